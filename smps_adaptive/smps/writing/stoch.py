"""Writes distributions and scenarios as a stoch file."""

from collections.abc import Iterable, Iterator

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model.distribution import DiscreteBlock, Distribution, LinearBlock, Variable
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.tree import Tree
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.smps.stoch.locations import BOUND_KINDS
from smps_adaptive.smps.text.source import INFINITE
from smps_adaptive.smps.writing.core import WRITTEN_INFINITY, card, number

_SECOND = "STAGE2"

Label = tuple[str, str, str]  # What opens an entry's line: a bound's type or nothing, and two names.


def period_name(period: int) -> str:
    return f"STAGE{period + 1}"


def scenario_lines(labels: list[Label], tables: Iterable[ScenarioTable]) -> Iterator[str]:
    yield "SCENARIOS     DISCRETE\n"
    template, count = _template(labels), 0
    for table in tables:
        for values, probability in zip(_writable(table.values), table.probabilities.tolist(), strict=True):
            count += 1
            yield card("SC", f"S{count}", "ROOT", f"{number(probability):<14} {_SECOND}")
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


def tree_lines(labels: list[Label], problem: Problem, tree: Tree) -> Iterator[str]:
    """A block whose outcomes all part at once is written as one, and any other as scenarios that branch."""
    entries = problem.entries
    needed = np.append(tree.of_row, len(tree) - 1)[entries.row]
    of_columns = entries.of_kind(Kind.COST, *BOUND_KINDS.values())
    needed[of_columns] = tree.of_column[entries.column[of_columns]]
    for count, (block, nodes) in enumerate(zip(problem.distribution.blocks, tree.nodes, strict=True), 1):
        own, counts = [labels[entry] for entry in block.entries], [len(np.unique(one)) for one in nodes.T]
        if isinstance(block, LinearBlock):
            header, lines = _linear(block, own, f"B{count}", period_name(counts.index(len(nodes), 1)))
            yield from (header, *lines)
        elif set(counts) <= {1, len(nodes)}:
            yield "BLOCKS        DISCRETE\n"
            yield from _joint(block, own, f"B{count}", period_name(counts.index(len(nodes), 1)))
        else:
            yield from _branching(block, own, nodes, needed[block.entries])


def _branching(block: DiscreteBlock, labels: list[Label], nodes: Integers, needed: Integers) -> Iterator[str]:
    yield "SCENARIOS     DISCRETE\n"
    later = [np.flatnonzero(needed >= period) for period in range(nodes.shape[1])]
    templates = [_template([labels[entry] for entry in entries]) for entries in later]
    makers: dict[tuple[int, int], str] = {}
    outcomes = zip(nodes.tolist(), _writable(block.values), block.probabilities.tolist(), strict=True)
    for count, (path, values, probability) in enumerate(outcomes, 1):
        own = [(period, node) for period, node in enumerate(path) if (period, node) not in makers]
        start = own[0][0]
        parent = makers[start - 1, path[start - 1]] if start else "ROOT"
        yield card("SC", f"S{count}", parent, f"{number(probability):<14} {period_name(start)}")
        yield templates[start] % tuple(values[later[start]].tolist())
        makers |= dict.fromkeys(own, f"S{count}")


def _independent(block: DiscreteBlock, label: Label) -> Iterator[str]:
    for value, probability in zip(_writable(block.values)[:, 0].tolist(), block.probabilities.tolist(), strict=True):
        yield card(*label, _around_period(value, probability))


def _joint(block: DiscreteBlock, labels: list[Label], name: str, period: str = _SECOND) -> Iterator[str]:
    template = _template(labels)
    for values, probability in zip(_writable(block.values), block.probabilities.tolist(), strict=True):
        yield card("BL", name, period, number(probability))
        yield template % tuple(values.tolist())


def _linear(block: LinearBlock, labels: list[Label], name: str, period: str = _SECOND) -> tuple[str, Iterator[str]]:
    if block.matrix.tolist() == [[1.0]] and block.constant[0] == 0:
        (variable,) = block.variables
        line = card(*labels[0], _around_period(variable.first, variable.second, period))
        return f"INDEP         {_family(variable)}\n", iter([line])
    lines = [card("BL", name, period)]
    lines += [card(*label, number(constant)) for label, constant in zip(labels, block.constant, strict=True)]
    for count, (variable, weights) in enumerate(zip(block.variables, block.matrix.T, strict=True), 1):
        lines.append(
            card("RV", f"U{count}", _family(variable), _around_period(variable.first, variable.second, period))
        )
        lines += [card(*labels[position], number(weights[position])) for position in np.flatnonzero(weights)]
    return "BLOCKS        LINTR\n", iter(lines)


def _family(variable: Variable) -> str:
    return variable.family.replace("LOGNORMAL", "LOGNORM")


def _around_period(first: float, second: float, period: str = _SECOND) -> str:
    return f"{number(first):<14} {period:<8}  {number(second)}"


def _template(labels: list[Label]) -> str:
    """All of an outcome's lines as one format, which is several times faster than a line at a time."""
    return "".join(card(*label, "0").replace("%", "%%")[:-2] + "%r\n" for label in labels)


def _writable(values: Floats) -> Floats:
    if np.abs(values).max(initial=0.0) < INFINITE:
        return values
    if not (np.isinf(values) | (np.abs(values) < INFINITE)).all():
        raise InputError(f"a scenario holds a value of {INFINITE:g} or more, which SMPS would read as infinite")
    return np.clip(values, -WRITTEN_INFINITY, WRITTEN_INFINITY)
