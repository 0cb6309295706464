"""The cuts in a period's program: which are violated, and how they are written into its slots."""

import numpy as np

from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.kernel.compiler import inlined
from smps_adaptive.subproblems.kernel.periods.state import CHECKED, EMPTY, FIRST_RAY, FLOOR, Links, Table
from smps_adaptive.subproblems.kernel.state import BASIC, Basis, Program


@inlined
def number_of(links: Links, cuts: Table, rays: Table, node: int, code: int, position: int, unit: float) -> float:
    """The intercept, at position 0, or a slope of what a slot holds."""
    if code >= 0:
        return cuts.cuts[(node * (1 + links.width) + position) * cuts.room + code] / unit
    if code <= FIRST_RAY:
        return rays.cuts[(node * (1 + links.width) + position) * rays.room + FIRST_RAY - code]
    return -1.0 if code == EMPTY and position == 0 else 0.0


@inlined
def write_slopes(
    links: Links, cuts: Table, rays: Table, node: int, slot: int, code: int, unit: float, entries: Floats
) -> None:
    place = links.moving + links.slots + links.kept + slot * (links.own + 1)
    for number in range(links.width):
        if links.source[number] >= links.before:
            entries[place] = -number_of(links, cuts, rays, node, code, 1 + number, unit)
            place += 1
    entries[place] = 1.0 if code >= 0 or code == FLOOR else 0.0


@inlined
def write_limit(
    links: Links,
    cuts: Table,
    rays: Table,
    node: int,
    slot: int,
    code: int,
    unit: float,
    before: Floats,
    entries: Floats,
) -> None:
    """The part of the state that is only carried on is in the right-hand side."""
    limit = number_of(links, cuts, rays, node, code, 0, unit)
    for number in range(links.width if code != EMPTY else 0):
        if links.source[number] < links.before:
            limit += number_of(links, cuts, rays, node, code, 1 + number, unit) * before[links.source[number]]
    entries[links.moving + slot] = limit


@inlined
def bound_theta(links: Links, count: int, held: Integers) -> None:
    """θ needs a cut below it. A node that has none holds it at 0."""
    floor, is_bounded = 0, False
    for slot in range(links.slots):
        is_bounded |= held[slot] >= 0
        floor = slot if held[slot] == FLOOR else floor
    if links.slots and not is_bounded:
        held[floor] = count - 1 if count else FLOOR


@inlined
def most_violated(links: Links, table: Table, node: int, state: Floats, limit: float, heights: Floats) -> int:
    """The highest cut at the state, if it is above the limit by more than rounding; or -1.

    Most calls find none. Their loops have no branches, so they are vectorised.
    """
    count, first, above = table.counts[node], node * (1 + links.width) * table.room, 0
    for cut in range(count):
        heights[cut] = table.cuts[first + cut]
    for number in range(links.width):
        value, start = state[number], first + (1 + number) * table.room
        for cut in range(count if value != 0.0 else 0):
            heights[cut] += value * table.cuts[start + cut]
    for cut in range(count):
        above += heights[cut] > limit
    if not above:
        return -1
    best, height = -1, -np.inf
    for cut in range(count):
        if heights[cut] > height:
            best, height = cut, heights[cut]
    for number in range(links.width):
        limit += CHECKED * abs(state[number] * table.cuts[first + (1 + number) * table.room + best])
    return best if height > limit else -1


@inlined
def loosest_slot(links: Links, program: Program, basis: Basis, held: Integers) -> int:
    """An empty one, or else the one that is furthest from binding; or -1. The slots are the program's last rows."""
    first, chosen, most = program.columns - links.slots, -1, -np.inf
    for slot in range(links.slots):
        if held[slot] == EMPTY and basis.status[first + slot] == BASIC:
            return slot
    for row in range(program.rows):
        if basis.head[row] >= first and -basis.value[row] > most:
            chosen, most = basis.head[row] - first, -basis.value[row]
    return chosen
