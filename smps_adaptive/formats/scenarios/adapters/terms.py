"""A program from the terms of its rows, as libraries without a matrix give them."""

from collections.abc import Iterable
from math import inf

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats

Limits = tuple[float | None, float | None]  # None where there is no limit.


class Terms:
    def __init__(self) -> None:
        self._columns: list[int] = []
        self._values: list[float] = []
        self._starts = [0]
        self._limits: list[Limits] = []

    def add_row(self, columns: Iterable[int], values: Iterable[float], limits: Limits) -> None:
        self._columns += columns
        self._values += values
        self._starts.append(len(self._values))
        self._limits.append(limits)

    def program(
        self, lower: Floats, upper: Floats, integer: Flags, costs: tuple[list[int], list[float]], constant: float
    ) -> LinearProgram:
        """`costs` are columns, which may repeat, and their coefficients."""
        stored = np.array(self._values, dtype=float), np.array(self._columns, dtype=np.int64), np.array(self._starts)
        matrix = csr_array(stored, shape=(len(self._limits), len(integer)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        cost = np.zeros(len(integer))
        np.add.at(cost, np.array(costs[0], dtype=np.int64), np.array(costs[1], dtype=float))
        return LinearProgram(cost, lower, upper, integer, matrix, *as_arrays(self._limits), float(constant))


def as_arrays(pairs: list[Limits]) -> tuple[Floats, Floats]:
    """The lower and the upper limits."""
    lower = np.array([-inf if lower is None else lower for lower, _ in pairs], dtype=float)
    return lower, np.array([inf if upper is None else upper for _, upper in pairs], dtype=float)
