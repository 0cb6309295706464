"""Which rows hold which columns, and what is random: the evidence for a stage, other than the core's order."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.distribution import DiscreteBlock
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.types import Flags
from smps_adaptive.smps.core.model import Core
from smps_adaptive.smps.stoch.locations import RandomBlock


@dataclass(frozen=True, eq=False)
class Structure:
    """`entries` is positive wherever the core or a scenario has a coefficient.

    `overwritten` are the columns whose cost or bound the stoch file sets, and `randomly_bounded` is part of them.
    """

    entries: csr_array
    random_rows: Flags
    overwritten: Flags
    randomly_bounded: Flags

    def rows_holding(self, columns: Flags) -> Flags:
        return self.entries @ columns.astype(float) > 0

    def columns_in(self, rows: Flags) -> Flags:
        return rows.astype(float) @ self.entries > 0

    def first_stage_rows(self, first_columns: Flags) -> Flags:
        """The rows that hold only these columns and are not random. They mean the same in either stage."""
        return ~self.rows_holding(~first_columns) & ~self.random_rows


def structure_of(core: Core, blocks: list[RandomBlock]) -> Structure:
    height, width = core.matrix.shape
    locations = [location for block in blocks for location in block.locations]
    kind, row, column = np.array(locations, dtype=np.int64).reshape(-1, 3).T
    varies = np.concatenate([np.zeros(0, dtype=bool), *map(_varies, blocks)])
    in_matrix, own = (kind == Kind.RECOURSE) & (row >= 0), (kind != Kind.RECOURSE) & (column >= 0)
    added = csr_array((np.ones(in_matrix.sum()), (row[in_matrix], column[in_matrix])), shape=(height, width))
    return Structure(
        entries=abs(core.matrix) + added,
        random_rows=np.bincount(row[varies & (row >= 0)], minlength=height) > 0,
        overwritten=np.bincount(column[own], minlength=width) > 0,
        randomly_bounded=np.bincount(column[own & varies & (kind != Kind.COST)], minlength=width) > 0,
    )


def _varies(block: RandomBlock) -> Flags:
    law = block.law
    if isinstance(law, DiscreteBlock):
        return law.values.min(axis=0) != law.values.max(axis=0)
    return np.any(law.matrix, axis=1)
