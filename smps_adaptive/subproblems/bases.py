"""The acceleration that restarts each scenario from its own last basis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smps_adaptive.model.types import Floats, Integers

PROBE = 24  # Scenarios that tell how a whole pass will go, at a small part of its cost.
_PIVOTS_WORTH_A_BASIS = 3.0  # Loading and factorising a stored basis costs about as much.
_MOST_BYTES = 2**30  # Past this they would outweigh the scenarios themselves.


@dataclass(eq=False)
class Batch:
    """Rows of random entries that are solved again and again, and what the kernel remembers of them."""

    table: Floats
    bases: NDArray[np.int8] | None = None
    probed: bool = False


class NeighboursBasis:
    """Each scenario starts where the one before it ended."""

    def pay(self, order: Integers, width: int, pivots: Callable[[Integers], int]) -> bool:
        """Whether to keep a basis of `width` bytes for each of these scenarios. `pivots` solves some, and counts."""
        return False


class OwnBases(NeighboursBasis):
    def pay(self, order: Integers, width: int, pivots: Callable[[Integers], int]) -> bool:
        if len(order) * width > _MOST_BYTES:
            return False
        return len(order) <= 4 * PROBE or pivots(order[len(order) // 2 :][:PROBE]) > _PIVOTS_WORTH_A_BASIS * PROBE
