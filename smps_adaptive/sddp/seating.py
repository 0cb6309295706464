"""Which solves of a period follow one another in the kernel. That never depends on the number of threads."""

from itertools import pairwise

import numpy as np

from smps_adaptive.model.types import Integers
from smps_adaptive.subproblems.threads import Threads

_SEATS = 16  # Of a period at least, which is how many threads it can keep busy.
_LEAST_SEATED = 4  # Solves of one seat. Its first has to factorise a basis.


class Seating:
    """Each seat keeps a basis for one node. `nodes` has the node of each."""

    def __init__(self, nodes: int, threads: Threads) -> None:
        self._count, self._copies, self._threads = nodes, -(-_SEATS // nodes), threads
        self.nodes = np.arange(nodes).repeat(self._copies)
        self._last: tuple[bytes, Integers, list[Integers]] | None = None

    def of(self, node: Integers, order: Integers | None) -> tuple[Integers, list[Integers]]:
        """The seat of the solve at each node, and runs of those solves that share no seat."""
        if order is not None:
            seat, runs = self._arranged(node[order])
            return seat[np.argsort(order)], [order[run] for run in runs]
        if not self._last or self._last[0] != node.tobytes():  # Most passes are like the last.
            self._last = node.tobytes(), *self._arranged(node)
        return self._last[1:]

    def _arranged(self, node: Integers) -> tuple[Integers, list[Integers]]:
        order, counts = np.argsort(node, kind="stable"), np.bincount(node, minlength=self._count)
        ranked, copies = node[order], np.clip(counts // _LEAST_SEATED, 1, self._copies)
        rank = np.arange(len(node)) - (np.cumsum(counts) - counts)[ranked]
        in_order, seat = ranked * self._copies + rank * copies[ranked] // counts[ranked], np.empty_like(order)
        seat[order] = in_order
        starts = np.flatnonzero(np.diff(in_order, prepend=-1, append=-1))
        wanted = np.linspace(0, len(node), self._threads.count + 1)  # A run each, as they are too short to even out.
        ends = np.unique(starts[np.searchsorted(starts, wanted)])
        return seat, [order[start:end] for start, end in pairwise(ends.tolist())]
