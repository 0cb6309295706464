"""Checks an implicit time file against the model, since the core's writer may not have kept the modeller's order."""

import re
from dataclasses import replace

import numpy as np

from smps_adaptive.model.types import Flags
from smps_adaptive.smps.core.model import Core
from smps_adaptive.smps.stages.structure import Structure, structure_of
from smps_adaptive.smps.stoch.locations import Locator, RandomBlock
from smps_adaptive.smps.time.periods import Periods, require_staircase

_INDEX = re.compile(r"[\W\d_].*")  # Without it, sell[north,1], sell_north_1 and sell12 are of the family `sell`.
_MOST_LISTED = 8


def checked_periods(locator: Locator, blocks: list[RandomBlock]) -> Periods:
    """The two periods, mended where the rows settle a column's. Fails where nothing does and the model would differ."""
    core, periods = locator.core, locator.periods
    first, second = periods.starts
    in_order = first.column == 0 and first.row <= second.row and not (core.columns_reordered or core.lazy_rows)
    if in_order and (core.matrix.indices[: core.matrix.indptr[second.row]] < second.column).all():
        return periods
    return _Check(core, periods, structure_of(core, blocks)).periods()


class _Check:
    """`late` are the columns that the order puts in the second period, and `early` those before both periods."""

    def __init__(self, core: Core, stated: Periods, structure: Structure) -> None:
        assert stated.source is not None
        self.core, self.stated, self.structure, self.source = core, stated, structure, stated.source
        self.first, self.second = stated.starts
        self.first_line, self.second_line = stated.lines.values()
        self.columns, self.rows = np.arange(len(core.cost)), np.arange(len(core.sense))
        self.late = stated.of_column == 1
        self.early = self.columns < min(self.first.column, self.second.column)
        self.lazy = np.isin(self.rows, core.lazy_rows)
        self.swapped = self.second.column < self.first.column
        self.matters = self._matters()
        self.distrusted = core.columns_reordered or self.swapped or bool((self.early & self.matters).any())

    def periods(self) -> Periods:
        rows_in_order = self._rows_are_in_order()
        own_rows = self.rows < self.second.row if rows_in_order else self._named_row()
        held = own_rows.astype(float) @ abs(self.core.matrix) > 0
        moved = held & self.late
        if rows_in_order:
            self._check_moves(moved, own_rows)
        second = (self.late & ~held) | (self.distrusted & ~held & self.structure.randomly_bounded)
        second[self.first.column] = False
        if self.distrusted:
            # One row is too little to overrule the order, since a period with no rows names another's.
            self._check_unsettled(held if rows_in_order else held & ~moved, moved & (not rows_in_order))
        first_rows = self.structure.first_stage_rows(~second)
        if rows_in_order:
            first_rows = own_rows | (first_rows & self.lazy)
        elif self.first.row != self.second.row and not self.lazy[self.first.row :][:1].any():
            message = "the core's order does not separate the periods' rows, so each goes by the columns that it holds"
            self.source.warn("rows", self.first_line, message)
        if moved.any():
            message = f"the first period's rows hold {self._listing(moved)}, which the core lists with the second's"
            self.source.warn("moved", self.second_line, f"{message}; taken as first-period")
        return replace(self.stated, of_row=(~first_rows).astype(np.int64), of_column=second.astype(np.int64), starts=())

    def _matters(self) -> Flags:
        """All but the columns that mean the same in either stage: fixed, or alone in rows that are not random."""
        core, structure = self.core, self.structure
        linked = structure.columns_in((np.diff(structure.entries.indptr) > 1) | structure.random_rows)
        return (linked & (core.lower != core.upper)) | structure.overwritten

    def _rows_are_in_order(self) -> bool:
        first, second = self.first.row, self.second.row
        if second < first or self.lazy[second:][:1].any() or (self.distrusted and first > 0):
            return False
        # A lone row that is random and holds a later column was named only because the line needs a row.
        if (first, second) == (0, 1) and self.structure.random_rows[0] and self.structure.rows_holding(self.late)[0]:
            return False
        return not self.core.rows_reordered

    def _named_row(self) -> Flags:
        """The row that the first period names, unless it shows itself to be the second's."""
        structure = self.structure
        foreign = structure.random_rows | structure.rows_holding(self.columns == self.second.column)
        return (self.rows == self.first.row) & ~foreign & (self.distrusted and self.first.row != self.second.row)

    def _check_moves(self, moved: Flags, own_rows: Flags) -> None:
        """A first-period row with a later column is a mistake in the time file, unless reordering explains it."""
        slack = ~self.structure.columns_in(~own_rows) & ~self.structure.overwritten
        if not (moved & ~slack).any() and not moved[self.second.column]:
            return
        # With integers first, the first period's continuous columns lead the continuous ones.
        integers, shifted = int(self.core.integer.sum()), np.flatnonzero(moved)
        self.distrusted |= bool(self.core.integer[:integers].all() and shifted[0] == integers)
        if moved[self.second.column] or not self.distrusted:
            blamed = self.columns == self.second.column if moved[self.second.column] else moved & ~slack
            require_staircase(self.core, replace(self.stated, of_column=blamed.astype(np.int64)))

    def _check_unsettled(self, held: Flags, contested: Flags) -> None:
        """A column that only second-period rows hold may be of either period. Its position is trusted with its name."""
        first, second = self.first.column, self.second.column
        unsettled = self.matters & ~held & ~self.structure.randomly_bounded
        unsettled[[first, second]] = False
        families = np.array([_INDEX.sub("", name) for name in self.core.column_names])
        like_first, like_second = families == families[first], families == families[second]
        like_held = np.isin(families, np.unique(families[held]))
        surely_first = ~self.late & ~self.early & like_first & ~like_second & ~like_held
        surely_second = self.late & like_second & ~like_first & ~like_held
        # After the second period's first column, the format's own rule holds while nothing speaks against it.
        perhaps_second = self.late & (not self.swapped) & (like_second | ~(like_first | like_held))
        fix = "name the first stage's columns with --first-stage PATTERN, or use PERIODS EXPLICIT"
        if (doubtful := contested | (unsettled & ~surely_first & ~surely_second & ~perhaps_second)).any():
            cause = f"the order of the core's columns cannot be trusted ({self._reason()})"
            raise self.source.error(
                self.first_line, f"{cause}, and the rows do not settle the period of {self._listing(doubtful)}; {fix}"
            )
        for period, guessed in (("first", unsettled & ~self.late), ("second", unsettled & self.late & ~surely_second)):
            if guessed.any():
                message = f"only the core's order, which is in doubt ({self._reason()}), puts {self._listing(guessed)}"
                self.source.warn(period, self.first_line, f"{message} in the {period} period; to be sure, {fix}")

    def _reason(self) -> str:
        names, before = self.core.column_names, (self.columns < self.first.column) & self.matters
        if before.any():
            return f"'{names[before.argmax()]}' comes before '{names[self.first.column]}'"
        return "the core's writer reorders columns"

    def _listing(self, columns: Flags) -> str:
        indices = np.flatnonzero(columns)
        names = ", ".join(f"'{self.core.column_names[column]}'" for column in indices[:_MOST_LISTED])
        return names + f" and {len(indices) - _MOST_LISTED:,} more" * (len(indices) > _MOST_LISTED)
