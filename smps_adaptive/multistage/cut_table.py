"""The cuts of a period's nodes. A cut is a row of an intercept and then its slopes in the state.

An intercept of -inf stands for no cut.
"""

import numpy as np

from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.subproblems.kernel.periods.state import Table

_CHUNK, _CACHED = 2**21, 2**16  # Numbers at a time, and those that fit a cache.
_FEW_ROWS = 16  # The least that are worth a matrix product.
_NO_CUT = -1e300  # A matrix product may make NaN of -inf.
_STATES_A_NODE = 4  # From so many on, a product for each node is quicker than gathering each state's cuts.
_DIGITS = 2.0**36  # Cuts that agree this far are one.


def values_at(cuts: Floats, states: Floats) -> Floats:
    """For each state, the value of its cut; or of each of its cuts, if it has several."""
    return cuts[..., 0] + np.einsum("n...k,nk->n...", cuts[..., 1:], states)


class CutTable:
    """Cuts for each node and each of its `groups` of children, side by side so that many states are priced at once.

    Each has the time when it was made or last `used`. That is whatever the table's `time` was then.
    """

    def __init__(self, nodes: int, groups: int, width: int) -> None:
        self._cuts, self.counts = self._empty(nodes, groups, 1, width), np.zeros((nodes, groups), dtype=np.int64)
        self.used, self.time = np.zeros((nodes, groups, 1), dtype=np.int32), 0

    @property
    def for_kernel(self) -> Table:
        """The same arrays, and no copies. It is for a table of one group."""
        return Table(self.used.shape[2], self._cuts.swapaxes(2, 3).ravel(), self.counts.ravel(), self.used.ravel())

    def add(self, node: Integers, group: Integers, cuts: Floats) -> int:
        """Returns how many there were without repeats."""
        if not len(cuts):
            return 0
        (nodes, groups, room, width), owner = self._cuts.shape, node * self.counts.shape[1] + group
        sizes = np.exp2(np.ceil(np.log2(np.abs(cuts).max(axis=1, initial=1.0))))
        kept = distinct(np.column_stack([owner, sizes, np.rint(cuts * (_DIGITS / sizes)[:, None])]))[0]
        kept = kept[np.argsort(owner[kept], kind="stable")]
        owner, counts = owner[kept], self.counts.ravel()
        place = counts[owner] + np.arange(len(owner)) - np.searchsorted(owner, owner)
        if (needed := int(place.max()) + 1) > room:
            cuts_so_far, self._cuts = self._cuts, self._empty(nodes, groups, max(needed, room + room // 2), width - 1)
            self._cuts[:, :, :room] = cuts_so_far
            self.used = np.pad(self.used, ((0, 0), (0, 0), (0, self._cuts.shape[2] - room)))
        self._cuts[node[kept], group[kept], place] = cuts[kept]
        self.used[node[kept], group[kept], place] = self.time
        np.add.at(counts, owner, 1)
        return len(kept)

    def highest(self, nodes: Integers, states: Floats) -> Floats:
        """For each state, the highest cut of each group of its node."""
        cuts, (_, groups, _, width) = self._cuts[:, :, : max(self.counts.max(), 1)], self._cuts.shape
        best, seen = np.empty((len(nodes), groups), dtype=np.int64), np.unique(nodes)
        if len(nodes) >= _STATES_A_NODE * len(seen) > 0:
            order = np.argsort(nodes, kind="stable")
            for node, own in zip(seen, np.split(order, np.searchsorted(nodes[order], seen[1:])), strict=True):
                table = cuts[node, :, : max(self.counts[node].max(), 1)].reshape(-1, width).T.copy()
                table[0] = np.maximum(table[0], _NO_CUT)
                points, length = np.insert(states[own], 0, 1.0, axis=1), max(_CACHED // table.shape[1], _FEW_ROWS)
                for start in range(0, len(own), length):
                    values = points[start : start + length] @ table
                    best[own[start : start + length]] = values.reshape(len(values), groups, -1).argmax(axis=2)
        else:
            for part in np.array_split(np.arange(len(nodes)), 1 + len(nodes) * cuts[0].size // _CHUNK):
                best[part] = values_at(cuts[nodes[part]], states[part]).argmax(axis=2)
        return cuts[nodes[:, None], np.arange(groups), best]

    def heights(self, states: Floats) -> Floats:
        """The highest cut's value for every state and every node, in a table of one group."""
        cuts = self._cuts[:, 0, : max(self.counts.max(), 1)].swapaxes(1, 2)
        values = states @ cuts[:, 1:]
        values += cuts[:, :1]
        return values.max(axis=2).T

    def listed(self, since: Integers | None = None) -> tuple[Integers, Integers, Floats]:
        """The node, the group and the numbers of every cut, or of those that came after the counts were `since`."""
        places = np.arange(self.used.shape[2])
        node, group, place = np.nonzero(
            (places < self.counts[..., None]) & (since is None or places >= since[..., None])
        )
        return node, group, self._cuts[node, group, place]

    def keep(self, is_kept: Flags) -> Integers:
        """Drop the other cuts. Returns the new place of each that is kept."""
        is_kept = is_kept & (np.arange(self.used.shape[2]) < self.counts[..., None])
        places, (node, group, old) = is_kept.cumsum(axis=2) - 1, np.nonzero(is_kept)
        cuts, used, new = self._cuts[node, group, old], self.used[node, group, old], places[node, group, old]
        self._cuts[...], self._cuts[..., 0] = 0.0, -np.inf
        self._cuts[node, group, new], self.used[node, group, new], self.counts = cuts, used, is_kept.sum(axis=2)
        return places

    @staticmethod
    def _empty(nodes: int, groups: int, room: int, width: int) -> Floats:
        """In memory the same number of all cuts lies in a row, so that a loop over them is vectorised."""
        cuts = np.zeros((nodes, groups, 1 + width, room))
        cuts[:, :, 0] = -np.inf
        return cuts.swapaxes(2, 3)


def distinct(rows: Floats) -> tuple[Integers, Integers]:
    """One position for each different row, and for every row which of those it is."""
    order = np.argsort(np.einsum("nk,k->n", rows, np.cos(np.arange(rows.shape[1]) ** 2.0)), kind="stable")
    is_first = np.ones(len(rows), dtype=bool)
    is_first[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    which = np.empty(len(rows), dtype=np.int64)
    which[order] = np.cumsum(is_first) - 1
    return order[is_first], which
