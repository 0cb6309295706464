"""What solving some scenarios gives, whoever solved them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smps_adaptive.model.types import Floats

OPTIMAL, INFEASIBLE, UNBOUNDED, DOUBTFUL = range(4)


@dataclass(frozen=True, eq=False)
class Answers:
    """A row a scenario. `duals` is the derivative of `values` in `h - T x`, and then in the implied bounds.

    For an infeasible scenario `duals` is a dual ray, and `values` is by how much that ray shows it infeasible. An
    unbounded one has the value -inf and zero duals. `solutions` has no columns unless they were asked for.
    """

    status: NDArray[np.int8]
    values: Floats
    duals: Floats
    solutions: Floats

    @classmethod
    def empty(cls, count: int, rows: int, columns: int) -> "Answers":
        status = np.full(count, DOUBTFUL, dtype=np.int8)
        return cls(status, np.empty(count), np.empty((count, rows)), np.zeros((count, columns)))
