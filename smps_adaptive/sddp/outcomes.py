"""All outcomes of a period, solved after each of some states."""

from functools import cached_property

import numpy as np

from smps_adaptive.model.types import Flags, Floats
from smps_adaptive.multistage.periods import Period
from smps_adaptive.sddp.decider import Decider
from smps_adaptive.sddp.path_solver import Found, PathSolver

_MOST_SEEN = 200  # Points, to find their direction.


class Outcomes:
    """Those of a period, each with its `node`, and the `chances` that each node before it gives them.

    Similar ones are side by side, which saves pivots. `of_arc` says where each arc's is.
    """

    def __init__(self, period: Period) -> None:
        arcs = period.arcs
        outcome, first, which = np.unique(period.outcome, return_index=True, return_inverse=True)
        order = np.argsort(along_main_axis(period.values[outcome]), kind="stable")
        self.values, self.outcome, self.node = period.values, outcome[order], arcs.node[first[order]]
        self._arcs, self.of_arc = arcs, np.argsort(order)[which]

    @cached_property
    def chances(self) -> Floats:
        chances, arcs = np.zeros((self._arcs.parents, len(self))), self._arcs
        chances[arcs.parent, self.of_arc] = np.maximum(arcs.probabilities, np.finfo(float).tiny)
        return chances

    def __len__(self) -> int:
        return len(self.outcome)

    def solved(self, solver: PathSolver | Decider, states: Floats, tolerance: float) -> Found:
        """All of them after the first state, then after the second, and so on."""
        visit, which = np.divmod(np.arange(len(states) * len(self)), len(self))
        return solver.solve(states, visit, self.values, self.outcome[which], self.node[which], tolerance)

    def reach(self, flags: Flags) -> Flags:
        """For each state and each node, whether the node can lead to an outcome that is flagged there."""
        return flags.reshape(-1, len(self)).astype(float) @ (self.chances > 0).T > 0


def along_main_axis(points: Floats) -> Floats:
    """How far each is from their mean, in the direction in which they differ most."""
    centred = np.nan_to_num(points, posinf=0.0, neginf=0.0)
    centred = centred - centred.mean(axis=0)
    if not centred.size:
        return np.zeros(len(points))
    direction = np.linalg.svd(centred[:: 1 + len(points) // _MOST_SEEN], full_matrices=False)[2][0]
    return centred @ direction
