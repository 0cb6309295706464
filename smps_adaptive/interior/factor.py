"""The factor of one part's linear system, and what it leaves for the columns that the parts share."""

import numpy as np
from numpy.linalg import LinAlgError
from scipy.sparse import csr_array

from smps_adaptive.interior.use import Declined
from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.kernel.interior import elimination

_MOST_FILL = 60  # Entries of the factor for each of the matrix. A fuller one needs dense blocks to be fast.
_LONG_SHARE, _LEAST_LONG = 1 / 5, 16  # Of the border. A dense product is over twenty times faster for each entry.


class Factor:
    """Of a symmetric matrix whose diagonal changes, given by its lower `triangle`. The border follows `size` nodes."""

    def __init__(self, triangle: csr_array, size: int) -> None:
        self._size, self._width = size, triangle.shape[0] - size
        self._pattern, place = _traced(triangle, size)
        self._given, self._values = np.zeros((2, len(self._pattern.row)))
        self._given[place], self._pivots = triangle.data, np.empty(size)
        lengths = np.diff(self._pattern.start).astype(float)
        in_border = (self._pattern.start[1:] - self._pattern.border_start).astype(np.int64)
        self._is_long = in_border > max(_LEAST_LONG, _LONG_SHARE * self._width)
        self._long, counts = np.flatnonzero(self._is_long), in_border[self._is_long]
        self._long_entries = np.arange(counts.sum()) + np.repeat(
            self._pattern.border_start[self._long] - np.cumsum(counts) + counts, counts
        )
        self._long_places = np.arange(len(counts)).repeat(counts), self._pattern.row[self._long_entries] - size
        # The products that a factorisation takes, one by one and in dense blocks.
        self.sparse_work = float(lengths @ lengths - counts @ counts) / 2
        self.dense_work = len(counts) * self._width**2 / 2

    def factorise(self, diagonal: Floats) -> Floats:
        """Returns what this part takes from the border's matrix, in the lower triangle."""
        self._pivots[:], taken = diagonal, np.zeros((self._width, self._width))
        work = np.empty(self._size + self._width)
        if not elimination.eliminate(
            self._pattern, self._given, self._pivots, self._values, work, self._is_long, taken
        ):
            raise LinAlgError
        long, pivots = np.zeros((len(self._long), self._width)), self._pivots[self._long]
        long[self._long_places] = self._values[self._long_entries]
        long *= np.sqrt(np.abs(pivots))[:, None]
        for has_sign, add in ((pivots > 0, np.add), (pivots < 0, np.subtract)):
            if has_sign.any():
                columns = long[has_sign]
                add(taken, columns.T @ columns, out=taken)
        return taken

    def solve_forward(self, vector: Floats) -> Floats:
        """The first half of a solve in place. Returns this part's term of the border's right-hand side."""
        elimination.solve_forward(self._pattern, self._values, vector)
        return vector[self._size :]

    def solve_backward(self, vector: Floats, border: Floats) -> None:
        """The second half, from the border's solution."""
        vector[self._size :] = border
        elimination.solve_backward(self._pattern, self._values, self._pivots, vector)


def _traced(triangle: csr_array, size: int) -> tuple[elimination.Pattern, elimination.Positions]:
    """The factor's pattern, and the place in it of each entry of the matrix."""

    def positions(count: int) -> elimination.Positions:
        return np.zeros(count, dtype=np.uint32)

    def trace(pattern: elimination.Pattern, place: elimination.Positions) -> int:
        return elimination.trace_pattern(*given, most, parent, np.full(size, -1), pattern, place)

    given, parent = (triangle.indptr.astype(np.uint32), triangle.indices.astype(np.uint32)), np.full(size, -1)
    most, none = min(_MOST_FILL * (triangle.nnz + size), 2**31), positions(0)
    counting = elimination.Pattern(positions(size), none, none, positions(size + 1), none, none)
    if (entries := trace(counting, none)) > most:
        raise Declined
    start, listed = np.append(0, np.cumsum(counting.start)).astype(np.uint32), int(counting.row_start[-1])
    filling = counting._replace(
        start=start.copy(), row=positions(entries), row_column=positions(listed), row_position=positions(listed)
    )
    trace(filling, place := positions(triangle.nnz))
    border_start = (start[:-1] + np.bincount(filling.row_column, minlength=size)).astype(np.uint32)
    return filling._replace(start=start, border_start=border_start), place
