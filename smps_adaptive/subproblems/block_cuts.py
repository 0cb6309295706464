"""The acceleration that gives each independent block of a linear second stage θs of its own.

Where the blocks see different first-stage columns, a sum of their cuts has to learn every combination of their kinks.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.components import components
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.cuts import Cuts


@dataclass(frozen=True, eq=False)
class CutBlocks:
    """The block of each second-stage row and column."""

    count: int
    of_row: Integers
    of_column: Integers

    def costs(self, form: StandardForm, values: Floats, solutions: Floats) -> Floats:
        """For each scenario and block. `values` are the scenarios' random entries."""
        random, terms = form.entries.of_kind(Kind.COST), solutions * form.second.cost
        columns = form.entries.column[random]
        terms[:, columns] = solutions[:, columns] * values[:, random]
        return np.asarray(terms @ self._members(self.of_column))

    def split(self, form: StandardForm, whole: Cuts, costs: Floats, duals: Floats, terms: Floats) -> Cuts:
        """A cut for each group and block, group by group, from the groups' sums of costs, duals and random terms."""
        stored, (rows, columns) = form.technology.tocoo(), _links(form)
        width, products = len(whole.point), np.hstack([duals[:, stored.row] * stored.data, terms])
        places = np.arange(len(rows)), self.of_row[rows] * width + columns
        summing = csr_array((np.full(len(rows), -1.0), places), shape=(len(rows), self.count * width))
        values = np.where(np.isfinite(whole.values)[:, None], costs, whole.values[:, None])
        return Cuts(whole.point, values.ravel(), (products @ summing).reshape(-1, width))

    def _members(self, block: Integers) -> csr_array:
        return csr_array((np.ones(len(block)), block, np.arange(len(block) + 1)), shape=(len(block), self.count))


@dataclass(frozen=True)
class BlockThetas:
    least_linking: int = 100  # With fewer linking columns the master is cheap, and a pass by blocks takes longer.
    widest: float = 0.6  # The part of the linking columns that one block may see.
    most_blocks: int = 200

    def blocks_of(self, form: StandardForm) -> CutBlocks | None:
        """None if one of them is too wide."""
        rows, part, (row, column) = len(form.rhs), components(form), _links(form)
        widths = np.bincount(np.unique([part[row], column], axis=1)[0], minlength=part.max() + 1)
        if widths.max() > self.widest * form.linking.sum():
            return None
        # A block that x does not move joins a neighbour.
        block = (np.maximum(np.cumsum(widths > 0) - 1, 0) % self.most_blocks)[part]
        return CutBlocks(int(block.max()) + 1, block[:rows], block[rows:])


def _links(form: StandardForm) -> tuple[Integers, Integers]:
    """The rows and columns of T's fixed entries, and then of its random ones."""
    stored, random = form.technology.tocoo(), form.entries.of_kind(Kind.TECHNOLOGY)
    return np.append(stored.row, form.entries.row[random]), np.append(stored.col, form.entries.column[random])
