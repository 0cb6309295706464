"""`iter_recourse`: each scenario's second-stage solution, with only a few scenarios in memory at a time."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model.labels import names_of
from smps_adaptive.model.problem import Problem, require_duals
from smps_adaptive.model.scenarios import Listed, ScenarioTable
from smps_adaptive.model.types import Floats
from smps_adaptive.quality.job import Job, Listener, job_after
from smps_adaptive.result import Result
from smps_adaptive.stopping import Stopped
from smps_adaptive.subproblems.answers import INFEASIBLE, OPTIMAL, Answers
from smps_adaptive.subproblems.bases import Batch
from smps_adaptive.subproblems.integers.oracle import IntegerOracle
from smps_adaptive.subproblems.oracle import Oracle
from smps_adaptive.subproblems.threads import Threads

_VALUES_AT_A_TIME = 2_000_000
_ZERO = 1e-9  # The solvers' own tolerance.


@dataclass(frozen=True)
class Recourse:
    """One scenario, numbered from 1, with the second stage's objective and its nonzero variables.

    `cost` is in the problem's own sense, and includes the constant and the first-stage costs that differ between
    scenarios. It is infinite, and there are no `values`, if the scenario has no optimum.
    `name` is its file's or its model's, if it has one. `duals` are there if they were asked for: for every row, by how
    much `cost` grows with its right-hand side while the first stage stays as it is.
    """

    scenario: int
    probability: float
    cost: float
    values: dict[str, float]
    name: str | None = None
    duals: dict[str, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


def iter_recourse(
    problem: Problem, result: Result, *, duals: bool = False, on_event: Listener | None = None
) -> Iterator[Recourse]:
    """The best second stage at the solution of `result`, for each of its scenarios in turn."""
    if result.objective is None:
        raise InputError(f"there is no recourse without a solution, and the solve's status is {result.status}")
    job = job_after(problem, result, on_event).with_own_costs()
    if duals:
        require_duals(problem, relaxed=job.options.relax_recourse)
    return _recourse(job, job.reduction.reduce_first(job.point(result.first_stage)), with_duals=duals)


def _recourse(job: Job, x: Floats, *, with_duals: bool) -> Iterator[Recourse]:
    scenarios, done = job.scenarios(), 0
    names = np.array(job.problem.second.column_names, dtype=object)
    labels, rows = names_of(job.problem, scenarios), job.problem.second.row_names
    length = max(1, _VALUES_AT_A_TIME // (len(job.form.second.cost) + len(rows)))

    def advance(description: str, part: int, total: int) -> None:
        job.advance(*(("finding the recourse", done + part, len(scenarios)) if total else (description, 0, 0)))

    with closing(Threads(job.options.threads, job.stopper, advance, job.notice)) as threads:
        oracle = Oracle(job.setup(job.form), threads, len(scenarios))
        for chunk in scenarios.chunks():
            for start in range(0, len(chunk), length):
                table = job.form.tabulate(Listed(chunk).part(start, start + length))
                try:
                    costs, values, duals = job.run(partial(_solve, job, oracle, x, table))
                    job.stopper.check()
                except Stopped:
                    raise KeyboardInterrupt from None  # An iterator has no status to say so.
                for probability, cost, row, prices in zip(
                    table.probabilities.tolist(), costs.tolist(), values, duals[:, : len(rows)], strict=True
                ):
                    done += 1
                    used = np.flatnonzero(row)
                    nonzero = dict(zip(names[used], row[used].tolist(), strict=True))
                    priced = dict(zip(rows, prices.tolist(), strict=True)) if with_duals and np.isfinite(cost) else {}
                    yield Recourse(done, probability, cost, nonzero, next(labels), priced if with_duals else None)


def _solve(job: Job, oracle: Oracle, x: Floats, table: ScenarioTable) -> tuple[Floats, Floats, Floats]:
    """Each scenario's stated cost, and a row each of its values and its duals."""
    second, order = job.form.second, np.arange(len(table))
    costs, values = np.empty(len(table)), np.zeros((len(table), len(second.cost)))
    duals = np.zeros((len(table), len(job.form.rhs)))

    def keep(block: slice, answers: Answers) -> None:
        costs[block] = np.where(answers.status == INFEASIBLE, np.inf, answers.values)
        values[block] = np.where((answers.status == OPTIMAL)[:, None], answers.solutions, 0.0)
        duals[block] = answers.duals

    if second.integer.any():
        integers = IntegerOracle(job.setup(job.form), oracle.threads, table.values)
        solved = integers.solve(x, 0, len(table), 0.0, solutions=True)
        costs, values = solved.upper, np.where(np.isfinite(solved.upper)[:, None], solved.solutions, 0.0)
    else:
        oracle.solve(x, Batch(table.values), order, keep, solutions=True)
    values, duals = (np.where(np.abs(numbers) > _ZERO, numbers, 0.0) for numbers in (values, duals))
    return costs / job.form.factor + 0.0, job.reduction.restore_second(values), job.reduction.restore_duals(duals)
