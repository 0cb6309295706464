"""A program from the terms of its rows, as libraries without a matrix give them."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.program import LinearProgram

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
        columns, rows = (
            [np.array([end if pair[side] is None else pair[side] for pair in pairs], float) for side, end in _OPEN]
            for pairs in (bounds, self._limits)
        )
        return LinearProgram(
            cost, columns[0], columns[1], np.array(integer, dtype=bool), matrix, rows[0], rows[1], float(constant)
        )


_OPEN = ((0, -np.inf), (1, np.inf))
