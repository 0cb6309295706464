"""A deterministic model with its scenarios in a CSV file: a row a scenario and a column a random entry."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from smps_adaptive.formats.cells import (
    DELIMITERS,
    MOST_TITLE_ROWS,
    NOTES,
    PROBABILITY,
    TOTALS,
    filled_rows,
    read_numbers,
)
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Floats
from smps_adaptive.smps.reader import read_deterministic, with_settled_periods
from smps_adaptive.smps.stoch.locations import BOUND_KINDS, Location, Locator
from smps_adaptive.smps.stoch.outcomes import ROOT, Outcomes, discrete_block
from smps_adaptive.smps.stoch.reader import check_blocks
from smps_adaptive.smps.text.file_types import needed_file_types
from smps_adaptive.smps.text.locate import open_sources, read_input
from smps_adaptive.smps.text.source import INFINITE, Source
from smps_adaptive.smps.text.spelling import warn_respelled

_LABELS = ("scenario", "name", "id", "label", "unnamed: 0", *NOTES)


def read_csv(paths: Sequence[Path], patterns: Sequence[str] = ()) -> Problem:
    """`paths` are the core, the time file and the CSV, which comes last unless its extension shows it.

    `patterns` for the first stage's columns replace the time file.
    """
    *model, sheet = sorted(paths, key=lambda path: bool({".csv", ".tsv"} & {s.lower() for s in path.suffixes}))
    core, periods = read_deterministic(open_sources(model, needed_file_types(patterns)[:-1]), patterns)
    if periods.source and len(periods.lines) > 2:
        cause = f"the problem has {len(periods.lines)} stages, but a sheet of scenarios cannot say how they branch"
        raise periods.source.error(periods.lines[periods.names[2]], f"{cause}; write a stoch file")
    locator = Locator(Source(sheet, read_input(sheet)), core, periods)
    blocks = [discrete_block(locator, _read_outcomes(locator))]
    check_blocks(locator, blocks)
    return with_settled_periods(locator, blocks).problem()


def _read_outcomes(locator: Locator) -> Outcomes:
    source = locator.source
    delimiter, skipped = _find_header(locator)
    (header_line, headings), *rows = islice(filled_rows(source, delimiter), skipped, None)
    if not rows:
        raise source.error(header_line, "no scenarios follow the header")
    entries, probability = _read_header(
        locator, header_line, [_respelled(locator, header_line, cell) for cell in headings]
    )
    used = [*entries, *probability]
    if not probability and {"average", "mean"} & {cell.lower() for cell in rows[-1][1]}:
        source.warn("mean", rows[-1][0], "this row counts as a scenario; delete it if it only sums up the others")
    rows = [(line, _used_cells(source, line, cells, headings, used)) for line, cells in rows]
    table = read_numbers(source, rows, [headings[position] for position in used], delimiter)
    lines, values = np.array([line for line, _ in rows]), table[:, : len(entries)].copy()
    _settle_infinities(locator, list(entries.values()), values, lines.tolist())
    return Outcomes(
        label="the scenarios",
        locations=list(entries.values()),
        location_lines=[header_line] * len(entries),
        values=values,
        parents=np.full(len(rows), ROOT),
        probabilities=table[:, -1].copy() if probability else np.full(len(rows), 1 / len(rows)),
        lines=lines,
    )


def _find_header(locator: Locator, *, respelled: bool = False) -> tuple[str, int]:
    """The delimiter, and how many rows precede the header: the first row that names something in the core."""
    source, candidates = locator.source, []
    for delimiter in DELIMITERS:
        for position, (_, cells) in enumerate(islice(filled_rows(source, delimiter), MOST_TITLE_ROWS)):
            entries = sum(
                bool(_names(locator, cell) or (respelled and _other_spellings(locator, cell))) for cell in cells
            )
            known = entries + sum(cell.lower() in PROBABILITY + _LABELS for cell in cells)
            if entries or (known and sum(map(bool, cells)) > 1):  # A title may well be "Scenario".
                # One column shows no delimiter, and a tab leaves its decimal commas whole.
                candidates.append((known, "\t" if len(cells) == 1 else delimiter, position))
                break
    if not candidates and not respelled:  # Only now, since a title may be a row's name in another case.
        return _find_header(locator, respelled=True)
    if not candidates:
        line, cells = next(filled_rows(source, max(DELIMITERS, key=source.text[:4096].count)), (1, [""]))
        raise source.error(
            line,
            "no header was found; it names each column by a row of the core, or as column:row"
            + suggestion(next(filter(None, cells), ""), locator.core.rows),
        )
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _names(locator: Locator, heading: str) -> list[tuple[str, str]]:
    """Every way to read `heading` as the two names of a stoch line. Names may hold colons themselves."""
    core, ways = locator.core, []
    if heading in core.rows:
        return [("", heading)]
    for colon in (position for position, letter in enumerate(heading) if letter == ":"):
        name, target = heading[:colon].strip(), heading[colon + 1 :].strip()
        entry = (locator.opens_entry(name) or name.upper() in ("RHS", "RANGES")) and target in core.rows
        by_set = name in core.columns and target in core.bound_sets.used
        if entry or by_set or (name.upper() in BOUND_KINDS and target in core.columns):
            ways.append((name, target))
    return ways


def _respelled(locator: Locator, line: int, heading: str) -> str:
    """`heading` as the core spells it, if it is unknown as it stands and only one spelling fits."""
    if not heading or heading.lower() in PROBABILITY + _LABELS or _names(locator, heading):
        return heading
    if len(fits := _other_spellings(locator, heading)) != 1:
        return heading
    warn_respelled(locator.source, line, heading, fits[0])
    return fits[0]


def _other_spellings(locator: Locator, heading: str) -> list[str]:
    core = locator.core
    name, colon, target = (part.strip() for part in heading.rpartition(":"))
    if not colon:
        return core.row_spellings.matches(target)
    names = [name] if name.upper() in ("RHS", "RANGES", *BOUND_KINDS) else locator.opener_spellings.matches(name)
    targets = core.column_spellings if name.upper() in BOUND_KINDS else locator.target_spellings
    return [fit for one in names for other in targets.matches(target) if _names(locator, fit := f"{one}:{other}")]


def _read_header(locator: Locator, line: int, headings: list[str]) -> tuple[dict[int, Location], list[int]]:
    """The location of each column that sets one, and the position of the probabilities, if there are any."""
    source = locator.source
    entries: dict[Location, int] = {}
    probability = []
    for position, heading in enumerate(headings):
        ways = _names(locator, heading)
        if heading.lower() in PROBABILITY and (not ways or heading.lower() == "probability"):
            if ways:
                source.warn("probability", line, f"'{heading}' gives the probabilities; the row would be RHS:{heading}")
            probability.append(position)
        elif len(ways) == 1:
            if entries.setdefault(location := locator.find(line, ways[0][0], "", ways[0][1]), position) != position:
                raise source.error(line, f"two columns set {locator.describe(location)}")
        elif ways:
            raise source.error(line, f"'{heading}' can be split into two names in several ways; rename one in the core")
        elif heading and heading.lower() not in _LABELS:
            raise source.error(line, f"column {position + 1} sets nothing: {_why_unknown(locator, heading)}")
    if len(probability) > 1 or not entries:
        raise source.error(line, "the header needs at least one random entry, and at most one probability")
    return {position: location for location, position in entries.items()}, probability


def _why_unknown(locator: Locator, heading: str) -> str:
    core = locator.core
    name, colon, target = (part.strip() for part in heading.partition(":"))
    if heading in core.columns:
        return f"'{heading}' is a column of the core; its cost would be {heading}:{core.objective_name}"
    if not colon:
        return f"the core has no row '{shorten(heading)}'{suggestion(heading, [*core.rows, 'probability', 'scenario'])}"
    if name in core.rows and target in core.columns:
        return f"the column comes first, as in {target}:{name}"
    if name.upper() in BOUND_KINDS and name not in core.columns:
        return core.no_such_column(target)
    return core.no_such_column(name) if target in core.rows else core.no_such_row(target)


def _used_cells(source: Source, line: int, cells: list[str], headings: list[str], used: list[int]) -> list[str]:
    cells = cells + [""] * (len(headings) - len(cells))
    # A first column without a heading is a data frame's index.
    for position, cell in enumerate(cells):
        if cell and position and not "".join(headings[position : position + 1]):
            hint = "if it is the end of a number with a decimal comma, put semicolons between the cells"
            raise source.error(line, f"cell {position + 1}, '{shorten(cell)}', has no heading; {hint}")
        if cell.lower() in TOTALS:
            raise source.error(line, f"the row '{cell}' looks like a summary; delete it, or rename the scenario")
    return [cells[position] for position in used]


def _settle_infinities(locator: Locator, entries: list[Location], values: Floats, lines: list[int]) -> None:
    for row, column in np.argwhere(np.abs(values) >= INFINITE):
        values[row, column] = np.copysign(np.inf, values[row, column])
        locator.check_infinity(lines[row], entries[column], values[row, column])
