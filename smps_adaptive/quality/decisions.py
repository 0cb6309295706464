"""`iter_recourse`: each scenario's second-stage solution, with only a few scenarios in memory at a time."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model.labels import labels_of
from smps_adaptive.model.problem import Problem, require_duals
from smps_adaptive.model.scenarios import Listed, ScenarioTable
from smps_adaptive.model.types import Floats
from smps_adaptive.quality.job import Job, Listener, job_after
from smps_adaptive.result import Result
from smps_adaptive.subproblems.answers import INFEASIBLE, OPTIMAL, Answers
from smps_adaptive.subproblems.bases import Batch
from smps_adaptive.subproblems.integers.oracle import IntegerOracle
from smps_adaptive.subproblems.oracle import Oracle
from smps_adaptive.subproblems.threads import Threads

_VALUES_AT_A_TIME = 2_000_000
_ZERO = 1e-9  # The solvers' own tolerance.


@dataclass(frozen=True)
class Recourse:
    """The best second stage of one scenario, as `iter_recourse` gives it.

    Attributes:
        scenario: The scenario's number, from 1.
        probability: The scenario's probability.
        cost: The second stage's objective, in the problem's own sense. It includes a constant or a first-stage cost
            that differs between scenarios. It is infinite if the scenario has no optimum.
        values: A dictionary with the value of each second-stage variable that is not 0. It is empty if the scenario has
            no optimum.
        name: The name of the scenario's model or file, or None if it has none.
        duals: A dictionary that says for every second-stage row by how much `cost` grows with the row's right-hand
            side, while the first stage stays as it is. A dual is not weighted by the probability. This is None unless
            duals were asked for, and empty if the scenario has no optimum.
    """

    scenario: int
    probability: float
    cost: float
    values: dict[str, float]
    name: str | None = None
    duals: dict[str, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a dictionary, without those that are None."""
        return {key: value for key, value in asdict(self).items() if value is not None}


def iter_recourse(
    problem: Problem, result: Result, *, duals: bool = False, on_event: Listener | None = None
) -> Iterator[Recourse]:
    """Give the best second stage of each scenario in turn, with the first stage fixed at a solve's solution.

    The scenarios are solved once more as the iterator advances, so they need not fit in memory together.

    Args:
        problem: The `Problem` that was solved.
        result: The `Result` of that solve. It gives the first stage, and the sample if there was one.
        duals: Whether to give the duals of the second stage's rows too.
        on_event: A function that is called with each `Activity` and `Notice` while the work goes on.

    Returns:
        An iterator with a `Recourse` for each scenario, in order.

    Raises:
        InputError: `result` has no solution or is not of this problem, or `duals` is asked for where the second stage
            has integer variables that the solve did not relax.
        SolverError: The solver failed on a scenario. This is raised while iterating.
        KeyboardInterrupt: Ctrl-C was pressed while iterating.
    """
    job = job_after(problem, result, on_event).with_own_costs()
    if result.objective is None:
        raise InputError(f"there is no recourse without a solution, and the solve's status is {result.status}")
    if duals:
        require_duals(problem, relaxed=job.options.relax_recourse)
    return _recourse(job, job.reduction.reduce_first(job.point(result.first_stage)), with_duals=duals)


def _recourse(job: Job, x: Floats, *, with_duals: bool) -> Iterator[Recourse]:
    names = np.array(job.problem.second.column_names, dtype=object)
    labels, rows = labels_of(job.problem, job.scenarios()), job.problem.second.row_names
    for probabilities, costs, values, duals in solved_parts(job, x):
        for probability, cost, row, own in zip(probabilities.tolist(), costs.tolist(), values, duals, strict=True):
            used = np.flatnonzero(row)
            nonzero = dict(zip(names[used], row[used].tolist(), strict=True))
            prices = dict(zip(rows, own.tolist(), strict=False)) if with_duals and np.isfinite(cost) else {}
            number, name = next(labels)
            yield Recourse(number, probability, cost, nonzero, name, prices if with_duals else None)


def solved_parts(job: Job, x: Floats) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
    """For a few scenarios at a time: their probabilities, costs, values and duals, in the problem's own units."""
    scenarios, done = job.scenarios(), 0
    length = max(1, _VALUES_AT_A_TIME // (len(job.form.second.cost) + len(job.form.rhs)))

    def advance(description: str, part: int, total: int) -> None:
        job.advance(*(("finding the recourse", done + part, len(scenarios)) if total else (description, 0, 0)))

    with closing(Threads(job.options.threads, job.stopper, advance, job.notice)) as threads:
        oracle = Oracle(job.setup(job.form), threads, len(scenarios))
        for chunk in scenarios.chunks():
            for start in range(0, len(chunk), length):
                table = job.form.tabulate(Listed(chunk).part(start, start + length))
                yield table.probabilities, *job.run_or_interrupt(partial(_solve, job, oracle, x, table))
                done += len(table)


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
