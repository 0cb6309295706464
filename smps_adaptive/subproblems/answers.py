"""What solving some scenarios gives, whoever solved them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smps_adaptive.model.types import Floats

OPTIMAL, INFEASIBLE, UNBOUNDED, DOUBTFUL, RECALLED = range(5)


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


@dataclass(frozen=True, eq=False)
class IntegerAnswers:
    """What solving some integer scenarios gives, a row each. `solutions` has no columns unless they were asked for.

    A record is a lower bound, the cost of a solution, the tender `T x` of each linking row, and then the solution's
    need `h - W y` in each. Both figures are +inf if the scenario is infeasible and -inf if it is unbounded.
    """

    status: NDArray[np.int8]
    records: Floats
    solutions: Floats

    @classmethod
    def empty(cls, count: int, links: int, columns: int) -> "IntegerAnswers":
        return cls(
            np.full(count, DOUBTFUL, dtype=np.int8), np.empty((count, 2 + 2 * links)), np.zeros((count, columns))
        )

    def __getitem__(self, part: slice) -> "IntegerAnswers":
        return IntegerAnswers(self.status[part], self.records[part], self.solutions[part])

    @property
    def needs(self) -> Floats:
        return self.records[:, 1 + self.records.shape[1] // 2 :]
