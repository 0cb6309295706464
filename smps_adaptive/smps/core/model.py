"""The core file: one deterministic model, not yet split into periods."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from smps_adaptive.hints import suggestion
from smps_adaptive.model.fixings import whole_where_fixed
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.smps.text.source import Source
from smps_adaptive.smps.text.spelling import Spellings

# What `Core.rows` gives for the rows of type N.
OBJECTIVE, DROPPED = -1, -2


@dataclass
class Sets:
    """The names of a section's sets: those that count, and those that were left out."""

    used: set[str] = field(default_factory=set)
    ignored: set[str] = field(default_factory=set)


@dataclass(eq=False)
class Core:
    """Filled in section by section. `rows` and `columns` give each name's index, in the order of the file.

    The flags `columns_reordered` and `rows_reordered` say that the file's writer does not keep the modeller's order.
    """

    source: Source
    name: str = ""
    maximize: bool = False
    objective_name: str = ""
    constant: float = 0.0
    rows: dict[str, int] = field(default_factory=dict)
    columns: dict[str, int] = field(default_factory=dict)
    rhs_sets: Sets = field(default_factory=Sets)
    range_sets: Sets = field(default_factory=Sets)
    bound_sets: Sets = field(default_factory=Sets)
    bound_types: list[tuple[str, int, str]] = field(default_factory=list)  # The set, column and type of each bound.
    lazy_rows: list[int] = field(default_factory=list)
    columns_only_in_bounds: list[int] = field(default_factory=list)
    columns_reordered: bool = False
    rows_reordered: bool = False
    row_names: list[str] = field(init=False)
    column_names: list[str] = field(init=False)
    sense: NDArray[np.str_] = field(init=False)
    rhs: Floats = field(init=False)
    ranges: Floats = field(init=False)
    cost: Floats = field(init=False)
    lower: Floats = field(init=False)
    upper: Floats = field(init=False)
    integer: Flags = field(init=False)
    matrix: csr_array = field(init=False)
    matrix_lines: Integers = field(init=False)  # The line that gave each stored entry of `matrix`, or 0.

    @cached_property
    def row_spellings(self) -> Spellings:
        return Spellings(self.rows)

    @cached_property
    def column_spellings(self) -> Spellings:
        return Spellings(self.columns)

    def uncross_fixings(self) -> None:
        """A binary that is fixed at 1.0000001 has a lower bound above its upper one, but is 1."""
        self.lower, self.upper = whole_where_fixed(self.lower, self.upper, self.integer & (self.lower > self.upper))

    def find_row(self, source: Source, line: int, name: str) -> int:
        """The index of the row that `source` calls `name`."""
        if (known := self.row_spellings.respell(source, line, name)) not in self.rows:
            raise source.error(line, self.no_such_row(name))
        return self.rows[known]

    def find_column(self, source: Source, line: int, name: str) -> int:
        if (known := self.column_spellings.respell(source, line, name)) not in self.columns:
            raise source.error(line, self.no_such_column(name))
        return self.columns[known]

    def no_such_row(self, name: str) -> str:
        hint = "; it is a column" if name in self.columns else suggestion(name, self.rows)
        return f"the core has no row '{name}'{hint}"

    def no_such_column(self, name: str) -> str:
        hint = "; it is a row" if name in self.rows else suggestion(name, self.columns)
        return f"the core has no column '{name}'{hint}"


def impossible_rhs(sense: NDArray[np.str_], rhs: Floats) -> Flags:
    """Where an infinite right-hand side can never be met, in place of freeing its row."""
    return ((rhs == np.inf) & (sense != "L")) | ((rhs == -np.inf) & (sense != "G"))
