"""`find_prices`: the duals and reduced costs of the extensive form, by name."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model.labels import labels_of
from smps_adaptive.model.problem import Problem, require_duals
from smps_adaptive.model.stages import Stage
from smps_adaptive.model.types import Floats
from smps_adaptive.quality.dual_solution import DualSolution, dual_solution
from smps_adaptive.quality.from_extensive import extensive_prices
from smps_adaptive.quality.job import Job, Listener, job_after
from smps_adaptive.result import Result


@dataclass(frozen=True)
class ScenarioPrices:
    """One scenario's part of the `Prices`.

    Attributes:
        scenario: The scenario's number, from 1.
        name: The scenario's name or label, or None if it has none.
        probability: The scenario's probability.
        weight: What a unit of the scenario's cost counts for in the objective. It is the probability unless there is a
            CVaR. Divide a dual by it for the price within the scenario.
        duals: A dictionary that says for every second-stage row by how much the whole objective grows with the row's
            right-hand side in this scenario.
        reduced_costs: A dictionary that says the same of the bound at which each second-stage variable stands.
    """

    scenario: int
    name: str | None
    probability: float
    weight: float
    duals: dict[str, float]
    reduced_costs: dict[str, float]


@dataclass(frozen=True)
class Prices:
    """A dual solution of the extensive form, as `find_prices` gives it. Values are in the problem's own sense.

    Attributes:
        objective: The objective of the dual solution. It is within the solve's gap of the `Result`'s.
        duals: A dictionary that says by how much the objective grows with the right-hand side of each first-stage row.
        reduced_costs: A dictionary that says the same of the bound at which each first-stage variable stands.
        fixed_integers: A tuple of the names of the first stage's integer variables. They were fixed at the solution's
            values, so the prices are those of the linear program that is left.
    """

    objective: float
    duals: dict[str, float]
    reduced_costs: dict[str, float]
    fixed_integers: tuple[str, ...]
    _job: Job = field(repr=False, compare=False)
    _found: DualSolution = field(repr=False, compare=False)

    def scenarios(self) -> Iterator[ScenarioPrices]:
        """Give the `ScenarioPrices` of each scenario in turn."""
        found, problem = self._found, self._job.problem
        for place, (number, name) in enumerate(labels_of(problem, self._job.scenarios())):
            probability, weight = float(found.probabilities[place]), float(found.weights[place])
            by_name = _by_name(problem.second, found.duals[place], found.reduced_costs[place])
            yield ScenarioPrices(number, name, probability, weight, *by_name)


def find_prices(problem: Problem, result: Result, *, on_event: Listener | None = None) -> Prices:
    """Find the prices that a solver would give for the extensive form, in which the first stage is free to move.

    They are long-run prices: together they pay for the first stage. The duals of `iter_recourse` are short-run prices,
    with the first stage fixed. Finding these takes some further passes over the scenarios, near the solution.

    Args:
        problem: The `Problem` that was solved.
        result: The `Result` of that solve. Its scenarios, risk measure and gap are used here too.
        on_event: A function that is called with each `Activity` and `Notice` while the work goes on.

    Returns:
        The `Prices`.

    Raises:
        InputError: `result` is not optimal or is not of this problem, the second stage has integer variables that the
            solve did not relax, or the prices do not fit in memory.
        SolverError: The solver failed.
        KeyboardInterrupt: Ctrl-C was pressed.
    """
    job, first = job_after(problem, result, on_event), problem.first
    found = prices_after(job, result)
    by_name = _by_name(first, found.first_duals, found.first_reduced_costs)
    return Prices(found.objective, *by_name, tuple(compress(first.column_names, first.integer)), job, found)


def prices_after(job: Job, result: Result) -> DualSolution:
    if result.status != "optimal":
        raise InputError(f"prices need a proven optimum, and the solve's status is {result.status}")
    require_duals(job.problem, relaxed=job.options.relax_recourse)
    if count := int(job.problem.first.integer.sum()):
        job.notice(f"the prices are those with the first stage's integers ({count:,}) fixed at the solution")
    point = job.reduction.reduce_first(job.point(result.first_stage))
    job.begin("finding the prices")
    if job.options.risk and result.value_at_risk is not None:
        point = np.append(point, result.value_at_risk * job.form.factor)
    elif job.options.risk:
        point = np.append(point, job.run_or_interrupt(lambda: _threshold(job, point)))
    if result.method == "de":
        return job.run_or_interrupt(lambda: extensive_prices(job, result, point))
    return job.run_or_interrupt(lambda: dual_solution(job, point))


def _threshold(job: Job, x: Floats) -> float:
    with job.second_stage(job.scenarios()) as stage:
        return stage.costs_at(x).summary(job.options.risk).value_at_risk or 0.0


def _by_name(stage: Stage, duals: Floats, reduced_costs: Floats) -> tuple[dict[str, float], dict[str, float]]:
    by_row = dict(zip(stage.row_names, duals.tolist(), strict=True))
    return by_row, dict(zip(stage.column_names, reduced_costs.tolist(), strict=True))
