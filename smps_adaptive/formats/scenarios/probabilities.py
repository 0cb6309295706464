"""The scenarios' probabilities: from a spreadsheet, a mapping or a list."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.formats.cells import DELIMITERS, PROBABILITY, TOTALS, Row, filled_rows, read_numbers
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.types import Floats
from smps_adaptive.smps.stoch.outcomes import MOST_MISSED, QUIETLY_MISSED
from smps_adaptive.smps.text.file_types import stem_of
from smps_adaptive.smps.text.locate import read_input
from smps_adaptive.smps.text.source import Source

Probabilities = Mapping[object, float] | Iterable[float] | str | os.PathLike[str]

_HEADINGS = (*PROBABILITY, "p", "weight", "weights")
_NAME_HEADINGS = re.compile(r"scen|name|file|label", re.IGNORECASE)
_FRACTION = re.compile(r"0?[.,]\d+|[\d.,]+(?:e-\d+| ?%)", re.IGNORECASE)
_NUMBER = re.compile(r"[\d.,]+(?:e[-+]?\d+| ?%)?", re.IGNORECASE)
_ROWS_SEEN = 60


def given_probabilities(given: Probabilities, names: Sequence[str], warnings: list[str]) -> Floats:
    if isinstance(given, str | os.PathLike):
        source = Source(Path(given), read_input(Path(given)))
        values = _read(source, names)
        warnings += source.warnings
        return normalised(values, names, f"the probabilities in {given}", warnings)
    if hasattr(given, "items"):  # A pandas series too.
        finder, pairs = _Finder(names), [(os.fspath(k) if isinstance(k, Path) else str(k), p) for k, p in given.items()]
        by_number = {}
        for name, value in pairs:
            if (number := finder.require(name, "probabilities")) in by_number:
                raise InputError(f"probabilities has two for the scenario '{names[number]}'")
            by_number[number] = value
        if missing := [name for number, name in enumerate(names) if number not in by_number]:
            raise InputError(f"probabilities has none for the scenario '{missing[0]}'")
        given = [by_number[number] for number in range(len(names))]
    if isinstance(given, set | frozenset):
        raise InputError("probabilities is a set, which has no order; give a list or a mapping")
    try:
        values = np.array(list(given), dtype=float)
    except (TypeError, ValueError):
        raise InputError("probabilities are numbers, in a list or a mapping; or the path of a CSV file") from None
    if values.shape != (len(names),):
        raise InputError(f"there are {values.size:,} probabilities for {len(names):,} scenarios")
    return normalised(values, names, "the probabilities", warnings)


def listed_names(path: Path) -> list[str]:
    """The scenarios of a sheet that alone says which there are. They are in the column so headed, or in the first."""
    source = Source(path, read_input(path))
    tables = [[cells for _, cells in filled_rows(source, mark) if sum(map(bool, cells)) > 1] for mark in DELIMITERS]
    rows = max(reversed(tables), key=len)  # On a tie, commas are decimal commas.
    is_entry = [any(_NUMBER.fullmatch(cell) for cell in cells) for cells in rows]
    if not any(is_entry):
        raise InputError(f"{path} lists no scenario; a row is a label and its probability, as in dry,0.25")
    start, first = is_entry.index(True), rows[is_entry.index(True)]
    # Below a header every row is a scenario, also one whose probability cannot be read.
    start = max((at + 1 for at in range(start) if any(map(_is_heading, rows[at]))), default=start)
    header = rows[start - 1] if start else []
    headed = [position for position, cell in enumerate(header) if _NAME_HEADINGS.search(cell)]
    others = [position for position, cell in enumerate(first) if cell and not _FRACTION.fullmatch(cell)]
    words = [position for position in others if not _NUMBER.fullmatch(first[position])]
    name_at = next(iter(headed or words or others), 0)
    return [_cell(cells, name_at) for cells in rows[start:] if not {cell.lower() for cell in cells} & set(TOTALS)]


def normalised(values: Floats, names: Sequence[str], what: str, warnings: list[str]) -> Floats:
    """Authors round them, so a small miss is scaled away, as in a stoch file."""
    if (wrong := ~((values > 0) & (values <= 1 + MOST_MISSED))).any():
        value, name = values[wrong.argmax()], names[int(wrong.argmax())]
        advice = "; leave such a scenario out" if value == 0 else ""
        raise InputError(f"{what} must be above 0 and at most 1, but that of '{name}' is {value:g}{advice}")
    total = float(values.sum())
    if abs(total - 1) > MOST_MISSED:
        raise InputError(f"{what} sum to {total:.9g}, not 1; is a scenario {'missing' if total < 1 else 'doubled'}?")
    if abs(total - 1) > QUIETLY_MISSED:
        warnings.append(f"{what} sum to {total:.9g}; they are scaled to sum to 1")
    return values / total


class _Finder:
    """A scenario by its name, or by its file's with or without folders and extensions, in any case."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {name: number for number, name in enumerate(names)}
        self._folded = {name.casefold(): number for name, number in self._exact.items()}
        if len(self._folded) < len(names):
            self._folded.clear()

    def find(self, name: str) -> int | None:
        *folders, file = name.replace("\\", "/").split("/")
        stem = stem_of(Path(file))
        for spelling in (name, *("/".join([*folders[skipped:], stem]) for skipped in range(len(folders) + 1))):
            if (number := self._exact.get(spelling, self._folded.get(spelling.casefold()))) is not None:
                return number
        return None

    def require(self, name: str, where: str) -> int:
        if (number := self.find(name)) is None:
            raise InputError(f"{where}: {self.unknown(name)}")
        return number

    def unknown(self, name: str) -> str:
        return f"there is no scenario '{shorten(name)}'{suggestion(name, self._exact)}"


def _read(source: Source, names: Sequence[str]) -> Floats:
    finder = _Finder(names)
    delimiter, name_at = _layout(source, finder, names)
    rows = list(filled_rows(source, delimiter))
    start = next(at for at, (_, cells) in enumerate(rows) if finder.find(_cell(cells, name_at)) is not None)
    while start and _is_entry(rows[start - 1][1], rows[start][1], name_at):  # No title, but an unknown scenario.
        start -= 1
    header, rows = rows[start - 1][1] if start else [], rows[start:]
    value_at = _value_column(source, header, rows, name_at)
    lines: dict[int, int] = {}
    used: list[Row] = []
    for line, cells in rows:
        name = _cell(cells, name_at)
        if (number := finder.find(name)) is None and {cell.lower() for cell in cells} & set(TOTALS):
            continue
        if number is None:
            raise source.error(line, finder.unknown(name))
        if lines.setdefault(number, line) != line:
            raise source.error(line, f"'{name}' is on line {lines[number]} too")
        used.append((line, [_cell(cells, value_at)]))
    if missing := [name for number, name in enumerate(names) if number not in lines]:
        raise InputError(f"{source.path} has no probability for the scenario '{missing[0]}'")
    return read_numbers(source, used, ["probability"], delimiter)[np.argsort(list(lines)), 0]


def _is_entry(cells: list[str], below: list[str], name_at: int) -> bool:
    """Whether a row has a name, and a probability where the row below it has one."""
    return bool(_cell(cells, name_at)) and any(
        position != name_at and _FRACTION.fullmatch(cell) and _FRACTION.fullmatch(other)
        for position, (cell, other) in enumerate(zip(cells, below, strict=False))
    )


def _layout(source: Source, finder: _Finder, names: Sequence[str]) -> tuple[str, int]:
    """The delimiter and the column in which the most scenarios are named.

    Scenarios called 0, 1, 2 are also named by a column that only counts the rows, so there the heading decides.
    """
    found: list[tuple[bool, int, str, int, list[int | None]]] = []
    for delimiter in DELIMITERS:
        rows = [cells for _, cells in islice(filled_rows(source, delimiter), _ROWS_SEEN) if len(cells) > 1]
        for position in range(max(map(len, rows), default=0)):
            numbers = [finder.find(_cell(cells, position)) for cells in rows]
            if count := len(set(numbers) - {None}):
                start = next(at for at, number in enumerate(numbers) if number is not None)
                headings = [_cell(cells, position) for cells in rows[:start] if sum(map(bool, cells)) > 1]
                found.append((any(map(_NAME_HEADINGS.search, headings)), count, delimiter, position, numbers))
    if not found:
        raise InputError(
            f"{source.path} names no scenario; a row is a file's name and its probability: {names[0]},0.25"
        )
    best = max(one[:2] for one in found)
    (*_, delimiter, position, numbers), *rivals = (one for one in found if one[:2] == best)
    if any(other == delimiter and theirs != numbers for *_, other, _, theirs in rivals):
        raise InputError(f"{source.path} has two columns that may name the scenarios; head only one of them 'scenario'")
    return delimiter, position


def _value_column(source: Source, header: list[str], rows: list[Row], name_at: int) -> int:
    headed = [position for position, cell in enumerate(header) if _is_heading(cell)]
    filled = {position for _, cells in rows for position, cell in enumerate(cells) if cell and position != name_at}
    if len(headed) == 1:
        # A decimal comma between commas would be taken for a probability of 0 and a further cell.
        if max(filled, default=0) < len(header):
            return headed[0]
    elif len(filled) == 1:
        return filled.pop()
    raise source.error(
        rows[0][0],
        "it is not clear which cell is the probability; head its column 'probability', and with decimal commas put "
        "semicolons between the cells",
    )


def _is_heading(cell: str) -> bool:
    return cell.lower().strip(" (%)") in _HEADINGS


def _cell(cells: list[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""
