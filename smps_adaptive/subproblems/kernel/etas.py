"""Solves with the basis, and its update, in product form."""

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.kernel.compiler import inlined
from smps_adaptive.subproblems.kernel.state import ETAS, FRESH_ETAS, MOST_UPDATES, WASTED_WORK, ZERO, Factor

_FACTORISATION_COST = 12  # In solves with a fresh factor.


@inlined
def solve_forward(factor: Factor, vector: Floats, first: int) -> None:
    """Overwrite `vector` with B⁻¹ vector, leaving out the etas before `first`."""
    for eta in range(first, factor.counts[ETAS]):
        pivot_row = factor.pivot_row[eta]
        step = vector[pivot_row]
        if abs(step) > ZERO:
            step *= factor.pivot_inverse[eta]
            vector[pivot_row] = step
            for position in range(factor.start[eta], factor.start[eta + 1]):
                vector[factor.row[position]] -= step * factor.value[position]
        else:
            vector[pivot_row] = 0.0


@inlined
def solve_backward(factor: Factor, vector: Floats) -> None:
    """Overwrite `vector` with B⁻ᵀ vector."""
    for eta in range(factor.counts[ETAS] - 1, -1, -1):
        pivot_row = factor.pivot_row[eta]
        total = vector[pivot_row]
        for position in range(factor.start[eta], factor.start[eta + 1]):
            total -= factor.value[position] * vector[factor.row[position]]
        vector[pivot_row] = total * factor.pivot_inverse[eta]


@inlined
def close_eta(factor: Factor, end: int, pivot_row: int, pivot_inverse: float) -> None:
    """Make the entries written since the last eta, up to `end`, the next eta."""
    eta = factor.counts[ETAS]
    factor.pivot_row[eta], factor.pivot_inverse[eta], factor.start[eta + 1] = pivot_row, pivot_inverse, end
    factor.counts[ETAS] = eta + 1


@inlined
def next_position(factor: Factor) -> int:
    return np.int64(factor.start[factor.counts[ETAS]])  # type: ignore[return-value]


@inlined
def append_update(factor: Factor, column: Floats, rows: int, pivot_row: int) -> None:
    """Record that the column whose solve is `column` replaces the basic one of `pivot_row`."""
    end, pivot = next_position(factor), column[pivot_row]
    column[pivot_row] = 0.0
    for row in range(rows):
        factor.row[end], factor.value[end] = row, column[row]
        end += abs(column[row]) > ZERO
    close_eta(factor, end, pivot_row, 1.0 / pivot)


@inlined
def is_worn(factor: Factor, rows: int, solves: int) -> bool:
    """Count the work that the updates add to `solves` solves, and say whether a new factorisation is due."""
    fresh, end = factor.counts[FRESH_ETAS], next_position(factor)
    updates = factor.counts[ETAS] - fresh
    factor.counts[WASTED_WORK] += solves * (end - factor.start[fresh] + 3 * updates)
    fresh_work = factor.start[fresh] + 3 * fresh + rows + 20
    full = updates >= MOST_UPDATES or end + rows >= factor.room
    return full or factor.counts[WASTED_WORK] > _FACTORISATION_COST * fresh_work
