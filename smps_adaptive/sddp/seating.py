"""Which solves of a period follow one another in the kernel. That never depends on the number of threads."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from smps_adaptive.model.types import Integers

_SEATS = 16  # Of a period at least, which is how many threads it can keep busy.
_LEAST_RUN, _MOST_RUNS = 64, 16  # Solves that are worth a call, and runs for each thread, which even out its work.
_MOST_REMEMBERED = 4096
_LEAST_SEATED = 4  # Solves of one seat. Its first has to factorise a basis.


class Seating:
    """Each seat keeps a basis for one node. `nodes` has the node of each."""

    def __init__(self, nodes: int, threads: int) -> None:
        self._copies, self._threads = -(-_SEATS // nodes), threads
        self.nodes = np.arange(nodes).repeat(self._copies)

    def of(self, node: Integers, order: Integers | None) -> tuple[Integers, list[Integers]]:
        """The seat of the solve at each node, and runs of those solves that share no seat."""
        arrange = _arranged if len(node) > _MOST_REMEMBERED else _remembered
        ordered = np.asarray(node if order is None else node[order], dtype=np.int64)
        seat, runs = arrange(ordered.tobytes(), self._copies, self._threads)
        return (seat, runs) if order is None else (seat[np.argsort(order)], [order[run] for run in runs])


def _arranged(nodes: bytes, most_copies: int, threads: int) -> tuple[Integers, list[Integers]]:
    node = np.frombuffer(nodes, dtype=np.int64)
    order, counts = np.argsort(node, kind="stable"), np.bincount(node)
    ranked, copies = node[order], np.clip(counts // _LEAST_SEATED, 1, most_copies)
    rank = np.arange(len(node)) - (np.cumsum(counts) - counts)[ranked]
    in_order, seat = ranked * most_copies + rank * copies[ranked] // counts[ranked], np.empty_like(order)
    seat[order] = in_order
    starts = np.flatnonzero(np.diff(in_order, prepend=-1, append=-1))
    runs = threads * min(max(len(node) // (threads * _LEAST_RUN), 1), _MOST_RUNS) if threads > 1 else 1
    ends = np.unique(starts[np.searchsorted(starts, np.linspace(0, len(node), runs + 1))])
    return seat, [order[start:end] for start, end in pairwise(ends.tolist())]


_remembered = lru_cache(maxsize=256)(_arranged)  # Most passes are like an earlier one.
