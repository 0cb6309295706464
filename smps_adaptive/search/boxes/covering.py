"""The cheapest first stage that serves the solutions at a box's corner. Optima lie on such steps of the cost."""

from contextlib import suppress

import numpy as np

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.protocol import Outcome
from smps_adaptive.errors import SolverError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.tender import Tender
from smps_adaptive.model.types import Floats
from smps_adaptive.search.boxes.program import with_sums


class Covering:
    def __init__(self, first: LinearProgram, tender: Tender, solvers: Solvers) -> None:
        self._first, self._integer = first, np.flatnonzero(first.integer)
        self._columns = np.append(self._integer, len(first.cost) + np.arange(len(tender)))
        self._solver = solvers.load(with_sums(first.relaxed(), tender.matrix), repeated=True)

    def cheapest(self, x: Floats, least: Floats, most: Floats) -> Floats | None:
        """A point with the integers of x and a tender within these limits, if there is one."""
        if (least <= most).all():
            self._solver.set_bounds(self._columns, *(np.append(x[self._integer], end) for end in (least, most)))
            with suppress(SolverError):
                if (solution := self._solver.suggest()).outcome == Outcome.OPTIMAL:
                    return self._first.rounded(self._first.within_bounds(solution.values[: len(x)]))
        return None
