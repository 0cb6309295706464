"""A program from the terms of its rows, as libraries without a matrix give them."""

from collections.abc import Hashable, Iterable
from math import inf

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats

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
        self, bounds: list[Limits], integer: list[bool], costs: Iterable[tuple[int, float]], constant: float
    ) -> LinearProgram:
        stored = np.array(self._values, dtype=float), np.array(self._columns, dtype=np.int64), self._starts
        matrix, sums = csr_array(stored, shape=(len(self._limits), len(bounds))), [0.0] * len(bounds)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        for column, value in costs:
            sums[column] += value
        cost = np.array(sums, dtype=float)
        is_integer = np.array(integer, dtype=bool)
        return LinearProgram(cost, *as_arrays(bounds), is_integer, matrix, *as_arrays(self._limits), float(constant))

    def pattern(self) -> Hashable:
        """The rows' columns, also where a coefficient happens to be 0."""
        return tuple(self._columns), tuple(self._starts)


def as_arrays(pairs: list[Limits]) -> tuple[Floats, Floats]:
    """The lower and the upper limits."""
    lower = np.array([-inf if lower is None else lower for lower, _ in pairs], dtype=float)
    return lower, np.array([inf if upper is None else upper for _, upper in pairs], dtype=float)
