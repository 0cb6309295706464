"""Ties each stage's incoming variables to the outgoing ones of the stage before."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import pairwise
from numbers import Real

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.formats.stages.assembly import Part
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.stages import Kind, RandomEntries
from smps_adaptive.model.types import Floats
from smps_adaptive.smps.text.names import unused

Respell = Callable[[str], str]

_ALIKE = 0.85  # Names that agree this far are taken for a slip of the pen.


class States:
    """What the user has said of the state."""

    def __init__(self, state: Mapping[str, str], initial: Mapping[str, float] | None) -> None:
        if not isinstance(state, Mapping) or not all(isinstance(name, str) for pair in state.items() for name in pair):
            raise InputError("state maps the name of each incoming variable to the outgoing one: {'level_in': 'level'}")
        for incoming, outgoing in state.items():
            if incoming == outgoing or not incoming.count("*") == outgoing.count("*") <= 1:
                raise InputError(
                    f"'{shorten(incoming)}' and '{shorten(outgoing)}' must be two names, each with one * or with none"
                )
        if not isinstance(initial := {} if initial is None else initial, Mapping):
            raise InputError("initial maps the name of each incoming variable to its value")
        for name, value in initial.items():
            if not isinstance(name, str) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"initial maps names to finite numbers, but has {name!r}: {value!r}")
        self._state, self._initial = state, initial

    def linked(self, parts: list[Part], respell: Respell, warnings: list[str]) -> list[Part]:
        """Each part gets a row for each incoming variable, and its columns are counted through all stages."""
        links = [self._incoming(part.stage.column_names, respell) for part in parts]
        for key, value in self._state.items() if len(parts) > 1 else ():
            if not any(_matches(respell(key), respell(value), part.stage.column_names) for part in parts[1:]):
                names = parts[1].stage.column_names
                hint = f"; did you mean '{key}*'?" if _matches(f"{key}*", "*", names) else suggestion(key, names)
                raise InputError(f"no stage after the first has the incoming variable '{shorten(key)}'{hint}")
        _check_gaps(parts, links, warnings)
        found, start, before = [], 0, dict[str, int]()
        for number, (part, incoming) in enumerate(zip(parts, links, strict=True), 1):
            names = part.stage.column_names
            for column, outgoing in incoming.items():
                if number > 1 and outgoing not in before:
                    raise InputError(
                        f"'{names[column]}' comes into stage {number}, but stage {number - 1} has no variable "
                        f"'{shorten(outgoing)}'{suggestion(outgoing, before)}"
                    )
            if number == 1:
                found.append(_tied(part, start, {}, self._initial_values(part, list(incoming), respell)))
            else:
                found.append(_tied(part, start, {column: before[name] for column, name in incoming.items()}, {}))
            before, start = {name: start + column for column, name in enumerate(names)}, start + len(names)
        return found

    def _incoming(self, names: Sequence[str], respell: Respell) -> dict[int, str]:
        """The outgoing variable of each incoming column."""
        incoming: dict[int, str] = {}
        for key, value in self._state.items():
            for column, outgoing in _matches(respell(key), respell(value), names).items():
                if incoming.setdefault(column, outgoing) != outgoing:
                    raise InputError(f"state gives '{names[column]}' two outgoing variables")
        return incoming

    def _initial_values(self, part: Part, incoming: list[int], respell: Respell) -> dict[int, float]:
        """A name that is given in full outweighs one that stands for many."""
        stage, values = part.stage, dict[int, float]()
        names = [stage.column_names[column] for column in incoming]
        for key in sorted(self._initial, key=lambda key: respell(key) in names):
            if not (own := _matches(respell(key), respell(key), names)):
                is_outgoing = any(_matches(respell(one), "*", [respell(key)]) for one in self._state.values())
                hint = "; state maps incoming names to outgoing ones, so is it reversed?" * is_outgoing
                raise InputError(
                    f"initial has '{shorten(key)}', which is no incoming variable of the first stage"
                    + (hint or suggestion(key, names))
                )
            values |= {incoming[position]: float(self._initial[key]) for position in own}
        for column in incoming:
            if column not in values and stage.lower[column] < stage.upper[column]:
                name = stage.column_names[column]
                raise InputError(f"the first stage needs a value for '{name}', as in initial={{{name!r}: 0}}")
        return values


def _check_gaps(parts: list[Part], links: list[dict[int, str]], warnings: list[str]) -> None:
    """A stage may do without a part of the state. But if that is only misspelt there, it would come for free."""
    stages = [set(part.stage.column_names) for part in parts]
    sources = {
        part.stage.column_names[at]: name for part, own in zip(parts, links, strict=True) for at, name in own.items()
    }
    for number, (before, names) in enumerate(pairwise(stages), 2):
        for name in (name for name, outgoing in sources.items() if name not in names and outgoing in before):
            strangers = sorted(names.difference(*(own for own in stages if name in own), sources, sources.values()))
            if near := get_close_matches(name, strangers, n=1, cutoff=_ALIKE):
                raise InputError(f"stage {number} lacks the incoming variable '{name}'; is its '{near[0]}' misspelt?")
            warnings.append(
                f"stage {number} has no '{name}', so it ignores the '{sources[name]}' of stage {number - 1}"
            )


def _matches(incoming: str, outgoing: str, names: Sequence[str]) -> dict[int, str]:
    """The position of each name that `incoming` stands for, and the name that `outgoing` then stands for."""
    if "*" in incoming:
        pattern = re.compile("(.*)".join(map(re.escape, incoming.split("*", 1))), re.DOTALL)
    else:
        pattern, outgoing = re.compile(re.escape(incoming) + r"(|\[.*\]|\(.*\))", re.DOTALL), f"{outgoing}*"
    return {at: outgoing.replace("*", one[1], 1) for at, name in enumerate(names) if (one := pattern.fullmatch(name))}


def _tied(part: Part, start: int, sources: dict[int, int], values: dict[int, float]) -> Part:
    """Each incoming column equals its source among the `start` earlier columns, or else its value."""
    stage, entries, columns = part.stage, part.entries, np.array([*sources, *values], dtype=np.int64)
    count, random = len(columns), entries.column[entries.of_kind(Kind.LOWER, Kind.UPPER)]
    for column in sources:
        if stage.lower[column] == stage.upper[column] and column not in random:
            raise InputError(
                f"'{stage.column_names[column]}' comes from the stage before, but its own model fixes it; leave it free"
            )
    rows = np.append(np.arange(count), np.arange(len(sources)))
    places = np.append(start + columns, np.array(list(sources.values()), dtype=np.int64))
    ties = csr_array((np.repeat([1.0, -1.0], [count, len(sources)]), (rows, places)), (count, start + len(stage.cost)))
    tied = replace(
        stage,
        row_names=(*stage.row_names, *(unused(stage.column_names[column], stage.row_names) for column in columns)),
        sense=np.append(stage.sense, np.full(count, "E")),
        rhs=np.concatenate([stage.rhs, np.zeros(len(sources)), list(values.values())]),
        ranges=np.append(stage.ranges, np.full(count, np.nan)),
        matrix=sparse.vstack([sparse.hstack([csr_array((len(stage.rhs), start)), stage.matrix]), ties], format="csr"),
    )
    return replace(part, stage=tied, entries=replace(entries, column=entries.column + start * (entries.column >= 0)))


def with_constant(part: Part, constants: Sequence[float]) -> Part:
    """The objective's constant becomes a fixed column of cost 1, so that it counts in its own stage and outcome."""
    if not any(constants):
        return part
    stage, entries, width = part.stage, part.entries, len(part.stage.cost)
    stage = replace(
        stage,
        column_names=(*stage.column_names, unused("objective_constant", stage.column_names)),
        cost=np.append(stage.cost, 1.0),
        lower=np.append(stage.lower, constants[0]),
        upper=np.append(stage.upper, constants[0]),
        integer=np.append(stage.integer, False),
        matrix=sparse.hstack([stage.matrix, csr_array((len(stage.rhs), 1))], format="csr"),
    )
    if len(set(constants)) == 1:
        return replace(part, stage=stage)
    values: Floats = np.column_stack([part.values, constants])
    added = RandomEntries(
        np.append(entries.kind, Kind.FIXED), np.append(entries.row, -1), np.append(entries.column, width)
    )
    return replace(part, stage=stage, entries=added, values=values)
