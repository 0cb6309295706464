"""After a walk has proven an optimum, give the policy the cuts that it needs with its own way of breaking ties."""

from itertools import pairwise

import numpy as np

from smps_adaptive.decomposition.record import Counts
from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.cost_to_go import CostToGo
from smps_adaptive.multistage.lattice import ROOT
from smps_adaptive.multistage.periods import Period
from smps_adaptive.multistage.walk import merged
from smps_adaptive.sddp.backwards import learn_from_children
from smps_adaptive.sddp.decider import Decider, deciders
from smps_adaptive.sddp.path_solver import Equipment, PathSolver
from smps_adaptive.sddp.training import Visits

_MOST_ROUNDS, _MOST_SOLVES = 200, 100_000  # The latter are those of one period, past which it takes a sample.


def settle_ties(
    periods: list[Period], futures: list[CostToGo], equipment: Equipment, state: Floats, tolerance: float
) -> None:
    """Until no cut that the policy meets is short by more than the `tolerance`. It starts at the `state`."""
    own, random = deciders(periods, futures, equipment), np.random.default_rng(0)
    solvers = [PathSolver(decider.period, decider.solver.future, equipment) for decider in own]
    for _ in range(_MOST_ROUNDS):
        counts, visits = Counts(), _visits(own, state, tolerance / 100, random)
        for visit, solver, future in list(zip(visits, solvers, futures, strict=False))[:0:-1]:
            learn_from_children(solver, future, *visit, tolerance, counts)
        if not counts.optimality_cuts + counts.feasibility_cuts:
            return


def _visits(own: list[Decider], state: Floats, tolerance: float, random: np.random.Generator) -> Visits:
    visits = [(ROOT, state[None])]
    for decider, later in pairwise(own):
        (nodes, states), period = visits[-1], decider.period
        visit, arc = period.arcs.leaving(nodes)
        found = decider.solve(states, visit, period.values, period.outcome[arc], period.arcs.node[arc], tolerance)
        nodes, states = period.arcs.node[arc][found.is_feasible], found.states[found.is_feasible]
        if not len(nodes):
            break
        most = max(_MOST_SOLVES // np.diff(later.period.arcs.starts).max(), 1)
        kept = merged(nodes, states)[0]
        kept = kept[np.sort(random.permutation(len(kept))[:most])]
        visits.append((nodes[kept], states[kept]))
    return visits
