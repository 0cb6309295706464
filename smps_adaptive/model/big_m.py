"""Big Ms: coefficients of integer columns so large that a solver cannot tell 0 from the fraction that opens a row."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.program import QUANTITY, LinearProgram
from smps_adaptive.model.types import Flags, Floats, Integers

# A coefficient is big if it is this many times an ordinary quantity of its row. Solvers take a millionth for 0.
BIG_RATIO = 1e4
_LEAST_QUANTITY = QUANTITY / 256  # Smaller demands may be zeros that were rounded.
LEAST_BIG_M = BIG_RATIO * _LEAST_QUANTITY
_OPENING = 1 / 32  # Opens a big M to hundreds of ordinary quantities, and moves little else.
_ROUNDING = 1e-14  # Of a limit. What is left of it below this is no quantity.


def big_entries(program: LinearProgram) -> Flags:
    """Which stored entries of a scaled program's matrix are big Ms.

    Many big Ms distort the scaling. So they are held against the demands, where those have ended up small.
    """
    demands, is_mixed = np.maximum(program.row_lower, -program.row_upper), abs(program.matrix) @ ~program.integer > 0
    demands = np.where(np.isnan(net := net_limits(program)), demands, net)
    mixed, whole = (_typical(demands[(demands > 0) & rows]) for rows in (is_mixed, ~is_mixed))
    # Rows of integers alone cannot be scaled, so their quantities may be in the millions.
    quantity = np.where(is_mixed, np.clip(mixed, _LEAST_QUANTITY, QUANTITY), max(whole, QUANTITY))
    return _entries_above(program, program.integer, BIG_RATIO * quantity)


def net_limits(program: LinearProgram) -> Floats:
    """The size of what is left of each row's limit once its big Ms cancel, as of p in `t + M y + M z <= 2 M - p`.

    It is NaN where nothing cancels, or nothing is left.
    """
    matrix, rows = program.matrix, len(program.row_lower)
    if not program.integer.any():
        return np.full(rows, np.nan)
    row, is_binary = _rows_of(matrix), (program.integer & (program.lower == 0) & (program.upper == 1))[matrix.indices]
    largest = np.zeros(rows)
    np.maximum.at(largest, row[is_binary], np.abs(matrix.data[is_binary]))
    terms = matrix.data * (is_binary & (BIG_RATIO * np.abs(matrix.data) > largest[row]))
    limit = np.abs(np.where(np.isinf(program.row_upper), program.row_lower, program.row_upper))
    net = np.minimum(*(np.abs(limit - np.bincount(row, np.maximum(sign * terms, 0.0), rows)) for sign in (1, -1)))
    return np.where((BIG_RATIO * net < limit) & (net > _ROUNDING * limit), net, np.nan)


def _typical(demands: Floats) -> float:
    return float(np.median(demands)) if len(demands) else QUANTITY


def _entries_above(program: LinearProgram, columns: Flags, row_sizes: Floats) -> Flags:
    matrix, row = program.matrix, _rows_of(program.matrix)
    sizes = np.abs(matrix.data)
    is_big = (sizes > row_sizes[row]) & columns[matrix.indices]
    if is_big.any():
        # A row whose coefficients are all large only has large units, and a row without limits says nothing.
        smallest = np.full(matrix.shape[0], np.inf)
        np.minimum.at(smallest, row, sizes)
        is_big &= sizes > (row_sizes * smallest)[row]
        is_big &= (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))[row]
    return is_big


def switches_in(program: LinearProgram) -> Integers:
    """The integer columns that have a big M."""
    if not program.integer.any():
        return _no_numbers()
    return np.unique(program.matrix.indices[big_entries(program)])


def _no_numbers() -> Integers:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class BigTerms:
    """Terms `value * (x[column] - origin)` of some rows, which are kept out of the solver's matrix.

    With the origin apart, a term that is 0 there takes no digits from the rest of its row.
    """

    row: Integers = field(default_factory=_no_numbers)
    column: Integers = field(default_factory=_no_numbers)
    value: Floats = field(default_factory=lambda: np.empty(0))
    origin: Floats = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.row)

    def followed_by(self, later: "BigTerms", first_row: int) -> "BigTerms":
        """These and `later`, whose rows are numbered from `first_row` on."""
        if not len(later):
            return self
        return BigTerms(
            np.append(self.row, first_row + later.row),
            np.append(self.column, later.column),
            np.append(self.value, later.value),
            np.append(self.origin, later.origin),
        )

    def of_rows(self, kept: Flags) -> "BigTerms":
        """What is left once the other rows are deleted."""
        own = kept[self.row]
        return BigTerms((np.cumsum(kept) - 1)[self.row[own]], self.column[own], self.value[own], self.origin[own])

    def extremes(self, lower: Floats, upper: Floats, rows: int) -> tuple[Floats, Floats]:
        """The least and the most that they add to each row while the columns are within these bounds."""
        ends = self.value * (np.stack([lower[self.column], upper[self.column]]) - self.origin)
        least, most = (np.bincount(self.row, end, rows).astype(float) for end in (ends.min(axis=0), ends.max(axis=0)))
        return least, most


def without_big_terms(program: LinearProgram, switches: Integers) -> tuple[LinearProgram, BigTerms]:
    """The program with the large coefficients of these columns taken out of the matrix, and those."""
    is_switch = np.isin(np.arange(len(program.cost)), switches)
    matrix, is_big = program.matrix, _entries_above(program, is_switch, np.full(len(program.row_lower), LEAST_BIG_M))
    terms = BigTerms(_rows_of(matrix)[is_big], matrix.indices[is_big], matrix.data[is_big], np.zeros(is_big.sum()))
    rest = matrix.copy()
    rest.data[is_big] = 0.0
    rest.eliminate_zeros()
    return replace(program, matrix=rest), terms


def slightly_open(point: Floats, columns: Integers, lower: Floats, upper: Floats) -> Floats:
    """`point` with these integer columns a little inside their bounds, where each of their big Ms is open.

    A cut that is made there does not depend on them, and so has no big slope.
    """
    moved, room = point.copy(), np.minimum(upper[columns] - lower[columns], 1.0) * _OPENING
    moved[columns] = np.clip(point[columns], lower[columns] + room, upper[columns] - room)
    return moved


def _rows_of(matrix: csr_array) -> Integers:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
