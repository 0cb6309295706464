"""One scenario's linear program: set its entries, solve it from the present basis, and read the answer."""

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.answers import DOUBTFUL, INFEASIBLE, OPTIMAL
from smps_adaptive.subproblems.kernel.basis import (
    compute_duals,
    compute_values,
    dual_violation,
    primal_tolerance,
    refresh,
    rest,
    start_from_slacks,
    values_hold,
)
from smps_adaptive.subproblems.kernel.compiler import inlined
from smps_adaptive.subproblems.kernel.dual import dual_simplex
from smps_adaptive.subproblems.kernel.etas import is_worn
from smps_adaptive.subproblems.kernel.primal import primal_simplex
from smps_adaptive.subproblems.kernel.sparse_dual import CROWDED, sparse_dual_simplex
from smps_adaptive.subproblems.kernel.state import (
    ACCEPTANCE,
    BASIC,
    PRIMAL_TOLERANCE,
    STALE_DUALS,
    STALE_FACTOR,
    TRULY_LARGE,
    UNCHECKED_DUALS,
    WIDENED,
    Basis,
    Factor,
    Program,
    Randomness,
    Workspace,
)

_ATTEMPTS = 5  # A doubt that outlasts a few fresh factorisations is the backend's.
_COARSE = ACCEPTANCE * PRIMAL_TOLERANCE
_MOST_SPARSE_PRIMAL_PIVOTS = 300  # Each takes in the whole matrix, so the backend is faster on a long way.
_COARSEST = 10.0  # Times the tolerance that suits the last basis: a huge row that has become loose must not count.


@inlined
def apply_scenario(program: Program, basis: Basis, randomness: Randomness, values: Floats) -> None:
    for row in range(program.rows + randomness.bound_count):
        program.rhs[row] = randomness.fixed_rhs[row]
    for number in range(randomness.rhs_count):
        program.rhs[randomness.rhs_row[number]] += values[randomness.rhs_entry[number]] * randomness.multiplier[number]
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
def solve_scenario(workspace: Workspace) -> tuple[int, float]:
    """Dual pivots to feasibility, primal ones to optimality, then a check; after a doubt, again on a new factor."""
    program, factor, basis, scratch, ordering = workspace
    rows = program.rows
    limit = 100 + 10 * rows + program.columns
    primal_limit = _MOST_SPARSE_PRIMAL_PIVOTS if program.is_sparse else limit
    has_restarted = False
    for _ in range(_ATTEMPTS):
        stale = basis.counts[STALE_FACTOR] or basis.counts[WIDENED] or is_worn(factor, rows, 1)
        if stale and not refresh(program, factor, basis, ordering, scratch.spare):
            break
        if basis.counts[STALE_DUALS]:
            _become_dual_feasible(program, factor, basis)
        compute_values(program, factor, basis)
        tolerance = primal_tolerance(program, basis)
        if tolerance > _COARSE and not (has_restarted or basis.counts[TRULY_LARGE]):
            # The last basis rests on a row that a big M has since opened. Its values would have too few digits left.
            start_from_slacks(program, basis)
            has_restarted = True
            continue
        outcome, violation = CROWDED, 0.0
        if program.is_sparse:
            outcome, violation = sparse_dual_simplex(program, factor, basis, scratch, ordering, tolerance, limit)
        if outcome == CROWDED:
            outcome, violation = dual_simplex(program, factor, basis, scratch, ordering, tolerance, limit)
        if outcome == OPTIMAL and basis.counts[UNCHECKED_DUALS]:
            outcome = primal_simplex(program, factor, basis, scratch, ordering, tolerance, primal_limit)
        finest = tolerance / _COARSEST
        is_coarse = finest > PRIMAL_TOLERANCE and finest > primal_tolerance(program, basis)
        if outcome == OPTIMAL and (is_coarse or basis.counts[STALE_FACTOR]):
            outcome = DOUBTFUL
        checked = min(tolerance, _COARSEST * PRIMAL_TOLERANCE)  # One huge value must not excuse the other rows.
        if outcome == INFEASIBLE or (outcome == OPTIMAL and values_hold(program, basis, scratch.spare, checked)):
            if has_restarted and primal_tolerance(program, basis) > _COARSE:
                basis.counts[TRULY_LARGE] = 1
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
def objective(program: Program, basis: Basis) -> float:
    total = 0.0
    for row in range(program.rows):
        total += program.cost[basis.head[row]] * basis.value[row]
    for number in range(program.resting_count):
        column = program.resting_columns[number]
        total += program.cost[column] * basis.resting[column]
    return total


@inlined
def copy_solution(program: Program, basis: Basis, solution: Floats) -> None:
    for column in range(program.columns - program.rows):
        solution[column] = 0.0 if basis.status[column] == BASIC else basis.resting[column]
    for row in range(program.rows):
        column = basis.head[row]
        if column < program.columns - program.rows:
            solution[column] = basis.value[row]
