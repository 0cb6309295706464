"""The open nodes of a branch and bound."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats


@dataclass(order=True)
class Node:
    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    branch: tuple[int, int, float] | None = field(default=None, compare=False)  # Side, column, distance moved.


class Frontier:
    """`current` is the node in hand, and `settled` the least bound of the nodes that are finished."""

    def __init__(self, nodes: list[Node], settled: float = np.inf) -> None:
        self._waiting, self.settled = sorted(nodes), settled
        self.current: Node | None = None
        self.advance([])

    @classmethod
    def root(cls, program: LinearProgram) -> "Frontier":
        return cls([Node(-np.inf, program.lower, program.upper)])

    @property
    def nodes(self) -> list[Node]:
        return [self.current, *self._waiting] if self.current else []

    @property
    def best_waiting(self) -> float:
        return self._waiting[0].bound if self._waiting else np.inf

    @property
    def bound(self) -> float:
        return min(self.settled, self.best_waiting, self.current.bound if self.current else np.inf)

    def advance(self, children: list[Node]) -> None:
        """Dive into the first of two children, where the cuts and bases are fresh; else take the best node."""
        if children:
            heapq.heappush(self._waiting, children.pop())
        self.current = children[0] if children else heapq.heappop(self._waiting) if self._waiting else None
