"""The two methods without cuts: GAPM solves the extensive form of the cells, and DE that of the scenarios."""

from dataclasses import replace

import numpy as np

from smps_adaptive.backends.protocol import Hooks, Outcome, Solution
from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.separation import SLACK, incumbent_at
from smps_adaptive.errors import SolverError
from smps_adaptive.methods.benders import rule_out_descent
from smps_adaptive.methods.run import Descent, Infeasible, Run
from smps_adaptive.model.extensive import extensive_form, require_extensive_fits
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.types import Floats
from smps_adaptive.parallel.second_stage import SecondStage
from smps_adaptive.stopping import Stopped


def solve_de(run: Run) -> None:
    require_extensive_fits(run.form, len(run.scenarios))
    run.counts.partition_size = len(run.scenarios)
    solution, point = _solve_over(run, run.form.tabulate(run.scenarios), exact=True)
    if solution.outcome == Outcome.UNBOUNDED:
        raise Descent
    if run.form.risk:
        _assess_incumbent(run, point)
    run.end_iteration()


def solve_gapm(run: Run) -> None:
    second_stage = run.open_second_stage(adaptive=True, single=True)
    try:
        while not run.bounds.closed:
            run.counts.partition_size = cells = second_stage.cells
            solution, point = _solve_over(run, second_stage.cell_means(), exact=False)
            if solution.outcome != Outcome.UNBOUNDED:
                _refine_at(run, second_stage, point)
            elif second_stage.is_exact:
                raise Descent
            else:
                # Averaging can open a direction that the scenarios close, and there is no point to refine at.
                rule_out_descent(run)
                second_stage.dissolve()
            run.counts.refinements += second_stage.cells > cells
            run.end_iteration()
            if second_stage.cells == cells and not run.bounds.closed:
                raise Stopped("stalled")
    finally:
        second_stage.close()


def _refine_at(run: Run, second_stage: SecondStage, point: Floats) -> None:
    if run.bounds.closed:
        return
    second_stage.price_scenarios(point)
    incumbent = incumbent_at(run.form, point, second_stage.assess())
    if run.form.first.allows(incumbent.x):
        run.bounds.offer(incumbent)
    if not run.bounds.closed:
        second_stage.refine(SLACK * run.bounds.tolerance(incumbent.value))


def _solve_over(run: Run, table: ScenarioTable, *, exact: bool) -> tuple[Solution, Floats]:
    """Solve the extensive form over `table` for a lower bound and a point; if `exact`, for incumbents too."""
    form, first = run.form, run.form.first
    run.advance("solving the extensive form")
    # Costs times small probabilities would vanish under the solver's tolerance.
    scale = 2.0 ** min(np.ceil(np.log2(len(table))), 20)
    program = extensive_form(form, table)
    program = replace(program, cost=scale * program.cost, constant=scale * program.constant)

    def x_of(values: Floats) -> Floats:
        return first.rounded(first.within_bounds(values[: len(first.cost)]))

    def improved(values: Floats, objective: float) -> None:
        if exact and program.allows(whole := program.rounded(values)):
            run.bounds.offer(Incumbent(program.objective(whole) / scale, x_of(values)))

    hooks = Hooks(improved=improved, bounded=lambda bound: run.bounds.raise_lower(bound / scale))
    solver = run.load(program)
    solution = solver.solve(hooks)
    if program.integer.any():
        solution = solver.made_integral(solution)
    if solution.outcome == Outcome.INFEASIBLE:
        raise Infeasible
    if solution.outcome == Outcome.UNBOUNDED:
        return solution, np.empty(0)
    run.bounds.raise_lower(solution.bound / scale)
    if program.integer.any():
        run.advance("confirming the bound")
        solver.confirm(solution.bound)
        solution = solver.with_integers_fixed(solution.values)
        if exact:
            run.bounds.incumbent = None
        if solution.outcome != Outcome.OPTIMAL:
            raise SolverError("the solver's solution is infeasible once its integers are rounded")
    improved(solution.values, solution.objective)
    x = x_of(solution.values)
    return solution, np.append(x, solution.values[-len(table) - 1]) if form.risk else x


def _assess_incumbent(run: Run, point: Floats) -> None:
    """The extensive form leaves scenarios outside the tail at any cost below τ, so their true costs need a pass."""
    second_stage = run.open_second_stage(adaptive=False, single=True)
    try:
        second_stage.price_scenarios(point)
        assessment = second_stage.assess_integers() if run.form.second.integer.any() else second_stage.assess()
    finally:
        second_stage.close()
    if assessment and np.isfinite(assessment.value):
        assessed = incumbent_at(run.form, point, assessment)
        run.bounds.incumbent = replace(assessed, value=min(assessed.value, run.bounds.upper))
