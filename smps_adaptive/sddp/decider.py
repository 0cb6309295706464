"""One period of the policy. It breaks ties in one way, whichever solver takes it and whatever that solved before.

Where the cuts are flat, many states look equally good, and some of them only because no path has been there. If
training and a later simulation chose differently, the policy could cost far more than it was ever seen to.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from smps_adaptive.model.program import QUANTITY
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.cost_to_go import CostToGo
from smps_adaptive.multistage.periods import Period
from smps_adaptive.multistage.slots import LEAST_SEEN
from smps_adaptive.sddp.path_solver import Equipment, Found, PathSolver

_FAR = 4096 * QUANTITY
_FEW = 64  # Solves, which are not worth ordering.
_GOLDEN = (5**0.5 - 1) / 2  # The fractions of its multiples are spread evenly, and no two are alike.


class Decider:
    """Each column of the state gets a tiny cost. That fills a store which has a limit, and empties any other.

    Costs are reported without it. So are the duals, which are only kept `in_full`.
    """

    def __init__(self, period: Period, future: CostToGo | None, equipment: Equipment, *, in_full: bool = False) -> None:
        form, second = period.form, period.form.second
        column, random = period.state - form.technology.shape[1], form.entries.column[form.entries.of_kind(Kind.COST)]
        own = np.flatnonzero((column >= 0) & ~np.isin(column, random))
        signs = np.where(second.upper[column[own]] < _FAR, -1.0, second.lower[column[own]] > -_FAR)
        self._nudges, cost = np.zeros(len(column)), second.cost.copy()
        self._nudges[own] = LEAST_SEEN * signs * (1 + _GOLDEN * own % 1)
        cost[column[own]] += self._nudges[own]
        nudged = replace(period, form=replace(form, second=replace(second, cost=cost)))
        self.period, self.solver = period, PathSolver(nudged, future, equipment, in_full=in_full, for_cuts=False)
        self._exact = (
            PathSolver(period, future, equipment, in_full=True, for_cuts=False) if in_full and len(own) else None
        )

    def solve(
        self, states: Floats, visit: Integers, values: Floats, outcome: Integers, node: Integers, tolerance: float
    ) -> Found:
        """As `PathSolver.solve`."""
        order = _neighbours_together(np.hstack([states[visit], values[outcome]])) if len(visit) > _FEW else None
        found = self.solver.solve(*(given := (states, visit, values, outcome, node, tolerance, order)))
        added, duals = found.states @ self._nudges, self._exact.solve(*given).duals if self._exact else found.duals
        return found._replace(values=found.values - added, costs=found.costs - added, duals=duals)


def deciders(
    periods: list[Period], futures: list[CostToGo], equipment: Equipment, *, in_full: bool = False
) -> list[Decider]:
    """`futures` has the cost to go before each period."""
    each = zip(periods, [*futures[1:], None], strict=True)
    return [Decider(period, future, equipment, in_full=in_full) for period, future in each]


def _neighbours_together(points: Floats) -> Integers:
    """The order of the leaves of a k-d tree."""
    return np.asarray(KDTree(np.nan_to_num(points, posinf=0.0, neginf=0.0), leafsize=4).indices)
