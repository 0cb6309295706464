"""SDDP as its user would write it: the baseline of `sddp.py`. It prints its bound after each iteration as JSON.

There is one hot HiGHS model for each stage, or for each node of a Markov chain. An iteration takes one path forwards,
solves every outcome at its states, and adds one mean cut to each stage or node. The stages come from our own reader.
"""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from smps_adaptive.formats.origins import read_problem
from smps_adaptive.model.stages import Kind
from smps_adaptive.multistage.periods import Period, cut_into_periods, first_period
from smps_adaptive.options import ReadOptions
from smps_adaptive.reductions.chain import reduce_problem

FLOOR = -1e7  # On the cost to go, in our scaled units.


class Node:
    """The columns are the state that comes in, the stage's own, and θ."""

    def __init__(self, period: Period, *, is_last: bool) -> None:
        form, entries, self._period = period.form, period.form.entries, period
        second, before, self._highs = form.second, form.technology.shape[1], highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("threads", 1)
        lower = np.concatenate([np.zeros(before), second.lower, [0.0 if is_last else FLOOR]])
        self._highs.addVars(len(lower), lower, np.concatenate([np.zeros(before), second.upper, [np.inf]]))
        self._highs.changeColsCost(len(lower), np.arange(len(lower)), np.r_[np.zeros(before), second.cost, 1.0])
        dense = np.hstack([form.technology.toarray(), second.matrix.toarray()])
        for row, low, high in zip(dense, form.rhs + second.row_lower, form.rhs + second.row_upper, strict=True):
            self._highs.addRow(low, high, np.count_nonzero(row), np.flatnonzero(row), row[row != 0])
        self._before, self._with_theta = np.arange(before), np.append(period.state, len(lower) - 1)
        self._entries = list(zip(entries.kind.tolist(), entries.row.tolist(), entries.column.tolist(), strict=True))
        self._outcome = -1

    def solve(self, state: np.ndarray, outcome: int) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, its slopes in the state, and the state that goes out."""
        highs, second = self._highs, self._period.form.second
        highs.changeColsBounds(len(state), self._before, state, state)
        if outcome != self._outcome:
            self._outcome = outcome
            for (kind, row, column), value in zip(self._entries, self._period.values[outcome].tolist(), strict=True):
                if kind == Kind.RHS:
                    highs.changeRowBounds(row, value + second.row_lower[row], value + second.row_upper[row])
                elif kind == Kind.COST:
                    highs.changeColCost(len(state) + column, value)
                else:
                    highs.changeCoeff(row, column + len(state) * (kind == Kind.RECOURSE), value)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        solution = highs.getSolution()
        slopes = np.array(solution.col_dual[: len(state)])
        return highs.getObjectiveValue(), slopes, np.array(solution.col_value)[self._period.state]

    def add_cut(self, intercept: float, slopes: np.ndarray) -> None:
        self._highs.addRow(intercept, np.inf, len(slopes) + 1, self._with_theta, np.append(-slopes, 1.0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--from", dest="origin", default="smps")
    parser.add_argument("--time-limit", type=float, required=True)
    arguments, began, random = parser.parse_args(), time.monotonic(), np.random.default_rng(0)
    problem = read_problem(arguments.files, ReadOptions(origin=arguments.origin))
    form = reduce_problem(replace(problem, tree=None)).form
    first_state, later = cut_into_periods(form, problem.distribution, problem.tree)
    periods = [first_period(form, first_state), *later]
    nodes = [[Node(own, is_last=own is periods[-1]) for _ in range(own.arcs.node.max() + 1)] for own in periods]
    history = []
    while True:
        value, _, state = nodes[0][0].solve(np.empty(0), 0)
        if time.monotonic() - began > arguments.time_limit:
            break
        history.append((time.monotonic() - began, (value + form.first.constant) / form.factor))
        states, node = [state], np.zeros(1, dtype=np.int64)
        for period, own in zip(periods[1:-1], nodes[1:-1], strict=True):
            node = period.arcs.node[arc := period.arcs.drawn(node, random)]
            states.append(own[node[0]].solve(states[-1], period.outcome[arc[0]])[2])
        for number in range(len(periods) - 1, 0, -1):
            period, state = periods[number], states[number - 1]
            outcomes, first, of_arc = np.unique(period.outcome, return_index=True, return_inverse=True)
            found = [
                nodes[number][at].solve(state, one) for one, at in zip(outcomes, period.arcs.node[first], strict=True)
            ]
            cuts = np.array([[value - slopes @ state, *slopes] for value, slopes, _ in found])
            means = np.add.reduceat(period.arcs.probabilities[:, None] * cuts[of_arc], period.arcs.starts[:-1])
            for parent, cut in zip(nodes[number - 1], means, strict=True):
                parent.add_cut(cut[0], cut[1:])
    print(json.dumps({"history": history}))


if __name__ == "__main__":
    main()
