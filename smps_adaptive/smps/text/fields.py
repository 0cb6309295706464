"""Runs of data lines, split into fields and decoded with numpy: no Python object for each field."""

import re
from collections.abc import Container, Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smps_adaptive.hints import suggestion
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.smps.text.decimals import to_floats
from smps_adaptive.smps.text.grammar import HEADERS, Run, Section
from smps_adaptive.smps.text.source import LocatedError, is_number, why_not_a_number

LONGEST_FIELD = 1024
ABSENT = -1  # The index of a field that reads as "".

_BLANK = "\x7f"  # Stands for a blank within a name while its line is split.
_NAME_COLUMNS = ((4, 12), (14, 22), (39, 47))
_CONTROL = re.compile(r"^(?!\*).*?([\x00-\x08\x0b-\x1f])", re.MULTILINE)
_CONTROLS_AS_BLANKS = bytes.maketrans(bytes(range(32)), b" " * 32)  # A comment may hold any of them.
_CAPITALS = np.uint64(0xDFDFDFDFDFDFDFDF)
_MIXER = np.uint64(0x9E3779B97F4A7C15)

Packed = NDArray[np.uint64]  # A row for each field, with its bytes eight to an element and padded with zeros.


class Lines:
    """The data lines of one run. Fields are numbered through the run: line i has `count[i]` from `first[i]` on.

    A field that opens with `$` comments out the rest of its line, from position `comments_from` on and unless it is
    one of `names`.
    """

    def __init__(self, section: Section, run: Run, names: Container[str] = (), comments_from: int = 1) -> None:
        self.section, self.source = section, section.source
        text = self.source.text[run.start : run.stop]
        if self.source.fixed:
            text = "\n".join(map(join_fixed_names, text.split("\n")))
        # A newline on either side gives every field two edges, and the padding lets any field be read at full width.
        self._data = b"".join([b"\n", text.encode(), b"\n", bytes(LONGEST_FIELD)])
        codes = np.frombuffer(self._data, np.uint8)[:-LONGEST_FIELD]
        blank = codes <= 32
        edges = np.flatnonzero(blank[1:] != blank[:-1]) + 1
        self._start, self._stop = np.append(edges[0::2], 0), np.append(edges[1::2], 0)
        controls = np.flatnonzero(codes < 32)
        breaks = controls[codes[controls] == 10]
        if len(breaks) + np.count_nonzero(codes[controls] == 9) < len(controls) and (odd := _CONTROL.search(text)):
            line = run.line + text.count("\n", 0, odd.start())
            raise self.source.error(line, f"the line holds the control character {odd[1]!r}; is the file damaged?")
        before = np.searchsorted(self._start[:-1], breaks)
        count = np.diff(before)
        kept = np.flatnonzero((count > 0) & (codes[breaks[:-1] + 1] != ord("*")))
        self.first, self.count, self.number = before[kept], count[kept], run.line + kept
        if "$" in text:
            self._cut_comments(np.flatnonzero(codes[self._start] == ord("$")), names, comments_from)

    def _cut_comments(self, fields: Integers, names: Container[str], comments_from: int) -> None:
        kept = np.ones(len(self), dtype=bool)
        for field, line in zip(fields.tolist(), self.line_of(fields).tolist(), strict=True):
            if line < 0 or (position := field - self.first[line]) >= self.count[line]:
                continue
            word = self.text(field)
            if word not in names and (position >= comments_from or word == "$"):
                self.count[line], kept[line] = position, position > 1 or self.section.file_type != "core"
                kept[line] &= position > 0
        self.keep(kept)

    def __len__(self) -> int:
        return len(self.first)

    def keep(self, lines: Flags) -> None:
        self.first, self.count, self.number = self.first[lines], self.count[lines], self.number[lines]

    def line_of(self, fields: Any) -> Any:
        return np.searchsorted(self.first, fields, side="right") - 1

    def text(self, field: int) -> str:
        return decode(self._data[self._start[field] : self._stop[field]])

    def words(self, line: int) -> list[str]:
        return [self.text(field) for field in range(self.first[line], self.first[line] + self.count[line])]

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each line's number and words, for sections that are small or irregular."""
        words = decode(b"\n".join(self._data.translate(_CONTROLS_AS_BLANKS).split())).split("\n")
        for number, first, count in zip(self.number.tolist(), self.first.tolist(), self.count.tolist(), strict=True):
            yield number, words[first : first + count]

    def error(self, field: int, cause: str) -> LocatedError:
        return self.source.error(self.number[self.line_of(field)], cause)

    def require(self, wellformed: Flags, layout: str) -> None:
        """Fail at the first line that is not `wellformed`."""
        if not wellformed.all():
            line = int(np.argmin(wellformed))
            raise misshapen(self.section, self.number[line], self.words(line), layout)

    def pack(self, fields: Integers) -> Packed:
        start = self._start[fields]
        length = self._stop[fields] - start
        longest = int(length.max(initial=1))
        if longest > LONGEST_FIELD:
            raise self.error(fields[length.argmax()], f"a field is longer than the limit of {LONGEST_FIELD:,} bytes")
        width = -(-longest // 8)
        windows = np.ndarray(len(self._data) - 8 * width, f"V{8 * width}", self._data, strides=(1,))
        packed = windows[start].view("<u8").reshape(-1, width)
        packed &= _masks(width).take(length, axis=0)
        return packed

    def are(self, fields: Integers, *keywords: str) -> Flags:
        """Which fields are one of these keywords of up to eight letters, in any case."""
        length = self._stop[fields] - self._start[fields]
        found = np.zeros(len(fields), dtype=bool)
        for size in {len(keyword) for keyword in keywords}:
            if (candidates := np.flatnonzero(length == size)).size:
                folded = self.pack(fields[candidates])[:, 0] & _CAPITALS
                for keyword in keywords:
                    found[candidates] |= folded == np.uint64(int.from_bytes(keyword.encode(), "little")) & _CAPITALS
        return found

    def distinct(self, *fields: Integers) -> tuple[Integers, Integers]:
        """Where each combination of fields first appears, and for every position the number of its combination."""
        return factorize(np.hstack([self.pack(column) for column in fields]))

    def texts(self, fields: Integers) -> list[str]:
        return decode(b"\n".join(as_strings(self.pack(fields)).tolist())).split("\n") if len(fields) else []

    def numbers(self, fields: Integers) -> Floats:
        values = to_floats(as_strings(self.pack(fields)))
        if np.isnan(values).any():
            field = fields[np.isnan(values).argmax()]
            raise self.error(field, why_not_a_number(self.text(field)))
        return values


def data_lines(section: Section, names: Container[str] = (), comments_from: int = 1) -> Iterator[Lines]:
    return filter(None, (Lines(section, run, names, comments_from) for run in section.runs))


def data_words(section: Section, names: Container[str] = (), comments_from: int = 1) -> Iterator[tuple[int, list[str]]]:
    return (line for lines in data_lines(section, names, comments_from) for line in lines)


def pairs(first: Integers, two: Flags) -> tuple[Integers, Integers]:
    """For lines with one or `two` (name, value) pairs from field `first` on: each pair's line, and its name's field."""
    if not two.any():
        return np.arange(len(first)), first
    line = np.repeat(np.arange(len(first)), 1 + two)
    return line, first[line] + 2 * (np.diff(line, prepend=-1) == 0)


def misshapen(section: Section, line: int, words: list[str], layout: str) -> LocatedError:
    hint = ""
    if words[0].startswith(("*", "#", "//")):
        hint = "; a comment has * in column 1"
    elif len(words) <= 3 and not any(map(is_number, words)) and not section.source.line(line)[0].isspace():
        hint = suggestion(words[0].upper(), HEADERS[section.file_type]) or f"; {words[0]} is not a known section"
    fields = "1 field" if len(words) == 1 else f"{len(words)} fields"
    return section.source.error(line, f"a line in {section.keyword} is `{layout}`, but this one has {fields}{hint}")


def join_fixed_names(line: str) -> str:
    """`line` with the blanks within names made letters, wherever a name sits in its fixed columns."""
    for start, stop in _NAME_COLUMNS:
        name = line[start:stop].strip(" ")
        margins = line[start - (1 if start < 10 else 2) : start] + line[stop : stop + 2]
        if " " in name and not margins.strip(" ") and "\t" not in line[:stop] and not name.startswith("$ "):
            line = line[:start] + line[start:stop].replace(name, name.replace(" ", _BLANK)) + line[stop:]
    return line


def decode(field: bytes) -> str:
    return field.decode().replace(_BLANK, " ")


def as_strings(packed: Packed) -> NDArray[np.bytes_]:
    return packed.view(f"S{8 * packed.shape[1]}")[:, 0]


def hashes(packed: Packed) -> NDArray[np.uint64]:
    mixed = packed[:, 0] * _MIXER
    for column in packed.T[1:]:
        mixed = (mixed ^ (mixed >> np.uint64(29)) ^ column) * _MIXER
    return mixed


def factorize(packed: Packed) -> tuple[Integers, Integers]:
    """The first position of each distinct row, in order, and for every row the number of its kind.

    A hash table settles nearly all rows without sorting. It is only trusted where the bytes agree.
    """
    positions = np.arange(len(packed))
    bits = len(packed).bit_length() + 2
    slot = (hashes(packed) >> np.uint64(64 - bits)).astype(np.intp)
    table = np.full(2**bits, len(packed))
    np.minimum.at(table, slot, positions)
    earliest = table[slot]
    collided = np.unique(np.flatnonzero(packed.take(earliest, axis=0) != packed) // packed.shape[1])
    if collided.size:
        _, first, kind = np.unique(as_strings(packed[collided]), return_index=True, return_inverse=True)
        earliest[collided] = collided[first[kind]]
    firsts = np.flatnonzero(earliest == positions)
    positions[firsts] = np.arange(len(firsts))
    return firsts, positions[earliest]


@cache
def _masks(width: int) -> Packed:
    """Row n keeps the first n bytes of a field."""
    return (np.tri(8 * width + 1, 8 * width, -1, dtype=np.uint8) * 255).view("<u8")
