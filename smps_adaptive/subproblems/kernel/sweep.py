"""The kernel's entry: solve a run of scenarios, each from its own last basis or from its predecessor's."""

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.answers import DOUBTFUL, INFEASIBLE
from smps_adaptive.subproblems.kernel.basis import (
    load,
    rest,
)
from smps_adaptive.subproblems.kernel.compiler import bare, entry, inlined
from smps_adaptive.subproblems.kernel.scenario import apply_scenario, copy_solution, objective, solve_scenario
from smps_adaptive.subproblems.kernel.state import (
    AT_UPPER,
    BASIC,
    FIXED,
    PIVOTS,
    STALE_DUALS,
    UNSET,
    Basis,
    Codes,
    Counts,
    Program,
    Randomness,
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
    status: Codes,
    values: Floats,
    duals: Floats,
    solutions: Floats,
) -> int:
    """Fill the last four arrays for these rows of `table`, and return the number of pivots.

    The first scenario starts from the basis `start`. `bases` has a row for each row of the table, or none.
    """
    work, random = bare(workspace), bare(randomness)
    program, basis = work.program, work.basis
    load(program, basis, bare(start))
    basis.counts[PIVOTS] = 0
    for number in range(len(scenarios)):
        scenario = scenarios[number]
        if len(bases) and bases[scenario, 0] != UNSET:
            load(program, basis, bare(bases[scenario]))
        apply_scenario(program, basis, random, bare(table[scenario]))
        _move_bounds(program, basis, random, bare(table[scenario]))
        outcome, violation = solve_scenario(work)
        status[number] = outcome
        if outcome == DOUBTFUL:
            load(program, basis, bare(start))
        elif outcome == INFEASIBLE:
            values[number] = violation
            for row in range(program.rows):
                duals[number, row] = work.scratch.inverse_row[row]
        else:
            values[number] = objective(program, basis)
            for row in range(program.rows):
                duals[number, row] = basis.dual[row]
            if solutions.shape[1]:
                copy_solution(program, basis, bare(solutions[number]))
        if outcome != DOUBTFUL:
            _bound_duals(work, random, bare(table[scenario]), outcome == INFEASIBLE, bare(duals[number]))
        if len(bases):
            for column in range(program.columns):
                bases[scenario, column] = basis.status[column]
    return basis.counts[PIVOTS]


@inlined
def _move_bounds(program: Program, basis: Basis, randomness: Randomness, values: Floats) -> None:
    """Set the implied bounds. A column that they no longer fix goes to the side that its reduced cost asks for."""
    for number in range(randomness.bound_count):
        column = randomness.bound_column[number]
        upper = min(
            randomness.bound_factor[number] * values[randomness.bound_entry[number]], randomness.bound_cap[number]
        )
        program.upper[column], status = upper, basis.status[column]
        if status == AT_UPPER or (status != BASIC and (status == FIXED) != (upper == 0.0)):
            known = basis.counts[STALE_DUALS] == 0
            rest(program, basis, column, status == AT_UPPER or (known and basis.reduced_cost[column] < 0))
    for row in range(program.rows if randomness.bound_count else 0):
        basis.upper[row] = program.upper[basis.head[row]]


@inlined
def _bound_duals(workspace: Workspace, randomness: Randomness, values: Floats, is_ray: bool, duals: Floats) -> None:
    """After the rows' duals, those of the implied bounds: each column's reduced cost, if that pushes it up."""
    program, basis = workspace.program, workspace.basis
    for number in range(randomness.bound_count):
        column = randomness.bound_column[number]
        dual = basis.reduced_cost[column] * (basis.status[column] != BASIC)
        if is_ray:
            dual = 0.0
            for position in range(program.column_start[column], program.column_start[column + 1]):
                dual -= duals[program.column_row[position]] * program.column_value[position]
        binds = randomness.bound_factor[number] * values[randomness.bound_entry[number]] <= randomness.bound_cap[number]
        duals[program.rows + number] = min(dual, 0.0) * binds
