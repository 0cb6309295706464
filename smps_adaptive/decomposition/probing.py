"""The acceleration that ends a pass once a few of the scenarios have shown that the step failed.

A step into a shortage costs many times the pivots of a good one, there and back, and the same scenarios show it first.
"""

import numpy as np

from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.separation import Finding, Separator
from smps_adaptive.model.types import Floats

_FRACTION, _LEAST_GROUPS = 0.1, 8
_MEMORY = 0.7  # What is left of a θ's surprise after each further pass.


class WholePasses:
    def separate(self, separator: Separator, trial: Trial, bounds: Bounds) -> Finding:
        """Cut at a trial when every cell is one scenario."""
        return separator.by_scenarios(trial, bounds)


class Probing(WholePasses):
    """First solves the groups whose costs have lately been furthest above their θs."""

    def __init__(self) -> None:
        self._surprise: Floats | None = None

    def separate(self, separator: Separator, trial: Trial, bounds: Bounds) -> Finding:
        least = _LEAST_GROUPS * separator.second_stage.partition.blocks
        if trial.thetas is None or trial.hopeless == np.inf or len(trial.thetas) < least:
            return separator.by_scenarios(trial, bounds)
        if self._surprise is not None and (finding := separator.by_worst_groups(trial, self._surprise, _FRACTION)):
            return finding
        finding = separator.by_scenarios(trial, bounds)
        if finding.costs is not None and np.isfinite(finding.costs).all():
            surprise = np.maximum(finding.costs - trial.thetas, 0.0) / (trial.hopeless - trial.value)
            self._surprise = surprise if self._surprise is None else surprise + _MEMORY * self._surprise
        return finding
