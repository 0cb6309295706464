"""The kernel's entry: solve a run of scenarios, each from its own last basis or from its predecessor's."""

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.answers import DOUBTFUL, INFEASIBLE, OPTIMAL
from smps_adaptive.subproblems.kernel.basis import (
    compute_duals,
    compute_values,
    dual_violation,
    load,
    refresh,
    rest,
    values_hold,
)
from smps_adaptive.subproblems.kernel.compiler import bare, compiled, entry, inlined
from smps_adaptive.subproblems.kernel.dual import dual_simplex
from smps_adaptive.subproblems.kernel.etas import is_worn
from smps_adaptive.subproblems.kernel.primal import primal_simplex
from smps_adaptive.subproblems.kernel.state import (
    ACCEPTANCE,
    AT_UPPER,
    BASIC,
    FIXED,
    PIVOTS,
    STALE_DUALS,
    STALE_FACTOR,
    UNCHECKED_DUALS,
    UNSET,
    WIDENED,
    Basis,
    Codes,
    Counts,
    Factor,
    Program,
    Randomness,
    Workspace,
)

_ATTEMPTS = 4  # A doubt that outlasts a few fresh factorisations is the backend's.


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
        _apply_scenario(program, basis, random, bare(table[scenario]))
        _move_bounds(program, basis, random, bare(table[scenario]))
        outcome, violation = _solve(work)
        status[number] = outcome
        if outcome == DOUBTFUL:
            load(program, basis, bare(start))
        elif outcome == INFEASIBLE:
            values[number] = violation
            for row in range(program.rows):
                duals[number, row] = work.scratch.inverse_row[row]
        else:
            values[number] = _objective(program, basis)
            for row in range(program.rows):
                duals[number, row] = basis.dual[row]
            if solutions.shape[1]:
                _copy_solution(program, basis, bare(solutions[number]))
        if outcome != DOUBTFUL:
            _bound_duals(work, random, bare(table[scenario]), outcome == INFEASIBLE, bare(duals[number]))
        if len(bases):
            for column in range(program.columns):
                bases[scenario, column] = basis.status[column]
    return basis.counts[PIVOTS]


@inlined
def _apply_scenario(program: Program, basis: Basis, randomness: Randomness, values: Floats) -> None:
    for row in range(program.rows):
        program.rhs[row] = randomness.fixed_rhs[row]
    for number in range(randomness.rhs_count):
        item = randomness.rhs_entry[number]
        program.rhs[randomness.rhs_row[number]] += values[item] * randomness.multiplier[item]
    for number in range(randomness.matrix_count):
        value, position = values[randomness.matrix_entry[number]], randomness.matrix_by_column[number]
        if value != program.column_value[position]:
            program.column_value[position] = program.row_value[randomness.matrix_by_row[number]] = value
            basis.counts[STALE_FACTOR] = basis.counts[STALE_DUALS] = 1
    for number in range(randomness.cost_count):
        value, column = values[randomness.cost_entry[number]], randomness.cost_column[number]
        if value != program.cost[column]:
            program.cost[column] = value
            basis.counts[STALE_DUALS] = 1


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


@compiled
def _solve(workspace: Workspace) -> tuple[int, float]:
    """Dual pivots to feasibility, primal ones to optimality, then a check; after a doubt, again on a new factor."""
    program, factor, basis, scratch, ordering = workspace
    rows = program.rows
    limit = 100 + 10 * rows + program.columns
    for _ in range(_ATTEMPTS):
        stale = basis.counts[STALE_FACTOR] or basis.counts[WIDENED] or is_worn(factor, rows, 1)
        if stale and not refresh(program, factor, basis, ordering, scratch.spare):
            break
        if basis.counts[STALE_DUALS]:
            _become_dual_feasible(program, factor, basis)
        tolerance = compute_values(program, factor, basis)
        outcome, violation = dual_simplex(program, factor, basis, scratch, ordering, tolerance, limit)
        if outcome == OPTIMAL and basis.counts[UNCHECKED_DUALS]:
            outcome = primal_simplex(program, factor, basis, scratch, ordering, tolerance, limit)
        if outcome == INFEASIBLE or (outcome == OPTIMAL and values_hold(program, basis, scratch.spare, tolerance)):
            return outcome, violation
        basis.counts[STALE_FACTOR] = basis.counts[STALE_DUALS] = 1
    return DOUBTFUL, 0.0


@inlined
def _become_dual_feasible(program: Program, factor: Factor, basis: Basis) -> None:
    """Move a column of the wrong sign to its other bound or, if it has none, shift its cost for the time being."""
    tolerance, exact = compute_duals(program, factor, basis), True
    for column in range(program.columns):
        if dual_violation(basis, column) > tolerance:
            if program.upper[column] - program.lower[column] < np.inf:
                rest(program, basis, column, basis.reduced_cost[column] < 0)
            else:
                basis.reduced_cost[column] = -basis.reduced_cost[column] * abs(basis.direction[column])
                exact = False
    for row in range(program.rows):
        exact &= abs(basis.reduced_cost[basis.head[row]]) <= ACCEPTANCE * tolerance
    basis.counts[STALE_DUALS], basis.counts[UNCHECKED_DUALS] = 0, not exact


@inlined
def _objective(program: Program, basis: Basis) -> float:
    total = 0.0
    for row in range(program.rows):
        total += program.cost[basis.head[row]] * basis.value[row]
    for number in range(program.resting_count):
        column = program.resting_columns[number]
        total += program.cost[column] * basis.resting[column]
    return total


@inlined
def _copy_solution(program: Program, basis: Basis, solution: Floats) -> None:
    for column in range(program.columns - program.rows):
        solution[column] = 0.0 if basis.status[column] == BASIC else basis.resting[column]
    for row in range(program.rows):
        column = basis.head[row]
        if column < program.columns - program.rows:
            solution[column] = basis.value[row]
