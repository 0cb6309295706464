"""Tells whether a checkpoint is of this model."""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.problem import Problem


def fingerprint(problem: Problem) -> str:
    """A hash of the model's numbers, which is part of the format. Names and the files' layout do not count."""
    digest = hashlib.sha256()

    def add(part: Any) -> None:
        if isinstance(part, csr_array):
            stored = part.tocoo()
            order = np.lexsort((stored.col, stored.row))
            order = order[stored.data[order] != 0]
            add((stored.row[order], stored.col[order], stored.data[order]))
        elif is_dataclass(part):
            add(tuple(getattr(part, field.name) for field in fields(part) if not field.name.endswith("_names")))
        elif isinstance(part, tuple):
            for item in part:
                add(item)
        elif (array := np.asarray(part)).dtype.kind == "U":
            digest.update("".join(array.ravel()).encode())
        else:
            digest.update(str(array.shape).encode())
            digest.update(np.nan_to_num(array.astype("<f8", order="C") + 0.0, nan=-1e308).tobytes())

    add((problem.first, problem.second, problem.technology, problem.entries, problem.distribution))
    add((problem.maximize, problem.constant))
    return digest.hexdigest()
