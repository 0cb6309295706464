"""One tree over the integer master, which takes our cuts as it goes.

It is Gurobi's or, with HiGHS, that of SCIP. Our own takes over under a big M, once a cut's numbers dwarf the objective,
where the solver's tolerance leaves the gap open, and in a recovery.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from smps_adaptive.backends.checked import Refuted, Solvers
from smps_adaptive.backends.protocol import LEAST_TOLERANCE, LazyCuts, Outcome, Settings, Solution
from smps_adaptive.backends.proven_tree import ProvenTree
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.decomposition.verdicts import Infeasible
from smps_adaptive.errors import SolverError
from smps_adaptive.model.program import QUANTITY
from smps_adaptive.model.tender import find_tender, needs_boxes
from smps_adaptive.search.boxes.branching import Boxes
from smps_adaptive.search.boxes.cuts import BoxCuts
from smps_adaptive.search.early import generous_point
from smps_adaptive.search.lazy_cuts import BeyondTrust, RecourseCuts
from smps_adaptive.search.node_cuts import NodeCuts

_IDLE_SOLVES = 3  # The tree starts lean, and finds again what it needs of the rest.
_USUAL_TOLERANCE = 1e-6  # A solver's own for a search.
_ROUNDING = 1e-15  # Of the largest value. No solver can keep to a smaller tolerance.
_WIDEST_RANGE = 1e4  # Times the objective. The tolerance of a larger cut is a hundredth of the objective and more.
_CONFIRMING_BOXES, _LEAST_CONFIRMING = 0.05, 20  # Of the first search's boxes, each of which solves every scenario.


def close_integer_gap(
    record: Record,
    separator: Separator,
    solvers: Solvers,
    node_cuts: NodeCuts | None,
    end_iteration: Callable[[], None],
    most_boxes: float,
) -> None:
    """Raises `TooManyBoxes` after `most_boxes`."""
    if record.bounds.closed:
        return
    search = _Search(record, separator, solvers, node_cuts, end_iteration, most_boxes)
    bound = -np.inf
    if not (separator.master.has_big_slopes or solvers.careful):
        with suppress(BeyondTrust):
            bound = search.in_solvers_tree()
    if bound < np.inf and not record.bounds.closed:
        bound = search.in_own_tree()
    if bound == np.inf:
        raise Infeasible
    end_iteration()


@dataclass(frozen=True, eq=False)
class _Search:
    """Either way of searching raises the lower bound and returns it, or +inf if there is no solution."""

    record: Record
    separator: Separator
    solvers: Solvers
    node_cuts: NodeCuts | None
    end_iteration: Callable[[], None]
    most_boxes: float

    def in_own_tree(self) -> float:
        master = self.separator.master
        master.count_every_theta()
        self.record.advance("searching the integers")
        cuts = RecourseCuts(self.record.bounds, self.separator, self.node_cuts, self.end_iteration, 0.0)
        master.solver.set_integer(master.program.integer)
        with master.holding_cuts():
            lazy, boxes = self._with_boxes(cuts, LEAST_TOLERANCE)
            program = boxes.program if boxes else master.unboxed
            solution = ProvenTree(program, master.switches, self.solvers, lazy, boxes).search()
        if (bound := _bound_of(solution, boxes)) < np.inf:
            cuts.prove(bound)
        return bound

    def in_solvers_tree(self) -> float:
        record, separator, master, bounds = self.record, self.separator, self.separator.master, self.record.bounds
        root = master.solve()
        if root.outcome == Outcome.INFEASIBLE:
            raise Infeasible
        if root.outcome != Outcome.OPTIMAL:
            raise BeyondTrust  # Cuts that bound it only within rounding have been dropped, or have lost their digits.
        master.drop_cuts(master.idle_cuts(_IDLE_SOLVES))
        # Where every need is met the cuts are flat, so they bound the θs. Rounding cuts need bounded columns.
        separator.by_cells(Trial(generous_point(master, root.values[: master.size])), bounds)
        # A search's tolerance is relative to the objective's terms, and the objective may be their small difference.
        cost_size = 1.0 + float(np.abs(master.solver.program.cost) @ np.abs(root.values))
        tolerance = bounds.target * abs(root.objective) / cost_size / 10
        tolerance = float(np.clip(tolerance, LEAST_TOLERANCE, _USUAL_TOLERANCE))
        most_cost = _WIDEST_RANGE * max(cost_size, QUANTITY)
        sizes = np.abs(np.concatenate([root.values, separator.form.rhs, separator.second_stage.mean().values[0]]))
        is_too_fine = tolerance < min(_ROUNDING * sizes.max(), _USUAL_TOLERANCE / 10)
        if master.has_big_slopes or is_too_fine or master.largest_cost() > most_cost:
            raise BeyondTrust
        master.solver.set_integer(master.program.integer)

        record.advance("searching the integers")
        cuts = RecourseCuts(bounds, separator, self.node_cuts, self.end_iteration, tolerance * cost_size, most_cost)
        solution, boxes = self._ask_solver(cuts, tolerance, None)
        if solution.outcome not in (Outcome.OPTIMAL, Outcome.INFEASIBLE):
            raise SolverError(f"the search over the integers failed. {solution.detail}")
        if (bound := _bound_of(solution, boxes)) < np.inf:
            cuts.prove(bound)
        nodes = _LEAST_CONFIRMING + int(_CONFIRMING_BOXES * boxes.nodes) if boxes else Settings.nodes
        with suppress(BeyondTrust):  # The first search met no such cut, so its bound does not rest on one.
            self._confirm(bound, tolerance, nodes, most_cost)
        return bound

    def _confirm(self, bound: float, tolerance: float, nodes: int, most_cost: float) -> None:
        """Search again with other settings. A true solution below the bound shows as bounds that cross."""
        bounds = self.record.bounds
        self.record.advance("confirming the bound")
        cuts = RecourseCuts(bounds, self.separator, None, lambda: None, None, most_cost)
        second, boxes = self._ask_solver(cuts, tolerance, nodes)
        # Its best solution of the master may be one that no cut removes, and that is no incumbent either.
        reached = min(second.objective, boxes.settled if boxes else np.inf)
        if reached < bound - bounds.tolerance(reached):
            raise Refuted("a second search ended below the solver's bound")

    def _ask_solver(
        self, cuts: RecourseCuts, tolerance: float, confirming: int | None
    ) -> tuple[Solution, Boxes | None]:
        master = self.separator.master
        with master.holding_cuts():
            lazy, boxes = self._with_boxes(cuts, tolerance)
            own = (boxes.program, boxes) if boxes else None
            return master.solver.search(lazy, tolerance, confirming=confirming, own=own), boxes

    def _with_boxes(self, cuts: RecourseCuts, tolerance: float) -> tuple[LazyCuts, Boxes | None]:
        separator = self.separator
        if not needs_boxes(separator.form) or (tender := find_tender(separator.second_stage.integers.form)) is None:
            return cuts, None
        boxes = Boxes(tender, separator, self.record.bounds, self.solvers, tolerance)
        return BoxCuts(cuts, boxes, len(separator.master.solver.program.cost), self.most_boxes), boxes


def _bound_of(solution: Solution, boxes: Boxes | None) -> float:
    return min(solution.bound if solution.outcome == Outcome.OPTIMAL else np.inf, boxes.settled if boxes else np.inf)
