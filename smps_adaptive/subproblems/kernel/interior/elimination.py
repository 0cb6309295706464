"""The sparse factorisation L D L' of a symmetric matrix, but for its last rows and columns, which are the border."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.subproblems.kernel.compiler import entry

Positions = NDArray[np.uint32]  # Without a sign, numba does not test each index for being negative.

_LEAST_PIVOT = 1e-13  # Of its terms. Rounding has left no digits in a smaller one.
_MOST_ERROR = 1e-8  # Of its terms. A pivot keeps its sign, so one that has the other by more comes from ruined ones.


class Pattern(NamedTuple):
    """Where L has entries. Each column's rows ascend, and those of the border begin at its `border_start`.

    Each row before the border lists its entries too, by their column and their position in `row`.
    """

    start: Positions
    border_start: Positions
    row: Positions
    row_start: Positions
    row_column: Positions
    row_position: Positions


@entry
def postorder(start: Positions, column: Positions, parent: Integers, work: Integers, place: Integers) -> None:
    """Give each node of the lower triangle a `place` just after those below it in the elimination tree (Liu 1986)."""
    size = len(place)
    for row in range(size):
        parent[row] = work[row] = size
        for given in range(start[row], start[row + 1]):
            below = np.int64(column[given])
            while below < row:  # Up to the root of its subtree. `work` has a short cut.
                above, work[below] = work[below], row
                if above == size:
                    parent[below] = row
                below = above
    for node in range(size + 1):
        work[node] = 1
    for node in range(size):
        work[parent[node]] += work[node]
    work[size] = size
    for node in range(size - 1, -1, -1):  # A subtree's size gives way to the end of the places that are left in it.
        place[node] = work[parent[node]] - 1
        work[parent[node]] -= work[node]
        work[node] = place[node]


@entry
def trace_pattern(
    start: Positions, column: Positions, most: int, parent: Integers, mark: Integers, pattern: Pattern, place: Positions
) -> int:
    """Follow the elimination tree from each entry of the lower triangle, given by rows. Returns the entries of L.

    Each entry moves its column's `start` on by one. If `pattern` has no room for them, that only counts them, up to
    `most`. Otherwise they are filled in, and `place` says where the matrix's own entries are.
    """
    size, fills, total = len(parent), len(pattern.row) > 0, 0
    for row in range(len(start) - 1):
        for given in range(start[row], start[row + 1]):
            node = np.int64(column[given])
            while node < min(row, size) and mark[node] != row:
                mark[node] = row
                if parent[node] < 0:
                    parent[node] = row
                if fills:
                    pattern.row[pattern.start[node]] = row
                    if row < size:
                        pattern.row_column[total], pattern.row_position[total] = node, pattern.start[node]
                pattern.start[node] += 1
                node, total = parent[node], total + 1
            if fills:
                place[given] = pattern.start[column[given]] - 1
        if row < size:
            pattern.row_start[row + 1] = total
        if total > most:
            break
    return total


@entry
def eliminate(
    pattern: Pattern, given: Floats, pivots: Floats, values: Floats, work: Floats, is_long: Flags, border: Floats
) -> bool:
    """Find the `values` of L, and turn the diagonal `pivots` into D. Returns False if rounding has ruined them.

    What the columns take from the border's lower triangle is added to `border`, unless a column `is_long`.
    """
    start, row, size, one = pattern.start, pattern.row, np.uint32(len(pivots)), np.uint32(1)
    for column in range(size):
        first, end = start[column], start[column + 1]
        for position in range(first, end):
            work[row[position]] = given[position]
        pivot = pivots[column]
        sign, terms = (1.0 if pivot > 0 else -1.0), abs(pivot)
        for listed in range(pattern.row_start[column], pattern.row_start[column + 1]):
            earlier, own = pattern.row_column[listed], pattern.row_position[listed]
            multiple = values[own] * pivots[earlier]
            pivot -= multiple * values[own]
            terms += abs(multiple * values[own])
            for position in range(own + one, start[earlier + one]):
                work[row[position]] -= multiple * values[position]
        if not sign * pivot > -_MOST_ERROR * terms:
            return False
        pivot = pivots[column] = sign * max(sign * pivot, _LEAST_PIVOT * terms)
        inverse = 1.0 / pivot
        for position in range(first, end):
            values[position] = work[row[position]] * inverse
        if not is_long[column]:
            first = pattern.border_start[column]
            for own in range(first, end):
                multiple = values[own] * pivot
                for position in range(first, own + one):
                    border[row[own] - size, row[position] - size] += multiple * values[position]
    return True


@entry
def solve_forward(pattern: Pattern, values: Floats, vector: Floats) -> None:
    """Solve with L in place. That leaves the border's own right-hand side at the end of `vector`."""
    for column in range(len(pattern.border_start)):
        step = vector[column]
        for position in range(pattern.start[column], pattern.start[column + 1]):
            vector[pattern.row[position]] -= step * values[position]


@entry
def solve_backward(pattern: Pattern, values: Floats, pivots: Floats, vector: Floats) -> None:
    """Solve with D L' in place, once the end of `vector` holds the border's solution."""
    for column in range(len(pivots) - 1, -1, -1):
        total = vector[column] / pivots[column]
        for position in range(pattern.start[column], pattern.start[column + 1]):
            total -= values[position] * vector[pattern.row[position]]
        vector[column] = total
