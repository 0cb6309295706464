"""The scenarios' costs at one point. They stay with the shards, which send only sums."""

from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from smps_adaptive.model.risk import Risk
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.parallel.workers import Local, Spread
from smps_adaptive.subproblems.costs import ShardCosts

_MASS_TOLERANCE = 1e-10  # The rounding of a sum of probabilities.
_NEARLY_ALL = 1 - _MASS_TOLERANCE
_WAYS = 256  # A request narrows the search this many times, so eight of them search all 64 bits.


@dataclass(frozen=True)
class CostSummary:
    """`value` is the second stage's part of the objective: +inf if it is infeasible, and -inf if it is unbounded.

    `each` has every scenario's cost, unless they are spread over MPI ranks and nothing needs them.
    """

    value: float
    expected: float
    value_at_risk: float | None = None
    cvar: float | None = None
    each: Floats | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Costs:
    parts: Spread[ShardCosts]

    def summary(self, risk: Risk | None) -> CostSummary:
        """With the best threshold τ for this risk measure."""
        expected, infeasible, unbounded = np.sum(self.parts.each(ShardCosts.totals), axis=0).tolist()
        if infeasible:
            return CostSummary(np.inf, np.inf)
        if unbounded:
            expected = -np.inf
        each = self._each() if isinstance(self.parts, Local) or (risk and risk.radius) else None
        spared = 0.0 if risk is None or risk.weight < 1 else min(risk.threshold_level + _MASS_TOLERANCE, _NEARLY_ALL)
        if risk is None or unbounded > spared:
            return CostSummary(expected, expected, each=each)
        threshold, worst = self.quantile(max(risk.threshold_level, unbounded + 2 * _MASS_TOLERANCE)), 0.0
        if each is not None and risk.radius:
            threshold = float(each.max()) if risk.threshold_level == 1 else threshold
            worst = risk.radius * (float(each.max()) - threshold)
        cvar = threshold + (sum(self.parts.each(ShardCosts.excess, threshold)) + worst) / (1 - risk.level)
        value = cvar if risk.weight == 1 else risk.weight * cvar + (1 - risk.weight) * expected
        return CostSummary(value, expected, threshold, cvar, each)

    def lower_bound(self, risk: Risk | None) -> float:
        """The value that is proven, where integer scenarios were solved only roughly."""
        return Costs(self.parts.derive(ShardCosts.at_lower_bounds)).summary(risk).value

    def infeasible_mass(self) -> float:
        return min(float(sum(mass for _, mass, _ in self.parts.each(ShardCosts.totals))), 1.0)

    def quantile(self, level: float) -> float:
        """The least cost that is not exceeded with probability `level`, by a search over all floats in their order."""
        low, high = _ordinal(np.array([-np.inf, np.inf]).view(np.int64)).tolist()
        while low < high:
            trials = np.array([low + (high - low) * step // _WAYS for step in range(_WAYS + 1)])
            mass = np.sum(self.parts.each(ShardCosts.mass_up_to, _ordinal(trials).view(np.float64)), axis=0)
            reached = (mass >= min(level - _MASS_TOLERANCE, mass[-1])) & (mass > 0)
            first = int(reached.argmax())
            low, high = int(trials[first - 1]) + 1 if first else low, int(trials[first])
        return float(_ordinal(np.array([low])).view(np.float64)[0]) + 0.0

    def _each(self) -> Floats:
        parts = self.parts.each(attrgetter("upper"))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _ordinal(bits: Integers) -> Integers:
    """Turns the bits of floats into integers in the same order, and back."""
    return bits ^ ((bits >> 63) & np.int64(2**63 - 1))
