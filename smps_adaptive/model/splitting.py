"""One whole model, split into the two stages of a problem."""

from typing import Any

import numpy as np

from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import Kind, RandomEntries, Stage
from smps_adaptive.model.types import Integers

ByStage = tuple[Integers, Integers]  # The rows, or the columns, of the first stage and of the second, ascending.


def split_stages(
    whole: Stage, rows: ByStage, columns: ByStage, entries: RandomEntries, distribution: Distribution, **details: Any
) -> Problem:
    """`entries` are numbered as in `whole`, where a coefficient is a `RECOURSE` and a cost a `COST` in either stage.

    `details` are further fields of the `Problem`.
    """
    is_first = np.isin(entries.column, columns[0])
    in_first = [is_first & (entries.kind == Kind.RECOURSE), is_first & (entries.kind == Kind.COST)]
    kind = np.select(in_first, [Kind.TECHNOLOGY, Kind.FIRST_COST], entries.kind)
    column = np.where(is_first, _positions(columns[0], entries.column), _positions(columns[1], entries.column))
    return Problem(
        first=whole.take(rows[0], columns[0]),
        second=whole.take(rows[1], columns[1]),
        technology=whole.matrix[rows[1]][:, columns[0]],
        entries=RandomEntries(kind, _positions(rows[1], entries.row), column),
        distribution=distribution,
        **details,
    )


def _positions(members: Integers, indices: Integers) -> Integers:
    """Where the whole model's `indices` are among a stage's `members`. -1 stays -1."""
    return np.where(indices < 0, -1, np.searchsorted(members, indices))
