"""How the first stage reaches an integer second stage, as a search over boxes needs to know it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Flags, Floats, Integers

_DIGITS = 13  # Rows that agree so far are multiples of each other, but for rounding.
# Each dimension multiplies the boxes. The width counts one along which the cost has slopes, and not only steps, as
# several: no corner's bound is then exact, so a box must be as small as the gap.
WIDEST, _SLOPED_WIDTH = 12, 4


@dataclass(frozen=True, eq=False)
class Tender:
    """The tender is `matrix x`. Each of the `rows` holds `multiple` times its `dimension`, and has one side.

    It loosens as that dimension goes in its `direction`. All else that T holds is `rest`, of fixed and `pinned`
    columns. Those are integers, which a search must fix before a corner bounds anything.
    """

    matrix: csr_array
    rows: Integers
    dimension: Integers
    multiple: Floats
    direction: Floats
    pinned: Integers
    rest: csr_array
    width: int

    def __len__(self) -> int:
        return self.matrix.shape[0]

    def in_rows(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """T's fixed part times x, but with each row at the loose end of a box of the tender."""
        tenders = self.rest @ x
        tenders[self.rows] += self.multiple * np.where(self.direction > 0, upper[self.dimension], lower[self.dimension])
        return tenders


def needs_boxes(form: StandardForm) -> bool:
    """Whether integer recourse depends on columns that are not binary, so that no cut is exact."""
    is_binary = form.first.integer & (form.first.upper - form.first.lower <= 1)
    return bool(form.second.integer.any() and (_moving(form) & ~is_binary).any())


def find_tender(form: StandardForm) -> Tender | None:
    """None if a continuous column is in an equation, a range or a random entry of T."""
    second, entries, moving = form.second, form.entries, _moving(form)
    random, has_two_sides = entries.of_kind(Kind.TECHNOLOGY), np.isfinite(second.row_upper - second.row_lower)
    pinned = np.zeros(len(moving), dtype=bool)
    pinned[entries.column[random]] = pinned[form.technology[has_two_sides].indices] = True
    if (pinned & moving & ~form.first.integer).any():
        return None
    tender = _tender(form, moving & pinned)
    return tender if tender.width <= WIDEST else _tender(form, moving & form.first.integer)


def _moving(form: StandardForm) -> Flags:
    return form.linking & (form.first.lower < form.first.upper)


def _tender(form: StandardForm, pinned: Flags) -> Tender:
    second, free = form.second, _moving(form) & ~pinned
    has_one_side = np.isfinite(second.row_lower) != np.isfinite(second.row_upper)
    part = csr_array(form.technology.multiply(free).multiply(has_one_side[:, None]))
    part.eliminate_zeros()
    part.sort_indices()
    rows = np.flatnonzero(np.diff(part.indptr))
    # The smallest of parallel rows is their unit, so that a step which it can see, they all can.
    rows = rows[np.argsort(np.abs(part.data[part.indptr[rows]]), kind="stable")]
    leading, numbers = part.data[part.indptr[rows]], dict[tuple[bytes, str], int]()
    spans = map(slice, part.indptr[rows], part.indptr[rows + 1])
    keys = (
        (part.indices[span].tobytes(), " ".join(f"{value:.{_DIGITS}e}" for value in part.data[span] / lead))
        for span, lead in zip(spans, leading, strict=True)
    )
    dimension = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
    units = np.unique(dimension, return_index=True)[1]
    matrix, multiple = part[rows[units]], leading / leading[units][dimension]
    direction = np.sign(multiple) * np.where(np.isfinite(second.row_lower[rows]), 1.0, -1.0)

    has_slopes = abs(second.matrix) @ (~second.integer & (second.lower < second.upper)) > 0
    random = form.entries.of_kind(Kind.RECOURSE)
    has_slopes[form.entries.row[random[~second.integer[form.entries.column[random]]]]] = True
    is_sloped = (np.bincount(dimension, has_slopes[rows], len(units)) > 0) & (abs(matrix) @ ~form.first.integer > 0)
    width = len(units) + (_SLOPED_WIDTH - 1) * int(is_sloped.sum())
    return Tender(matrix, rows, dimension, multiple, direction, np.flatnonzero(pinned), form.technology - part, width)
