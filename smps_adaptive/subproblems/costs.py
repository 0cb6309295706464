"""The costs of one shard's scenarios at one first-stage point, without and with integrality."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.cuts import PassCuts
from smps_adaptive.subproblems.integers.oracle import IntegerOracle, Needs
from smps_adaptive.subproblems.passes import Pass

_MOST_REMEMBERED = 2**22  # Scenarios times points. The oracle's own records make up for those that are forgotten.


@dataclass(frozen=True, eq=False)
class ShardCosts:
    """`upper` has the costs of solutions, and `lower` proven bounds. They differ only where there are integers."""

    x: Floats
    probabilities: Floats
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.upper)

    def totals(self) -> tuple[float, float, float]:
        """The weighted sum of the finite costs, and the probabilities of being infeasible and unbounded."""
        weights, costs = self.probabilities, self.upper
        finite = weights @ np.where(np.isfinite(costs), costs, 0.0)
        return float(finite), weights[costs == np.inf].sum(), weights[costs == -np.inf].sum()

    def excess(self, threshold: float) -> float:
        return float(self.probabilities @ np.maximum(self.upper - threshold, 0.0))

    def mass_up_to(self, thresholds: Floats) -> Floats:
        costs, mass = self._ranked
        return mass[np.searchsorted(costs, thresholds, side="right")]

    def at_lower_bounds(self) -> "ShardCosts":
        return replace(self, upper=self.lower)

    @cached_property
    def _ranked(self) -> tuple[Floats, Floats]:
        """The costs in ascending order, and the probability of the first 0, 1, 2, ... of them."""
        ranking = np.argsort(self.upper)
        return self.upper[ranking], np.append(0.0, np.cumsum(self.probabilities[ranking]))


@dataclass(frozen=True, eq=False)
class RelaxedCosts(ShardCosts):
    """With the pass over the LP relaxations that found them, and its cuts."""

    done: Pass
    cuts: PassCuts


@dataclass(frozen=True, eq=False)
class CornerCosts(ShardCosts):
    """At a corner of a box of tenders, with what the scenarios' solutions need of the tender."""

    needs: Needs


class IntegerCosts:
    """Remembers each point's, as a search may come back to a point and integer scenarios take long to solve."""

    def __init__(self, oracle: IntegerOracle) -> None:
        self.oracle = oracle
        self._known: dict[bytes, tuple[ShardCosts, int, float]] = {}  # With how many are solved, and to what slack.

    def raised(self, relaxed: ShardCosts, fraction: float, slack: float) -> ShardCosts:
        """These costs with integrality, for at least the first `fraction` of the scenarios."""
        key, count = relaxed.x.tobytes(), len(relaxed)
        known, start, used = self._known.pop(key, (relaxed, 0, 0.0))
        known, start = (known, start) if used <= slack else (relaxed, 0)
        stop = max(start, int(np.ceil(fraction * count)))
        solved, lower, upper = self.oracle.solve(relaxed.x, start, stop, slack), known.lower.copy(), known.upper.copy()
        lower[start:stop], upper[start:stop] = solved.lower, solved.upper
        with np.errstate(invalid="ignore"):
            used = min(slack, np.fmax(upper - lower, 0.0).max())
        costs = ShardCosts(relaxed.x, relaxed.probabilities, lower, upper)
        self._known[key] = costs, stop, used
        if len(self._known) * count > _MOST_REMEMBERED:
            del self._known[next(iter(self._known))]
        return costs
