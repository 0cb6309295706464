"""The numbers of a two-stage stochastic program, as its author stated them."""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.listing import Listing
from smps_adaptive.model.source import ExtensiveSource
from smps_adaptive.model.tree import Tree
from smps_adaptive.model.types import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Stage:
    """The columns and rows of one stage. `matrix` is A in the first stage and W in the second.

    Rows keep the MPS form, so that they are written back exactly: `sense` holds "L", "G" or "E", and `ranges` holds
    NaN where a row has no range.
    """

    column_names: tuple[str, ...]
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    row_names: tuple[str, ...]
    sense: NDArray[np.str_]
    rhs: Floats
    ranges: Floats
    matrix: csr_array

    def take(self, rows: Integers, columns: Integers) -> "Stage":
        return Stage(
            column_names=tuple(self.column_names[column] for column in columns.tolist()),
            cost=self.cost[columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            row_names=tuple(self.row_names[row] for row in rows.tolist()),
            sense=self.sense[rows],
            rhs=self.rhs[rows],
            ranges=self.ranges[rows],
            matrix=self.matrix[rows][:, columns],
        )


class Kind(IntEnum):
    """What a random entry sets, and which of its row and column it uses."""

    RHS = 0  # row
    TECHNOLOGY = 1  # row, first-stage column
    RECOURSE = 2  # row, column
    COST = 3  # column
    RANGE = 4  # row
    LOWER = 5  # column
    UPPER = 6  # column
    FIXED = 7  # column: both bounds
    AMOUNT = 8  # neither: computed from other entries, for implied bounds
    FIRST_COST = 9  # first-stage column
    OBJECTIVE_RHS = 10  # neither: minus the objective's constant, as in MPS


OWN_COSTS = (Kind.FIRST_COST, Kind.OBJECTIVE_RHS)  # See `own_costs.py`.


@dataclass(frozen=True, eq=False)
class RandomEntries:
    """The entries of the second stage and of the objective that scenarios overwrite, each at most once.

    Rows and columns count from 0 within their stage; an index that the kind does not use is -1.
    """

    kind: Integers
    row: Integers
    column: Integers

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, chosen: Flags | Integers) -> "RandomEntries":
        return RandomEntries(self.kind[chosen], self.row[chosen], self.column[chosen])

    def of_kind(self, *kinds: Kind) -> Integers:
        """The positions of the entries of these kinds."""
        return np.flatnonzero((1 << self.kind.astype(np.int64)) & sum(1 << kind for kind in kinds))


@dataclass(frozen=True, eq=False, repr=False)
class TwoStages:
    """All that a `Problem` holds. A random entry's place in the stages has a number too, which does not count."""

    first: Stage
    second: Stage
    technology: csr_array
    entries: RandomEntries
    distribution: Distribution
    name: str = ""
    objective_name: str = "OBJ"
    maximize: bool = False
    constant: float = 0.0
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    scenario_names: tuple[str, ...] = ()  # If its scenarios are one list, and have names.
    source: ExtensiveSource | None = None
    tree: Tree | None = None  # If it has more than two stages.
    listing: Listing | None = None  # If `change` has chosen its scenarios or their probabilities.


def row_widths(sense: NDArray[np.str_], ranges: Floats) -> tuple[Floats, Floats]:
    """How far each row may lie below and above its right-hand side."""
    width = np.where(np.isnan(ranges), np.inf, np.abs(ranges))
    below = np.where((sense == "L") | ((sense == "E") & (ranges < 0)), width, 0.0)
    above = np.where((sense == "G") | ((sense == "E") & (ranges > 0)), width, 0.0)
    return below, above


class _Sided(Protocol):
    @property
    def sense(self) -> NDArray[np.str_]: ...
    @property
    def rhs(self) -> Floats: ...
    @property
    def ranges(self) -> Floats: ...


def row_bounds(stage: _Sided) -> tuple[Floats, Floats]:
    """The lower and upper limit of each row. An infinite right-hand side frees its row."""
    below, above = row_widths(stage.sense, stage.ranges)
    free = np.isinf(stage.rhs)
    rhs = np.where(free, 0.0, stage.rhs)
    return np.where(free, -np.inf, rhs - below), np.where(free, np.inf, rhs + above)
