"""What the names on a stoch line point at in the core."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smps_adaptive.hints import suggestion
from smps_adaptive.model.distribution import DiscreteBlock, LinearBlock
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.smps.core.model import DROPPED, OBJECTIVE, Core
from smps_adaptive.smps.text.source import INFINITE, Source, is_number
from smps_adaptive.smps.text.spelling import Spellings
from smps_adaptive.smps.time.periods import Periods

UNSTATED = -1  # The period of a line that names none of the time file's.
BOUND_KINDS = {"LO": Kind.LOWER, "UP": Kind.UPPER, "FX": Kind.FIXED}

_ONE_BOUND = BOUND_KINDS | {"LI": Kind.LOWER, "MI": Kind.LOWER, "UI": Kind.UPPER, "PL": Kind.UPPER}


class Location(NamedTuple):
    """An entry of the core, by its indices. Every matrix entry is RECOURSE until the core is split into stages.

    The right-hand side of row OBJECTIVE is minus the objective's constant.
    """

    kind: Kind
    row: int = -1
    column: int = -1

    @property
    def is_dropped(self) -> bool:
        return self.row == DROPPED or (self.kind == Kind.RANGE and self.row == OBJECTIVE)

    @property
    def is_constant(self) -> bool:
        return self.kind == Kind.RHS and self.row == OBJECTIVE


@dataclass(frozen=True, eq=False)
class RandomBlock:
    """A block as it was read. `law.entries` counts through `locations`, and `lines` says where each is first set.

    With more than two periods, a block that is random has its table of `Tree.nodes`.
    """

    locations: list[Location]
    lines: list[int]
    law: DiscreteBlock | LinearBlock
    nodes: Integers | None = None


@dataclass(eq=False)
class Locator:
    """Finds the location that a line names. `source` is the file that sets random values."""

    source: Source
    core: Core
    periods: Periods
    _named_periods: set[str] = field(default_factory=set, init=False)

    @cached_property
    def sets(self) -> set[str]:
        return {*self.core.rhs_sets.used, *self.core.range_sets.used}

    def __contains__(self, name: object) -> bool:
        core = self.core
        return name in core.rows or name in core.columns or name in self.sets or name in core.bound_sets.used

    def opens_entry(self, name: str) -> bool:
        """Whether `name` may start a data line. Keywords such as SC and UP are not reserved."""
        return name in self.core.columns or name in self.sets

    @cached_property
    def opener_spellings(self) -> Spellings:
        """Of the names that may start a data line."""
        core = self.core
        return Spellings({*core.columns, *self.sets, *core.rhs_sets.ignored, *core.range_sets.ignored})

    @cached_property
    def target_spellings(self) -> Spellings:
        """Of the names that may follow a column."""
        return Spellings({*self.core.rows, *self.core.bound_sets.used, *self.core.bound_sets.ignored})

    @cached_property
    def _bound_set_spellings(self) -> Spellings:
        return Spellings(self.core.bound_sets.used | self.core.bound_sets.ignored)

    def is_entry(self, words: list[str]) -> bool:
        """Whether a line that starts like a keyword is `name row [value [row value]]` after all."""
        shaped = len(words) in (2, 3, 5) and all(map(is_number, words[2::2]))
        return shaped and self.opens_entry(words[0]) and all(map(self.target_spellings.knows, words[1::2]))

    def is_bound(self, first: str, second: str, third: str) -> bool:
        """Whether a line that starts with these words is `type set column`."""
        if first.upper() not in BOUND_KINDS or (self.opens_entry(first) and self.core.row_spellings.knows(second)):
            return False
        if is_number(third):
            return third in self.core.columns and (
                second in self.core.bound_sets.used or second not in self.core.columns
            )
        return True

    def find(self, line: int, name: str, bound_set: str, target: str) -> Location:
        """The location of `name row`, `column bound-set` or `type [set] column`. No name means the right-hand side."""
        core = self.core
        if bound_set:
            return self._bound(line, name, bound_set, target)
        if not self.opens_entry(name):
            if name.upper() in BOUND_KINDS and core.column_spellings.knows(target):
                return self._bound(line, name, "", target)
            if name.upper() in ("MI", "PL", "FR", "BV", "LI", "UI"):
                raise self.source.error(line, f"a random bound is UP, LO or FX, not {name}")
            if name.upper() not in ("", "RHS", "RANGES"):
                name = self.opener_spellings.respell(self.source, line, name)
        if target not in core.rows:
            target = (self.target_spellings if name in core.columns else core.row_spellings).respell(
                self.source, line, target
            )
        if target not in core.rows:
            if name in core.columns and target in core.bound_sets.used | core.bound_sets.ignored:
                return self._bound_in_set(line, name, target)
            if target in core.bound_sets.used:
                raise self.source.error(line, core.no_such_column(name))
            raise self.source.error(line, core.no_such_row(target))
        row = core.rows[target]
        if name in core.columns:
            if name in self.sets:
                self.source.warn("both", line, f"'{name}' names a column and a set; it is taken as the column")
            column = core.columns[name]
            location = Location(Kind.COST, -1, column) if row == OBJECTIVE else Location(Kind.RECOURSE, row, column)
        else:
            location = Location(self._vector(line, name), row)
        if location.is_dropped:
            self.source.warn("dropped", line, f"this entry of the N row '{target}' has no effect and is ignored")
        return location

    def _vector(self, line: int, name: str) -> Kind:
        core = self.core
        if name in core.range_sets.used:
            if name not in core.rhs_sets.used:
                return Kind.RANGE
            self.source.warn("sets", line, f"'{name}' names the RHS and the RANGES set; it is taken as the RHS")
        if not name or name in core.rhs_sets.used:
            return Kind.RHS
        if name in core.rhs_sets.ignored or name in core.range_sets.ignored:
            raise self.source.error(line, f"the core's set '{name}' is ignored, since only its first set counts")
        if name.upper() in ("RHS", "RANGES"):
            return Kind.RHS if name.upper() == "RHS" else Kind.RANGE
        # Only the first warning of a kind is shown, and the search is slow.
        nearest = "" if self.source.has_warned("unnamed") else suggestion(name, [*self.sets, "RHS", *core.columns])
        if core.rhs_sets.used or self.opener_spellings.matches(name):
            raise self.source.error(line, f"the core has no column or set '{name}'{nearest}")
        self.source.warn("unnamed", line, f"'{name}' is no column, so it is taken as the right-hand side{nearest}")
        return Kind.RHS

    def _bound(self, line: int, name: str, bound_set: str, column: str) -> Location:
        self._check_bound_set(line, self._bound_set_spellings.respell(self.source, line, bound_set))
        return Location(BOUND_KINDS[name.upper()], -1, self.core.find_column(self.source, line, column))

    def _check_bound_set(self, line: int, bound_set: str) -> None:
        sets = self.core.bound_sets
        if bound_set in sets.ignored:
            raise self.source.error(line, f"the core's set '{bound_set}' is ignored, since only its first set counts")
        if bound_set and sets.used and bound_set not in sets.used:
            raise self.source.error(line, f"the core has no bound set '{bound_set}'{suggestion(bound_set, sets.used)}")

    def _bound_in_set(self, line: int, name: str, bound_set: str) -> Location:
        """The one bound that the core gives a column in a set."""
        self._check_bound_set(line, bound_set)
        column = self.core.columns[name]
        types = self._bound_types.get((bound_set, column)) or self._bound_types.get(("", column), set())
        kinds = {_ONE_BOUND.get(given) for given in types}
        if len(kinds) == 1 and (kind := kinds.pop()) is not None:
            return Location(kind, -1, column)
        given = f"both its bounds ({', '.join(sorted(types))})" if types else "no bound"
        cause = f"the core's set '{bound_set}' gives '{name}' {given}"
        raise self.source.error(line, f"{cause}; say which is random, as in `UP {bound_set} {name} value`")

    @cached_property
    def _bound_types(self) -> dict[tuple[str, int], set[str]]:
        types = defaultdict(set)
        for bound_set, column, given in self.core.bound_types:
            types[bound_set, column].add(given)
        return types

    def check_period(self, line: int, name: str, count: int = 1) -> None:
        """`name` is a period's first word, which is all that is needed: the entry itself tells its period."""
        if name and self.periods.source is None:
            self._note_period(line, name)
        elif name and self._period_spellings.respell(self.source, line, name) not in self._period_words:
            message = f"the time file has no period '{name}'; the period is inferred from the entry"
            self.source.warn("period", line, message, count)

    def _note_period(self, line: int, name: str) -> None:
        """With no time file, only the periods' names can show that the file is for more than two stages."""
        if self._named_periods and name not in self._named_periods:
            message = f"periods '{min(self._named_periods)}' and '{name}' are named, but --first-stage makes two stages"
            self.source.warn("period", line, f"{message}: all that is random is observed at once")
        self._named_periods.add(name)

    @cached_property
    def _period_spellings(self) -> Spellings:
        return Spellings(self._period_words)

    @cached_property
    def _period_words(self) -> set[str]:
        return {word for name in self.periods.lines for word in (name, *name.split()[:1])}

    @cached_property
    def longest_period(self) -> int:
        """The most words in a period's name. With no time file to tell, `Stage 2` is let pass."""
        return max(len(name.split()) for name in self.periods.lines) if self.periods.source else 2

    def period_named(self, line: int, words: list[str]) -> int:
        """The period whose name these words begin with, or `UNSTATED`."""
        for count in range(len(words), 0, -1):
            if (
                len(known := self._period_spellings.matches(" ".join(words[:count]))) == 1
                and known[0] in self.periods.lines
            ):
                return self.periods.names.index(known[0])
        if words and words[0] in self._period_words:
            self.source.warn(
                "period",
                line,
                f"the time file has no period '{' '.join(words)}'; the period is inferred from the entry",
            )
        return UNSTATED

    def needed_in(self, location: Location) -> int:
        """The period by which its value must be known. No decision depends on the objective's constant."""
        return len(self.periods.lines) - 1 if location.is_constant else self.period(location)

    def period(self, location: Location) -> int:
        of_row = self.periods.of_row[location.row] if location.row >= 0 else 0
        return int(max(of_row, self.periods.of_column[location.column] if location.column >= 0 else 0))

    def describe(self, location: Location) -> str:
        row = self.core.row_names[location.row] if location.row >= 0 else self.core.objective_name
        column = self.core.column_names[location.column]
        return {
            Kind.RHS: f"the right-hand side of '{row}'",
            Kind.RECOURSE: f"the coefficient of '{column}' in '{row}'",
            Kind.COST: f"the cost of '{column}'",
            Kind.RANGE: f"the range of '{row}'",
            Kind.LOWER: f"the lower bound of '{column}'",
            Kind.UPPER: f"the upper bound of '{column}'",
            Kind.FIXED: f"the fixed value of '{column}'",
        }[location.kind]

    def core_values(self, locations: list[Location]) -> Floats:
        """What the core holds at `locations`. NaN for the fixed value of a column that it does not fix."""
        core = self.core
        values = np.zeros(len(locations))
        in_matrix = []
        for position, location in enumerate(locations):
            kind, row, column = location
            if location.is_dropped:
                continue
            if kind == Kind.RECOURSE:
                in_matrix.append((position, row, column))
            elif kind == Kind.RHS:
                values[position] = core.rhs[row] if row >= 0 else -core.constant
            elif kind == Kind.RANGE:
                unranged = 0.0 if core.sense[row] == "E" else np.inf
                values[position] = unranged if np.isnan(core.ranges[row]) else core.ranges[row]
            elif kind == Kind.FIXED:
                values[position] = core.lower[column] if core.lower[column] == core.upper[column] else np.nan
            else:
                values[position] = {Kind.COST: core.cost, Kind.LOWER: core.lower, Kind.UPPER: core.upper}[kind][column]
        if in_matrix:
            positions, rows, columns = np.array(in_matrix).T
            values[positions] = core.matrix[rows, columns]
        return values

    def check_infinity(self, line: int, location: Location, infinity: float) -> None:
        if not self.allows(location, infinity):
            cause = f"{self.describe(location)} cannot be {'plus' if infinity > 0 else 'minus'} infinity"
            raise self.source.error(line, f"{cause}, which is what a size of {INFINITE:g} or more means")

    def allows(self, location: Location, infinity: float) -> bool:
        """Whether `location` may take this infinite value, which must free something and not make it impossible."""
        if location.is_dropped or location.kind == Kind.RANGE:
            return True
        if location.kind == Kind.RHS:
            return location.row >= 0 and self.core.sense[location.row] == ("L" if infinity > 0 else "G")
        return location.kind == (Kind.UPPER if infinity > 0 else Kind.LOWER)
