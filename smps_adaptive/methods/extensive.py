"""DE, the deterministic equivalent: one extensive form of all scenarios. GAPM solves that of the cells."""

from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from smps_adaptive.backends.checked import CheckedSolver
from smps_adaptive.backends.protocol import Hooks, Outcome, Solution
from smps_adaptive.backends.rays import has_descending_ray
from smps_adaptive.backends.second_opinion import solve_with_big_m
from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.verdicts import Descent, Infeasible
from smps_adaptive.errors import SolverError
from smps_adaptive.methods.evaluation import evaluate_point
from smps_adaptive.methods.neighbourhood import search_around_relaxation
from smps_adaptive.methods.relaxation import solve_linear, suits_interior
from smps_adaptive.methods.task import Task
from smps_adaptive.model.big_m import switches_in
from smps_adaptive.model.extensive import extensive_form, require_extensive_fits
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.tightening import with_lower_big_ms
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.second_stage.costs import CostSummary
from smps_adaptive.subproblems.integers.oracle import IntegerOracle
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Threads

_START_ERROR = 1e-3  # Of the objective. The last of a scenario's gap takes most of its time.


def solve_de(task: Task) -> None:
    require_extensive_fits(task.form, len(task.scenarios))
    task.record.counts.note_partition(len(task.scenarios))
    table, start = task.form.tabulate(task.scenarios), None
    if task.form.has_integers and (known := task.record.bounds.incumbent or task.guess):
        with suppress(SolverError):
            start = _completed(task, table, known.x, _START_ERROR * abs(known.value))
    solution, _ = solve_extensive(task, table, exact=True, start=start)
    if solution.outcome == Outcome.UNBOUNDED:
        raise Descent
    if not task.form.has_integers:
        task.record.whole = solution
    if task.form.risk:
        _evaluate_incumbent(task)
    task.record.end_iteration()


def solve_extensive(
    task: Task, table: ScenarioTable, *, exact: bool, start: Floats | None = None
) -> tuple[Solution, Floats]:
    """Solve the extensive form over `table` for a lower bound and a point; if `exact`, for incumbents too."""
    form, first = task.form, task.form.first
    task.record.advance("solving the extensive form")
    # Costs times small probabilities would vanish under the solver's tolerance.
    scale = 2.0 ** min(np.ceil(np.log2(task.leaves * len(table))), 20)
    program = with_lower_big_ms(extensive_form(form, table))
    program = replace(program, cost=scale * program.cost, constant=scale * program.constant)

    def x_of(values: Floats) -> Floats:
        return first.rounded(first.within_bounds(values[: len(first.cost)]))

    def costs_of(values: Floats) -> CostSummary | None:
        """Under a risk measure they say little, as the scenarios outside the tail may have any cost below τ."""
        if form.risk:
            return None
        terms = (program.cost * values)[len(first.cost) :].reshape(len(table), -1).sum(axis=1) / scale
        return CostSummary(float(terms.sum()), float(terms.sum()), each=terms / table.probabilities)

    def improved(values: Floats, objective: float) -> None:
        if exact and program.allows(whole := program.rounded(values)):
            task.record.bounds.offer(Incumbent(program.objective(whole) / scale, x_of(values), costs_of(whole)))

    earlier = task.record.bounds.incumbent
    if start is not None:
        improved(start, program.objective(start))
    hooks = Hooks(improved, lambda bound: task.record.bounds.raise_lower(bound / scale), start)
    if is_integer := program.integer.any():
        switches = switches_in(program)
        solver, solution = _search(task, program, switches, len(table), hooks)
    else:
        solution = solve_linear(task, program, len(table), hooks)
    if solution.outcome == Outcome.INFEASIBLE:
        raise Infeasible
    if solution.outcome == Outcome.UNBOUNDED:
        if not has_descending_ray(task.solvers.name, program, task.record.stopper):
            raise SolverError("the solver calls a bounded extensive form unbounded")
        return solution, np.empty(0)
    task.record.bounds.raise_lower(solution.bound / scale)
    if is_integer:
        if not len(switches):
            task.record.advance("confirming the bound")
            solver.confirm(solution.bound)
            solution = solver.with_integers_fixed(solution.values)
        if exact:
            task.record.bounds.replace_incumbent(earlier)
        if solution.outcome != Outcome.OPTIMAL:
            raise SolverError("the solver's solution is infeasible once its integers are rounded")
    improved(solution.values, solution.objective)
    x = x_of(solution.values)
    point = np.append(x, solution.values[-len(table) - 1]) if form.risk else x
    objective, bound = solution.objective / scale, solution.bound / scale
    duals, reduced_costs = solution.duals / scale, solution.reduced_costs / scale
    return replace(solution, objective=objective, bound=bound, duals=duals, reduced_costs=reduced_costs), point


def _search(
    task: Task, program: LinearProgram, switches: Integers, scenarios: int, hooks: Hooks
) -> tuple[CheckedSolver, Solution]:
    early = None
    if task.policies.early_solution and suits_interior(task, program) and not task.form.second.integer.any():
        early = search_around_relaxation(task, program, scenarios, hooks)
        # HiGHS closes the gap sooner if it finds its first solution by itself.
        hooks = replace(hooks, start=early if len(switches) else None)
        task.record.advance("solving the extensive form")
    solver = task.solvers.load(program)
    if len(switches):
        return solver, solve_with_big_m(solver, switches, task.solvers, hooks, task.policies.proof_nodes)
    solution = solver.made_integral(solver.solve(hooks))
    if early is not None and solution.outcome == Outcome.OPTIMAL:
        known = solver.with_integers_fixed(early)  # If it is below the solver's bound, the bounds will cross.
        solution = replace(solution, values=known.values) if known.objective < solution.objective else solution
    return solver, solution


def _completed(task: Task, table: ScenarioTable, x: Floats, slack: float) -> Floats | None:
    """Values for all of the extensive form's columns that hold x, or None if some scenario has no optimum there."""
    form, record, solvers = task.form, task.record, task.solvers
    with closing(Threads(solvers.threads, record.stopper, record.advance, record.notice)) as threads:
        oracle = IntegerOracle(
            Setup(form, solvers.name, solvers.threads, kernel=task.policies.kernel), threads, table.values
        )
        solved = oracle.solve(x, 0, len(table), slack, solutions=True)
    if not np.isfinite(solved.upper).all():
        return None
    values = np.append(x, solved.solutions)
    if form.risk is None:
        return values
    threshold = np.quantile(solved.upper, form.risk.threshold_level, method="inverted_cdf", weights=table.probabilities)
    excess = np.maximum(solved.upper - threshold, 0.0)
    return np.concatenate([values, [excess.max()] * bool(form.risk.radius), [threshold], excess])


def _evaluate_incumbent(task: Task) -> None:
    """The extensive form leaves scenarios outside the tail at any cost below τ, so their true costs need a pass."""
    bounds = task.record.bounds
    if bounds.incumbent and (evaluated := evaluate_point(task, bounds.incumbent.x)):
        bounds.replace_incumbent(replace(evaluated, value=min(evaluated.value, bounds.upper)))
