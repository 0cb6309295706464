"""Reads the time file: the period of each row and column."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smps_adaptive.hints import suggestion
from smps_adaptive.model.types import Integers
from smps_adaptive.smps.core.model import Core
from smps_adaptive.smps.text.fields import data_words, misshapen
from smps_adaptive.smps.text.grammar import Section, parse
from smps_adaptive.smps.text.source import Source, is_number
from smps_adaptive.smps.text.spelling import Spellings


class Start(NamedTuple):
    """The column and the row at which an implicit time file starts a period."""

    column: int
    row: int


@dataclass(frozen=True, eq=False)
class Periods:
    """`lines` gives the line that declares each period, by its name and in order.

    There is no `source` if patterns stand in for the time file. `starts` are those of two implicit periods, whose
    rows and columns are placed by the core's order alone until `stages.reordering` has checked it.
    """

    source: Source | None
    lines: dict[str, int]
    of_row: Integers
    of_column: Integers
    starts: tuple[Start, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(self.lines)


def read_periods(source: Source, core: Core) -> Periods:
    header, *lists = [section for section in parse(source, "time") if section.kind != "name"]
    form = "".join(header.arguments).upper()
    if form not in ("", "LP", "IP", "MIP", "IMPLICIT", "EXPLICIT") and not is_number(form):
        raise header.error(f"PERIODS is followed by IMPLICIT, EXPLICIT or nothing, not '{header.arguments[0]}'")
    periods = _explicit(core, header, lists) if form == "EXPLICIT" or lists else _implicit(core, header)
    if len(periods.lines) < 2:
        line = max(periods.lines.values(), default=header.line)
        raise source.error(line, f"a stochastic program needs two periods, but the file names {len(periods.lines)}")
    if not periods.starts:
        require_staircase(core, periods)
    return periods


def _declare(source: Source, lines: dict[str, int], line: int, words: list[str]) -> None:
    name = " ".join(words)
    if lines.setdefault(name, line) != line:
        raise source.error(line, f"there is already a period '{name}', on line {lines[name]}")


def _implicit(core: Core, section: Section) -> Periods:
    source = section.source
    lines: dict[str, int] = {}
    listed = list(data_words(section, core.rows.keys() | core.columns.keys()))
    for line, words in listed:
        if len(words) < 3:
            raise misshapen(section, line, words, "column row period")
        if words[0] not in core.columns and words[0] in core.rows and words[1] in core.columns:
            raise source.error(line, f"{core.no_such_column(words[0])}, and the column comes first")
        _declare(source, lines, line, words[2:])
    columns = [core.find_column(source, line, words[0]) for line, words in listed]
    starts = tuple(map(Start, columns, _starting_rows(core, source, listed)))
    of_row, of_column = np.zeros(len(core.sense), dtype=np.int64), np.zeros(len(core.cost), dtype=np.int64)
    for period, (line, words) in enumerate(listed[1:], 1):
        before, start = starts[period - 1 : period + 1]
        early_column, early_row = start.column <= before.column, start.row < before.row
        # With two periods, either may be a writer's doing. Both at once are periods that are listed backwards.
        excused = len(starts) == 2 and start.column != before.column
        if (early_column or early_row) and not (excused and (early_column != early_row or core.columns_reordered)):
            what = f"column '{words[0]}'" if early_column else f"row '{words[1]}'"
            cause = f"{what} does not come after the previous period's in the core"
            fix = "list the periods in the core's order, or use PERIODS EXPLICIT or --first-stage"
            raise source.error(line, f"{cause}; {fix}")
        of_row[start.row :] = of_column[start.column : before.column if early_column else None] = period
    return Periods(source, lines, of_row, of_column, starts if len(starts) == 2 else ())


def _starting_rows(core: Core, source: Source, listed: list[tuple[int, list[str]]]) -> list[int]:
    rows = []
    for line, (_, name, *_) in listed[1:]:
        row = core.find_row(source, line, name)
        rows.append(row if row >= 0 else _rows_before(core, core.row_spellings.matches(name)[0]))
    for line, (_, name, *_) in listed[:1]:
        if rows[:1] == [0] and not core.row_spellings.matches(name) and not core.rows_reordered:
            source.warn(
                "no rows", line, f"the core has no row '{name}', but this period has no rows, so none is needed"
            )
            return [0, *rows]
        return [max(core.find_row(source, line, name), 0), *rows]
    return []


def _rows_before(core: Core, free_row: str) -> int:
    names = list(core.rows)
    return sum(core.rows[name] >= 0 for name in names[: names.index(free_row)])


def _explicit(core: Core, header: Section, lists: list[Section]) -> Periods:
    source = header.source
    lines: dict[str, int] = {}
    for line, words in data_words(header):
        _declare(source, lines, line, words)
    numbers = {name: number for number, name in enumerate(lines)}
    of_row, of_column = np.full(len(core.sense), -1), np.full(len(core.cost), -1)
    spellings = Spellings(numbers)
    for section in lists:
        rows = section.kind == "rows"
        find, periods = (core.find_row, of_row) if rows else (core.find_column, of_column)
        for line, (name, *rest) in data_words(section, numbers):
            if not rest:
                raise misshapen(section, line, [name], "name period")
            index = find(source, line, name)
            if (period := spellings.respell(source, line, " ".join(rest))) not in numbers:
                raise source.error(line, f"PERIODS lists no period '{period}'{suggestion(period, numbers)}")
            if index >= 0:
                if periods[index] not in (-1, numbers[period]):
                    raise source.error(line, f"'{name}' is already in period '{list(lines)[periods[index]]}'")
                periods[index] = numbers[period]
    of_column[[column for column in core.columns_only_in_bounds if of_column[column] < 0]] = len(lines) - 1
    for what, names, periods in (("row", core.row_names, of_row), ("column", core.column_names, of_column)):
        if (missing := np.flatnonzero(periods < 0)).size:
            others = f" and {missing.size - 1:,} more" * (missing.size > 1)
            raise header.error(
                f"no period is given for {what} '{names[missing[0]]}'{others}; add it to {what.upper()}S"
            )
    return Periods(source, lines, of_row, of_column)


def require_staircase(core: Core, periods: Periods) -> None:
    """No row may hold a column of a later period."""
    row, column = np.repeat(np.arange(len(core.sense)), np.diff(core.matrix.indptr)), core.matrix.indices
    if not (early := periods.of_row[row] < periods.of_column[column]).any():
        return
    assert periods.source is not None
    entry = early.argmax()
    row_period = periods.names[periods.of_row[row[entry]]]
    column_period = periods.names[periods.of_column[column[entry]]]
    line = periods.lines[column_period]
    cause = (
        f"row '{core.row_names[row[entry]]}' of period '{row_period}' holds column "
        f"'{core.column_names[column[entry]]}' of the later period '{column_period}'; check where that period "
        f"starts ({periods.source.path}, line {line}), or name the first stage's columns with --first-stage"
    )
    if np.flatnonzero(periods.of_row == 0).tolist() == [row[entry]] and periods.starts:
        cause += f". If '{row_period}' has no rows, start both periods at this row"
    if core.matrix_lines[entry]:
        raise core.source.error(core.matrix_lines[entry], cause)
    raise periods.source.error(line, cause)
