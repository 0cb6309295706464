"""What the importers of network models share."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, sparray

from smps_adaptive.model.stages import Kind, RandomEntries, Stage
from smps_adaptive.model.types import Integers


def plain_stage(
    columns: list[str],
    cost: ArrayLike,
    rows: dict[str, tuple[str, float]],
    matrix: sparray,
    *,
    upper: float = np.inf,
    integer: bool = False,
) -> Stage:
    """Nonnegative columns that are all alike, and `rows` that give each name its sense and right-hand side."""
    return Stage(
        column_names=tuple(columns),
        cost=np.array(cost, dtype=float).ravel(),
        lower=np.zeros(len(columns)),
        upper=np.full(len(columns), upper),
        integer=np.full(len(columns), integer),
        row_names=tuple(rows),
        sense=np.array([sense for sense, _ in rows.values()], dtype="U1"),
        rhs=np.array([rhs for _, rhs in rows.values()], dtype=float),
        ranges=np.full(len(rows), np.nan),
        matrix=without_zeros(matrix),
    )


def without_zeros(matrix: sparray) -> csr_array:
    result = csr_array(matrix, dtype=float)
    result.eliminate_zeros()
    return result


def random_rhs(rows: Integers) -> RandomEntries:
    return RandomEntries(np.full(len(rows), int(Kind.RHS)), rows, np.full(len(rows), -1))
