"""The scenarios solved with their integrality."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats
from smps_adaptive.parallel.shard import Shard
from smps_adaptive.parallel.workers import Spread
from smps_adaptive.second_stage.costs import Costs, CostSummary
from smps_adaptive.second_stage.partition import WholePartition
from smps_adaptive.subproblems.cuts import Cuts

# The parts of the scenarios after which we look whether the point has lost. Most points that lose show it early.
_PORTIONS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)


@dataclass(frozen=True, eq=False)
class IntegerStage:
    """`form` is the one from before strengthening, which gains an integer scenario nothing."""

    form: StandardForm
    _shards: Spread[Shard]
    _partition: WholePartition

    def solve(self, relaxed: Costs, cutoff: float = np.inf, slack: float = 0.0) -> tuple[Costs, CostSummary | None]:
        """The costs at the point of the `relaxed` ones, each of which may be `slack` too high, and their summary.

        Once a part of the scenarios shows a finite value above `cutoff`, the rest stay relaxed and there is no summary.
        """
        for portion in _PORTIONS if cutoff < np.inf else (1.0,):
            costs = Costs(self._shards.derive(Shard.solve_integers, relaxed.parts, portion, slack))
            summary = costs.summary(self.form.risk)
            if summary.value == np.inf or portion == 1:
                return costs, summary
            if summary.value > cutoff:
                break
        return costs, None

    def cuts(self, costs: Costs, point: Floats) -> Cuts:
        """Integer L-shaped cuts at the binary point that has these costs."""
        return self._partition.cuts_by_theta(self._shards.each(Shard.integer_cuts, costs.parts, point))

    def solve_corner(self, x: Floats, tenders: Floats, slack: float) -> Costs:
        """Lower bounds on the costs, with these `tenders` in place of T's fixed part times x."""
        return Costs(self._shards.derive(Shard.solve_corner, x, tenders, slack))

    def thresholds(self, corner: Costs, near: Floats) -> Floats:
        """Two rows: how far the corner's solutions need each tender to go from `near`, and a need halfway there."""
        parts = np.array(self._shards.each(Shard.thresholds, corner.parts, near))
        sign = np.where(np.isfinite(self.form.second.row_lower), 1.0, -1.0)
        return parts[np.fmax(sign * parts[:, 0], -np.inf).argmax(axis=0), :, np.arange(len(near))].T
