"""The acceleration that cuts at fractional points of the tree too."""

from dataclasses import dataclass

from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.separation import Separator


@dataclass(frozen=True)
class NodeCuts:
    """In every round at the root, and in one elsewhere, where a branch gains more than a second would."""

    least_gain: float = 0.15  # Of the way to the incumbent. A cut that gains less is not worth another LP.
    least_gain_at_root: float = 0.002  # The root's cuts serve all nodes.

    def cut(self, separator: Separator, trial: Trial, bounds: Bounds, depth: int, round_: int) -> None:
        if (depth == 0 or round_ == 0) and not separator.by_screening(trial):
            room = bounds.upper - trial.value if bounds.incumbent else 0.0
            gain = (self.least_gain if depth else self.least_gain_at_root) * room
            if not (depth and separator.by_groups(trial, bounds, gain)):
                separator.by_cells(trial, bounds, gain)
