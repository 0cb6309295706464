"""One tree over the integer master, which takes our cuts as it goes: Gurobi's, or with HiGHS that of SCIP."""

from collections.abc import Callable

import numpy as np

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.protocol import LEAST_TOLERANCE, Outcome, Settings, Solution
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.decomposition.verdicts import Infeasible
from smps_adaptive.errors import SolverError
from smps_adaptive.model.tender import find_tender, needs_boxes
from smps_adaptive.search.boxes.branching import Boxes
from smps_adaptive.search.boxes.cuts import BoxCuts
from smps_adaptive.search.early import generous_point
from smps_adaptive.search.lazy_cuts import RecourseCuts
from smps_adaptive.search.node_cuts import NoNodeCuts

_IDLE_SOLVES = 3  # The tree starts lean, and finds again what it needs of the rest.
_USUAL_TOLERANCE = 1e-6  # A solver's own for a search.
_CONFIRMING_BOXES, _LEAST_CONFIRMING = 0.05, 20  # Of the first search's boxes, each of which solves every scenario.


def close_integer_gap(
    record: Record,
    separator: Separator,
    solvers: Solvers,
    node_cuts: NoNodeCuts,
    end_iteration: Callable[[], None],
    most_boxes: float,
) -> None:
    """Raises `TooManyBoxes` after `most_boxes`."""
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
    tolerance = float(np.clip(bounds.target * abs(root.objective) / turnover / 10, LEAST_TOLERANCE, _USUAL_TOLERANCE))
    master.solver.set_integer(master.program.integer)
    tender = find_tender(separator.second_stage.integer_form) if needs_boxes(separator.form) else None

    def search(cuts: RecourseCuts, confirming: int | None) -> tuple[Solution, Boxes | None]:
        with master.holding_cuts():
            if tender is None:
                return master.solver.search(cuts, tolerance, confirming=confirming), None
            boxes = Boxes(tender, separator, bounds, solvers, tolerance)
            paced = BoxCuts(cuts, boxes, len(master.solver.program.cost), most_boxes)
            return master.solver.search(paced, tolerance, confirming=confirming, own=(boxes.program, boxes)), boxes

    record.advance("searching the integers")
    cuts = RecourseCuts(bounds, separator, node_cuts, end_iteration, tolerance * turnover)
    solution, boxes = search(cuts, None)
    if solution.outcome not in (Outcome.OPTIMAL, Outcome.INFEASIBLE):
        raise SolverError(f"the search over the integers failed. {solution.detail}")
    bound = min(solution.bound if solution.outcome == Outcome.OPTIMAL else np.inf, boxes.settled if boxes else np.inf)
    if bound < np.inf:
        cuts.prove(bound)
    record.advance("confirming the bound")
    nodes = _LEAST_CONFIRMING + int(_CONFIRMING_BOXES * boxes.nodes) if boxes else Settings.nodes
    # A solution below the bound shows as bounds that cross.
    search(RecourseCuts(bounds, separator, NoNodeCuts(), lambda: None, None), nodes)
    if bound == np.inf:
        raise Infeasible
    end_iteration()
