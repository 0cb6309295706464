"""Prices and values from the extensive form itself, where that is what solved the problem: cuts may be slow on it."""

from dataclasses import replace

import numpy as np

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.protocol import Outcome
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.verdicts import Infeasible
from smps_adaptive.engine.memory import WholeSolution, kept
from smps_adaptive.errors import SolverError
from smps_adaptive.events import Activity, Event
from smps_adaptive.methods.extensive import solve_extensive
from smps_adaptive.methods.policies import DEFAULT
from smps_adaptive.methods.task import Task
from smps_adaptive.model.types import Floats
from smps_adaptive.options import GAP
from smps_adaptive.quality.dual_solution import NO_PRICES, DualSolution, stated_duals
from smps_adaptive.quality.job import Job
from smps_adaptive.result import Result

_LEAST_PROBABILITY = 1e-4  # The decisions of a rarer scenario hardly count in the objective, so they may be poor.


def extensive_prices(job: Job, result: Result, point: Floats) -> DualSolution:
    """The integers stay as they are in `point`."""
    whole = kept(job.given, result) or _solved_again(job, point)
    form, solution = replace(whole.reduction.form, risk=job.options.risk), whole.solution
    table, first_rows = form.tabulate(job.scenarios()), len(form.first.row_lower)
    count, weights = len(table), table.probabilities
    duals = solution.duals[first_rows:][: count * len(form.rhs)].reshape(count, len(form.rhs)).copy()
    if form.risk:
        weights = (1 - form.risk.weight) * weights - solution.duals[-count:]
    return stated_duals(job, whole.reduction, table, solution, solution.duals[:first_rows], duals, weights)


def extensive_values(job: Job, result: Result) -> Floats | None:
    """A row for each scenario, in the problem's own units, if the solve has left each one's best decisions."""
    if job.options.risk or not (whole := kept(job.given, result)):
        return None
    form, count = whole.reduction.form, result.scenarios
    if min(chunk.probabilities.min() for chunk in job.scenarios().chunks()) < _LEAST_PROBABILITY:
        return None
    return whole.reduction.restore_second(whole.solution.values[len(form.first.cost) :].reshape(count, -1)) + 0.0


def _solved_again(job: Job, point: Floats) -> WholeSolution:
    options, integers = job.options, np.flatnonzero(job.form.first.integer)
    first = job.form.first.relaxed().with_bounds(integers, point[integers], point[integers])
    form, gap = replace(job.form, first=first, risk=options.risk), min(options.gap or GAP, GAP)

    def emit(event: Event) -> None:
        if isinstance(event, Activity):
            job.advance(event.description, event.done, event.total)

    solvers = Solvers(options.solver, options.threads, gap, job.stopper)
    record = Record(Bounds(gap), form.factor, job.stopper, emit)
    task = Task(form, job.problem.distribution, job.scenarios(), solvers, DEFAULT, record)
    try:
        solution, _ = solve_extensive(task, form.tabulate(task.scenarios), exact=True)
    except Infeasible:
        raise SolverError(NO_PRICES) from None
    if solution.outcome != Outcome.OPTIMAL or not record.bounds.closed:
        raise SolverError(NO_PRICES)
    return WholeSolution(job.reduction, solution)
