"""One tree over the integer master, which takes our cuts as it goes: Gurobi's, or with HiGHS that of SCIP."""

from collections.abc import Callable

import numpy as np

from smps_adaptive.backends.protocol import Outcome
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.decomposition.verdicts import Infeasible
from smps_adaptive.errors import SolverError
from smps_adaptive.search.early import generous_point
from smps_adaptive.search.lazy_cuts import RecourseCuts
from smps_adaptive.search.node_cuts import NoNodeCuts

_IDLE_SOLVES = 3  # The tree starts lean, and finds again what it needs of the rest.
_LEAST_TOLERANCE, _USUAL_TOLERANCE = 1e-9, 1e-6  # The least that solvers keep to, and their own for a search.


def close_integer_gap(
    record: Record, separator: Separator, node_cuts: NoNodeCuts, end_iteration: Callable[[], None]
) -> None:
    master, bounds = separator.master, record.bounds
    if bounds.closed:
        return
    root = master.solve()
    if root.outcome == Outcome.INFEASIBLE:
        raise Infeasible
    if root.outcome != Outcome.OPTIMAL:
        raise SolverError("the integer master is unbounded, though its relaxation was not")
    master.drop_cuts(master.idle_cuts(_IDLE_SOLVES))
    # Where every need is met the cuts are flat, so they bound the θs. Rounding cuts need bounded columns.
    separator.by_cells(Trial(generous_point(master, root.values[: master.size])), bounds)
    # A search's tolerance is relative to the objective's terms, and the objective may be a small difference of them.
    turnover = 1.0 + float(np.abs(master.solver.program.cost) @ np.abs(root.values))
    tolerance = float(np.clip(bounds.target * abs(root.objective) / turnover / 10, _LEAST_TOLERANCE, _USUAL_TOLERANCE))
    cuts = RecourseCuts(bounds, separator, node_cuts, end_iteration, tolerance * turnover)
    master.solver.set_integer(master.program.integer)
    record.advance("searching the integers")
    with master.holding_cuts():
        solution = master.solver.search(cuts, tolerance)
    if solution.outcome == Outcome.OPTIMAL:
        cuts.prove(solution.bound)
    elif solution.outcome != Outcome.INFEASIBLE:
        raise SolverError(f"the search over the integers failed. {solution.detail}")
    record.advance("confirming the bound")
    with master.holding_cuts():  # A solution below the bound shows as bounds that cross.
        master.solver.search(
            RecourseCuts(bounds, separator, NoNodeCuts(), lambda: None, None), tolerance, confirming=True
        )
    if solution.outcome == Outcome.INFEASIBLE:
        raise Infeasible
    end_iteration()
