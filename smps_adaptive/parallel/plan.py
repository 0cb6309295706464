"""What every process that holds scenarios is told."""

from dataclasses import dataclass, replace

from scipy.sparse import csr_array

from smps_adaptive.partitioning.grouping import ONE_THETA, Grouping
from smps_adaptive.subproblems.block_cuts import CutBlocks
from smps_adaptive.subproblems.rays import AllRays, StrongRays
from smps_adaptive.subproblems.screening import Screening
from smps_adaptive.subproblems.setup import Setup

_ONE_RAY, _NO_SCREENING = StrongRays(most=1), Screening(most=0)


@dataclass(frozen=True, eq=False)
class Plan:
    """`signature` is the analyzer's, or None for a partition of singletons. The defaults are for pricing one point."""

    setup: Setup
    signature: csr_array | None = None
    grouping: Grouping = ONE_THETA
    rays: AllRays = _ONE_RAY
    screening: Screening = _NO_SCREENING
    blocks: CutBlocks | None = None

    def divided_among(self, shards: int) -> "Plan":
        """The plan of each shard, so that together they give the master about as much as one would."""
        return replace(self, grouping=self.grouping.divided_among(shards), rays=self.rays.divided_among(shards))
