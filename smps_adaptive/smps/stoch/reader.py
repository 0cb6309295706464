"""Reads the stoch file into independent blocks."""

from collections.abc import Iterator

import numpy as np

from smps_adaptive.hints import suggestion
from smps_adaptive.model.distribution import DiscreteBlock
from smps_adaptive.model.fixings import whole_where_fixed
from smps_adaptive.model.stages import Kind
from smps_adaptive.smps.stoch.assignments import set_twice
from smps_adaptive.smps.stoch.continuous import FAMILIES, read_continuous, read_linear
from smps_adaptive.smps.stoch.discrete import read_blocks, read_independent, read_scenarios
from smps_adaptive.smps.stoch.locations import Location, Locator, RandomBlock
from smps_adaptive.smps.stoch.outcomes import Outcomes, discrete_block
from smps_adaptive.smps.text.grammar import Section, parse
from smps_adaptive.smps.text.source import Source

_MODES = ("REPLACE", "ADD", "MULTIPLY")
_DISTRIBUTIONS = {
    "independent": ("DISCRETE", *FAMILIES),
    "blocks": ("DISCRETE", "LINTR", "LINTRAN"),
    "scenarios": ("DISCRETE",),
}
_DISCRETE_READERS = {"independent": read_independent, "blocks": read_blocks, "scenarios": read_scenarios}
_REFUSED = {
    "CHANCE": "chance constraints are not a recourse problem",
    "ICC": "integrated chance constraints are not a recourse problem",
    "SIMPLE": "write the surplus and shortage columns of simple recourse into the core",
    "ROBUST": "its quadratic penalties are not linear recourse",
    "PLINQUAD": "its linear-quadratic penalties are not linear recourse",
    "NODES": "write the tree as SCENARIOS",
    "DISTRIB": "state the distributions with INDEP or BLOCKS",
    "MVNORMAL": "write it as BLOCKS LINTR, with NORMAL variables and a Cholesky factor of the covariance",
    "SUB": "write what the subroutine draws as SCENARIOS",
}


def read_stoch(locator: Locator) -> list[RandomBlock]:
    source = locator.source
    sections = [section for section in parse(source, "stoch") if section.kind != "name"]
    headers = [_read_header(section) for section in sections]
    blocks = [
        block for section, header in zip(sections, headers, strict=True) for block in _read(section, locator, *header)
    ]
    if not source.ended and not (sections and sections[-1].runs):
        raise source.error(source.last_line, "the file ends with no data and no ENDATA; was it cut short?")
    check_blocks(locator, blocks)
    return blocks


def _read_header(section: Section) -> tuple[str, str]:
    words = [word.upper() for word in section.arguments]
    for word in (section.keyword, *words):
        if word in _REFUSED:
            raise section.error(f"{word} is not supported, and skipping it would change the model: {_REFUSED[word]}")
    known = _DISTRIBUTIONS[section.kind]
    distributions, modes = [word for word in words if word in known], [word for word in words if word in _MODES]
    for word in words:
        if word not in distributions[:1] + modes[:1]:
            hint = "" if word in known + _MODES else suggestion(word, known + _MODES)
            takes = f"one of {', '.join(known)} and one of {', '.join(_MODES)}"
            raise section.error(f"{section.keyword} takes {takes}, not {word}{hint}")
    return (*distributions, "DISCRETE")[0], (*modes, "REPLACE")[0]


def _read(section: Section, locator: Locator, distribution: str, mode: str) -> Iterator[RandomBlock]:
    if distribution == "DISCRETE":
        for outcomes in _DISCRETE_READERS[section.kind](section, locator):
            if not section.source.ended:
                _require_last_outcome_whole(section.source, outcomes)
            yield discrete_block(locator, outcomes, mode)
    elif distribution in FAMILIES:
        yield from read_continuous(section, locator, FAMILIES[distribution], mode)
    else:
        yield from read_linear(section, locator, mode)


def _require_last_outcome_whole(source: Source, outcomes: Outcomes) -> None:
    given = np.count_nonzero(~np.isnan(outcomes.values), axis=1)
    if len(given) > 1 and given[-1] < given[:-1].min():
        cause = "the last outcome sets fewer entries than any other and the file has no ENDATA; was it cut short?"
        raise source.error(outcomes.lines[-1], cause)


def check_blocks(locator: Locator, blocks: list[RandomBlock]) -> None:
    """No entry may be set twice, and no discrete outcome may put a lower bound above the upper."""
    owners: dict[Location, tuple[RandomBlock, int]] = {}
    for block in blocks:
        for position, location in enumerate(block.locations):
            sides = (Kind.LOWER, Kind.UPPER) if location.kind == Kind.FIXED else ()
            for claimed in [location._replace(kind=side) for side in sides] or [location]:
                if claimed in owners and not location.is_dropped:
                    other, at = owners[claimed]
                    raise set_twice(locator, claimed, *sorted([other.lines[at], block.lines[position]]))
                owners[claimed] = block, position
    for column in sorted({location.column for location in owners if location.kind in (Kind.LOWER, Kind.UPPER)}):
        _check_bounds(locator, column, *(owners.get(Location(kind, -1, column)) for kind in (Kind.LOWER, Kind.UPPER)))


def _check_bounds(locator: Locator, column: int, *sides: tuple[RandomBlock, int] | None) -> None:
    ends = [locator.core.lower[column : column + 1], locator.core.upper[column : column + 1]]
    for number, side in enumerate(sides):
        if side:
            if not isinstance(law := side[0].law, DiscreteBlock):
                return
            ends[number] = law.values[:, side[1]]
    lower, upper = ends
    if not (sides[0] and sides[1] and sides[0][0] is sides[1][0]):
        lower, upper = lower.max(keepdims=True), upper.min(keepdims=True)
    lower, upper = whole_where_fixed(lower, upper, locator.core.integer[column : column + 1])
    if (crossed := lower > upper).any():
        raise locator.source.error(
            max(side[0].lines[side[1]] for side in sides if side),
            f"in some scenario the lower bound of '{locator.core.column_names[column]}', "
            f"{lower[crossed.argmax()]:.15g}, is above its upper bound, {upper[crossed.argmax()]:.15g}",
        )
