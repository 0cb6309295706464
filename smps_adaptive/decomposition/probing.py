"""The acceleration that ends a pass once a few of the scenarios have shown that the step failed.

A step into a shortage costs many times the pivots of a good one, there and back, and the same scenarios show it first.
"""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.separation import Separation, Separator
from smps_adaptive.model.types import Floats


@dataclass(frozen=True)
class Probing:
    fraction: float = 0.1  # Of the groups, which are solved first.
    least_groups: int = 8
    memory: float = 0.7  # The weight of the earlier passes in a θ's error.


class Probe:
    """First solves the groups whose costs have lately been furthest above their θs."""

    def __init__(self, separator: Separator, policy: Probing) -> None:
        self._separator, self._policy = separator, policy
        self._errors: Floats | None = None

    def separate(self, trial: Trial, bounds: Bounds) -> Separation:
        separator, policy = self._separator, self._policy
        least = policy.least_groups * separator.second_stage.partition.blocks
        if trial.thetas is None or trial.cutoff == np.inf or len(trial.thetas) < least:
            return separator.by_scenarios(trial, bounds)
        if self._errors is not None and (separation := separator.by_worst_groups(trial, self._errors, policy.fraction)):
            return separation
        separation = separator.by_scenarios(trial, bounds)
        if separation.costs is not None and np.isfinite(separation.costs).all():
            errors = np.maximum(separation.costs - trial.thetas, 0.0) / (trial.cutoff - trial.value)
            self._errors = errors if self._errors is None else errors + policy.memory * self._errors
        return separation
