"""A deterministic linear or mixed-integer program: what a backend solves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.types import Flags, Floats, Integers

QUANTITY = 64.0  # The size of a modest quantity once a problem is scaled: far from both a tolerance and rounding.
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise `constant + cost x` with `row_lower <= matrix x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    constant: float = 0.0

    @property
    def limited_rows(self) -> Flags:
        """Those that have a limit on either side."""
        return np.isfinite(self.row_lower) | np.isfinite(self.row_upper)

    def objective(self, x: Floats) -> float:
        return float(self.constant + self.cost @ x)

    def relaxed(self) -> "LinearProgram":
        return replace(self, integer=np.zeros_like(self.integer))

    def without_objective(self) -> "LinearProgram":
        return replace(self, cost=np.zeros_like(self.cost), constant=0.0)

    def recession_cone(self) -> "LinearProgram":
        """Its solutions are the directions in which this program's can go on for ever."""
        limits = {name: getattr(self, name) for name in ("lower", "upper", "row_lower", "row_upper")}
        return replace(self.relaxed(), constant=0.0, **{n: np.where(np.isinf(v), v, 0.0) for n, v in limits.items()})

    def elastic(self) -> "LinearProgram":
        """Minimise the sum of the rows' violations. The new columns are each row's shortfall, and then its excess."""
        rows = len(self.row_lower)
        identity = sparse.eye_array(rows, format="csr")
        return replace(
            self,
            cost=np.append(np.zeros_like(self.cost), np.ones(2 * rows)),
            lower=np.pad(self.lower, (0, 2 * rows)),
            upper=np.append(self.upper, np.full(2 * rows, np.inf)),
            integer=np.pad(self.integer, (0, 2 * rows)),
            matrix=sparse.hstack([self.matrix, identity, -identity], format="csr"),
        )

    def with_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> "LinearProgram":
        changed = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        changed.lower[columns], changed.upper[columns] = lower, upper
        return changed

    def within_bounds(self, x: Floats) -> Floats:
        """x, put on the bounds that it passes or misses by rounding only. Under a big M no integer's miss is that."""
        near = _TOLERANCE * ~self.integer
        return np.where(x <= self.lower + near, self.lower, np.where(x >= self.upper - near, self.upper, x))

    def whole_bounds(self) -> tuple[Floats, Floats]:
        """The bounds, with those of integers rounded inwards."""
        lower = np.where(self.integer, np.ceil(self.lower - _TOLERANCE), self.lower)
        return lower, np.where(self.integer, np.floor(self.upper + _TOLERANCE), self.upper)

    def rounded(self, x: Floats) -> Floats:
        return np.where(self.integer, np.round(x), x) + 0.0

    def allows(self, x: Floats, *, closely: bool = False) -> bool:
        """Whether x meets the rows, within a solver's usual tolerance or, if `closely`, within its least."""
        activity, part = self.matrix @ x, _TOLERANCE if closely else 1e-6
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        rows = np.flatnonzero(~(excess <= part))  # No row's tolerance is smaller.
        return not len(rows) or bool((excess[rows] <= row_tolerances(self.matrix[rows], self.integer, x, part)).all())


def row_tolerances(matrix: csr_array, integer: Flags, x: Floats, part: float) -> Floats:
    """By how much x may miss each row: by this `part` of its terms.

    The term of a whole number is exact. Were it counted, `y <= 1e9 (1 - z)` would let y be 1,000 where z is 1.
    """
    sizes, is_whole = abs(matrix), integer & (x == np.round(x))
    inexact, exact, others = (sizes @ np.column_stack([np.abs(x) * ~is_whole, np.abs(x) * is_whole, ~integer])).T
    # Fractions in a row of integers alone, such as 0.333333, are rounded data.
    return part * np.maximum(np.where(others > 0, inexact, inexact + np.minimum(exact, QUANTITY)), 1.0) + 1e-15 * exact


def stacked(parts: Sequence[csr_array]) -> csr_array:
    """One below the other, as wide as the widest. scipy's own function takes longer than a small master's solve."""
    offsets = np.cumsum([0, *(part.nnz for part in parts)])
    starts = np.concatenate([[0], *(offset + part.indptr[1:] for offset, part in zip(offsets, parts, strict=False))])
    stored = np.concatenate([part.data for part in parts]), np.concatenate([part.indices for part in parts]), starts
    return csr_array(stored, (len(starts) - 1, max(part.shape[1] for part in parts)))
