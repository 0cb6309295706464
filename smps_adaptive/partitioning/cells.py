"""A table of scenarios under a partition that is refined as it goes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.partitioning.grouping import Grouping
from smps_adaptive.partitioning.partition import Partition
from smps_adaptive.subproblems.bases import Batch, StoredBases
from smps_adaptive.subproblems.passes import Pass, PassMembers


@dataclass(frozen=True, eq=False)
class Layout:
    """A partition in brief. `parents` names the earlier group that each group came from."""

    cells: int
    parents: Integers
    masses: Floats


class Cells:
    """`scenarios` and `means` are what a pass over the scenarios, and one over the cells, solves.

    The `unaveraged` entries, those of W and q, are equal within each cell.
    """

    def __init__(self, table: ScenarioTable, unaveraged: Integers, grouping: Grouping, *, adaptive: bool) -> None:
        self._table, self._unaveraged, self._grouping = table, unaveraged, grouping
        self._batch = Batch(table.values)
        partition = Partition.of_classes(table.values[:, unaveraged])
        self._adopt(partition if adaptive else partition.singletons())

    @property
    def are_singletons(self) -> bool:
        return self.partition.cells == len(self._table)

    @cached_property
    def means(self) -> PassMembers:
        partition, bases = self.partition, self._batch.bases
        means = partition.means(self._table, self._unaveraged)
        inherited = None if bases is None else bases.of(partition.order[partition.cell_starts[:-1]])
        batch = Batch(means.values, inherited, probed=bases is not None)
        return PassMembers(batch, np.arange(len(means)), means.probabilities, partition.group_starts)

    @cached_property
    def group_means(self) -> PassMembers:
        """Each group as one cell. That is a bound only if no entry is `unaveraged`."""
        positions, groups = self.partition.group_positions, np.arange(self.partition.groups + 1)
        means = Partition(self.partition.order, positions, groups).means(self._table, self._unaveraged)
        return PassMembers(Batch(means.values), groups[:-1], means.probabilities, groups)

    def layout(self, parents: Integers | None = None) -> Layout:
        masses = np.add.reduceat(self.scenarios.probabilities, self.partition.group_positions[:-1])
        return Layout(self.partition.cells, np.zeros(len(masses), np.int64) if parents is None else parents, masses)

    def refine(self, fine: Pass, coarse: Pass | None, slack: float, regroup: bool) -> Layout:
        """Split cells by passes over the scenarios and the cells, but not those whose Jensen gap is within `slack`."""
        before = self.partition
        if coarse:
            with np.errstate(invalid="ignore"):
                means = before.cell_sums(self.scenarios.probabilities * fine.losses) / self.means.probabilities
                split = ~(means - coarse.losses <= slack)
            apart = np.isposinf(fine.costs)
            if fine.worst is not None and fine.cuts.values[-1] - coarse.cuts.values[-1] > slack:
                apart[fine.worst] = True  # Under an ambiguity, its cell's mean hides the worst scenario.
            if split.any() or apart.any():
                after = before.refined(split, fine.signatures, apart)
                is_too_fine = after.cells > self._grouping.dissolve_from * len(self._table)
                self._adopt(after.singletons() if is_too_fine else after, regroup)
        return self.layout(self.partition.parents_in(before))

    def dissolve(self) -> Layout:
        before = self.partition
        self._adopt(before.singletons())
        return self.layout(self.partition.parents_in(before))

    def restore(self, cell: Integers, group: Integers, bases: StoredBases | None) -> Layout:
        """Take over saved labels, and any bases. The layout's parents are the saved groups."""
        if bases is not None:
            self._batch = Batch(self._table.values, bases, probed=True)
        self._adopt(Partition.of_labels(cell, group), regroup=False)
        return self.layout(group[self.partition.order[self.partition.group_positions[:-1]]])

    def _adopt(self, partition: Partition, regroup: bool = True) -> None:
        probabilities = self._table.probabilities
        self.partition = partition = partition.regrouped(probabilities, self._grouping.most) if regroup else partition
        order = partition.order
        self.scenarios = PassMembers(self._batch, order, probabilities[order], partition.group_positions)
        self.__dict__.pop("means", None)
        if regroup:
            self.__dict__.pop("group_means", None)
