"""Statistics of the scenarios' costs after a pass, from sums alone: no shard sends its costs."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.risk import Risk
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.parallel.shard import Shard
from smps_adaptive.parallel.workers import Shards

_MASS_TOLERANCE = 1e-10  # The rounding of a sum of probabilities.
_WAYS = 256  # Eight requests then search all 64 bits.


@dataclass(frozen=True)
class Assessment:
    """The second stage at one x. `value` is its part of the objective: +inf if infeasible, -inf if unbounded."""

    value: float
    expected: float
    value_at_risk: float | None = None
    cvar: float | None = None


def assess(shards: Shards, risk: Risk | None) -> Assessment:
    expected, infeasible, unbounded = np.sum(shards.each(_totals), axis=0).tolist()
    if infeasible:
        return Assessment(np.inf, np.inf)
    if unbounded:
        expected = -np.inf
    if risk is None or (unbounded and (risk.weight < 1 or unbounded > risk.level + _MASS_TOLERANCE)):
        return Assessment(expected, expected)
    threshold = quantile(shards, max(risk.level, unbounded + 2 * _MASS_TOLERANCE))
    cvar = threshold + sum(shards.each(_excess, threshold)) / (1 - risk.level)
    value = cvar if risk.weight == 1 else risk.weight * cvar + (1 - risk.weight) * expected
    return Assessment(value, expected, threshold, cvar)


def quantile(shards: Shards, level: float) -> float:
    """The least cost that is not exceeded with probability `level`, by a search over all floats in their order."""
    low, high = _ordinal(np.array([-np.inf, np.inf]).view(np.int64)).tolist()
    while low < high:
        trials = np.array([low + (high - low) * step // _WAYS for step in range(_WAYS + 1)])
        mass = np.sum(shards.each(_mass_up_to, _ordinal(trials).view(np.float64)), axis=0)
        reached = (mass >= min(level - _MASS_TOLERANCE, mass[-1])) & (mass > 0)
        first = int(reached.argmax())
        low, high = int(trials[first - 1]) + 1 if first else low, int(trials[first])
    return float(_ordinal(np.array([low])).view(np.float64)[0]) + 0.0


def _ordinal(bits: Integers) -> Integers:
    """Turns the bits of floats into integers in the same order, and back."""
    return bits ^ ((bits >> 63) & np.int64(2**63 - 1))


def _totals(shard: Shard) -> tuple[float, float, float]:
    costs = shard.costs()
    probabilities, values = costs.probabilities, costs.upper
    finite = probabilities @ np.where(np.isfinite(values), values, 0.0)
    return float(finite), probabilities[values == np.inf].sum(), probabilities[values == -np.inf].sum()


def _excess(shard: Shard, threshold: float) -> float:
    costs = shard.costs()
    return float(costs.probabilities @ np.maximum(costs.upper - threshold, 0.0))


def _mass_up_to(shard: Shard, thresholds: Floats) -> Floats:
    costs, mass = shard.costs().ranked
    return mass[np.searchsorted(costs, thresholds, side="right")]
