"""The acceleration that restarts each scenario from its own last basis."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smps_adaptive.backends.protocol import Basis
from smps_adaptive.machine import available_memory
from smps_adaptive.model.types import Floats, Integers

PROBE = 24  # Scenarios that tell how a whole pass will go, at a small part of its cost.
_KERNEL_BYTES, _BACKEND_BYTES = 5, 16  # For each row and column.
_MODEST_BYTES, _PART_OF_MEMORY = 2**28, 0.25


class StoredBases(NamedTuple):
    """A row a scenario: where each column stands, and its steepest-edge weight if it is basic."""

    status: NDArray[np.int8]
    weights: NDArray[np.float32]

    def of(self, scenarios: Integers) -> "StoredBases":
        return StoredBases(self.status[scenarios], self.weights[scenarios])


@dataclass(eq=False)
class Batch:
    """Rows of random entries that are solved again and again, and the bases that the kernel and the backend left."""

    table: Floats
    bases: StoredBases | None = None
    probed: bool = False
    was_doubted: bool = False  # Whether the kernel has once left most of them to the backend.
    backend_bases: dict[int, Basis] = field(default_factory=dict)

    def note_probe(self, bases: StoredBases | None) -> None:
        """The probe has decided whether the scenarios get bases of their own."""
        self.probed, self.bases = True, self.bases if bases is None else bases

    def note_doubts(self) -> None:
        self.was_doubted = True


@dataclass(frozen=True)
class OwnBases:
    """Without it, each scenario starts from the basis with which the one before it ended."""

    least_pivots: float = 3.0  # Loading and factorising a stored basis costs about as much.
    least_backend_width: int = 400  # A smaller program takes fewer pivots than the backend's set-up is worth.

    def suit_kernel(self, order: Integers, width: int, pivots: Callable[[Integers], int]) -> bool:
        """Whether to keep a basis of `width` columns for each of these scenarios. `pivots` solves some, and counts."""
        if not _fits(len(order) * width * _KERNEL_BYTES):
            return False
        return len(order) <= 4 * PROBE or pivots(order[len(order) // 2 :][:PROBE]) > self.least_pivots * PROBE

    def suit_backend(self, scenarios: int, width: int) -> bool:
        """The same for the backend, with programs of `width` rows and columns."""
        return width >= self.least_backend_width and _fits(scenarios * width * _BACKEND_BYTES)


def _fits(size: int) -> bool:
    return size <= _MODEST_BYTES or size <= _PART_OF_MEMORY * available_memory()
