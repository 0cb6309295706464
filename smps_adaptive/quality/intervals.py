"""Confidence intervals. Those over scenarios come from a few sums for each shard, so they serve under MPI too."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from smps_adaptive.model.risk import Risk
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.quality.samples import Designs
from smps_adaptive.second_stage.costs import Costs
from smps_adaptive.subproblems.costs import ShardCosts

CONFIDENCE = 0.95
_TWO_SIDED = (1 + CONFIDENCE) / 2


@dataclass(frozen=True)
class Loss:
    """What a scenario adds to the objective: its cost or, with a risk measure, its term at the threshold τ.

    The objective is the mean of these. At the sample's best τ their spread is also that of the estimated CVaR, as
    an error in a minimiser is of second order. At any other τ their mean is too high, never too low.
    """

    risk: Risk | None
    threshold: float | None

    def of(self, shard: ShardCosts) -> Floats:
        costs = shard.upper
        if self.risk is None or self.threshold is None:
            return costs
        return self.risk.weight * self.threshold + self.risk.loss(costs, self.threshold)[0]

    def mean(self, costs: Costs) -> float:
        return sum(costs.parts.each(_weighted_sum, self))

    def span(self, costs: Costs) -> float:
        least, most = zip(*costs.parts.each(_extremes, self), strict=True)
        return max(most) - min(least)


def sample_half_width(costs: Costs, scenarios: Scenarios, loss: Loss) -> float:
    """The half-width of the interval around the mean loss of a sample."""
    count, mean = len(scenarios), loss.mean(costs)
    if not isinstance(scenarios, Designs):
        variance = sum(costs.parts.each(_squares, loss, mean)) / (count - 1)
        # Only the scenarios in the tail say anything about a CVaR.
        telling = count * (1 - loss.risk.level) if loss.risk and loss.risk.weight else count
        return _student(telling - 1, _TWO_SIDED) * math.sqrt(variance / count)
    starts, offsets = np.array(scenarios.starts), np.cumsum([0, *costs.parts.each(len)[:-1]])
    deviations = np.sum(costs.parts.scatter(_deviations, [(loss, mean, starts - offset) for offset in offsets]), axis=0)
    return max(half_width(deviations * len(deviations) / count), unseen(loss.span(costs), count))


def half_width(values: Sequence[float] | Floats, *, one_sided: bool = False) -> float:
    """Student's half-width for the mean of independent values."""
    error = float(np.std(values, ddof=1)) / math.sqrt(len(values))
    return _student(len(values) - 1, CONFIDENCE if one_sided else _TWO_SIDED) * error


def unseen(span: float, draws: int) -> float:
    """The least half-width for Latin hypercubes, whose values lie within `span` of each other.

    Over discrete outcomes every design may come out alike, and still be off: an outcome that has a small part of a
    stratum is seldom drawn there. What was not seen in any design happens at most about three times in as many.
    """
    return -math.log(1 - CONFIDENCE) * span / draws


def proportion_interval(hits: int, draws: int) -> tuple[float, float]:
    """Clopper and Pearson's interval for independent draws. It has a width even if there were no hits."""
    low = special.betaincinv(hits, draws - hits + 1, 1 - _TWO_SIDED) if hits else 0.0
    high = special.betaincinv(hits + 1, draws - hits, _TWO_SIDED) if hits < draws else 1.0
    return float(low), float(high)


def _student(degrees: float, level: float) -> float:
    return float(special.stdtrit(degrees, level))


def _weighted_sum(shard: ShardCosts, loss: Loss) -> float:
    return float(shard.probabilities @ loss.of(shard))


def _extremes(shard: ShardCosts, loss: Loss) -> tuple[float, float]:
    losses = loss.of(shard)
    return float(losses.min(initial=np.inf)), float(losses.max(initial=-np.inf))


def _squares(shard: ShardCosts, loss: Loss, mean: float) -> float:
    return float(np.square(loss.of(shard) - mean).sum())


def _deviations(shard: ShardCosts, loss: Loss, mean: float, starts: Integers) -> Floats:
    """This shard's part of each design's summed deviation. `starts` count from the shard's first scenario."""
    running = np.append(0.0, np.cumsum(loss.of(shard) - mean))
    return np.diff(running[np.clip(starts, 0, len(shard))])
