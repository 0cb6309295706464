"""One period of a backward pass: solve its outcomes after some states, and give the nodes before it their cuts."""

import numpy as np

from smps_adaptive.decomposition.record import Counts
from smps_adaptive.methods.sampling import PathCells
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.cells import can_be_averaged
from smps_adaptive.multistage.cost_to_go import CostToGo, risk_weights
from smps_adaptive.multistage.cut_table import values_at
from smps_adaptive.multistage.walk import merged
from smps_adaptive.sddp.cells import Cells
from smps_adaptive.sddp.outcomes import Outcomes
from smps_adaptive.sddp.path_solver import Found, PathSolver

# To solve all outcomes gives every node a cut. That is done if they are at most so many times a node's own.
_MOST_SHARED = 4


class Learner:
    """The `solver` is that of the period, and the `future` is the cost to go before it."""

    def __init__(self, solver: PathSolver, future: CostToGo, use: PathCells | None) -> None:
        self._solver, self._future, self._use, period = solver, future, use, solver.period
        count = len(np.unique(period.outcome))
        is_shared = not future.by_child and count * period.arcs.parents <= _MOST_SHARED * len(period.arcs)
        self._all = Outcomes(period) if is_shared else None
        has_cells = use and is_shared and count > use.least_saving and can_be_averaged(period)
        self._cells = Cells(period) if has_cells and not future.cuts.counts.any() else None

    @property
    def size(self) -> int:
        """Of the partition."""
        return len(self._cells or self._all or self._solver.period.arcs)

    def learn(self, nodes: Integers, states: Floats, iteration: int, tolerance: float, counts: Counts) -> None:
        chosen = merged(0 * nodes if self._all else nodes, states)[0]
        nodes, states = nodes[chosen], states[chosen]
        if not self._all:
            learn_from_children(self._solver, self._future, nodes, states, tolerance, counts)
            return
        if not (self._cells and self._use):
            self._share(self._all, states, tolerance, counts)
            return
        means = self._cells.means
        if iteration % self._use.audit_every:
            rough, _ = self._share(means, states, tolerance, counts)
            self._cells = self._cells if rough.is_feasible.all() else None
            return
        rough = means.solved(self._solver, states, tolerance)
        exact, gain = self._share(self._all, states, tolerance, counts)
        shape, is_feasible = (len(states), len(self._all)), exact.is_feasible.all() and rough.is_feasible.all()
        if is_feasible and np.isfinite(gain):
            values, slopes = exact.values.reshape(shape), exact.cuts[:, 2:].reshape(*shape, -1)
            values, slopes = values[:, self._all.of_arc], slopes[:, self._all.of_arc]
            counts.refinements += self._cells.refine(
                values, slopes, rough.values.reshape(len(states), -1)[:, means.of_arc], gain * self._use.most_loss
            )
        if not is_feasible or len(self._cells) * self._use.least_saving > len(self._all):
            self._cells = None

    def _share(self, outcomes: Outcomes, states: Floats, tolerance: float, counts: Counts) -> tuple[Found, float]:
        """Returns the solves, and by how much the cuts rose on average."""
        future, found, shape = (
            self._future,
            outcomes.solved(self._solver, states, tolerance),
            (len(states), len(outcomes)),
        )
        cuts, weights = found.cuts.reshape(*shape, -1), outcomes.chances
        if future.risk:
            values = np.broadcast_to(found.values.reshape(len(states), 1, -1), (len(states), *weights.shape))
            weights = risk_weights(np.broadcast_to(weights, values.shape), values, future.risk)
        mixed = weights @ cuts
        gains = values_at(mixed, states) - future.cuts.heights(states)
        if (is_void := found.has_floor | ~found.is_feasible).any():
            gains[outcomes.reach(is_void)] = -np.inf
        visit, node = np.nonzero(gains > tolerance)
        counts.add(optimality_cuts=future.cuts.add(node, 0 * node, mixed[visit, node]))
        if len(failed := np.flatnonzero(~found.is_feasible)):
            node, which = np.nonzero(outcomes.chances[:, failed % len(outcomes)])
            pairs, pair = np.unique(failed[which] // len(outcomes) * len(outcomes.chances) + node, return_inverse=True)
            visit, node = np.divmod(pairs, len(outcomes.chances))
            counts.add(feasibility_cuts=future.learn_rays(node, states[visit], pair, found.cuts[failed[which]]))
        return found, float(np.maximum(gains, tolerance).mean()) if not is_void.any() else np.inf


def learn_from_children(
    solver: PathSolver, future: CostToGo, nodes: Integers, states: Floats, tolerance: float, counts: Counts
) -> None:
    """Each of these nodes gets a cut at its own state, and no other node does."""
    period = solver.period
    visit, arc = period.arcs.leaving(nodes)
    found = solver.solve(states, visit, period.values, period.outcome[arc], period.arcs.node[arc], tolerance)
    future.take(nodes, states, visit, arc, found, tolerance, counts)
