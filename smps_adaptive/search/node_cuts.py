"""The acceleration that cuts at fractional points of the tree too."""

from dataclasses import dataclass

from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.separation import Separator

_LEAST_GAIN = 0.2  # Only cuts that go a good part of the way to the incumbent are worth another LP.


@dataclass(frozen=True)
class NodeCuts:
    """`rounds` is how many a node gets. Later ones gain less than a branch does."""

    rounds: int = 2

    def cut(self, separator: Separator, trial: Trial, bounds: Bounds) -> bool:
        room = bounds.upper - trial.value if bounds.incumbent else 0.0
        return separator.by_screening(trial) or separator.by_cells(trial, bounds, _LEAST_GAIN * room).separated
