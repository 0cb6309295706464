"""Branching on boxes of the tender, after Ahmed, Tawarmalani and Sahinidis, and on integers until they stand alone.

A scenario's cost only falls as a row loosens, so a box's loosest corner bounds all of it. The boxes are closed and
cover everything. One is cut a margin short of a scenario's need, so that the tight part's corner lacks that solution.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.protocol import LEAST_TOLERANCE, Child
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.separation import SLACK, Separator
from smps_adaptive.model.program import QUANTITY
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.tender import Tender
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.search.boxes.covering import Covering
from smps_adaptive.search.boxes.lattice import Lattice
from smps_adaptive.search.boxes.program import with_sums
from smps_adaptive.second_stage.costs import Costs
from smps_adaptive.second_stage.stage import SecondStage

_LEAST_MARGIN, _MARGIN_IN_TOLERANCES = 3e-6, 3.0  # Past what a scenario's solver, and the tree's, lets a row be missed.
_EDGE = 0.1  # Of an interval. A cut that is nearer its end gains too little.
_FINE = 1e4  # Units of an integer that it takes to meet a demand.
_CLOSE_ENOUGH = 0.25  # Of the gap: what a node that is left may still hold.


@dataclass(frozen=True, eq=False)
class _Node:
    """The master's solution, with the second stage's part of its objective; and the node's box of the tender."""

    point: Floats
    objective: float
    recourse: float
    tender: Floats
    lower: Floats
    upper: Floats
    fractions: list[tuple[int, float]]  # The fine integers that are not whole in the solution, and their values.


def _fine_integers(tender: Tender, second_stage: SecondStage) -> Integers:
    """Those that count in many thousands. They are branched on last, or the tree would go through them one by one."""
    form, entries = second_stage.integers.form, second_stage.integers.form.entries
    demands, random = np.abs(form.rhs), entries.of_kind(Kind.RHS)
    demands[entries.row[random]] = np.abs(second_stage.mean().values[0, random])
    needs = np.zeros(len(tender))
    np.maximum.at(needs, tender.dimension, demands[tender.rows] / np.abs(tender.multiple))
    stored = tender.matrix.tocoo()
    is_wide = form.first.integer & (form.first.upper - form.first.lower > _FINE)
    return np.unique(stored.col[is_wide[stored.col] & (_FINE * np.abs(stored.data) < needs[stored.row])])


def _margins(values: Floats, tolerance: float) -> Floats:
    return _LEAST_MARGIN + _MARGIN_IN_TOLERANCES * tolerance * np.abs(values)


class Boxes:
    """`program` is the master with columns for the tender, and a last one for the second stage's cost.

    `settled` is the least bound of the nodes that were left without children.
    """

    def __init__(
        self, tender: Tender, separator: Separator, bounds: Bounds, solvers: Solvers, tolerance: float
    ) -> None:
        self._tender, self._separator, self._bounds, self._tolerance = tender, separator, bounds, tolerance
        self._first, master = separator.form.first, separator.master.unboxed
        self._size, self._columns = len(self._first.cost), len(master.cost)
        recourse = np.where(np.arange(self._columns) < self._size, 0.0, master.cost)
        padded = sparse.hstack([tender.matrix, csr_array((len(tender), self._columns - self._size))])
        self._sums = sparse.vstack([padded, csr_array(recourse[None])], format="csr")
        cost = np.concatenate([master.cost - recourse, np.zeros(len(tender)), [1.0]])
        self._fine, program = _fine_integers(tender, separator.second_stage), with_sums(master, self._sums)
        self.program = replace(program, cost=cost, integer=program.integer & ~np.isin(np.arange(len(cost)), self._fine))
        self.columns = np.append(tender.pinned, self._columns + np.arange(len(tender)))
        self._is_whole = bool(self._first.integer[tender.matrix.indices].all())
        self._covering = Covering(self._first, tender, self._fine, solvers)
        self._lattice = Lattice(tender, self._first.integer)
        self.settled, self.nodes = np.inf, 0

    def extended(self, values: Floats) -> Floats:
        return np.append(values, self._sums @ values)

    def children(self, values: Floats, lower: Floats, upper: Floats) -> list[Child]:
        self.nodes += 1
        program, pinned = self._separator.master.program, len(self._tender.pinned)
        point = program.rounded(program.within_bounds(values[: len(program.cost)]))
        box = self._lattice.inwards(lower[pinned:], upper[pinned:], self._lattice.steps / 4)
        if (box[0] > box[1])[self._lattice.steps > 0].any():
            return []
        tender = values[self._columns : -1]
        tender = np.where(self._lattice.steps > 0, np.clip(self._lattice.nearest(tender), *box), tender)
        fractions = [(one, values[one]) for one in self._fine.tolist() if abs(values[one] - point[one]) > _LEAST_MARGIN]
        node = _Node(point, self.program.objective(values), values[-1], tender, *box, fractions)
        if self._can_prune(node.objective):
            return self._settle(node.objective)
        loose = self._tender.pinned[lower[:pinned] < upper[:pinned]]
        if not len(self._tender) or len(loose):
            return self._around(node, loose.tolist())
        return self._split(node)

    def _around(self, node: _Node, loose: list[int]) -> list[Child]:
        """Take the node's own values of the `loose` columns out of it. Without a tender, that point is solved."""
        children, fixed = list[Child](), Child()
        for column in loose:
            value = node.point[column]
            children += [[*fixed, (column, -np.inf, value - 1)], [*fixed, (column, value + 1, np.inf)]]
            fixed.append((column, value, value))
        if len(self._tender):
            return [*children, fixed]
        # The columns that do not link are at their best for this point, so it stands for all that are left.
        return children + self._settle(max(node.objective, self._evaluate(node.point)))

    def _split(self, node: _Node) -> list[Child]:
        costs = self._corner(node, node.lower, node.upper)
        corner = costs.summary(self._separator.form.risk).value
        if corner == np.inf:
            return []
        is_news = corner - node.recourse > 2 * self._tolerance * max(abs(corner), 1.0)
        if is_news and self._can_prune(node.objective + corner - node.recourse):
            return [[self._recourse(corner)]]
        least, most, halfway = self._needs(node, costs)
        beyond = np.stack([least - node.tender, node.tender - most])
        if corner == -np.inf:  # Only a finite box can have a bound.
            beyond = 2 * (np.abs(node.tender) + QUANTITY) * np.isinf([node.upper, node.lower])
            halfway = np.full_like(beyond, np.nan)
        margins = np.where(self._lattice.steps > 0, self._lattice.steps / 4, _margins(node.tender, self._tolerance))
        is_served = bool((beyond <= 2 * margins).all())
        cost = self._seek_solution(node, corner, least, most, is_served)
        if is_served and is_news:
            return [[self._recourse(corner)]]
        if is_served:
            bound = self._with_margins(node, cost)
            self._look_around(node, bound, least, most, margins)
            if node.fractions and not self._can_prune(bound):
                column, value = node.fractions[0]
                return [[(column, -np.inf, np.floor(value))], [(column, np.ceil(value), np.inf)]]
            return self._settle(bound)
        side, dimension = divmod(int(np.where(beyond > 2 * margins, beyond, -np.inf).argmax()), len(self._tender))
        sign, at, furthest, margin = 1 - 2 * side, node.tender[dimension], beyond[side, dimension], margins[dimension]
        need, room = sign * (halfway[side, dimension] - at), abs((node.upper, node.lower)[side][dimension] - at)
        is_inside = max(_EDGE * furthest, 2 * margin) < need < (1 - _EDGE) * room
        return self._halves(node, corner, dimension, at + sign * (need - margin if is_inside else furthest / 2), sign)

    def _with_margins(self, node: _Node, cost: float) -> float:
        """The bound of a node whose point misses a solution of this cost by margins. The least of them count as 0."""
        error = 2 * np.abs(self._first.cost) @ _margins(node.point[: self._size], LEAST_TOLERANCE)
        raised = cost - _CLOSE_ENOUGH * self._bounds.tolerance(cost)
        return raised if node.objective < raised <= node.objective + error else node.objective

    def _halves(self, node: _Node, corner: float, dimension: int, cut: float, sign: int) -> list[Child]:
        """The tight half gets its own corner's bound at once, which mostly ends it."""
        column, lower, upper = self._columns + dimension, node.lower.copy(), node.upper.copy()
        everywhere = np.full(len(lower), cut)
        above, below = (ends[dimension] for ends in self._lattice.inwards(everywhere, everywhere, 0.0))
        if above == below:  # The cut is on a step, which one half is enough to hold.
            above += self._lattice.steps[dimension]
        (upper if sign > 0 else lower)[dimension] = below if sign > 0 else above
        tight, loose = [(column, -np.inf, below), (column, above, np.inf)][::sign]
        bound = max(self._corner(node, lower, upper).summary(self._separator.form.risk).value, corner)
        return [[loose, self._recourse(corner)], [tight, self._recourse(bound)]][: 1 + (bound < np.inf)]

    def _corner(self, node: _Node, lower: Floats, upper: Floats) -> Costs:
        x = node.point[: self._size]
        tenders = self._tender.in_rows(x, lower, upper)
        return self._separator.second_stage.integers.solve_corner(x, tenders, SLACK * self._bounds.least_tolerance)

    def _needs(self, node: _Node, corner: Costs) -> tuple[Floats, Floats, Floats]:
        """The least and the most tender that serves the corner's solutions; and for each end, a need halfway."""
        tender = self._tender
        near = tender.in_rows(node.point[: self._size], node.tender, node.tender)
        thresholds = (self._separator.second_stage.integers.thresholds(corner, near) - near)[:, tender.rows]
        furthest, between = node.tender[tender.dimension] + thresholds / tender.multiple
        # Of the rows of one dimension and side, the one that reaches furthest is written last.
        order = np.argsort(np.fmax(tender.direction * furthest, -np.inf))
        order = order[np.isfinite(furthest[order])]
        ends, halfway = np.repeat([[-np.inf], [np.inf]], len(tender), axis=1), np.full((2, len(tender)), np.nan)
        at = (tender.direction[order] < 0).astype(int), tender.dimension[order]
        ends[at], halfway[at] = furthest[order], between[order]
        least, most = self._lattice.inwards(ends[0], ends[1], _LEAST_MARGIN)
        halfway = np.stack(self._lattice.inwards(halfway[0], halfway[1], _LEAST_MARGIN))
        # The corner's solutions fit the corner. A need past it is only the tolerance, and must not cost a whole step.
        in_steps = self._lattice.steps > 0
        least, most = np.where(in_steps, [np.minimum(least, node.upper), np.maximum(most, node.lower)], [least, most])
        return least, most, halfway

    def _seek_solution(self, node: _Node, corner: float, least: Floats, most: Floats, is_served: bool) -> float:
        """Try a point that may be better than the incumbent. Returns its cost if it serves the corner, or -inf."""
        x, bounds = node.point[: self._size], self._bounds
        may_cover = not self._is_whole and corner > -np.inf
        if may_cover and (covering := self._covering.cheapest(x, least, most)) is not None:
            cost = self._first.objective(covering) + corner
            if cost < bounds.upper - SLACK * bounds.tolerance(cost):
                self._evaluate(np.append(covering, node.point[self._size :]))
            return cost
        if is_served or not bounds.incumbent or (self._is_whole and corner < node.recourse):
            self._evaluate(node.point)
        return -np.inf

    def _look_around(self, node: _Node, bound: float, least: Floats, most: Floats, margins: Floats) -> None:
        """A node that is left promises a solution within margins of its point. Find that, if the incumbent is worse.

        The needs may contradict each other by a margin. One at the box's end is then no step of the cost: continuous
        recourse has only used all the room that the box gave it. So it is the first to give way.
        """
        x, room = node.point[: self._size], 4 * margins
        at_end = least >= node.upper - margins / 2, most <= node.lower + margins / 2
        for least_gives, most_gives in ((False, False), at_end, (True, False), (False, True)):
            if self._can_prune(bound):
                return
            near = self._covering.nearby(x, least - room * least_gives, most + room * most_gives)
            if near is not None:
                self._evaluate(np.append(near, node.point[self._size :]))

    def _evaluate(self, point: Floats) -> float:
        """Offer the point as the incumbent, and return a lower bound on its cost."""
        separator, x = self._separator, point[: self._size]
        if not self._first.allows(x):
            return -np.inf
        costs = separator.by_integers(Trial(point), self._bounds)
        return self._first.objective(x) + costs.lower_bound(separator.form.risk)

    def _recourse(self, bound: float) -> tuple[int, float, float]:
        return self._columns + len(self._tender), bound, np.inf

    def _can_prune(self, bound: float) -> bool:
        return bound >= self._bounds.upper - _CLOSE_ENOUGH * self._bounds.tolerance(bound)

    def _settle(self, bound: float) -> list[Child]:
        self.settled = min(self.settled, bound)
        return []
