"""The partitions of all shards as one, with their cells and groups numbered through."""

from collections.abc import Sequence

import numpy as np

from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.parallel.shard import Shard
from smps_adaptive.parallel.workers import Spread
from smps_adaptive.partitioning.cells import Layout
from smps_adaptive.partitioning.grouping import ONE_THETA
from smps_adaptive.second_stage.costs import Costs
from smps_adaptive.subproblems.bases import StoredBases
from smps_adaptive.subproblems.cuts import Cuts

_FEWEST_GROUPS = 2  # In a part of a pass. One alone would leave threads idle.


class WholePartition:
    """Each group has a θ for each of the `blocks`. With `ONE_THETA` there is one group in all, however many shards.

    Under an ambiguity a last θ stands for the worst scenario's term, unless `ONE_THETA` holds that too.
    """

    def __init__(self, plan: Plan, shards: Spread[Shard]) -> None:
        self.grouping, self.blocks = plan.grouping, plan.blocks.count if plan.blocks else 1
        self._shards, self._is_single = shards, plan.grouping == ONE_THETA
        self._layouts, self.shard_sizes = shards.each(Shard.layout), shards.each(len)
        self._radius = plan.setup.form.risk.radius if plan.setup.form.risk else 0.0
        self.has_worst_theta = self._radius > 0 and not self._is_single
        self.scenarios = sum(self.shard_sizes)

    @property
    def cells(self) -> int:
        return sum(layout.cells for layout in self._layouts)

    @property
    def is_exact(self) -> bool:
        """Whether every cell is one scenario."""
        return self.cells == self.scenarios

    @property
    def masses(self) -> Floats:
        """For each θ, its group's probability, shared evenly among the blocks."""
        masses = np.ones(1) if self._is_single else np.concatenate([layout.masses for layout in self._layouts])
        return np.append(masses.repeat(self.blocks) / self.blocks, [self._radius] * self.has_worst_theta)

    def cell_means(self) -> ScenarioTable:
        parts = self._shards.each(Shard.cell_means)
        values = np.vstack([part.values for part in parts])
        return ScenarioTable(values, np.concatenate([part.probabilities for part in parts]))

    def cuts_by_theta(self, parts: Sequence[Cuts]) -> Cuts:
        """One cut for each θ, from the optimality cuts of each shard."""
        if self._radius:
            worst = max(parts, key=lambda cuts: cuts.values[-1]).take(slice(-1, None))
            parts = [*(cuts.take(slice(-1)) for cuts in parts), worst]
        return Cuts.joined(parts).summed() if self._is_single else Cuts.joined(parts)

    def highest_groups(self, priority: Floats, fraction: float) -> tuple[Sequence[Integers], Integers]:
        """In each shard, the `fraction` of the groups whose θs have the highest `priority`; and all of those θs."""
        counts = self._group_counts()
        parts = np.split(
            priority[: len(priority) - self.has_worst_theta].reshape(sum(counts), -1).sum(axis=1),
            np.cumsum(counts)[:-1],
        )
        groups = [np.argsort(-own, kind="stable")[: max(_FEWEST_GROUPS, round(fraction * len(own)))] for own in parts]
        return groups, self._thetas_of(_numbered_through(groups, counts), sum(counts))

    def refine(self, costs: Costs, slack: float, *, regroup: bool = True) -> Integers:
        """Split the cells by the duals of the pass that found these `costs`. Returns the earlier θ of each θ."""
        # The solves come first and apart, as a stop in the middle of the splitting would leave the shards at odds.
        coarse = self._shards.derive(Shard.solve_cells_beside, costs.parts)
        return self._adopt(self._shards.each(Shard.refine, costs.parts, coarse, slack, regroup))

    def dissolve(self) -> Integers:
        """Make every scenario a cell."""
        return self._adopt(self._shards.each(Shard.dissolve))

    def labels(self) -> tuple[Integers, Integers]:
        """Each scenario's cell and group."""
        cells, groups = zip(*self._shards.each(Shard.labels), strict=True)
        group = _numbered_through(groups, self._group_counts())
        cell = _numbered_through(cells, [layout.cells for layout in self._layouts])
        return cell, np.zeros_like(group) if self._is_single else group

    def bases(self) -> tuple[StoredBases | None, ...]:
        """The scenarios' last bases in each shard, where they are kept."""
        return tuple(self._shards.each(Shard.bases))

    def restore(self, cell: Integers, group: Integers, bases: Sequence[StoredBases | None]) -> Integers:
        """Take over saved labels, cut where they cross shards, and any bases. Returns the saved θ of each θ."""
        ends, bases = np.cumsum(self.shard_sizes)[:-1], bases or [None] * len(self.shard_sizes)
        arguments = list(zip(np.split(cell, ends), np.split(group, ends), bases, strict=True))
        self._layouts = self._shards.scatter(Shard.restore, arguments)
        return self._thetas_of(np.concatenate([layout.parents for layout in self._layouts]), int(group.max()) + 1)

    def _group_counts(self) -> list[int]:
        return [len(layout.masses) for layout in self._layouts]

    def _adopt(self, layouts: list[Layout]) -> Integers:
        counts, self._layouts = self._group_counts(), layouts
        return self._thetas_of(_numbered_through([layout.parents for layout in layouts], counts), sum(counts))

    def _thetas_of(self, groups: Integers, among: int) -> Integers:
        """Those of these groups, out of so many; and any θ of the worst scenario, which follows all of theirs."""
        thetas = (self.blocks * groups[: 1 if self._is_single else None, None] + np.arange(self.blocks)).ravel()
        return np.append(thetas, among) if self.has_worst_theta else thetas


def _numbered_through(parts: Sequence[Integers], counts: Sequence[int]) -> Integers:
    return np.concatenate([part + offset for part, offset in zip(parts, np.cumsum([0, *counts[:-1]]), strict=True)])
