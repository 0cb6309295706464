"""A basis and what follows from it: primal values, duals and reduced costs."""

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.kernel.compiler import compiled, inlined
from smps_adaptive.subproblems.kernel.etas import append_update, solve_backward, solve_forward
from smps_adaptive.subproblems.kernel.factorisation import factorise
from smps_adaptive.subproblems.kernel.state import (
    ACCEPTANCE,
    AT_LOWER,
    AT_UPPER,
    BASIC,
    DUAL_TOLERANCE,
    FIXED,
    FREE,
    PIVOTS,
    PRIMAL_TOLERANCE,
    RELATIVE_TOLERANCE,
    STALE_DUALS,
    STALE_FACTOR,
    STORED_WEIGHTS,
    UNCHECKED_DUALS,
    WIDENED,
    Basis,
    Codes,
    Factor,
    Ordering,
    Program,
    Weights,
)

_HUGE = 1e6  # A column that has rested so far out leaves its rounding in the rows' offsets, until they are made anew.


@inlined
def add_column(program: Program, column: int, times: float, vector: Floats) -> None:
    for position in range(program.column_start[column], program.column_start[column + 1]):
        vector[program.column_row[position]] += times * program.column_value[position]


@inlined
def solve_column(program: Program, factor: Factor, column: int, vector: Floats) -> None:
    for row in range(program.rows):
        vector[row] = 0.0
    add_column(program, column, 1.0, vector)
    solve_forward(factor, vector, 0)


@inlined
def _move_resting(program: Program, basis: Basis, column: int, value: float) -> None:
    add_column(program, column, value - basis.resting[column], basis.offset)
    if abs(basis.resting[column]) > _HUGE:
        basis.counts[STALE_FACTOR] = 1


@inlined
def rest(program: Program, basis: Basis, column: int, at_upper: bool) -> None:
    """Make a column nonbasic at the bound asked for, or at the one that it has."""
    lower, upper = program.lower[column], program.upper[column]
    if lower == upper:
        status, direction, value = FIXED, 0.0, lower
    elif upper < np.inf and (at_upper or lower == -np.inf):
        status, direction, value = AT_UPPER, -1.0, upper
    elif lower > -np.inf:
        status, direction, value = AT_LOWER, 1.0, lower
    else:
        status, direction, value = FREE, 0.0, 0.0
    if value != basis.resting[column]:
        _move_resting(program, basis, column, value)
    basis.status[column], basis.direction[column], basis.resting[column] = status, direction, value


@inlined
def exchange(program: Program, factor: Factor, basis: Basis, row: int, entering: int, solved: Floats, up: bool) -> None:
    """Put `entering`, whose solve is `solved`, in the place of the row's basic column, which rests `up` or down."""
    step = (basis.value[row] - (basis.upper[row] if up else basis.lower[row])) / solved[row]
    for other in range(program.rows):
        basis.value[other] -= step * solved[other]
    swap(program, basis, row, entering, step, up)
    append_update(factor, solved, program.rows, row)


@inlined
def swap(program: Program, basis: Basis, row: int, entering: int, step: float, up: bool) -> None:
    """The part of an exchange that concerns its two columns alone. The one that enters moves by `step`."""
    basis.value[row] = basis.resting[entering] + step
    rest(program, basis, basis.head[row], up)
    if basis.resting[entering] != 0.0:
        _move_resting(program, basis, entering, 0.0)
    basis.status[entering], basis.direction[entering], basis.resting[entering] = BASIC, 0.0, 0.0
    basis.head[row], basis.lower[row], basis.upper[row] = entering, program.lower[entering], program.upper[entering]
    basis.counts[PIVOTS] += 1
    basis.counts[UNCHECKED_DUALS] = 1


@inlined
def load(program: Program, basis: Basis, status: Codes) -> None:
    """Take a stored basis, whose steepest-edge weights are not known."""
    for column in range(program.columns):
        code = status[column]
        basis.status[column] = code
        basis.direction[column] = (code == AT_LOWER) * 1.0 - (code == AT_UPPER) * 1.0
        value = program.upper[column] if code == AT_UPPER else program.lower[column]
        basis.resting[column] = 0.0 if (code == BASIC) | (code == FREE) else value
    for row in range(program.rows):
        basis.weight[row] = 1.0
    basis.counts[STALE_FACTOR] = basis.counts[STALE_DUALS] = 1
    basis.counts[STORED_WEIGHTS] = 0


@compiled
def start_from_slacks(program: Program, basis: Basis) -> None:
    """Begin again with every row's slack basic, and every other column at its bound nearer to 0."""
    structurals = program.columns - program.rows
    for column in range(structurals):
        rest(program, basis, column, abs(program.upper[column]) < abs(program.lower[column]))
    for column in range(structurals, program.columns):
        basis.status[column] = BASIC
    basis.counts[STALE_FACTOR] = basis.counts[STALE_DUALS] = 1


@inlined
def load_weights(program: Program, basis: Basis, ordering: Ordering, weights: Weights) -> None:
    """Those of the basis that was just loaded, by column. The next factorisation puts them in their rows."""
    for column in range(program.columns):
        ordering.saved_weight[column] = weights[column]
    basis.counts[STORED_WEIGHTS] = 1


@compiled
def refresh(program: Program, factor: Factor, basis: Basis, ordering: Ordering, work: Floats) -> bool:
    """Factorise anew, which moves the basic columns to other rows. False if that fails."""
    rows = program.rows
    for row in range(0 if basis.counts[STORED_WEIGHTS] else rows):
        ordering.saved_weight[basis.head[row]] = basis.weight[row]
    known = basis.counts[STALE_DUALS] == 0 or basis.counts[STORED_WEIGHTS] == 1
    basis.counts[STALE_FACTOR], basis.counts[STORED_WEIGHTS] = 1, 0
    if not factorise(program, factor, basis, ordering, work):
        return False
    for row in range(rows):
        column = basis.head[row]
        basis.weight[row] = max(ordering.saved_weight[column], 1e-4) if known else 1.0
        basis.lower[row], basis.upper[row], basis.offset[row] = program.lower[column], program.upper[column], 0.0
        basis.direction[column] = basis.resting[column] = 0.0
    for column in range(program.columns):
        if basis.resting[column] != 0.0:
            add_column(program, column, basis.resting[column], basis.offset)
        elif basis.status[column] == FREE:
            rest(program, basis, column, False)
    basis.counts[STALE_FACTOR] = basis.counts[WIDENED] = 0
    return True


@inlined
def compute_values(program: Program, factor: Factor, basis: Basis) -> None:
    for row in range(program.rows):
        basis.value[row] = program.rhs[row] - basis.offset[row]
    solve_forward(factor, basis.value, 0)


@inlined
def primal_tolerance(program: Program, basis: Basis) -> float:
    """What suits the size of the basic values. A row whose slack is basic moves no other, however loose it is."""
    largest, structurals = 0.0, program.columns - program.rows
    for row in range(program.rows):
        size = abs(program.rhs[row] - basis.offset[row])
        largest = max(largest, 0.0 if basis.status[structurals + row] == BASIC else size)
    return PRIMAL_TOLERANCE + RELATIVE_TOLERANCE * largest


@inlined
def compute_duals(program: Program, factor: Factor, basis: Basis) -> float:
    """Solve for the duals and reduced costs of the true costs. Returns the optimality tolerance that suits them."""
    for row in range(program.rows):
        basis.dual[row] = program.cost[basis.head[row]]
    solve_backward(factor, basis.dual)
    for column in range(program.columns):
        basis.reduced_cost[column] = program.cost[column]
    largest = 0.0
    for row in range(program.rows):
        dual = basis.dual[row]
        if dual != 0.0:
            largest = max(largest, abs(dual))
            for position in range(program.row_start[row], program.row_start[row + 1]):
                basis.reduced_cost[program.row_column[position]] -= dual * program.row_value[position]
    return DUAL_TOLERANCE + RELATIVE_TOLERANCE * largest


@inlined
def dual_violation(basis: Basis, column: int) -> float:
    """How far a nonbasic column's reduced cost has the wrong sign."""
    reduced_cost = basis.reduced_cost[column]
    return abs(reduced_cost) if basis.status[column] == FREE else -reduced_cost * basis.direction[column]


@inlined
def values_hold(program: Program, basis: Basis, residual: Floats, tolerance: float) -> bool:
    """Check the basic values against the matrix itself and their true bounds. NaN fails."""
    limit, holds = ACCEPTANCE * tolerance, True
    for row in range(program.rows):
        residual[row] = program.rhs[row] - basis.offset[row]
    for row in range(program.rows):
        column, value = basis.head[row], basis.value[row]
        holds &= (value >= program.lower[column] - limit) & (value <= program.upper[column] + limit)
        add_column(program, column, -value, residual)
    for row in range(program.rows):
        holds &= abs(residual[row]) <= limit + RELATIVE_TOLERANCE * abs(program.rhs[row] - basis.offset[row])
    return holds
