"""The dual simplex method with steepest edge, bound flipping and Harris's ratio test: nearly all of the pivots."""

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.answers import DOUBTFUL, INFEASIBLE, OPTIMAL
from smps_adaptive.subproblems.kernel.basis import add_column, compute_values, exchange, refresh, rest, solve_column
from smps_adaptive.subproblems.kernel.compiler import compiled, inlined
from smps_adaptive.subproblems.kernel.etas import is_worn, solve_backward, solve_forward
from smps_adaptive.subproblems.kernel.state import (
    ACCEPTANCE,
    DUAL_TOLERANCE,
    FREE,
    PIVOT_TOLERANCE,
    WIDENED,
    ZERO,
    Basis,
    Factor,
    Ordering,
    Program,
    Scratch,
)

_ROUNDING = 1e-10  # A smaller entry of the tableau is no way out along an unbounded column.
_PERTURBATION = 1e-7  # Above the tolerance, so that it breaks ties; small, so that few pivots undo it.
_PATIENCE = 30  # Pivots in a row that gain nothing, before ties are broken by perturbing the costs.


@compiled
def dual_simplex(
    program: Program, factor: Factor, basis: Basis, scratch: Scratch, ordering: Ordering, tolerance: float, limit: int
) -> tuple[int, float]:
    """Pivot to primal feasibility. If INFEASIBLE, `scratch.inverse_row` is the ray and the number is its violation.

    Reduced costs may be shifted on the way, so OPTIMAL still has to be confirmed with the true costs.
    """
    rows, idle = program.rows, 0
    for _ in range(limit):
        row = _choose_row(rows, basis, scratch.spare, tolerance)
        if row < 0:
            return OPTIMAL, 0.0
        up = basis.value[row] > basis.upper[row]
        _compute_tableau_row(program, factor, basis, scratch, row, 1.0 if up else -1.0)
        excess = basis.value[row] - basis.upper[row] if up else basis.lower[row] - basis.value[row]
        entering, flips, excess = _choose_column(program, basis, scratch, excess, ACCEPTANCE * tolerance)
        if entering < 0:
            violation = _ray_violation(program, scratch)
            _update_reduced_costs(program, basis, scratch, 0.0)
            if excess > ACCEPTANCE * tolerance:
                return (INFEASIBLE if violation > excess / 2 else DOUBTFUL), violation
            basis.lower[row] = min(basis.lower[row], basis.value[row])
            basis.upper[row] = max(basis.upper[row], basis.value[row])
            basis.counts[WIDENED] = 1
            continue
        pivot = scratch.tableau_row[entering]
        step = max(basis.reduced_cost[entering] / pivot, 0.0)
        _update_reduced_costs(program, basis, scratch, step)
        if flips:
            _flip(program, factor, basis, scratch, flips)
        basis.reduced_cost[entering] = 0.0
        basis.reduced_cost[basis.head[row]] = -step if up else step
        solve_column(program, factor, entering, scratch.column)
        if not abs(scratch.column[row] - (pivot if up else -pivot)) <= 1e-6 * abs(pivot):
            return DOUBTFUL, 0.0
        _update_weights(rows, factor, basis, scratch, row, 1.0 if up else -1.0)
        exchange(program, factor, basis, row, entering, scratch.column, up)
        idle = idle + 1 if step <= DUAL_TOLERANCE else 0
        if idle == _PATIENCE:
            _perturb(program, basis)
            idle = 0
        if is_worn(factor, rows, 3):
            if not refresh(program, factor, basis, ordering, scratch.spare):
                return DOUBTFUL, 0.0
            compute_values(program, factor, basis)
    return DOUBTFUL, 0.0


@inlined
def _choose_row(rows: int, basis: Basis, merit: Floats, tolerance: float) -> int:
    """The row that is most infeasible for its weight, or -1. The first loop has no branch, so it is vectorised."""
    infeasible = 0
    for row in range(rows):
        excess = max(basis.lower[row] - basis.value[row], basis.value[row] - basis.upper[row])
        merit[row] = (excess * excess if excess > tolerance else 0.0) / basis.weight[row]
        infeasible += excess > tolerance
    chosen, best = -1, 0.0
    for row in range(rows if infeasible else 0):
        if merit[row] > best:
            chosen, best = row, merit[row]
    return chosen


@inlined
def _compute_tableau_row(
    program: Program, factor: Factor, basis: Basis, scratch: Scratch, row: int, sign: float
) -> None:
    """The row of B⁻¹ and of B⁻¹A, times `sign`."""
    inverse_row, count, weight = scratch.inverse_row, 0, 0.0
    for other in range(program.rows):
        inverse_row[other] = 0.0
    inverse_row[row] = sign
    solve_backward(factor, inverse_row)
    for other in range(program.rows):
        scratch.candidates[count] = other
        count += abs(inverse_row[other]) > ZERO
    for number in range(count):
        other = scratch.candidates[number]
        multiple = inverse_row[other]
        weight += multiple * multiple
        for position in range(program.row_start[other], program.row_start[other + 1]):
            scratch.tableau_row[program.row_column[position]] += multiple * program.row_value[position]
    basis.weight[row] = weight


@inlined
def _choose_column(
    program: Program, basis: Basis, scratch: Scratch, excess: float, least: float
) -> tuple[int, int, float]:
    """Of the columns that block the dual step, within the tolerance, the one with the largest pivot; or -1.

    The step passes those that can flip to their other bound and still leave more than `least` of the row's `excess`.
    Returns also how many they are, and what they leave.
    """
    count = 0
    for column in range(program.columns):
        scratch.candidates[count] = column
        count += scratch.tableau_row[column] * basis.direction[column] > PIVOT_TOLERANCE
    for number in range(program.free_count):
        column = program.free_columns[number]
        scratch.candidates[count] = column
        count += basis.status[column] == FREE and abs(scratch.tableau_row[column]) > PIVOT_TOLERANCE
    flips = 0
    while count:
        longest, blocking = np.inf, 0
        for number in range(count):
            column = scratch.candidates[number]
            room, size = basis.reduced_cost[column] * basis.direction[column], abs(scratch.tableau_row[column])
            if room <= longest * size:
                longest = min(longest, (max(room, 0.0) + DUAL_TOLERANCE / 2) / size)
                scratch.blocking[blocking] = number
                blocking += 1
        chosen, largest, relief, tied = -1, 0.0, 0.0, 0
        for number in range(blocking):
            column = scratch.candidates[scratch.blocking[number]]
            size = abs(scratch.tableau_row[column])
            if basis.reduced_cost[column] * basis.direction[column] <= longest * size:
                relief += size * (program.upper[column] - program.lower[column])
                scratch.blocking[tied] = scratch.blocking[number]
                tied += 1
                if size > largest:
                    chosen, largest = column, size
        if not excess - relief > least or not tied:
            return chosen, flips, excess
        excess -= relief
        for number in range(tied - 1, -1, -1):
            position, count = scratch.blocking[number], count - 1
            scratch.flipped[flips], scratch.candidates[position] = (
                scratch.candidates[position],
                scratch.candidates[count],
            )
            flips += 1
    return -1, flips, excess


@inlined
def _flip(program: Program, factor: Factor, basis: Basis, scratch: Scratch, flips: int) -> None:
    moved = scratch.spare
    for row in range(program.rows):
        moved[row] = 0.0
    for number in range(flips):
        column = scratch.flipped[number]
        add_column(program, column, basis.direction[column] * (program.upper[column] - program.lower[column]), moved)
        rest(program, basis, column, basis.direction[column] > 0)
    solve_forward(factor, moved, 0)
    for row in range(program.rows):
        basis.value[row] -= moved[row]


@inlined
def _update_reduced_costs(program: Program, basis: Basis, scratch: Scratch, step: float) -> None:
    for column in range(program.columns):
        basis.reduced_cost[column] -= step * scratch.tableau_row[column]
        scratch.tableau_row[column] = 0.0


@inlined
def _update_weights(rows: int, factor: Factor, basis: Basis, scratch: Scratch, row: int, sign: float) -> None:
    solve_forward(factor, scratch.inverse_row, 0)
    weight, inverse = basis.weight[row], 1.0 / scratch.column[row]
    for other in range(rows):
        ratio = scratch.column[other] * inverse
        updated = basis.weight[other] + ratio * (ratio * weight - 2.0 * sign * scratch.inverse_row[other])
        basis.weight[other] = max(updated, 1e-4, 0.1 * ratio * ratio)
    basis.weight[row] = max(weight * inverse * inverse, 1e-4)


@inlined
def _ray_violation(program: Program, scratch: Scratch) -> float:
    """Farkas's proof, from the data alone: by how much the ray times b exceeds all that the columns can reach."""
    violation = 0.0
    for row in range(program.rows):
        violation += scratch.inverse_row[row] * program.rhs[row]
    for column in range(program.columns):
        multiple = scratch.tableau_row[column]
        bound = program.upper[column] if multiple > 0 else program.lower[column]
        if abs(multiple) > _ROUNDING or abs(bound) < np.inf:
            violation -= multiple * bound
    return violation


@inlined
def _perturb(program: Program, basis: Basis) -> None:
    for column in range(program.columns):
        spread = 1.0 + (column * 2654435761 % 1024) / 1024
        basis.reduced_cost[column] += basis.direction[column] * _PERTURBATION * spread
