"""Tells whether a checkpoint is of this model."""

import hashlib
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.distribution import DiscreteBlock, LinearBlock, Variable
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import RandomEntries, Stage

# What is hashed, and in which order. It is spelled out so that a new field does not shut out older checkpoints.
_FIELDS: dict[type, tuple[str, ...]] = {
    Stage: ("cost", "lower", "upper", "integer", "sense", "rhs", "ranges", "matrix"),
    RandomEntries: ("kind", "row", "column"),
    DiscreteBlock: ("entries", "values", "probabilities"),
    LinearBlock: ("entries", "constant", "matrix", "variables"),
    Variable: ("family", "first", "second"),
}


def fingerprint(problem: Problem) -> str:
    """A hash of the model's numbers, which is part of the format. Names and the files' layout do not count."""
    digest = hashlib.sha256()

    def add(part: Any) -> None:
        if isinstance(part, csr_array):
            stored = part.tocoo()
            order = np.lexsort((stored.col, stored.row))
            order = order[stored.data[order] != 0]
            add((stored.row[order], stored.col[order], stored.data[order]))
        elif type(part) in _FIELDS:
            add(tuple(getattr(part, name) for name in _FIELDS[type(part)]))
        elif isinstance(part, tuple):
            for item in part:
                add(item)
        elif (array := np.asarray(part)).dtype.kind == "U":
            digest.update("".join(array.ravel()).encode())
        else:
            digest.update(str(array.shape).encode())
            digest.update(np.nan_to_num(array.astype("<f8", order="C") + 0.0, nan=-1e308).tobytes())

    add((problem.first, problem.second, problem.technology, problem.entries, problem.distribution.blocks))
    add((problem.maximize, problem.constant))
    if tree := problem.tree:
        add((tree.of_row, tree.of_column, tree.nodes, tree.transitions))
    return digest.hexdigest()
