"""Big Ms lowered to what their rows can need, which leaves the integer solutions as they are."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.big_m import big_entries
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats, Integers

_ROUNDS = 5  # Of bounds that follow from other bounds. Longer chains are rare.
_MARGIN = 1e-6  # Each bound that is worked out is loosened by this part, so that rounding cuts nothing off.


def with_lower_big_ms(program: LinearProgram) -> LinearProgram:
    """If a row can be exceeded by g at most, a coefficient of g frees it in one step of an integer, as M does."""
    if not (program.integer.any() and (is_big := big_entries(program)).any()):
        return program
    stored, rows = program.matrix.tocoo(), len(program.row_lower)
    row, column = stored.row, stored.col
    has_big_m = np.bincount(row, is_big, rows) > 0
    lower, upper = _implied_bounds(program, ~has_big_m[row])

    # Each row with one limit is written as `terms <= limit`.
    sign = np.isinf(program.row_lower) - 1.0 * np.isinf(program.row_upper)
    value, limit = sign[row] * stored.data, np.where(sign > 0, program.row_upper, -program.row_lower)
    worst = np.where(value == 0, 0.0, np.where(value > 0, upper[column], lower[column]))
    with np.errstate(invalid="ignore"):
        net = limit - np.bincount(row, np.where(is_big, value * worst, 0.0), rows)
        excess = np.bincount(row, np.where(is_big, 0.0, value * worst), rows) - net
    enough = np.where((sign != 0) & np.isfinite(excess), (1 + _MARGIN) * np.maximum(excess, 1.0), np.inf)
    is_lowered = np.bincount(row, is_big & (np.abs(value) > enough[row]), rows) > 0
    changes = is_big & is_lowered[row]
    smaller = np.where(changes, np.clip(value, -enough[row], enough[row]), value)
    limit = np.where(is_lowered, net + np.bincount(row[changes], (smaller * worst)[changes], rows), limit)
    return replace(
        program,
        matrix=csr_array((np.where(changes, sign[row] * smaller, stored.data), (row, column)), stored.shape),
        row_lower=np.where(sign < 0, -limit, program.row_lower),
        row_upper=np.where(sign > 0, limit, program.row_upper),
    )


def _implied_bounds(program: LinearProgram, is_used: Flags) -> tuple[Floats, Floats]:
    """The columns' bounds, with those of continuous ones as tight as the rows of these stored entries make them."""
    stored, rows = program.matrix.tocoo(), len(program.row_lower)
    is_used = is_used & (stored.data != 0)
    row, column = np.append(stored.row[is_used], rows + stored.row[is_used]), np.tile(stored.col[is_used], 2)
    value = np.append(stored.data[is_used], -stored.data[is_used])
    limit = np.append(program.row_upper, -program.row_lower)
    lower, upper = program.whole_bounds()
    caps, raises = (value > 0) & ~program.integer[column], (value < 0) & ~program.integer[column]
    for _ in range(_ROUNDS):
        least = value * np.where(value > 0, lower[column], upper[column])
        room = limit[row] - _sum_of_others(row, least)
        bound = (room + _MARGIN * np.abs(room)) / value
        np.minimum.at(upper, column[caps], bound[caps])
        np.maximum.at(lower, column[raises], bound[raises])
    return lower, upper


def _sum_of_others(row: Integers, terms: Floats) -> Floats:
    """For each term, at most the sum of the others in its row. Terms may be -inf."""
    is_open = np.isinf(terms)
    finite = np.where(is_open, 0.0, terms)
    others = np.bincount(row, finite)[row] - finite - 1e-14 * np.bincount(row, np.abs(finite))[row]
    return np.where(np.bincount(row, is_open)[row] > is_open, -np.inf, others)
