"""Rows of one column, such as `output <= availability * capacity`: bounds that move with x and with the scenario."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers

_WIDEST_COEFFICIENT = 32.0  # Beyond it, or its inverse, the tolerance on a bound is not that on its row.


@dataclass(frozen=True, eq=False)
class BoundRows:
    """`coefficient * y[column]` is held to `h - T x + end`: y from above if `side` is 1, and from below if it is -1."""

    row: Integers
    column: Integers
    coefficient: Floats
    end: Floats
    side: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(*np.empty((2, 0), dtype=np.int64), *np.empty((3, 0)))

    @classmethod
    def of(cls, form: StandardForm) -> Self:
        """At most one for each side of a column. One row always stays, for the simplex method to have a basis."""
        second, matrix = form.second, form.second.matrix
        suits = (np.diff(matrix.indptr) == 1) & (np.isfinite(second.row_lower) != np.isfinite(second.row_upper))
        suits[form.entries.row[form.entries.of_kind(Kind.RECOURSE)]] = False
        row = np.flatnonzero(suits)[int(suits.all()) :]
        column, coefficient = matrix.indices[matrix.indptr[row]].astype(np.int64), matrix.data[matrix.indptr[row]]
        is_upper = np.isfinite(second.row_upper[row])
        end, side = np.where(is_upper, second.row_upper[row], second.row_lower[row]), np.sign(coefficient)
        side = np.where(is_upper, side, -side)
        size = np.abs(coefficient)
        fit = np.flatnonzero(
            (size <= _WIDEST_COEFFICIENT) & (size >= 1 / _WIDEST_COEFFICIENT) & ~np.isin(column, form.implied.column)
        )
        first = np.sort(fit[np.unique((2 * column + (side > 0))[fit], return_index=True)[1]])
        return cls(row[first], column[first], coefficient[first], end[first], side[first])
