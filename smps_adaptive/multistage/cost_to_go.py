"""What the nodes of a period know of their future: cuts on the cost to go, and on the states that have one at all."""

from typing import Protocol

import numpy as np

from smps_adaptive.decomposition.record import Counts
from smps_adaptive.decomposition.warm_state import NodeCuts
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.multistage.cut_table import CutTable, values_at
from smps_adaptive.multistage.lattice import Arcs

_BATCHES = 2 ** np.arange(4, 30)  # Visits to each node.


class Children(Protocol):
    """What a node learns from, with a row for each solve of a child."""

    @property
    def cuts(self) -> Floats: ...
    @property
    def is_feasible(self) -> Flags: ...
    @property
    def has_floor(self) -> Flags: ...


class CostToGo:
    """Of the nodes that these `arcs` leave. With `by_child`, each child has cuts of its own, and else each node has."""

    def __init__(self, arcs: Arcs, width: int, risk: Risk | None, *, by_child: bool) -> None:
        self._arcs, self.risk, self.by_child = arcs, risk, by_child
        self._child = np.arange(len(arcs)) - arcs.starts[arcs.parent]
        self._chances = np.zeros((arcs.parents, self._child.max() + 1))
        self._chances[arcs.parent, self._child] = np.maximum(arcs.probabilities, np.finfo(float).tiny)
        self.cuts = CutTable(arcs.parents, self._chances.shape[1] if by_child else 1, width)
        self.rays = CutTable(arcs.parents, 1, width)

    def over(self, arcs: Arcs) -> "CostToGo":
        """The same cuts, to be learnt from other children. It is for one that is not `by_child`."""
        other = CostToGo(arcs, 0, self.risk, by_child=False)
        other.cuts, other.rays = self.cuts, self.rays
        return other

    def highest(self, nodes: Integers, states: Floats) -> Floats:
        """For each state the cut that is highest there. Those of single children are mixed into one."""
        cuts = self.cuts.highest(nodes, states)
        return self._mixed(nodes, states, cuts) if self.by_child else cuts[:, 0]

    def take(
        self,
        nodes: Integers,
        states: Floats,
        visit: Integers,
        arc: Integers,
        solves: Children,
        tolerance: float,
        counts: Counts,
    ) -> None:
        """Learn from the children's solves, each on its `arc` after its `visit` to these nodes and states."""
        cuts, failed = solves.cuts.copy(), ~solves.is_feasible
        cuts[solves.has_floor | failed, 0] = -np.inf
        counts.add(
            optimality_cuts=self._learn(nodes, states, visit, arc, cuts, tolerance),
            feasibility_cuts=self.learn_rays(nodes, states, visit[failed], solves.cuts[failed]),
        )

    def _learn(
        self, nodes: Integers, states: Floats, visit: Integers, arc: Integers, cuts: Floats, tolerance: float
    ) -> int:
        """Take in the children's `cuts`, each made at the state of its `visit`. Returns how many were worth keeping."""
        found = np.zeros((len(nodes), self._chances.shape[1], cuts.shape[1]))
        found[..., 0], found[visit, self._child[arc]] = -np.inf, cuts
        found = found if self.by_child else self._mixed(nodes, states, found)[:, None]
        values, added = values_at(found, states), 0
        # Many visits are alike, so the cuts of a few make most of the others needless.
        order = np.random.default_rng(0).permutation(len(nodes))
        ends = self._arcs.parents * _BATCHES
        for part in np.split(order, ends[ends < len(nodes)]):
            known = values_at(self.cuts.highest(nodes[part], states[part]), states[part])
            position, group = np.nonzero(values[part] > known + tolerance)
            added += self.cuts.add(nodes[part[position]], group, found[part[position], group])
        return added

    def learn_rays(self, nodes: Integers, states: Floats, visit: Integers, rays: Floats) -> int:
        """Of the `rays` of each visit's infeasible children, take the one that its state violates most."""
        violations = values_at(rays, states[visit])
        ranked = np.argsort(-violations, kind="stable")
        worst = ranked[np.unique(visit[ranked], return_index=True)[1]]
        nodes, states = nodes[visit[worst]], states[visit[worst]]
        known = values_at(self.rays.highest(nodes, states)[:, 0], states)
        is_new = violations[worst] > np.maximum(2 * known, 0.0)  # Or it would be found for ever.
        return self.rays.add(nodes[is_new], 0 * nodes[is_new], rays[worst[is_new]])

    def mark(self) -> tuple[Integers, Integers]:
        """How many cuts it has by now."""
        return self.cuts.counts.copy(), self.rays.counts.copy()

    def saved(self, since: tuple[Integers, Integers] | tuple[None, None] = (None, None)) -> NodeCuts:
        """All cuts, or those that have come since a `mark`."""
        (node, group, cuts), (ray_node, _, rays) = self.cuts.listed(since[0]), self.rays.listed(since[1])
        child = np.append(np.where(self.by_child, group, NodeCuts.ALL), np.full(len(rays), NodeCuts.RAY))
        return NodeCuts(np.append(node, ray_node), child, np.vstack([cuts, rays]))

    def restore(self, saved: NodeCuts) -> None:
        is_ray = saved.child == NodeCuts.RAY
        for table, own in ((self.cuts, ~is_ray), (self.rays, is_ray)):
            table.add(saved.node[own], np.maximum(saved.child[own], 0), saved.cuts[own])

    def measure(self, nodes: Integers, visit: Integers, arc: Integers, costs: Floats) -> Floats:
        """The risk measure of the children's costs for each visit, which is +inf if any of them is."""
        table = np.zeros((len(nodes), self._chances.shape[1]))
        table[visit, self._child[arc]] = costs
        is_finite = np.isfinite(table).all(axis=1)
        table[~is_finite] = 0.0
        return np.where(is_finite, (self._weights(nodes, table) * table).sum(axis=1), np.inf)

    def _mixed(self, nodes: Integers, states: Floats, cuts: Floats) -> Floats:
        """The measure is the greatest mean over some set of weights. So any of those weights give a cut."""
        is_missing = np.isinf(cuts[..., 0])
        cuts = np.where(is_missing[..., None], 0.0, cuts)
        mixed = np.einsum("nc,nck->nk", self._weights(nodes, values_at(cuts, states)), cuts)
        mixed[(is_missing & (self._chances[nodes] > 0)).any(axis=1), 0] = -np.inf
        return mixed

    def _weights(self, nodes: Integers, costs: Floats) -> Floats:
        return risk_weights(self._chances[nodes], costs, self.risk)


def risk_weights(chances: Floats, costs: Floats, risk: Risk | None) -> Floats:
    """Those by which the mean of the costs, along their last axis, is their risk measure."""
    if risk is None:
        return chances
    order = np.argsort(-costs, axis=-1)
    ranked = np.take_along_axis(chances, order, axis=-1)
    in_tail, tail = np.clip(1 - risk.level - (ranked.cumsum(axis=-1) - ranked), 0.0, ranked), np.empty(ranked.shape)
    np.put_along_axis(tail, order, in_tail, axis=-1)
    return (1 - risk.weight) * chances + risk.tail_weight * tail
