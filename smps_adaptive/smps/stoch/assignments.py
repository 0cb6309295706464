"""The lines of a discrete section that set values, gathered run by run and then laid out as tables."""

from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from smps_adaptive.model.limits import require_memory
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.smps.stoch.locations import BOUND_KINDS, Location, Locator
from smps_adaptive.smps.text.fields import ABSENT, Lines, as_strings, factorize, pairs
from smps_adaptive.smps.text.source import INFINITE


@dataclass(eq=False)
class Assignments:
    """Numbers a section's entries by first appearance, and keeps (outcome, entry, value, line) for each value."""

    locator: Locator
    entries: list[Location] = field(default_factory=list)
    first_lines: list[int] = field(default_factory=list)
    pieces: list[tuple[Integers, Integers, Floats, Integers]] = field(default_factory=list)
    _by_location: dict[Location, int] = field(default_factory=dict)
    _by_names: dict[tuple[int, ...], dict[bytes, int]] = field(default_factory=dict)  # By the names' widths.

    def bound_lines(self, lines: Lines) -> Flags:
        """Which lines start with `type set column`."""
        bound = lines.count >= 4
        bound[bound] = lines.are(lines.first[bound], *BOUND_KINDS)
        if (first := lines.first[bound]).size:
            firsts, kind = lines.distinct(first, first + 1, first + 2)
            words = zip(*(lines.texts(first[firsts] + position) for position in range(3)), strict=True)
            bound[bound] = np.array([self.locator.is_bound(*three) for three in words])[kind]
        return bound

    def number_entries(self, lines: Lines, name: Integers, bound: Flags, target: Integers) -> Integers:
        """The entry that each pair of fields `name` and `target` points at."""
        bound_set = np.where(bound, name + 1, ABSENT)
        parts = [lines.pack(fields) for fields in ((name, bound_set, target) if bound.any() else (name, target))]
        names = np.hstack(parts)
        firsts, kind = factorize(names)
        known = self._by_names.setdefault(tuple(part.shape[1] for part in parts), {})
        keys = as_strings(names[firsts]).tolist()
        entries = np.fromiter(map(known.get, keys, repeat(-1)), np.int32, len(keys))
        new = np.flatnonzero(entries < 0)
        words = (lines.texts(fields[firsts[new]]) for fields in (name, bound_set, target))
        numbers = lines.number[lines.line_of(name[firsts[new]])]
        for position, line, *three in zip(new.tolist(), numbers.tolist(), *words, strict=True):
            location = self.locator.find(line, *three)
            if location not in self._by_location:
                self._by_location[location] = len(self.entries)
                self.entries.append(location)
                self.first_lines.append(line)
            entries[position] = known[keys[position]] = self._by_location[location]
        return entries[kind]

    def add_lines(self, lines: Lines, outcome: Integers) -> None:
        """Take lines of `name row value [row value]` or `type set column value`, each for its `outcome`."""
        bound = self.bound_lines(lines)
        plain = (lines.count == 3) | (lines.count == 5)
        lines.require(np.where(bound, lines.count == 4, plain), "name row value [row value]")
        line, target = pairs(lines.first + 1 + bound, lines.count == 5)
        entry = self.number_entries(lines, lines.first[line], bound[line], target)
        self.add(outcome[line], entry, lines.numbers(target + 1), lines.number[line])

    def add(self, outcome: Integers, entry: Integers, value: Floats, line: Integers) -> None:
        huge = np.flatnonzero(np.abs(value) >= INFINITE)
        value[huge] = np.copysign(np.inf, value[huge])
        for position in huge[np.unique(2 * entry[huge] + (value[huge] > 0), return_index=True)[1]]:
            self.locator.check_infinity(line[position], self.entries[entry[position]], value[position])
        self.pieces.append((outcome.astype(np.uint32), entry, value, line.astype(np.uint32)))

    def tables(self, block_of_outcome: Integers) -> list[tuple[Integers, Integers, Floats]]:
        """For each block its outcomes, its entries, and a table of them with NaN where no line gave a value."""
        blocks = int(block_of_outcome.max()) + 1
        outcomes, row = _group(block_of_outcome, blocks)
        entries, column = _group(self._owners(block_of_outcome, blocks), blocks)
        heights, widths = np.array(list(map(len, outcomes))), np.array(list(map(len, entries)))
        ends = np.cumsum(heights * widths)
        purpose = f"a table of the {len(row):,} outcomes and {len(column):,} entries in {self.locator.source.path}"
        require_memory(10 * ends[-1], purpose, "list fewer scenarios, or put independent entries in separate BLOCKS")
        cells = np.full(ends[-1], np.nan)
        starts = ends - heights * widths
        while self.pieces:
            outcome, entry, value, line = self.pieces.pop(0)
            block = block_of_outcome.take(outcome)
            self._fill(
                cells, starts.take(block) + row.take(outcome) * widths.take(block) + column.take(entry), value, line
            )
        tables = [part.reshape(shape) for part, *shape in zip(np.split(cells, ends[:-1]), heights, widths, strict=True)]
        return list(zip(outcomes, entries, tables, strict=True))

    def _owners(self, block_of_outcome: Integers, blocks: int) -> Integers:
        owner = np.full(len(self.entries), 0 if blocks == 1 else -1)
        for outcome, entry, _, line in self.pieces if blocks > 1 else ():
            block = block_of_outcome[outcome]
            seen, first = np.unique(entry, return_index=True)
            owner[seen] = np.where(owner[seen] < 0, block[first], owner[seen])
            if (foreign := owner[entry] != block).any():
                shared = entry[foreign.argmax()]
                raise set_twice(self.locator, self.entries[shared], self.first_lines[shared], line[foreign.argmax()])
        return owner

    def _fill(self, cells: Floats, cell: Integers, value: Floats, line: Integers) -> None:
        before = cells[cell]
        cells[cell] = value
        doubled = (cells[cell] != value) | ((before != value) & ~np.isnan(before))
        if doubled.any():
            # numpy does not promise which of two assignments to one cell wins.
            last = len(cell) - 1 - np.unique(cell[::-1], return_index=True)[1]
            cells[cell[last]] = value[last]
            message = "an entry is given twice in one outcome, with two values; the later line counts"
            self.locator.source.warn("doubled", line[doubled.argmax()], message, int(doubled.sum()))


def set_twice(locator: Locator, location: Location, earlier: int, later: int) -> Exception:
    cause = f"{locator.describe(location)} is already random, from line {earlier}"
    return locator.source.error(later, f"{cause}; an entry belongs to one block or section, since they are independent")


def _group(group: Integers, groups: int) -> tuple[list[Integers], Integers]:
    """The members of each group, and each member's position in its own."""
    if groups == 1:
        members = np.arange(len(group))
        return [members], members
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group, minlength=groups)
    position = np.empty(len(group), dtype=np.int64)
    position[order] = np.arange(len(group)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.split(order, np.cumsum(sizes)[:-1]), position
