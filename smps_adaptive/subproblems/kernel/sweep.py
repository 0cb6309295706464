"""The kernel's entry: solve a run of scenarios, each from its own last basis or from its predecessor's."""

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.answers import DOUBTFUL, INFEASIBLE
from smps_adaptive.subproblems.kernel.basis import load, load_weights
from smps_adaptive.subproblems.kernel.compiler import bare, entry
from smps_adaptive.subproblems.kernel.moving_bounds import copy_crossing_ray, copy_duals, move_bounds
from smps_adaptive.subproblems.kernel.scenario import apply_scenario, copy_solution, objective, solve_scenario
from smps_adaptive.subproblems.kernel.state import (
    PIVOTS,
    TRULY_LARGE,
    UNSET,
    Codes,
    Counts,
    Randomness,
    Weights,
    Workspace,
)


@entry
def sweep(
    workspace: Workspace,
    randomness: Randomness,
    table: Floats,
    scenarios: Counts,
    start: Codes,
    bases: Codes,
    weights: Weights,
    status: Codes,
    values: Floats,
    duals: Floats,
    solutions: Floats,
) -> int:
    """Fill the last four arrays for these rows of `table`, and return the number of pivots.

    The first scenario starts from the basis `start`. `bases` and their `weights` have a row for each row of the
    table, or none.
    """
    work, random = bare(workspace), bare(randomness)
    program, basis = work.program, work.basis
    load(program, basis, bare(start))
    basis.counts[PIVOTS] = basis.counts[TRULY_LARGE] = 0
    for number in range(len(scenarios)):
        scenario = scenarios[number]
        if len(bases) and bases[scenario, 0] != UNSET:
            load(program, basis, bare(bases[scenario]))
            load_weights(program, basis, work.ordering, bare(weights[scenario]))
        apply_scenario(program, basis, random, bare(table[scenario]))
        crossed, violation = move_bounds(program, basis, random)
        if crossed >= 0:
            status[number], values[number] = INFEASIBLE, violation
            copy_crossing_ray(program, random, crossed, bare(duals[number]))
            continue
        outcome, violation = solve_scenario(work)
        status[number] = outcome
        if outcome == DOUBTFUL:
            load(program, basis, bare(start))
        else:
            values[number] = violation if outcome == INFEASIBLE else objective(program, basis)
            copy_duals(work, random, outcome == INFEASIBLE, bare(duals[number]))
            if solutions.shape[1] and outcome != INFEASIBLE:
                copy_solution(program, basis, bare(solutions[number]))
        if len(bases):
            for column in range(program.columns):
                bases[scenario, column] = basis.status[column]
            for row in range(0 if outcome == DOUBTFUL else program.rows):
                weights[scenario, basis.head[row]] = basis.weight[row]
    return basis.counts[PIVOTS]
