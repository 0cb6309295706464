"""The acceleration that first tries a point on the scenarios most infeasible lately, which spares most passes."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.bases import Batch
from smps_adaptive.subproblems.passes import Members

_SCENARIOS_FOR_EACH = 8  # Screening must cost a small part of a pass.


class LatelyInfeasible:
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


@dataclass(frozen=True)
class Screening:
    """`most` is how many scenarios are tried, and 0 switches it off. Few scenarios cause most infeasibility."""

    most: int = 16

    def open(self, table: Floats) -> LatelyInfeasible:
        return LatelyInfeasible(min(self.most, len(table) // _SCENARIOS_FOR_EACH), table.shape[1])
