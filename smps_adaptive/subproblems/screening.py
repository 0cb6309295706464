"""The acceleration that first tries a point on the scenarios most infeasible lately, which spares most passes."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.bases import Batch
from smps_adaptive.subproblems.passes import PassMembers


@dataclass(frozen=True)
class Screening:
    most: int = 16  # Few scenarios cause most infeasibility.
    share: float = 1 / 8  # Of all scenarios, so that screening costs a small part of a pass.


class LatelyInfeasible:
    """A newcomer takes the place, and so the basis, of the one that has been feasible for longest."""

    def __init__(self, policy: Screening | None, table: Floats) -> None:
        most = min(policy.most, int(policy.share * len(table))) if policy else 0
        self._batch = Batch(np.full((most, table.shape[1]), np.nan))
        self._last_seen = np.zeros(most, dtype=np.int64)
        self._round = 0

    def members(self) -> PassMembers | None:
        order = np.flatnonzero(self._last_seen)
        return PassMembers(self._batch, order, np.ones(len(order)), np.array([0, len(order)])) if len(order) else None

    def note(self, scenarios: Floats) -> None:
        """Take in infeasible scenarios, the worst first."""
        self._round += 1
        for scenario in scenarios if len(self._last_seen) else ():
            known = np.flatnonzero((self._batch.table == scenario).all(axis=1) & (self._last_seen > 0))
            position = known[0] if len(known) else self._last_seen.argmin()
            if len(known) or self._last_seen[position] < self._round:
                self._batch.table[position], self._last_seen[position] = scenario, self._round
