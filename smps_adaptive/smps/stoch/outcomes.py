"""From a table as the lines gave it, with gaps and perhaps relative to the core, to a discrete block."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.distribution import DiscreteBlock
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.smps.stoch.branching import ROOT, block_nodes, scenario_nodes
from smps_adaptive.smps.stoch.locations import Location, Locator, RandomBlock
from smps_adaptive.smps.text.source import INFINITE, Source

MOST_MISSED = 0.02 + 1e-12
QUIETLY_MISSED = 1e-6 + 1e-12
_ROUNDING = 1e-14  # A sum this near 1 is left alone, so that written probabilities read back bit for bit.


@dataclass(eq=False)
class Outcomes:
    """A row an outcome and a column a location. NaN takes the value of the outcome's parent, or the core's at ROOT.

    `periods` are those on the outcomes' lines. In a tree each branches from its parent then, and else all part at once.
    """

    label: str
    locations: list[Location]
    location_lines: list[int]
    values: Floats
    parents: Integers
    probabilities: Floats
    lines: Integers
    periods: Integers | None = None
    is_tree: bool = False


def discrete_block(locator: Locator, outcomes: Outcomes, mode: str = "REPLACE") -> RandomBlock:
    probabilities = scale_probabilities(locator.source, outcomes.probabilities, outcomes.lines, outcomes.label)
    _split_fixed(locator, outcomes)
    values, periods = outcomes.values, outcomes.periods if len(locator.periods.lines) > 2 else None
    is_given, nodes = None if periods is None else ~np.isnan(values), None
    _inherit(values, outcomes.parents)
    unset = np.isnan(values)
    if mode != "REPLACE" or unset.any():
        base = locator.core_values(outcomes.locations)
        if mode != "REPLACE":
            with np.errstate(invalid="ignore"):
                (np.add if mode == "ADD" else np.multiply)(values, base, out=values)
        np.copyto(values, base, where=unset)
        if mode != "REPLACE":
            _check_relative(locator, outcomes, mode)
    if periods is not None and is_given is not None:
        if outcomes.is_tree:
            nodes = scenario_nodes(
                locator, outcomes.locations, values, is_given, outcomes.parents, periods, outcomes.lines
            )
        else:
            nodes = block_nodes(locator, outcomes.locations, values, periods, outcomes.lines)
        nodes = nodes[probabilities > 0]
    if not probabilities.all():
        values, probabilities = values[probabilities > 0], probabilities[probabilities > 0]
    law = DiscreteBlock(np.arange(len(outcomes.locations)), values, probabilities)
    return RandomBlock(outcomes.locations, outcomes.location_lines, law, nodes)


def scale_probabilities(source: Source, probabilities: Floats, lines: Integers, label: str) -> Floats:
    """Probabilities that sum to 1. Authors round them, so a small miss is scaled away."""
    if (wrong := (probabilities < 0) | (probabilities > 1 + MOST_MISSED)).any():
        raise source.error(
            lines[wrong.argmax()], f"a probability is from 0 to 1, not {probabilities[wrong.argmax()]:g}"
        )
    total = float(probabilities.sum())
    cause = f"the probabilities of {label} sum to {total:.9g}"
    if abs(total - 1) > MOST_MISSED:
        raise source.error(lines[-1], f"{cause}, not 1; is an outcome {'missing' if total < 1 else 'doubled'}?")
    if not source.ended and 1 - total > min(1e-5, probabilities[probabilities > 0].min() / 2) + _ROUNDING:
        raise source.error(lines[-1], f"{cause} and the file has no ENDATA; was it cut short?")
    if abs(total - 1) > QUIETLY_MISSED:
        source.warn("probabilities", lines[0], f"{cause}; they are scaled to sum to 1")
    return probabilities if abs(total - 1) <= _ROUNDING else probabilities / total


def _inherit(values: Floats, parents: Integers) -> None:
    """Fill the gaps from ever more distant ancestors. Each round doubles the distance."""
    parents = parents.copy()
    while (children := np.flatnonzero(parents != ROOT)).size:
        lacking = children[np.count_nonzero(np.isnan(values), axis=1)[children] > 0]
        for rows in np.array_split(lacking, 1 + lacking.size * values.shape[1] // 2**20):
            own = values[rows]
            values[rows] = np.where(np.isnan(own), values[parents[rows]], own)
        parents[children] = parents[parents[children]]


def _split_fixed(locator: Locator, outcomes: Outcomes) -> None:
    """A column that only some outcomes fix gets two entries, its lower and its upper bound."""
    if not any(location.kind == Kind.FIXED for location in outcomes.locations):
        return
    columns = dict(zip(outcomes.locations, zip(outcomes.values.T, outcomes.location_lines, strict=True), strict=True))
    for fixed in [location for location in outcomes.locations if location.kind == Kind.FIXED]:
        sides = [fixed._replace(kind=Kind.LOWER), fixed._replace(kind=Kind.UPPER)]
        values, line = columns[fixed]
        from_core = np.isnan(values[outcomes.parents == ROOT]).any() and np.isnan(locator.core_values([fixed])[0])
        if not from_core and not any(side in columns for side in sides):
            continue
        del columns[fixed]
        for side in sides:
            own, _ = columns.setdefault(side, (values.copy(), line))
            if (clash := (own < values) | (own > values)).any():
                cause = f"this outcome sets both {locator.describe(fixed)} and {locator.describe(side)}"
                raise locator.source.error(outcomes.lines[clash.argmax()], cause)
            np.copyto(own, values, where=np.isnan(own))
    outcomes.locations, outcomes.location_lines = list(columns), [line for _, line in columns.values()]
    outcomes.values = np.ascontiguousarray(np.column_stack([values for values, _ in columns.values()]))


def _check_relative(locator: Locator, outcomes: Outcomes, mode: str) -> None:
    values = outcomes.values
    for position in np.flatnonzero(~(np.abs(values) < INFINITE).all(axis=0)):
        location, column = outcomes.locations[position], values[:, position]
        huge = np.abs(column) >= INFINITE
        column[huge] = np.copysign(np.inf, column[huge])
        if np.isnan(column).any() or not all(locator.allows(location, value) for value in np.unique(column[huge])):
            cause = f"{mode} gives {locator.describe(location)} no finite value; check the core's, or use REPLACE"
            raise locator.source.error(outcomes.location_lines[position], cause)
