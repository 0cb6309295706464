"""Give the policy the cuts that it needs wherever it goes, also after rare outcomes that no sampled path has met.

A proven optimum only says that some policy attains it. The cuts' own may still go where they are too low.
"""

import time
from itertools import pairwise

import numpy as np

from smps_adaptive.decomposition.record import Counts
from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.lattice import ROOT
from smps_adaptive.multistage.walk import merged
from smps_adaptive.sddp.backwards import learn_from_children
from smps_adaptive.sddp.decider import Decider
from smps_adaptive.sddp.training import Trainer, Visits

_MOST_ROUNDS, _SAMPLED_ROUNDS = 200, 4


def settle(
    trainer: Trainer,
    state: Floats,
    tolerance: float,
    effort: float,
    random: np.random.Generator,
    counts: Counts,
    deadline: float = np.inf,
) -> None:
    """Until no cut that the policy meets from this `state` is short by over the `tolerance`.

    A tree that is too wide for the `effort` gets a few rounds, on samples in which all outcomes count alike.
    """
    most_solves, samples = int(effort / (2 * _SAMPLED_ROUNDS * len(trainer.deciders))), 0
    for _ in range(_MOST_ROUNDS):
        if time.monotonic() > deadline:
            return
        before = counts.optimality_cuts + counts.feasibility_cuts
        visits, is_sample = _visits(trainer.deciders, state, tolerance / 100, most_solves, random)
        for visit, solver, future in list(zip(visits, trainer.solvers, trainer.futures, strict=False))[:0:-1]:
            learn_from_children(solver, future, *visit, tolerance, counts)
        if (
            samples := samples + is_sample
        ) == _SAMPLED_ROUNDS or before == counts.optimality_cuts + counts.feasibility_cuts:
            return


def _visits(
    deciders: list[Decider], state: Floats, tolerance: float, most_solves: int, random: np.random.Generator
) -> tuple[Visits, bool]:
    """Says too whether any were left out."""
    visits, is_sample = [(ROOT, state[None])], False
    for decider, later in pairwise(deciders):
        (nodes, states), period = visits[-1], decider.period
        visit, arc = period.arcs.leaving(nodes)
        found = decider.solve(states, visit, period.values, period.outcome[arc], period.arcs.node[arc], tolerance)
        nodes, states = period.arcs.node[arc][found.is_feasible], found.states[found.is_feasible]
        if not len(nodes):
            break
        kept, most = merged(nodes, states)[0], max(most_solves // np.diff(later.period.arcs.starts).max(), 1)
        is_sample |= len(kept) > most
        kept = kept[np.sort(random.permutation(len(kept))[:most])]
        visits.append((nodes[kept], states[kept]))
    return visits, is_sample
