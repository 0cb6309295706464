"""Sparse LU of the basis: singletons first, which is nearly all of a network basis, then the nucleus that is left.

The etas stand in the order of a forward solve: row singletons, the nucleus's L, its U, and column singletons.
"""

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.kernel.compiler import compiled, inlined
from smps_adaptive.subproblems.kernel.etas import close_eta, next_position, solve_forward
from smps_adaptive.subproblems.kernel.state import (
    BASIC,
    ETAS,
    FREE,
    FRESH_ETAS,
    STALE_DUALS,
    UNCHECKED_DUALS,
    WASTED_WORK,
    ZERO,
    Basis,
    Factor,
    Ordering,
    Program,
)

_OPEN, _DONE, _NUCLEUS_DONE = range(3)
_SMALLEST_PIVOT = 1e-9  # Below this a column counts as dependent.
_THRESHOLD = 0.1  # Of a column's largest entry: the usual balance of stability and sparsity.


@compiled
def factorise(program: Program, factor: Factor, basis: Basis, ordering: Ordering, work: Floats) -> bool:
    """Factorise the columns marked basic and fill `basis.head`. Slacks replace dependent columns, which become FREE.

    Returns False if the factor does not fit its arrays.
    """
    factor.counts[ETAS] = factor.counts[WASTED_WORK] = 0
    count = _collect(program, basis, ordering)
    late = _column_singletons(program, basis, ordering, count)
    _row_singletons(program, factor, basis, ordering)
    if not _nucleus(program, factor, basis, ordering, count, work):
        return False
    for position in range(late - 1, -1, -1):
        _copy_column(program, factor, ordering.late_column[position], ordering.late_row[position])
    factor.counts[FRESH_ETAS] = factor.counts[ETAS]
    return True


@inlined
def _collect(program: Program, basis: Basis, ordering: Ordering) -> int:
    """Place the basic slacks, and list the other basic columns with their pattern by rows. Returns their number."""
    rows = program.rows
    structurals = program.columns - rows
    for row in range(rows):
        ordering.row_state[row] = _DONE if basis.status[structurals + row] == BASIC else _OPEN
        ordering.row_count[row] = 0
        basis.head[row] = structurals + row
    count = 0
    for column in range(structurals):
        ordering.columns[count] = column
        count += basis.status[column] == BASIC
    for number in range(count):
        column = ordering.columns[number]
        entries = 0
        for position in range(program.column_start[column], program.column_start[column + 1]):
            row = program.column_row[position]
            live = (ordering.row_state[row] == _OPEN) & (program.column_value[position] != 0.0)
            ordering.row_count[row] += live
            entries += live
        ordering.column_count[column] = entries
    end = 0
    for row in range(rows):
        end += ordering.row_count[row]
        ordering.row_start[row] = end
    ordering.row_start[rows] = end
    for number in range(count):
        column = ordering.columns[number]
        for position in range(program.column_start[column], program.column_start[column + 1]):
            row = program.column_row[position]
            if ordering.row_state[row] == _OPEN and program.column_value[position] != 0.0:
                ordering.row_start[row] -= 1
                ordering.row_column[ordering.row_start[row]] = column
    return count


@inlined
def _column_singletons(program: Program, basis: Basis, ordering: Ordering, count: int) -> int:
    """Pivot on columns with one open row. A pivoted column gets the count -1. Returns their number."""
    top = late = 0
    for number in range(count):
        column = ordering.columns[number]
        ordering.stack[top] = column
        top += ordering.column_count[column] == 1
    while top:
        top -= 1
        column = ordering.stack[top]
        for position in range(program.column_start[column], program.column_start[column + 1]):
            row = program.column_row[position]
            if ordering.row_state[row] == _OPEN and abs(program.column_value[position]) > _SMALLEST_PIVOT:
                ordering.row_state[row], ordering.column_count[column], basis.head[row] = _DONE, -1, column
                ordering.late_row[late], ordering.late_column[late] = row, column
                late += 1
                for number in range(ordering.row_start[row], ordering.row_start[row + 1]):
                    other = ordering.row_column[number]
                    ordering.column_count[other] -= 1
                    ordering.stack[top] = other
                    top += ordering.column_count[other] == 1
                break
    return late


@inlined
def _row_singletons(program: Program, factor: Factor, basis: Basis, ordering: Ordering) -> None:
    top = 0
    for row in range(program.rows):
        ordering.stack[top] = row
        top += (ordering.row_state[row] == _OPEN) & (ordering.row_count[row] == 1)
    while top:
        top -= 1
        pivot_row = ordering.stack[top]
        for number in range(ordering.row_start[pivot_row], ordering.row_start[pivot_row + 1]):
            column = ordering.row_column[number]
            if ordering.column_count[column] >= 0:
                _copy_column(program, factor, column, pivot_row)
                ordering.row_state[pivot_row], ordering.column_count[column], basis.head[pivot_row] = _DONE, -1, column
                for position in range(program.column_start[column], program.column_start[column + 1]):
                    row = program.column_row[position]
                    if ordering.row_state[row] == _OPEN and program.column_value[position] != 0.0:
                        ordering.row_count[row] -= 1
                        ordering.stack[top] = row
                        top += ordering.row_count[row] == 1
                break


@inlined
def _copy_column(program: Program, factor: Factor, column: int, pivot_row: int) -> None:
    end, pivot = next_position(factor), 1.0
    for position in range(program.column_start[column], program.column_start[column + 1]):
        row, value = program.column_row[position], program.column_value[position]
        factor.row[end], factor.value[end] = row, value
        end += row != pivot_row
        pivot = value if row == pivot_row else pivot
    close_eta(factor, end, pivot_row, 1.0 / pivot)


@inlined
def _nucleus(program: Program, factor: Factor, basis: Basis, ordering: Ordering, count: int, work: Floats) -> bool:
    """Left-looking elimination: the shortest column next, and of its large entries the one in the shortest row."""
    rows, upper, first_lower = program.rows, ordering.upper, factor.counts[ETAS]
    size = left = 0
    for row in range(rows):
        ordering.stack[size] = row
        size += ordering.row_state[row] == _OPEN
        work[row] = 0.0
    for number in range(count):
        column = ordering.columns[number]
        ordering.columns[left] = column
        left += ordering.column_count[column] >= 0
    upper.counts[ETAS] = 0
    reserved = program.column_start[program.columns] + 4 * rows
    while left:
        if next_position(factor) + next_position(upper) + reserved > factor.room:
            return False
        shortest = 0
        for position in range(left):
            if ordering.column_count[ordering.columns[position]] < ordering.column_count[ordering.columns[shortest]]:
                shortest = position
        column = ordering.columns[shortest]
        left -= 1
        ordering.columns[shortest] = ordering.columns[left]
        _eliminate(program, factor, basis, ordering, column, size, first_lower, work)
    for number in range(size):
        row = ordering.stack[number]
        if ordering.row_state[row] == _OPEN:
            basis.status[basis.head[row]] = BASIC
    for eta in range(upper.counts[ETAS] - 1, -1, -1):
        end = next_position(factor)
        for position in range(upper.start[eta], upper.start[eta + 1]):
            factor.row[end], factor.value[end] = upper.row[position], upper.value[position]
            end += 1
        close_eta(factor, end, upper.pivot_row[eta], upper.pivot_inverse[eta])
    return True


@inlined
def _eliminate(
    program: Program, factor: Factor, basis: Basis, ordering: Ordering, column: int, size: int, first: int, work: Floats
) -> None:
    """Split one column of the nucleus, whose rows are on the stack, into an eta of L and one of U."""
    upper = ordering.upper
    lower_start, upper_end = next_position(factor), next_position(upper)
    for position in range(program.column_start[column], program.column_start[column + 1]):
        row, value = program.column_row[position], program.column_value[position]
        if ordering.row_state[row] == _DONE:
            upper.row[upper_end], upper.value[upper_end] = row, value
            upper_end += 1
        else:
            work[row] = value
            ordering.row_count[row] -= 1
    solve_forward(factor, work, first)
    lower_end, largest = lower_start, 0.0
    for number in range(size):
        row = ordering.stack[number]
        value = work[row]
        work[row] = 0.0
        if abs(value) > ZERO and ordering.row_state[row] == _OPEN:
            factor.row[lower_end], factor.value[lower_end] = row, value
            lower_end += 1
            largest = max(largest, abs(value))
        elif abs(value) > ZERO:
            upper.row[upper_end], upper.value[upper_end] = row, value
            upper_end += 1
    if largest < _SMALLEST_PIVOT:
        basis.status[column] = FREE
        basis.counts[STALE_DUALS] = basis.counts[UNCHECKED_DUALS] = 1
        return
    chosen, fewest = lower_start, program.columns
    for position in range(lower_start, lower_end):
        if abs(factor.value[position]) >= _THRESHOLD * largest and ordering.row_count[factor.row[position]] < fewest:
            chosen, fewest = position, ordering.row_count[factor.row[position]]
    pivot_row, inverse = factor.row[chosen], 1.0 / factor.value[chosen]
    lower_end -= 1
    factor.row[chosen], factor.value[chosen] = factor.row[lower_end], factor.value[lower_end]
    for position in range(lower_start, lower_end):
        factor.value[position] *= inverse
    if lower_end > lower_start:
        close_eta(factor, lower_end, pivot_row, 1.0)
    close_eta(upper, upper_end, pivot_row, inverse)
    ordering.row_state[pivot_row], basis.head[pivot_row] = _NUCLEUS_DONE, column
    for number in range(ordering.row_start[pivot_row], ordering.row_start[pivot_row + 1]):
        other = ordering.row_column[number]
        ordering.column_count[other] -= 1
