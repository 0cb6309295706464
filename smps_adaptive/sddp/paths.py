"""Follow the policy along paths, all of them a period at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.periods import Period
from smps_adaptive.sddp.decider import Decider
from smps_adaptive.sddp.path_solver import Found

# Each use of the seed has a stream of its own, so no path is simulated that was trained on.
TRAINING, JUDGING, SIMULATING = range(3000, 3003)


class Turn(NamedTuple):
    """What each path meets in a period: its row `outcome` of the `values`, and the `node` that this leads to."""

    values: Floats
    outcome: Integers
    node: Integers


Chooser = Callable[[int, Integers, Integers], Turn]  # Takes the period's number, the paths, and their nodes before it.


class Leg(NamedTuple):
    """One period of the `paths` that were feasible so far, which come from these `nodes` and `states`."""

    paths: Integers
    nodes: Integers
    states: Floats
    turn: Turn
    found: Found


def follow(deciders: list[Decider], state: Floats, count: int, choose: Chooser, tolerance: float) -> Iterator[Leg]:
    """`count` paths from the `state` of the first period. A path ends where it is infeasible."""
    paths: Integers = np.arange(count)
    nodes, states = 0 * paths, np.tile(state, (count, 1))
    for number, decider in enumerate(deciders):
        if not len(paths):
            return
        turn = choose(number, paths, nodes)
        found = decider.solve(states, np.arange(len(paths)), *turn, tolerance)
        yield Leg(paths, nodes, states, turn, found)
        going = found.is_feasible
        paths, nodes, states = paths[going], turn.node[going], found.states[going]


def at_random(periods: list[Period], random: np.random.Generator) -> Chooser:
    def choose(number: int, paths: Integers, nodes: Integers) -> Turn:
        period = periods[number]
        arc = period.arcs.drawn(nodes, random)
        return Turn(period.values, period.outcome[arc], period.arcs.node[arc])

    return choose
