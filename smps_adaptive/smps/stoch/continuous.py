"""The continuous sections: INDEP with a named distribution, and BLOCKS LINTR."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from smps_adaptive.hints import suggestion
from smps_adaptive.model.distribution import DiscreteBlock, Family, LinearBlock, Variable
from smps_adaptive.smps.stoch.assignments import Assignments
from smps_adaptive.smps.stoch.branching import block_nodes
from smps_adaptive.smps.stoch.discrete import independent_lines
from smps_adaptive.smps.stoch.locations import UNSTATED, Location, Locator, RandomBlock
from smps_adaptive.smps.text.fields import data_lines, data_words, misshapen
from smps_adaptive.smps.text.grammar import Section
from smps_adaptive.smps.text.source import INFINITE, Source

FAMILIES: dict[str, Family] = {
    "UNIFORM": "UNIFORM",
    "NORMAL": "NORMAL",
    "BETA": "BETA",
    "GAMMA": "GAMMA",
    "LOGNORM": "LOGNORMAL",
    "LOGNORMAL": "LOGNORMAL",
}
_DISPUTED = {"GAMMA": "scale and shape", "LOGNORMAL": "the mean and the variance of the logarithm"}


@dataclass
class _Draft:
    """A block that is `constant + coefficients u`, with the line and the constant of each location."""

    line: int
    period: int = UNSTATED
    components: dict[Location, tuple[int, float]] = field(default_factory=dict)
    variables: list[tuple[Variable, dict[Location, float]]] = field(default_factory=list)


def read_continuous(section: Section, locator: Locator, family: Family, mode: str) -> Iterator[RandomBlock]:
    assignments = Assignments(locator)
    for lines in data_lines(section, locator):
        columns = *independent_lines(assignments, lines, "name row parameter [period] parameter"), lines.number
        for entry, first, second, period, line in zip(*(column.tolist() for column in columns), strict=True):
            location, variable = assignments.entries[entry], _variable(section.source, line, family, first, second)
            yield _finish(locator, _Draft(line, period, {location: (line, 0.0)}, [(variable, {location: 1.0})]), mode)


def read_linear(section: Section, locator: Locator, mode: str) -> Iterator[RandomBlock]:
    drafts: list[_Draft] = []
    for line, words in data_words(section, locator):
        keyword = "" if locator.is_entry(words) else words[0].upper()
        if keyword == "BL":
            if not 2 <= len(words) <= 2 + locator.longest_period:
                raise misshapen(section, line, words, "BL block period")
            locator.check_period(line, "".join(words[2:3]))
            is_tree = len(locator.periods.lines) > 2
            drafts.append(_Draft(line, locator.period_named(line, words[2:]) if is_tree else UNSTATED))
        elif not drafts:
            raise section.source.error(line, "BLOCKS must open with a line that starts with BL")
        elif keyword == "RV":
            drafts[-1].variables.append((_read_variable(section, locator, line, words), {}))
        else:
            _read_terms(section, locator, drafts[-1], line, words)
    for draft in drafts:
        if not section.source.ended and not (draft.variables and draft.variables[-1][1]):
            raise section.source.error(draft.line, "this block is incomplete; was the file cut short?")
        yield _finish(locator, draft, mode)


def _read_variable(section: Section, locator: Locator, line: int, words: list[str]) -> Variable:
    source = section.source
    if not 5 <= len(words) <= 5 + locator.longest_period:
        raise misshapen(section, line, words, "RV name distribution parameter [period] parameter")
    if (name := words[2].upper()) not in FAMILIES:
        hint = suggestion(name, FAMILIES) or f"; it takes {', '.join(FAMILIES)}"
        raise source.error(line, f"an RV line does not support the distribution {words[2]}{hint}")
    locator.check_period(line, "".join(words[4:-1][:1]))
    return _variable(source, line, FAMILIES[name], source.number(line, words[3]), source.number(line, words[-1]))


def _read_terms(section: Section, locator: Locator, draft: _Draft, line: int, words: list[str]) -> None:
    source = section.source
    bound = len(words) >= 3 and locator.is_bound(*words[:3])
    bound_set, rest = (words[1], words[2:]) if bound else ("", words[1:])
    if len(rest) == 1 and not draft.variables:
        rest = [*rest, "0"]
    if len(rest) not in ((2,) if bound else (2, 4)):
        raise misshapen(section, line, words, "name row coefficient" if draft.variables else "name row [constant]")
    for target, word in zip(rest[::2], rest[1::2], strict=True):
        location, value = locator.find(line, words[0], bound_set, target), source.number(line, word)
        if abs(value) >= INFINITE:
            raise source.error(line, f"a term of a linear block must be finite, below {INFINITE:g} in size")
        if not draft.variables:
            earlier = draft.components.setdefault(location, (line, value))[1]
        elif location in draft.components:
            earlier = draft.variables[-1][1].setdefault(location, value)
        else:
            raise source.error(
                line, f"{locator.describe(location)} is not in this block; list it before the first RV line"
            )
        if earlier != value:
            raise source.error(line, f"this term is {value:.15g} here but {earlier:.15g} above; keep one of the two")


def _variable(source: Source, line: int, family: Family, first: float, second: float) -> Variable:
    if max(abs(first), abs(second)) >= INFINITE:
        raise source.error(line, f"the parameters of {family} must be finite")
    if family == "UNIFORM" and first > second:
        raise source.error(line, f"UNIFORM takes the lower end and then the upper, but {first:g} is above {second:g}")
    if family in ("NORMAL", "LOGNORMAL") and second < 0:
        raise source.error(line, f"the second parameter of {family} is a variance, and cannot be negative")
    if family in ("BETA", "GAMMA") and min(first, second) <= 0:
        raise source.error(line, f"both parameters of {family} must be positive")
    if family == "LOGNORMAL" and first + second / 2 >= math.log(INFINITE):
        raise source.error(line, f"the mean is past {INFINITE:g}; the parameters are {_DISPUTED[family]}")
    if family in _DISPUTED:
        source.warn(family, line, f"the parameters of {family} are read as {_DISPUTED[family]}; other readers differ")
    return Variable(family, first, second)


def _finish(locator: Locator, draft: _Draft, mode: str) -> RandomBlock:
    entries, lines = list(draft.components), [line for line, _ in draft.components.values()]
    constant = np.array([value for _, value in draft.components.values()])
    matrix = np.array([[terms.get(location, 0.0) for _, terms in draft.variables] for location in entries])
    matrix = matrix.reshape(len(entries), len(draft.variables))
    if mode != "REPLACE":
        base = locator.core_values(entries)
        if not np.isfinite(base).all():
            position = np.isfinite(base).argmin()
            cause = f"the core gives {locator.describe(entries[position])} no finite value for {mode}; use REPLACE"
            raise locator.source.error(lines[position], cause)
        constant, matrix = (constant + base, matrix) if mode == "ADD" else (constant * base, matrix * base[:, None])
    positions, variables = np.arange(len(entries)), tuple(variable for variable, _ in draft.variables)
    if not variables:
        locator.source.warn("no variable", draft.line, "this block has no RV line, so it is not random")
        return RandomBlock(entries, lines, DiscreteBlock(positions, constant[None], np.ones(1)))
    law, nodes = LinearBlock(positions, constant, matrix, variables), None
    if len(locator.periods.lines) > 2:
        nodes = block_nodes(locator, entries, law.extremes(), np.array([draft.period]), np.array([draft.line]))
    return RandomBlock(entries, lines, law, nodes)
