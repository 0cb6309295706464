"""The core's BOUNDS section."""

import math
from typing import NamedTuple

import numpy as np

from smps_adaptive.hints import suggestion
from smps_adaptive.smps.core.model import Core
from smps_adaptive.smps.text.fields import data_words, misshapen
from smps_adaptive.smps.text.grammar import Section
from smps_adaptive.smps.text.source import INFINITE, is_number
from smps_adaptive.smps.text.spelling import Spellings

LOWER, UPPER = 0, 1

# The sides that each type sets, and to what: None stands for the line's value.
_TYPES: dict[str, dict[int, float | None]] = {
    "LO": {LOWER: None},
    "UP": {UPPER: None},
    "FX": {LOWER: None, UPPER: None},
    "LI": {LOWER: None},
    "UI": {UPPER: None},
    "FR": {LOWER: -math.inf, UPPER: math.inf},
    "MI": {LOWER: -math.inf},
    "PL": {UPPER: math.inf},
    "BV": {LOWER: 0.0, UPPER: 1.0},
}
_REFUSED = {"SC": "semi-continuous", "SI": "semi-integer"}


class _Bound(NamedTuple):
    line: int
    type: str
    set: str
    column: int
    side: int
    value: float


def read_bounds(core: Core, section: Section | None) -> None:
    bounds = _read_lines(core, section) if section else []
    core.lower, core.upper = np.zeros(len(core.cost)), np.where(core.integer, 1.0, np.inf)
    if section is None:
        return
    bounds = _of_sets_that_count(core, bounds)
    core.bound_types = [(bound.set, bound.column, bound.type) for bound in bounds]
    core.bound_sets.used |= set(section.arguments) - core.bound_sets.ignored
    core.upper[[bound.column for bound in bounds]] = np.inf
    core.integer[[bound.column for bound in bounds if bound.type in ("BV", "LI", "UI")]] = True
    given: dict[tuple[int, int], _Bound] = {}
    for bound in bounds:
        earlier = given.get((bound.column, bound.side), bound)
        if "BV" in (earlier.type, bound.type):
            bound = _of_binary(core, earlier, bound)
        elif earlier.value != bound.value:
            clash = f"this bound is {bound.value:.15g} here but {earlier.value:.15g} on line {earlier.line}"
            if earlier.type == bound.type:
                raise core.source.error(bound.line, f"{clash}; keep one of the two")
            core.source.warn("bound twice", bound.line, f"{clash}; the later line counts")
        given[bound.column, bound.side] = bound
        (core.lower, core.upper)[bound.side][bound.column] = bound.value
    core.uncross_fixings()
    for column in np.flatnonzero(core.lower > core.upper).tolist():
        name, lower, upper = core.column_names[column], given.get((column, LOWER)), given[column, UPPER]
        if lower is not None:
            raise core.source.error(
                max(lower.line, upper.line),
                f"the lower bound of '{name}', {lower.value:.15g} (line {lower.line}), "
                f"is above its upper bound, {upper.value:.15g} (line {upper.line})",
            )
        core.lower[column] = -np.inf
        message = f"'{name}' has a negative upper bound and no lower bound, so its lower bound is minus infinity"
        core.source.warn("negative", upper.line, message)


def _of_binary(core: Core, earlier: _Bound, later: _Bound) -> _Bound:
    """The tighter of BV and another bound. Gurobi writes FX and then BV, and readers differ on a bound after BV."""
    tighter = (max if later.side == LOWER else min)(earlier, later, key=lambda bound: bound.value)
    if later.type != "BV" and later.value != earlier.value:
        clash = f"this bound is {later.value:.15g} here but {earlier.value:.15g} by BV on line {earlier.line}"
        core.source.warn("after BV", later.line, f"{clash}; the tighter counts")
    return tighter._replace(type="BV")


def _read_lines(core: Core, section: Section) -> list[_Bound]:
    """Columns that no other section names are added to the core, with no entries."""
    spellings, listed = Spellings(core.columns), len(core.columns)
    bounds = [
        bound
        for line, words in data_words(section, core.columns, comments_from=2)
        for bound in _read_line(core, section, spellings, line, words)
    ]
    if added := len(core.columns) - listed:
        _add_columns(core, bounds, listed, added)
    return bounds


def _add_columns(core: Core, bounds: list[_Bound], listed: int, added: int) -> None:
    names, sets = list(core.columns), {bound.set for bound in bounds} - {""}
    new = [bound for bound in bounds if bound.column >= listed]
    for bound in new:
        # Among lines that name their set, one that does not has lost a field.
        if sets and not bound.set:
            raise core.source.error(bound.line, f"the core has no column '{names[bound.column]}'; is a field missing?")
    message = f"'{names[listed]}' is named only in BOUNDS, so it is a column with no entries"
    core.source.warn("only bounds", new[0].line, message + suggestion(names[listed], names[:listed]), added)
    core.column_names, core.columns_only_in_bounds = names, list(range(listed, len(names)))
    core.cost, core.integer = np.pad(core.cost, (0, added)), np.pad(core.integer, (0, added))
    core.matrix.resize(len(core.sense), len(names))


def _read_line(core: Core, section: Section, spellings: Spellings, line: int, words: list[str]) -> list[_Bound]:
    kind, rest = words[0].upper(), words[1:]
    if kind in _REFUSED:
        raise core.source.error(line, f"{kind} ({_REFUSED[kind]}) bounds are not supported")
    if not 1 <= len(rest) <= 3:
        raise misshapen(section, line, words, "type [set] column [value]")
    if kind not in _TYPES:
        raise core.source.error(line, f"a bound's type is one of {', '.join(_TYPES)}, not '{words[0]}'")
    value = math.nan
    if None in _TYPES[kind].values():
        if len(rest) == 1 or (len(rest) == 2 and rest[0] not in core.columns and rest[1] in core.columns):
            raise core.source.error(line, f"the {kind} bound has no value")
        value = core.source.number(line, rest.pop())
        value = math.copysign(math.inf, value) if abs(value) >= INFINITE else value
    elif len(rest) == 3 or (len(rest) == 2 and rest[1] not in core.columns and is_number(rest[1])):
        core.source.number(line, rest.pop())
    if rest[-1] not in core.columns:
        rest[-1] = spellings.respell(core.source, line, rest[-1])
        if rest[-1] not in core.columns and rest[-1] in core.rows:
            raise core.source.error(line, core.no_such_column(rest[-1]))
    if (value == math.inf and LOWER in _TYPES[kind]) or (value == -math.inf and UPPER in _TYPES[kind]):
        raise core.source.error(line, f"no value of '{rest[-1]}' can meet this infinite bound")
    name, column = rest[0] if len(rest) == 2 else "", core.columns.setdefault(rest[-1], len(core.columns))
    return [_Bound(line, kind, name, column, side, value if to is None else to) for side, to in _TYPES[kind].items()]


def _of_sets_that_count(core: Core, bounds: list[_Bound]) -> list[_Bound]:
    """Sets that overlap are alternatives, of which the first counts. Otherwise their names are only labels."""
    names = list(dict.fromkeys(bound.set for bound in bounds if bound.set))
    core.bound_sets.used = set(names)
    if len(names) < 2:
        return bounds
    line = next(bound.line for bound in bounds if bound.set == names[1])
    owners: dict[tuple[int, int], str] = {}
    if all(owners.setdefault((bound.column, bound.side), bound.set) == bound.set for bound in bounds if bound.set):
        core.source.warn("bound sets", line, f"all {len(names):,} bound sets are applied, since no two overlap")
        return bounds
    core.bound_sets.used, core.bound_sets.ignored = {names[0]}, set(names[1:])
    message = f"the BOUNDS set '{names[1]}' is ignored: only the first, '{names[0]}', counts"
    core.source.warn("bound sets", line, message, len(names) - 1)
    return [bound for bound in bounds if bound.set in ("", names[0])]
