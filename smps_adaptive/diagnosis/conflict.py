"""A few scenarios that no first stage can serve together, and the rows that prove it.

Scenarios are gathered one at a time, each the worst at a first stage that serves the earlier ones. Then every scenario
and row is left out that the proof can do without. Whatever is named has been solved, and found infeasible.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.protocol import Hooks, Outcome, Solution
from smps_adaptive.model.extensive import extensive_form, extensive_nonzeros
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.scenarios import Scenarios, ScenarioTable
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.reductions.feasibility import feasibility
from smps_adaptive.subproblems.answers import INFEASIBLE, Answers
from smps_adaptive.subproblems.bases import Batch
from smps_adaptive.subproblems.integers.oracle import IntegerOracle
from smps_adaptive.subproblems.oracle import Oracle
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Advance, Threads

# The explanation must stay a small part of the solve.
_MOST_SCENARIOS, _MOST_NONZEROS = 30, 2_000_000
_MOST_TRIALS, _TRIAL_NONZEROS = 200, 2_000_000  # Solves to shorten a list, and the nonzeros of all of them.
_SCENARIOS_AT_A_TIME = 4096
_ZERO = 1e-9


@dataclass(frozen=True, eq=False)
class Conflict:
    """The rows of the first stage, and those of the second by each scenario's position.

    `needs_integers` says that the relaxation has a solution.
    """

    first_rows: Integers
    rows: dict[int, Integers]
    needs_integers: bool


def find_conflict(form: StandardForm, scenarios: Scenarios, solvers: Solvers, advance: Advance) -> Conflict | None:
    """None if it takes too many scenarios."""
    whole = feasibility(form).form
    relaxed = replace(whole, first=whole.first.relaxed(), second=whole.second.relaxed())
    with closing(Threads(solvers.threads, solvers.stopper, advance)) as threads:
        for tried in (relaxed, whole) if whole.has_integers else (relaxed,):
            if conflict := _Search(tried, scenarios, solvers, threads).conflict():
                return conflict
    return None


class _Search:
    def __init__(self, form: StandardForm, scenarios: Scenarios, solvers: Solvers, threads: Threads) -> None:
        self._form, self._scenarios, self._solvers, self._threads = form, scenarios, solvers, threads
        self._setup = Setup(form, solvers.name, solvers.threads)
        self._oracle = Oracle(self._setup, threads, len(scenarios))
        self._values: dict[int, Floats] = {}

    def conflict(self) -> Conflict | None:
        form, gathered = self._form, self._values
        while (solution := self._solve(self._program(list(gathered)))).outcome == Outcome.OPTIMAL:
            if len(gathered) == _MOST_SCENARIOS or extensive_nonzeros(form, len(gathered)) > _MOST_NONZEROS:
                return None
            x = form.first.rounded(form.first.within_bounds(solution.values[: len(form.first.cost)]))
            if (worst := self._worst(x)) is None or worst[0] in gathered:
                return None
            gathered[worst[0]] = worst[1]
        size = extensive_nonzeros(form, len(gathered))
        chosen = _shortened(
            np.array(sorted(gathered), dtype=np.int64), lambda some: self._fails(self._program(some.tolist())), size
        )
        rows = self._rows(self._program(chosen.tolist())) - len(form.first.row_lower)
        by_scenario = {int(one): rows[rows // len(form.rhs) == at] % len(form.rhs) for at, one in enumerate(chosen)}
        return Conflict(rows[rows < 0] + len(form.first.row_lower), by_scenario, form.has_integers)

    def _program(self, positions: list[int]) -> LinearProgram:
        if not positions:
            return self._form.first
        values = np.array([self._values[position] for position in positions])
        return extensive_form(self._form, ScenarioTable(values, np.ones(len(positions))))

    def _solve(self, program: LinearProgram) -> Solution:
        return self._solvers.load(program).solve(Hooks())

    def _fails(self, program: LinearProgram) -> bool:
        return self._solve(program).outcome == Outcome.INFEASIBLE

    def _worst(self, x: Floats) -> tuple[int, Floats] | None:
        """The most infeasible scenario at x, among the first lot of them that has any."""
        for start in range(0, len(self._scenarios), _SCENARIOS_AT_A_TIME):
            table = self._form.tabulate(self._scenarios.part(start, start + _SCENARIOS_AT_A_TIME)).values
            misses = np.concatenate(self._oracle.solve(x, Batch(table), np.arange(len(table)), _misses))
            if not misses.any() and self._form.second.integer.any():
                misses = IntegerOracle(self._setup, self._threads, table).solve(x, 0, len(table), 0.0).upper == np.inf
            if misses.any():
                return start + int(misses.argmax()), table[misses.argmax()].copy()
        return None

    def _rows(self, program: LinearProgram) -> Integers:
        def fails(rows: Integers) -> bool:
            lower, upper = program.row_lower[rows], program.row_upper[rows]
            return self._fails(replace(program, matrix=program.matrix[rows], row_lower=lower, row_upper=upper))

        rows = np.arange(len(program.row_lower))
        if not program.integer.any() and len(duals := self._solve(program.elastic()).duals):
            binding = np.flatnonzero(np.abs(duals) > _ZERO)
            rows = binding if fails(binding) else rows
        return _shortened(rows, fails, program.matrix[rows].nnz + len(program.cost))


def _misses(_: slice, answers: Answers) -> Floats:
    sizes = np.maximum(np.abs(answers.duals).max(axis=1, initial=0.0), 1e-300)
    return np.divide(answers.values, sizes, out=np.zeros(len(sizes)), where=answers.status == INFEASIBLE)


def _shortened(items: Integers, fails: Callable[[Integers], bool], nonzeros: int) -> Integers:
    """Leave out ever smaller runs of the items, as long as the rest still fails and trials are left."""
    trials, length = min(_MOST_TRIALS, max(2, _TRIAL_NONZEROS // (nonzeros + 1))), len(items)
    while length > 1:
        length, start = (length + 1) // 2, 0
        while start < len(items) and trials:
            rest, trials = np.delete(items, slice(start, start + length)), trials - 1
            items, start = (rest, start) if len(rest) and fails(rest) else (items, start + length)
    return items
