"""The risk measure: a mix of the expectation and the conditional value at risk, or either's worst case."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model.types import Floats


@dataclass(frozen=True)
class Risk:
    """`(1 - weight) E[Q] + weight CVaR[Q]` of the second-stage cost Q.

    After Rockafellar and Uryasev this is the minimum over a threshold τ of `weight τ + E[loss(Q, τ)]`, with
    `loss = (1 - weight) Q + tail_weight max(Q - τ, 0)`. The loss is convex and never falls as Q grows, so cuts and
    averaged scenarios bound it from below just as they bound Q.

    With a `radius`, the probabilities are the worst within that total-variation distance. Those move this much from the
    cheapest scenarios to the dearest, which adds `radius` times the largest loss. The weight is then 1.
    """

    level: float
    weight: float = 1.0
    radius: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.level < 1:
            raise InputError(f"--cvar must be at least 0 and below 1, such as 0.9, but is {self.level:g}")
        if not 0 <= self.weight <= 1:
            raise InputError(f"--cvar-weight must be from 0 to 1, but is {self.weight:g}")

    @property
    def tail_weight(self) -> float:
        return self.weight / (1 - self.level)

    @property
    def threshold_level(self) -> float:
        """The best τ is this quantile of the costs."""
        return min(self.level + self.radius, 1.0)

    def worst_probabilities(self, costs: Floats, probabilities: Floats) -> Floats:
        order, worst = np.argsort(costs, kind="stable"), probabilities.copy()
        cheaper = probabilities[order[:-1]]
        taken = np.clip(self.radius - (np.cumsum(cheaper) - cheaper), 0.0, cheaper)
        worst[order[:-1]] -= taken
        worst[order[-1]] += taken.sum()
        return worst

    def loss(self, costs: Floats, threshold: float) -> tuple[Floats, Floats]:
        """The loss of each cost, and its derivative in the cost."""
        tail = np.where(costs > threshold, self.tail_weight, 0.0)
        loss = self.tail_weight * np.maximum(costs - threshold, 0.0)
        if self.weight < 1:
            loss += (1 - self.weight) * costs
        return loss, 1 - self.weight + tail
