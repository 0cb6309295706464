"""The tree with its equal futures joined: independent periods have one node each, however many scenarios they make."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.model.limits import MOST_ARCS
from smps_adaptive.model.tree import equal_rows
from smps_adaptive.model.types import Floats, Integers

ROOT: Integers = np.zeros(1, dtype=np.int64)  # The nodes of the first period.


@dataclass(frozen=True, eq=False)
class Arcs:
    """The ways from the nodes of one period to those of the next. Those of node i begin at `starts[i]`.

    Each has its probability given its parent, the `node` that it leads to, and an outcome of each block that it shows.
    """

    starts: Integers
    probabilities: Floats
    node: Integers
    outcomes: dict[int, Integers]

    @classmethod
    def certain(cls) -> "Arcs":
        return cls(np.arange(2), np.ones(1), np.zeros(1, dtype=np.int64), {})

    def __len__(self) -> int:
        return len(self.node)

    @property
    def parents(self) -> int:
        return len(self.starts) - 1

    @property
    def parent(self) -> Integers:
        return np.arange(self.parents).repeat(np.diff(self.starts))

    def leaving(self, nodes: Integers) -> tuple[Integers, Integers]:
        """All arcs from each of these nodes in turn: the position among them that each leaves, and its number."""
        counts = np.diff(self.starts)[nodes]
        position = np.arange(len(nodes)).repeat(counts)
        return position, np.arange(len(position)) + (self.starts[nodes] - np.cumsum(counts) + counts)[position]

    def drawn(self, nodes: Integers, random: np.random.Generator) -> Integers:
        """One from each of these nodes, by their probabilities."""
        below, first, last = np.append(0.0, self.probabilities.cumsum()), self.starts[nodes], self.starts[nodes + 1] - 1
        return np.clip(np.searchsorted(below, below[first] + random.random(len(nodes)), "right") - 1, first, last)

    def times(self, other: "Arcs") -> "Arcs":
        """Every pair of one of these and an independent one."""
        if len(self) * len(other) > MOST_ARCS:
            raise InputError(
                f"a period has over {MOST_ARCS:,} different outcomes and histories, which is the limit; "
                "if the stages are independent, try --sample 100"
            )
        ours, theirs = np.divmod(np.arange(len(self) * len(other)), len(other))
        parent = self.parent[ours] * other.parents + other.parent[theirs]
        order = np.argsort(parent, kind="stable")
        ours, theirs = ours[order], theirs[order]
        return Arcs(
            np.searchsorted(parent[order], np.arange(self.parents * other.parents + 1)),
            self.probabilities[ours] * other.probabilities[theirs],
            self.node[ours] * (other.node.max() + 1) + other.node[theirs],
            {block: own[ours] for block, own in self.outcomes.items()}
            | {block: own[theirs] for block, own in other.outcomes.items()},
        )


def block_arcs(block: int, nodes: Integers, probabilities: Floats, period: int, *, matters_later: bool) -> Arcs:
    """Those of one block into a period. Unless its outcome `matters_later`, they all lead to one node."""
    parent, own = (np.unique(nodes[:, one], return_inverse=True)[1] for one in (period - 1, period))
    _, outcome, arc = np.unique(parent * len(nodes) + own, return_index=True, return_inverse=True)
    masses, parent = np.bincount(arc, probabilities), parent[outcome]
    starts = np.searchsorted(parent, np.arange(parent[-1] + 2))
    return Arcs(starts, masses / np.bincount(parent, masses)[parent], own[outcome] * matters_later, {block: outcome})


def chain_arcs(transitions: tuple[csr_array, ...], period: int) -> Arcs:
    """Those of a Markov chain into a period, whose block is the one before that number."""
    into = transitions[period - 1]
    into = into[equal_rows(into)[0]]
    node = equal_rows(transitions[period])[1] if period < len(transitions) else np.zeros(into.shape[1], dtype=np.int64)
    outcome = into.indices.astype(np.int64)
    return Arcs(into.indptr.astype(np.int64), into.data, node[outcome], {period - 1: outcome})
