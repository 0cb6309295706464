"""The partition of the scenarios into cells, and of the cells into groups that share a θ."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.types import Flags, Floats, Integers

_KEY_BITS = 31  # With a cell's number and a flag, a key fills 64 bits.


@dataclass(frozen=True, eq=False)
class Partition:
    """`order` lists the scenarios cell by cell. Cells and groups are runs, given by their starts and the last end.

    `cell_starts` counts positions in `order`, and `group_starts` counts cells. A refinement only cuts runs.
    """

    order: Integers
    cell_starts: Integers
    group_starts: Integers

    @classmethod
    def of_classes(cls, traits: Floats) -> "Partition":
        """One group, with a cell for each distinct row of `traits`."""
        order = np.lexsort(traits.T) if traits.shape[1] else np.arange(len(traits))
        ranked = traits[order]
        return cls._one_group(order, _starts((ranked[1:] != ranked[:-1]).any(axis=1)))

    @classmethod
    def of_labels(cls, cell: Integers, group: Integers) -> "Partition":
        order = np.lexsort((cell, group))
        cell, group = cell[order], group[order]
        cell_starts = _starts((cell[1:] != cell[:-1]) | (group[1:] != group[:-1]))
        return cls(order, cell_starts, _starts(np.diff(group[cell_starts[:-1]]) != 0))

    @classmethod
    def _one_group(cls, order: Integers, cell_starts: Integers) -> "Partition":
        return cls(order, cell_starts, np.array([0, len(cell_starts) - 1]))

    @property
    def cells(self) -> int:
        return len(self.cell_starts) - 1

    @property
    def groups(self) -> int:
        return len(self.group_starts) - 1

    @property
    def group_positions(self) -> Integers:
        """Where each group starts in `order`."""
        return self.cell_starts[self.group_starts]

    def labels(self) -> tuple[Integers, Integers]:
        """Each scenario's cell and group."""
        cell, group = np.empty((2, len(self.order)), dtype=np.int64)
        cell[self.order], group[self.order] = _run_numbers(self.cell_starts), _run_numbers(self.group_positions)
        return cell, group

    def cell_sums(self, by_position: Floats) -> Floats:
        return np.add.reduceat(by_position, self.cell_starts[:-1])

    def means(self, table: ScenarioTable, shared: Integers) -> ScenarioTable:
        """Each cell's mean scenario. The `shared` entries are equal within a cell, and are copied to stay exact."""
        probabilities = table.probabilities[self.order]
        mass = self.cell_sums(probabilities)
        weights = probabilities / np.repeat(mass, np.diff(self.cell_starts))
        values = csr_array((weights, self.order, self.cell_starts), shape=(self.cells, len(table))) @ table.values
        values[:, shared] = table.values[np.ix_(self.order[self.cell_starts[:-1]], shared)]
        return ScenarioTable(values, mass)

    def refined(self, split: Flags, signature: Floats, apart: Flags) -> "Partition":
        """Cut the cells marked `split` where the signature differs, and any where `apart` does. Both by position."""
        sizes, cell = np.diff(self.cell_starts), _run_numbers(self.cell_starts)
        # Duals are never exactly equal, so they are compared to nine digits of the largest in their cell.
        largest = np.maximum.reduceat(np.abs(signature), self.cell_starts[:-1])
        scale = np.where(split, 2.0 ** (_KEY_BITS - 2) / np.maximum(largest, 1e-200), 0.0)
        key = np.rint(signature * np.repeat(scale, sizes)).astype(np.int64) + 2 ** (_KEY_BITS - 1)
        key += (cell << (_KEY_BITS + 1)) + (apart.astype(np.int64) << _KEY_BITS)
        # Sorting numbers is many times faster than argsort, so each position travels in the low bits of its key's rank.
        ranked = np.sort(key)
        starts = _starts(ranked[1:] != ranked[:-1])
        packed = np.sort((np.searchsorted(ranked[starts[:-1]], key) << 32) + np.arange(len(key)))
        return self._with_cells(self.order[packed & (2**32 - 1)], starts)

    def singletons(self) -> "Partition":
        return self._with_cells(self.order, np.arange(len(self.order) + 1))

    def regrouped(self, probabilities: Floats, most: int | None) -> "Partition":
        """A group a cell if there are at most `most`; else cut large groups into parts of about equal probability."""
        if most is None or self.cells <= most:
            return replace(self, group_starts=np.arange(self.cells + 1))
        mass = self.cell_sums(probabilities[self.order])
        mass /= mass.sum()
        group, before = _run_numbers(self.group_starts), np.cumsum(mass) - mass
        group_mass = np.add.reduceat(mass, self.group_starts[:-1])[group]
        middle = before - before[self.group_starts[group]] + mass / 2
        parts = np.maximum(np.rint(group_mass * most), 1)
        part = np.minimum(np.floor(middle / group_mass * parts), parts - 1)
        return replace(self, group_starts=_starts((np.diff(group) != 0) | (np.diff(part) != 0)))

    def parents_in(self, coarser: "Partition") -> Integers:
        """The group of `coarser` that each group came from."""
        return np.searchsorted(coarser.group_positions, self.group_positions[:-1], side="right") - 1

    def _with_cells(self, order: Integers, cell_starts: Integers) -> "Partition":
        return Partition(order, cell_starts, np.searchsorted(cell_starts, self.group_positions))


def _starts(differs_from_previous: Flags) -> Integers:
    return np.concatenate([[0], np.flatnonzero(differs_from_previous) + 1, [len(differs_from_previous) + 1]])


def _run_numbers(starts: Integers) -> Integers:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))
