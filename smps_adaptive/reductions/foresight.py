"""The wait-and-see problem, in which each scenario chooses its own first stage."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.stages import Kind, RandomEntries
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.reductions.reduction import Reduction


def foresight(form: StandardForm) -> Reduction:
    """x moves into the second stage, after y."""
    first, second, entries = form.first, form.second, form.entries
    vectors = ("cost", "lower", "upper", "integer", "row_lower", "row_upper")
    joined: dict[str, Any] = {name: np.append(getattr(second, name), getattr(first, name)) for name in vectors}
    matrix = sparse.block_array([[second.matrix, form.technology], [None, first.matrix]], format="csr")
    moved = entries.kind == Kind.TECHNOLOGY
    kind, column = np.where(moved, Kind.RECOURSE, entries.kind), entries.column + moved * len(second.cost)
    seeing = replace(
        form,
        first=replace(first, matrix=csr_array((0, 0)), **{name: getattr(first, name)[:0] for name in vectors}),
        second=replace(second, matrix=matrix, **joined),
        rhs=np.pad(form.rhs, (0, len(first.row_lower))),
        technology=csr_array((matrix.shape[0], 0)),
        entries=RandomEntries(kind, entries.row, column),
    )
    return Reduction(seeing, restore_second=lambda y: y[..., : len(second.cost)])
