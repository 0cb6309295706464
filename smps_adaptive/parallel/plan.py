"""What every process that holds scenarios is told."""

from dataclasses import dataclass, replace

from scipy.sparse import csr_array

from smps_adaptive.partitioning.grouping import ONE_THETA, Grouping
from smps_adaptive.subproblems.block_cuts import CutBlocks
from smps_adaptive.subproblems.rays import StrongRays
from smps_adaptive.subproblems.screening import Screening
from smps_adaptive.subproblems.setup import Setup


@dataclass(frozen=True, eq=False)
class Plan:
    """`signature` is the analyzer's, or None for a partition of singletons. The defaults are for a single pass."""

    setup: Setup
    signature: csr_array | None = None
    grouping: Grouping = ONE_THETA
    rays: StrongRays | None = StrongRays(most=1)
    screening: Screening | None = None
    blocks: CutBlocks | None = None

    def divided_among(self, shards: int) -> "Plan":
        """The plan of each shard, so that together they give the master about as much as one would."""
        rays = self.rays and self.rays.divided_among(shards)
        return replace(self, grouping=self.grouping.divided_among(shards), rays=rays)
