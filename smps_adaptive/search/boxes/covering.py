"""The cheapest first stage that serves the solutions at a box's corner. Optima lie on such steps of the cost."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from smps_adaptive.backends.checked import CheckedSolver, Solvers
from smps_adaptive.backends.protocol import Outcome
from smps_adaptive.errors import SolverError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.tender import Tender
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.search.boxes.program import with_sums

_FEW_UNITS, _NEARBY = 10, 2e-5  # And of an integer's value: a few of the margins with which boxes are cut.


class Covering:
    def __init__(self, first: LinearProgram, tender: Tender, fine: Integers, solvers: Solvers) -> None:
        self._first, self._integer, self._solvers = first, np.flatnonzero(first.integer), solvers
        self._columns = np.append(self._integer, len(first.cost) + np.arange(len(tender)))
        self._is_fine = np.isin(self._integer, fine)
        self._program = with_sums(first, tender.matrix)

    def cheapest(self, x: Floats, least: Floats, most: Floats) -> Floats | None:
        """A point with the integers of x and a tender within these limits, if there is one."""
        if not (least <= most).all():
            return None
        self._relaxation.set_bounds(self._columns, *(np.append(x[self._integer], end) for end in (least, most)))
        return self._point(self._relaxation)

    def nearby(self, x: Floats, least: Floats, most: Floats) -> Floats | None:
        """The same, but the `fine` integers may move by a few margins, and by a few units."""
        whole, first = x[self._integer], self._first
        if not (self._is_fine.any() and (least <= most).all()):
            return self.cheapest(x, least, most)
        reach = self._is_fine * np.floor(_FEW_UNITS + _NEARBY * np.abs(whole))
        lower, upper = np.clip([whole - reach, whole + reach], first.lower[self._integer], first.upper[self._integer])
        program = self._program.with_bounds(self._columns, np.append(lower, least), np.append(upper, most))
        return self._point(self._solvers.load(program, repeated=True))

    @cached_property
    def _relaxation(self) -> CheckedSolver:
        return self._solvers.load(self._program.relaxed(), repeated=True)

    def _point(self, solver: CheckedSolver) -> Floats | None:
        with suppress(SolverError):
            if (solution := solver.suggest()).outcome == Outcome.OPTIMAL:
                return self._first.rounded(self._first.within_bounds(solution.values[: len(self._first.cost)]))
        return None
