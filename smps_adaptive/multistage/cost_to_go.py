"""What the nodes of a period know of their future: cuts on the cost to go, and on the states that have a future at all.

A cut is a row of an intercept and then its slopes in the state. An intercept of -inf stands for no cut.
"""

import numpy as np

from smps_adaptive.decomposition.warm_state import NodeCuts
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.lattice import Arcs

_CHUNK, _CACHED = 2**21, 2**16  # Numbers at a time, and those that fit a cache.
_FEW_ROWS = 16  # The least that are worth a matrix product.
_NO_CUT = -1e300  # A matrix product may make NaN of -inf.
_STATES_A_NODE = 4  # From so many on, a product for each node is quicker than gathering each state's cuts.
_BATCHES = 2 ** np.arange(4, 30)  # Visits to each node.
_DIGITS = 2.0**36  # Cuts that agree this far are one.


def values_at(cuts: Floats, states: Floats) -> Floats:
    """For each state, the value of its cut; or of each of its cuts, if it has several."""
    return cuts[..., 0] + np.einsum("n...k,nk->n...", cuts[..., 1:], states)


class CutTable:
    """Cuts for each node and each of its `groups` of children, side by side so that many states are priced at once."""

    def __init__(self, nodes: int, groups: int, width: int) -> None:
        self._cuts, self._counts = self._empty(nodes, groups, 1, width), np.zeros((nodes, groups), dtype=np.int64)

    def add(self, node: Integers, group: Integers, cuts: Floats) -> int:
        """Returns how many there were without repeats."""
        if not len(cuts):
            return 0
        (nodes, groups, room, width), owner = self._cuts.shape, node * self._counts.shape[1] + group
        sizes = np.exp2(np.ceil(np.log2(np.abs(cuts).max(axis=1, initial=1.0))))
        kept = distinct(np.column_stack([owner, sizes, np.rint(cuts * (_DIGITS / sizes)[:, None])]))[0]
        kept = kept[np.argsort(owner[kept], kind="stable")]
        owner, counts = owner[kept], self._counts.ravel()
        place = counts[owner] + np.arange(len(owner)) - np.searchsorted(owner, owner)
        if (needed := int(place.max()) + 1) > room:
            self._cuts = np.concatenate(
                [self._cuts, self._empty(nodes, groups, max(needed - room, room), width - 1)], axis=2
            )
        self._cuts[node[kept], group[kept], place] = cuts[kept]
        np.add.at(counts, owner, 1)
        return len(kept)

    def highest(self, nodes: Integers, states: Floats) -> Floats:
        """For each state, the highest cut of each group of its node."""
        cuts, (_, groups, _, width) = self._cuts[:, :, : max(self._counts.max(), 1)], self._cuts.shape
        best, seen = np.empty((len(nodes), groups), dtype=np.int64), np.unique(nodes)
        if len(nodes) >= _STATES_A_NODE * len(seen) > 0:
            order = np.argsort(nodes, kind="stable")
            for node, own in zip(seen, np.split(order, np.searchsorted(nodes[order], seen[1:])), strict=True):
                table = cuts[node, :, : max(self._counts[node].max(), 1)].reshape(-1, width).T.copy()
                table[0] = np.maximum(table[0], _NO_CUT)
                points, length = np.insert(states[own], 0, 1.0, axis=1), max(_CACHED // table.shape[1], _FEW_ROWS)
                for start in range(0, len(own), length):
                    values = points[start : start + length] @ table
                    best[own[start : start + length]] = values.reshape(len(values), groups, -1).argmax(axis=2)
        else:
            for part in np.array_split(np.arange(len(nodes)), 1 + len(nodes) * cuts[0].size // _CHUNK):
                best[part] = values_at(cuts[nodes[part]], states[part]).argmax(axis=2)
        return cuts[nodes[:, None], np.arange(groups), best]

    def listed(self) -> tuple[Integers, Integers, Floats]:
        """The node, the group and the numbers of every cut."""
        node, group, place = np.nonzero(self._cuts[..., 0] > -np.inf)
        return node, group, self._cuts[node, group, place]

    @staticmethod
    def _empty(nodes: int, groups: int, room: int, width: int) -> Floats:
        cuts = np.zeros((nodes, groups, room, 1 + width))
        cuts[..., 0] = -np.inf
        return cuts


def distinct(rows: Floats) -> tuple[Integers, Integers]:
    """One position for each different row, and for every row which of those it is."""
    order = np.argsort(np.einsum("nk,k->n", rows, np.cos(np.arange(rows.shape[1]) ** 2.0)), kind="stable")
    is_first = np.ones(len(rows), dtype=bool)
    is_first[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    which = np.empty(len(rows), dtype=np.int64)
    which[order] = np.cumsum(is_first) - 1
    return order[is_first], which


class CostToGo:
    """Of the nodes that these `arcs` leave. With `by_child`, each child has cuts of its own, and else each node has."""

    def __init__(self, arcs: Arcs, width: int, risk: Risk | None, *, by_child: bool) -> None:
        self._arcs, self._risk, self.by_child = arcs, risk, by_child
        self._child = np.arange(len(arcs)) - arcs.starts[arcs.parent]
        self._chances = np.zeros((arcs.parents, self._child.max() + 1))
        self._chances[arcs.parent, self._child] = np.maximum(arcs.probabilities, np.finfo(float).tiny)
        self._cuts = CutTable(arcs.parents, self._chances.shape[1] if by_child else 1, width)
        self.rays = CutTable(arcs.parents, 1, width)

    def over(self, arcs: Arcs) -> "CostToGo":
        """The same cuts, to be learnt from other children. It is for one that is not `by_child`."""
        other = CostToGo(arcs, 0, self._risk, by_child=False)
        other._cuts, other.rays = self._cuts, self.rays
        return other

    def highest(self, nodes: Integers, states: Floats) -> Floats:
        """For each state the cut that is highest there. Those of single children are mixed into one."""
        cuts = self._cuts.highest(nodes, states)
        return self._mixed(nodes, states, cuts) if self.by_child else cuts[:, 0]

    def learn(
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
            known = values_at(self._cuts.highest(nodes[part], states[part]), states[part])
            position, group = np.nonzero(values[part] > known + tolerance)
            added += self._cuts.add(nodes[part[position]], group, found[part[position], group])
        return added

    def saved(self, columns: Integers) -> NodeCuts:
        """The cuts that owe nothing to the box, whose size is the first number of a state. `columns` are the others."""
        (node, group, cuts), (ray_node, _, rays) = self._cuts.listed(), self.rays.listed()
        child = np.append(np.where(self.by_child, group, NodeCuts.ALL), np.full(len(rays), NodeCuts.RAY))
        node, cuts = np.append(node, ray_node), np.vstack([cuts, rays])
        is_free = cuts[:, 1] == 0
        return NodeCuts(columns, node[is_free], child[is_free], np.delete(cuts[is_free], 1, axis=1))

    def restore(self, saved: NodeCuts) -> None:
        cuts, is_ray = np.insert(saved.cuts, 1, 0.0, axis=1), saved.child == NodeCuts.RAY
        for table, own in ((self._cuts, ~is_ray), (self.rays, is_ray)):
            table.add(saved.node[own], np.maximum(saved.child[own], 0), cuts[own])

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
        chances, risk = self._chances[nodes], self._risk
        if risk is None:
            return chances
        order = np.argsort(-costs, axis=1)
        ranked, tail = np.take_along_axis(chances, order, axis=1), np.empty(chances.shape)
        np.put_along_axis(tail, order, np.clip(1 - risk.level - (ranked.cumsum(axis=1) - ranked), 0.0, ranked), axis=1)
        return (1 - risk.weight) * chances + risk.tail_weight * tail
