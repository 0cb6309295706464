"""Writes distributions and scenarios as a stoch file."""

from collections.abc import Iterable, Iterator

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model.distribution import DiscreteBlock, Distribution, LinearBlock, Variable
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.types import Floats
from smps_adaptive.smps.text.source import INFINITE
from smps_adaptive.smps.writing.core import WRITTEN_INFINITY, card, number

PERIODS = ("STAGE1", "STAGE2")

Label = tuple[str, str, str]  # What opens an entry's line: a bound's type or nothing, and two names.


def scenario_lines(labels: list[Label], tables: Iterable[ScenarioTable]) -> Iterator[str]:
    yield "SCENARIOS     DISCRETE\n"
    template, count = _template(labels), 0
    for table in tables:
        for values, probability in zip(_writable(table.values), table.probabilities.tolist(), strict=True):
            count += 1
            yield card("SC", f"S{count}", "ROOT", f"{number(probability):<14} {PERIODS[1]}")
            yield template % tuple(values.tolist())


def distribution_lines(labels: list[Label], distribution: Distribution) -> Iterator[str]:
    """The blocks in their order, which a seed's scenarios depend on, each in the plainest section that holds it."""
    section = ""
    for count, block in enumerate(distribution.blocks, 1):
        own = [labels[entry] for entry in block.entries]
        if isinstance(block, LinearBlock):
            header, lines = _linear(block, own, f"B{count}")
        elif len(own) == 1:
            header, lines = "INDEP         DISCRETE\n", _independent(block, own[0])
        elif len(distribution.blocks) == 1:
            header, lines = "", scenario_lines(own, [ScenarioTable(block.values, block.probabilities)])
        else:
            header, lines = "BLOCKS        DISCRETE\n", _joint(block, own, f"B{count}")
        if header != section:
            yield (section := header)
        yield from lines


def _independent(block: DiscreteBlock, label: Label) -> Iterator[str]:
    for value, probability in zip(_writable(block.values)[:, 0].tolist(), block.probabilities.tolist(), strict=True):
        yield card(*label, _around_period(value, probability))


def _joint(block: DiscreteBlock, labels: list[Label], name: str) -> Iterator[str]:
    template = _template(labels)
    for values, probability in zip(_writable(block.values), block.probabilities.tolist(), strict=True):
        yield card("BL", name, PERIODS[1], number(probability))
        yield template % tuple(values.tolist())


def _linear(block: LinearBlock, labels: list[Label], name: str) -> tuple[str, Iterator[str]]:
    if block.matrix.tolist() == [[1.0]] and block.constant[0] == 0:
        (variable,) = block.variables
        line = card(*labels[0], _around_period(variable.first, variable.second))
        return f"INDEP         {_family(variable)}\n", iter([line])
    lines = [card("BL", name, PERIODS[1])]
    lines += [card(*label, number(constant)) for label, constant in zip(labels, block.constant, strict=True)]
    for count, (variable, weights) in enumerate(zip(block.variables, block.matrix.T, strict=True), 1):
        lines.append(card("RV", f"U{count}", _family(variable), _around_period(variable.first, variable.second)))
        lines += [card(*labels[position], number(weights[position])) for position in np.flatnonzero(weights)]
    return "BLOCKS        LINTR\n", iter(lines)


def _family(variable: Variable) -> str:
    return variable.family.replace("LOGNORMAL", "LOGNORM")


def _around_period(first: float, second: float) -> str:
    return f"{number(first):<14} {PERIODS[1]:<8}  {number(second)}"


def _template(labels: list[Label]) -> str:
    """All of an outcome's lines as one format, which is several times faster than a line at a time."""
    return "".join(card(*label, "0").replace("%", "%%")[:-2] + "%r\n" for label in labels)


def _writable(values: Floats) -> Floats:
    if np.abs(values).max(initial=0.0) < INFINITE:
        return values
    if not (np.isinf(values) | (np.abs(values) < INFINITE)).all():
        raise InputError(f"a scenario holds a value of {INFINITE:g} or more, which SMPS would read as infinite")
    return np.clip(values, -WRITTEN_INFINITY, WRITTEN_INFINITY)
