"""`value_of_information`: what foresight would gain, and what planning for the mean scenario would lose."""

from dataclasses import dataclass, field, replace
from typing import Literal, cast

import numpy as np

from smps_adaptive.backends.protocol import Hooks, Outcome, Settings
from smps_adaptive.backends.solver import Solver
from smps_adaptive.engine.solving import solve_with
from smps_adaptive.errors import InputError, SolverError
from smps_adaptive.machine import usable_cores
from smps_adaptive.model.extensive import extensive_form
from smps_adaptive.model.own_costs import by_their_means
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.source import require_foresight
from smps_adaptive.model.stages import Kind
from smps_adaptive.options import GAP, INTEGER_GAP, Options
from smps_adaptive.quality.job import Job, Listener, ending, job_after
from smps_adaptive.quality.record import Record
from smps_adaptive.reductions.foresight import foresight
from smps_adaptive.result import Result
from smps_adaptive.stopping import Stopped

Status = Literal["complete", "unsolved", "time_limit", "interrupted", "solver_error"]


@dataclass(frozen=True, kw_only=True)
class ValueOfInformation(Record):
    """What `value_of_information` found.

    Values are in the problem's own sense. One that is infinite or not known is None, and `notes` say why.

    Attributes:
        status: "complete", "time_limit", "interrupted" or "solver_error"; or "unsolved" if the solve proved no optimum
            to compare with.
        wait_and_see: The objective if each scenario could choose its own first stage.
        expected_value_cost: The objective of `expected_value_solution` over all the scenarios.
        evpi: The expected value of perfect information: how much better `wait_and_see` is than the optimum. It is never
            negative.
        vss: The value of the stochastic solution: how much worse `expected_value_cost` is than the optimum. It is never
            negative.
        expected_value_solution: The first stage that is best for the mean scenario, as a dictionary from names to
            values.
        notes: A tuple of sentences about values that are missing or less accurate.
    """

    status: Status
    wait_and_see: float | None = None
    expected_value_cost: float | None = None
    evpi: float | None = None
    vss: float | None = None
    expected_value_solution: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def value_of_information(
    problem: Problem, result: Result | None = None, *, on_event: Listener | None = None
) -> ValueOfInformation:
    """Find what foresight would gain, and what planning for the mean scenario would lose.

    Ctrl-C or a failure of the solver raises no error, but shows in the `status` of what is returned.

    Args:
        problem: The `Problem`.
        result: The `Result` of solving it. Its scenarios, risk measure and other options are used here too. By default
            `solve(problem)` is run to get it.
        on_event: A function that is called with each `Activity` and `Notice`, and with each `Iteration` of the solve if
            one is run.

    Returns:
        A `ValueOfInformation`.

    Raises:
        InputError: `result` is not of this problem, or there is no `result` and the scenarios cannot be listed.
    """
    if result:
        return information_with(job_after(problem, result, on_event, takes_trees=True), result)
    job = Job(problem, Options(), on_event, takes_trees=True)
    require_foresight(problem.source)
    return information_with(job, solve_with(problem, job.options, on_event=on_event, stopper=job.stopper))


def information_with(job: Job, result: Result) -> ValueOfInformation:
    """`value_of_information` with its private choices: the solve's clock, and MPI ranks."""
    require_foresight(job.given.source)
    if result.status != "optimal" or result.objective is None:
        note = f"the value of information needs a proven optimum, and the solve's status is {result.status}"
        found = ValueOfInformation(status="unsolved", notes=(note,))
    else:
        found, objective = ValueOfInformation(status="complete"), result.objective
        if result.gap and result.gap > INTEGER_GAP:
            found = _noted(found, f"EVPI and VSS may be off by the solve's gap, {result.gap:.1e} of the objective")
        try:
            found = job.run(lambda: _with_expected_value(job, found, objective))
            if job.given.tree and found.expected_value_solution:
                found = _with_cost_on_the_tree(job, found, objective)
            found = job.run(lambda: _with_wait_and_see(job, found, objective))
        except (Stopped, KeyboardInterrupt, SolverError) as error:
            status, reason = ending(error)
            note = f"the value of information was not finished: {reason or status.replace('_', ' ')}"
            found = replace(_noted(found, note), status=cast(Status, status))
    for note in found.notes:
        job.notice(note)
    return found


def _with_expected_value(job: Job, found: ValueOfInformation, objective: float) -> ValueOfInformation:
    job.begin("the expected-value solution")
    first = job.form.first
    with job.second_stage(job.scenarios()) as stage:
        job.advance("solving the mean scenario")
        settings = Settings(threads=job.options.threads or usable_cores(), gap=GAP, repeated=False)
        solver = Solver(job.options.solver, extensive_form(job.form, stage.mean()), settings, job.stopper)
        solution = solver.solve(Hooks(), confirm=True)
        if solution.outcome != Outcome.OPTIMAL:
            return _noted(found, f"VSS is undefined: the mean scenario's problem is {solution.outcome.name.lower()}")
        x = np.clip(solution.values[: len(first.cost)], first.lower, first.upper)
        x = np.where(first.integer, np.round(x), x) + 0.0
        stated = zip(job.problem.first.column_names, job.reduction.restore_first(x).tolist(), strict=True)
        found = replace(found, expected_value_solution=dict(stated))
        if job.given.tree:
            return found
        costs = stage.costs_at(x)
        if mass := costs.infeasible_mass():
            note = f"VSS is infinite: the expected-value solution is infeasible with probability {mass:.3g}"
            return _noted(found, note)
        cost = job.first_cost(x) + costs.summary(job.options.risk).value
    return replace(found, expected_value_cost=job.stated(cost), vss=_excess(job, cost, objective * job.form.factor))


def _with_cost_on_the_tree(job: Job, found: ValueOfInformation, objective: float) -> ValueOfInformation:
    """Only the first stage keeps to the plan for the mean scenario. The later ones make the best of it."""
    job.advance("solving the later stages")
    x = np.array(list(found.expected_value_solution.values()))
    fixed = replace(job.given, first=replace(job.given.first, lower=x, upper=x))
    method = None if job.options.method == "sddp" else job.options.method  # This needs a proof.
    result = solve_with(fixed, replace(job.options, max_iterations=None, method=method), stopper=job.stopper)
    if result.status == "infeasible":
        return _noted(found, "VSS is infinite: after the expected-value solution, some scenario is infeasible")
    if result.status in ("time_limit", "interrupted"):
        raise Stopped(result.status)
    if result.status != "optimal" or result.objective is None:
        raise SolverError(result.message or f"the solve of the later stages ended as {result.status}")
    vss = _excess(job, result.objective * job.form.factor, objective * job.form.factor)
    return replace(found, expected_value_cost=result.objective, vss=vss)


def _with_wait_and_see(job: Job, found: ValueOfInformation, objective: float) -> ValueOfInformation:
    """The risk measure is taken of the scenarios' totals. A sure cost passes through it, so this bounds the optimum."""
    if job.options.risk and job.given.tree:
        return _noted(found, "EVPI is not defined under a nested CVaR, as whole scenarios have no stages to nest")
    if not job.options.risk:  # Knowing a first-stage cost changes the decision, and knowing the constant does not.
        job = job.on(by_their_means(job.given, Kind.OBJECTIVE_RHS))
    job.begin("wait and see")
    try:
        scenarios = job.scenarios()
    except InputError as error:
        return _noted(found, f"EVPI is not known: with the first stage's random costs, {error}")
    with job.second_stage(scenarios, foresight(job.form).form) as stage:
        value = job.form.first.constant + stage.costs_at(np.empty(0)).summary(job.options.risk).value
    if value == np.inf:
        raise SolverError("the solver calls a scenario infeasible though it has a solution")
    if value == -np.inf:
        return _noted(found, "EVPI is infinite: with foresight, the objective of some scenario improves without end")
    return replace(found, wait_and_see=job.stated(value), evpi=_excess(job, objective * job.form.factor, value))


def _excess(job: Job, worse: float, better: float) -> float:
    """The optimum is known only to within the solve's gap, so a difference that is truly 0 may come out below it."""
    return max(worse - better, 0.0) / abs(job.form.factor)


def _noted(found: ValueOfInformation, note: str) -> ValueOfInformation:
    return replace(found, notes=(*found.notes, note))
