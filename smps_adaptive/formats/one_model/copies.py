"""Copies of the first stage that equations tie together, as in mpi-sppy's extensive form."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.formats.one_model.members import Members, connected, numbered
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.source import NO_SCENARIO
from smps_adaptive.model.types import Flags, Integers


@dataclass(frozen=True, eq=False)
class Copies:
    """Each column is merged into its `original`, which is mostly itself. `owner` is the scenario whose copy it is."""

    original: Integers
    owner: Integers
    is_first: Flags
    ties: Integers

    def merged(self, program: LinearProgram) -> LinearProgram:
        """The originals take over their copies' coefficients, costs and bounds, which leaves the ties empty."""
        if not len(self.ties):
            return program
        count, lower, upper = len(self.original), program.lower.copy(), program.upper.copy()
        np.maximum.at(lower, self.original, program.lower)
        np.minimum.at(upper, self.original, program.upper)
        matrix = program.matrix @ csr_array((np.ones(count), self.original, np.arange(count + 1)), (count, count))
        matrix.eliminate_zeros()
        cost, integers = (np.bincount(self.original, part, count) for part in (program.cost, program.integer))
        return replace(program, cost=cost.astype(float), lower=lower, upper=upper, integer=integers > 0, matrix=matrix)


def find_copies(program: LinearProgram, is_first: Flags, labelled: Members, scenarios: int) -> Copies:
    """A column that is tied to the first stage is part of it, and so is one that is tied across all scenarios."""
    matrix, count, has_label = program.matrix, len(is_first), labelled.scenario != NO_SCENARIO
    rows = np.flatnonzero((np.diff(matrix.indptr) == 2) & (program.row_lower == 0) & (program.row_upper == 0))
    rows = rows[matrix.data[matrix.indptr[rows]] == -matrix.data[matrix.indptr[rows] + 1]]
    one, other = matrix.indices[matrix.indptr[rows]], matrix.indices[matrix.indptr[rows] + 1]
    group = connected(one, other, count)
    twins = numbered(group, labelled.place, has_label)
    is_copy = has_label & (np.bincount(twins)[twins] == scenarios) & (scenarios > 1)
    # A column that is tied in only some scenarios stays in the second stage, which keeps the scenarios alike.
    may_merge = is_first | is_copy | ~has_label
    is_tie = may_merge[one] & may_merge[other]
    group = connected(one[is_tie], other[is_tie], count)
    is_copy &= np.bincount(group)[group] >= scenarios
    in_first = np.bincount(group, is_first | is_copy)[group] > 0
    preferred = np.lexsort((is_copy, ~is_first, group))  # The user's own name for it, if there is one.
    original = preferred[np.searchsorted(group[preferred], group)]
    owner = np.where(is_copy, labelled.scenario, NO_SCENARIO)
    return Copies(np.where(in_first, original, np.arange(count)), owner, in_first, rows[is_tie & in_first[one]])
