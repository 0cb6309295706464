"""The few scenarios that were most infeasible lately. Solving them first spares most passes that would fail."""

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.oracle import Batch
from smps_adaptive.subproblems.passes import Members


class Suspects:
    """A newcomer takes the place, and so the basis, of the one that has been feasible for longest."""

    def __init__(self, most: int, width: int) -> None:
        self._batch = Batch(np.full((most, width), np.nan))
        self._last_seen = np.zeros(most, dtype=np.int64)
        self._round = 0

    def members(self) -> Members | None:
        order = np.flatnonzero(self._last_seen)
        return Members(self._batch, order, np.ones(len(order)), np.array([0, len(order)])) if len(order) else None

    def note(self, scenarios: Floats) -> None:
        """Take in infeasible scenarios, the worst first."""
        self._round += 1
        for scenario in scenarios if len(self._last_seen) else ():
            known = np.flatnonzero((self._batch.table == scenario).all(axis=1) & (self._last_seen > 0))
            position = known[0] if len(known) else self._last_seen.argmin()
            if len(known) or self._last_seen[position] < self._round:
                self._batch.table[position], self._last_seen[position] = scenario, self._round
