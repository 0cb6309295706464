"""The master problem: the first stage, a θ for each group of cells, and the cuts.

Its columns are the point and then the θs. The point is x and, with a risk measure, the threshold τ. The cuts are kept
in a `CutPool`, and the solver's rows are made from that.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.duality import with_proven_bound
from smps_adaptive.backends.protocol import Outcome, Rows, Solution
from smps_adaptive.decomposition.pool import NO_THETA, CutKind, CutPool, Thetas
from smps_adaptive.decomposition.record import Counts
from smps_adaptive.errors import SolverError
from smps_adaptive.model.big_m import BIG_RATIO, BigTerms
from smps_adaptive.model.program import QUANTITY, LinearProgram
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.subproblems.cuts import Cuts

Box = tuple[Floats, Floats]

_NOISE = 1e-12  # Solvers drop smaller coefficients.
_LARGEST_NOISY = 1e3  # Beside the slope of a big M, a true slope would look like noise.
_ROUNDING = 4e-15  # A cut is lowered by this part of its terms, so that rounding cannot make it invalid.
_LARGEST_THETA = 1e4  # Leaves room for far worse points before rounding reaches the solver's tolerance.
_BIG_SLOPE = BIG_RATIO / 100  # Past this, a tiny fraction of a big M's integer meets the cut, so an LP gains nothing.
_LEAST_VIOLATION = 1e-5  # A feasibility cut is scaled up until no solver's tolerance can overlook it.


@dataclass(frozen=True, eq=False)
class Trial:
    """A point to cut at. If the master chose it, `thetas` and `value` are what the master expects there.

    A pass may stop early once the objective is known to be over `cutoff`.
    """

    point: Floats
    thetas: Floats | None = None
    value: float = -np.inf
    cutoff: float = np.inf


class Master:
    """The master LP and its cuts. `eventual_groups` estimates the final number of `thetas`, and sets their scale.

    `cost_size` is the size of the costs that the θs are to stand for. `switches` are the integer columns that have a
    big M. A cut with a big slope in an integer never becomes a row: it goes to the search that is under way, if any.
    """

    def __init__(
        self,
        program: LinearProgram,
        solvers: Solvers,
        counts: Counts,
        thetas: Thetas,
        eventual_groups: int,
        cost_size: float,
        switches: Integers,
    ) -> None:
        self.program, self.size, self.switches = program, len(program.cost), switches
        self._solvers, self._counts = solvers, counts
        self.solver = solvers.load(program.relaxed(), repeated=True)
        self.pool, self.thetas = CutPool.empty(self.size), thetas
        self._is_cut = np.zeros(len(program.row_lower), dtype=bool)  # For each row. The cuts are in the pool's order.
        self._box: Box | None = None

        # The cost that a θ of 1 stands for. Each θ may be off by the solver's tolerance, so more θs stand for less.
        self._unit = max(1.0, cost_size / _LARGEST_THETA) / eventual_groups
        self._usual_cost = max(cost_size, QUANTITY) / eventual_groups
        self._big_ratios = np.where(program.integer, BIG_RATIO, np.inf)
        self._big_ratios[switches] = _BIG_SLOPE
        self.has_big_slopes = len(switches) > 0
        self.withheld = 0  # How often cuts with a big slope came when there was no search to take them.

        # While a search is under way: the cuts to add after it, those that it has not yet taken, and how many are kept.
        self._held: list[CutPool] | None = None
        self._new: list[Rows] = []
        self._keeps_cuts, self.kept = True, 0

        self._add_theta_columns()
        self._give_thetas_costs()

    @property
    def bounds_recourse(self) -> bool:
        """Whether every θ has had a cut. Until then the θs cost nothing, and the optimum is no lower bound."""
        return bool(self.thetas.is_bounded.all())

    @property
    def unboxed(self) -> LinearProgram:
        """The first stage with its own bounds, the θs and the cuts."""
        return self.solver.program.with_bounds(np.arange(self.size), self.program.lower, self.program.upper)

    @property
    def all_cuts(self) -> CutPool:
        """Those of the pool, and those that a search under way has found."""
        return self.pool.joined(*self._held or ())

    def trial(self, values: Floats, objective: float) -> Trial:
        point, thetas = self.program.within_bounds(values[: self.size]), values[self.size + self.thetas.of_group]
        return Trial(point, thetas * self._unit, objective) if self.bounds_recourse else Trial(point)

    def values_at(self, point: Floats, objective: float) -> Floats:
        """Values of all columns that hold `point` and have this objective."""
        program = self.solver.program
        values = np.pad(point, (0, len(program.cost) - len(point)))
        values[self.size] = (objective - program.objective(values)) / self._unit
        return values

    def easing_direction(self) -> Floats:
        """Whether the cuts mostly ask for more of each column (above 0) or for less. A free one, such as τ, has 0."""
        direction = -(self._row_scales(self.pool) @ self.pool.slopes)
        return np.where(np.isfinite(self.program.lower) | np.isfinite(self.program.upper), direction, 0.0)

    def largest_cost(self, rows: Rows | None = None) -> float:
        """The largest constant or integer's coefficient of these new cuts, or else of the pool's, as a cost."""
        rows = rows or self._rows_of(self.pool)
        is_integer = np.append(self.program.integer, False)[np.minimum(rows.matrix.indices, self.size)]
        return self._unit * float(np.abs(np.append(rows.matrix.data[is_integer], rows.lower)).max(initial=0.0))

    def solve(self) -> Solution:
        return self._solve(None, self.solver.solve)

    def is_bounded(self) -> bool:
        """Whether the cuts so far bound the objective from below, as a solver's tree needs."""
        with suppress(SolverError):
            return self.bounds_recourse and self.solve().outcome != Outcome.UNBOUNDED
        return False

    def suggest(self, box: Box) -> Solution:
        """The best point within `box`, with no bound."""
        return self._solve(box, self.solver.suggest)

    def global_bound(self, solution: Solution) -> float:
        """What the duals of a solve within a box prove without the box."""
        return with_proven_bound(self.unboxed, solution).bound if self.bounds_recourse else -np.inf

    def multipliers(self, solution: Solution) -> tuple[Floats, Floats]:
        """The duals of the first stage's own rows, and those of the pool's cuts."""
        return solution.duals[: len(self.program.row_lower)], solution.duals[self._is_cut] * self._row_scales(self.pool)

    def add_optimality(self, cuts: Cuts, groups: Integers) -> None:
        """Add `θ >= cut` for these groups, which have a cut each."""
        if not len(groups):
            return
        is_big = self._big_slopes(cuts, self._usual_cost)
        self._add_new(cuts, self.thetas.of_group[groups], is_big, 1 / self._unit)
        self._counts.add(optimality_cuts=len(groups))
        if not self.bounds_recourse:
            self.thetas = self.thetas.with_cuts_for(groups[~is_big.any(axis=1)])
            self._give_thetas_costs()

    def add_feasibility(self, cuts: Cuts) -> Floats:
        """Add `0 >= cut` for each. Returns the factor by which each is multiplied in the pool."""
        if not len(cuts):
            return np.empty(0)
        is_big = self._big_slopes(cuts, QUANTITY)
        size = np.abs(cuts.slopes).max(axis=1, initial=0.0, where=~is_big)
        scale = 1 / np.minimum(np.where(size > 0, size, cuts.values), cuts.values / _LEAST_VIOLATION)
        scaled = Cuts(cuts.point, scale * cuts.values, scale[:, None] * cuts.slopes)
        self._add_new(scaled, np.full(len(cuts), NO_THETA), is_big, 1.0)
        self._counts.add(feasibility_cuts=len(cuts))
        return scale

    def add(self, cuts: CutPool) -> None:
        """Take in cuts that are made already, as of an earlier solve."""
        rows = self._rows_of(cuts)
        self.solver.add_rows(rows.matrix, rows.lower, np.full(len(cuts), np.inf))
        self.pool, self._is_cut = self.pool.joined(cuts), np.append(self._is_cut, np.ones(len(cuts), dtype=bool))

    def idle_cuts(self, solves: int) -> Flags:
        """Which of the pool are optimality cuts that have had no dual for more than this many solves."""
        return (self.pool.age > solves) & (self.pool.kind == CutKind.OPTIMALITY)

    def drop_cuts(self, dropped: Flags) -> None:
        rows = np.zeros_like(self._is_cut)
        rows[self._is_cut] = dropped
        self.solver.delete_rows(rows)
        self.pool, self._is_cut = self.pool.take(~dropped), self._is_cut[~rows]

    def split(self, earlier: Integers) -> None:
        """Follow a refinement in which each group came from its `earlier` group."""
        self.thetas = self.thetas.split(earlier)
        self._add_theta_columns()

    def count_every_theta(self) -> None:
        """Give the θs their costs though some have no cut yet, for a search that copes with an unbounded master."""
        self.thetas = self.thetas.with_cuts_for(np.arange(len(self.thetas.of_group)))
        self._give_thetas_costs()

    @contextmanager
    def holding_cuts(self) -> Iterator[None]:
        """While the solver is searching, cuts go to `new_cuts`; afterwards they join the pool."""
        held = self._held = []
        try:
            yield
        finally:
            self._held, self._new = None, []
            self.add(CutPool.empty(self.size).joined(*held))

    @contextmanager
    def passing_cuts(self, passing: bool) -> Iterator[None]:
        """If `passing`, cuts are for the present search alone. Those of its nodes are too many to keep."""
        self._keeps_cuts = not passing
        try:
            yield
        finally:
            self._keeps_cuts = True

    def new_cuts(self) -> Rows | None:
        new, self._new = self._new, []
        return Rows.joined(new) if new else None

    def _solve(self, box: Box | None, solve: Callable[[], Solution]) -> Solution:
        if box is not self._box:
            self._box = box
            self.solver.set_bounds(np.arange(self.size), *(box or (self.program.lower, self.program.upper)))
        solution = solve()
        if box and solution.outcome == Outcome.UNBOUNDED and not self._descends_within(box):
            solution = self.solver.solve(fresh=True)
            if solution.outcome == Outcome.UNBOUNDED:
                raise SolverError("the solver calls a bounded master unbounded")
        if solution.outcome == Outcome.OPTIMAL and len(solution.duals):
            self.pool = replace(self.pool, age=np.where(solution.duals[self._is_cut] == 0, self.pool.age + 1, 0))
        return solution

    def _descends_within(self, box: Box) -> bool:
        """Whether the first stage alone is unbounded. If not, neither is the master, however steep its cuts."""
        alone = replace(self.program.relaxed(), lower=box[0], upper=box[1])
        return self._solvers.load(alone).solve().outcome == Outcome.UNBOUNDED

    def _add_theta_columns(self) -> None:
        """A column for each new θ, and for each θ that they are parts of, a row that makes it their sum."""
        parent = self.thetas.parent
        new = np.arange(len(self.solver.program.cost) - self.size, len(parent))
        if len(new):
            self.solver.add_free_columns(len(new))
        if len(parts := new[parent[new] != NO_THETA]):
            wholes, row = np.unique(parent[parts], return_inverse=True)
            values = np.append(np.ones(len(wholes)), -np.ones(len(parts)))
            places = np.append(np.arange(len(wholes)), row), self.size + np.append(wholes, parts)
            sums = csr_array((values, places), shape=(len(wholes), self.size + len(parent)))
            self.solver.add_rows(sums, np.zeros(len(wholes)), np.zeros(len(wholes)))
            self._is_cut = np.pad(self._is_cut, (0, len(wholes)))

    def _give_thetas_costs(self) -> None:
        if self.bounds_recourse:
            wholes = self.size + np.flatnonzero(self.thetas.parent == NO_THETA)
            self.solver.set_costs(wholes, np.full(len(wholes), self._unit))

    def _big_slopes(self, cuts: Cuts, usual: float) -> Flags:
        """Those that dwarf their cut's value, or the `usual` one."""
        if not self.program.integer.any():
            return np.zeros(cuts.slopes.shape, dtype=bool)
        is_big = np.abs(cuts.slopes) > np.outer(np.abs(cuts.values) + usual, self._big_ratios)
        self.has_big_slopes |= bool(is_big.any())
        return is_big

    def _add_new(self, cuts: Cuts, thetas: Integers, is_big: Flags, row_scale: float) -> None:
        """Turn cuts into intercepts and slopes, and add them to the master, or queue them during a tree search."""
        slopes = np.where(is_big, 0.0, cuts.slopes)
        sizes = np.abs(slopes)
        # Tiny slopes go before the intercept is found. If the solver dropped them, the cut's value would move.
        noise = _NOISE * np.clip(row_scale * sizes.max(axis=1, initial=0.0), 1.0, _LARGEST_NOISY) / row_scale
        slopes[sizes <= noise[:, None]] = 0.0
        if (parts := cuts.parts) is not None:
            parts = parts.copy()
            parts[..., 0] = _intercepts(parts[..., 0], parts[..., 1:], cuts.point)
        new = CutPool.new(thetas, _intercepts(cuts.values, slopes, cuts.point), _sparse(slopes), cuts.point, parts)
        row, column = np.nonzero(is_big)
        ordinary = new.take(~np.isin(np.arange(len(new)), row)) if len(row) else new
        if self._held is None:
            self.add(ordinary)
            self.withheld += len(row) > 0
            return
        big = BigTerms(row, column, -row_scale * cuts.slopes[row, column], cuts.point[column])
        self._new.append(replace(self._rows_of(new), big=big))
        if self._keeps_cuts:
            self._held.append(ordinary)
            self.kept += len(ordinary)

    def _row_scales(self, cuts: CutPool) -> Floats:
        return np.where(cuts.kind == CutKind.OPTIMALITY, 1 / self._unit, 1.0)

    def _rows_of(self, cuts: CutPool) -> Rows:
        """`θ - slopes x >= intercept`, with costs in the θs' unit. A feasibility cut has no θ."""
        slopes, scales, has_theta = cuts.slopes, self._row_scales(cuts), cuts.kind == CutKind.OPTIMALITY
        starts = slopes.indptr + np.append(0, np.cumsum(has_theta))
        values, columns, is_slope = np.ones(starts[-1]), np.empty(starts[-1], np.int64), np.ones(starts[-1], dtype=bool)
        is_slope[starts[1:][has_theta] - 1] = False  # Each θ comes last in its row.
        values[is_slope] = -slopes.data * scales.repeat(np.diff(slopes.indptr))
        columns[is_slope], columns[~is_slope] = slopes.indices, self.size + cuts.theta[has_theta]
        shape = len(cuts), self.size + len(self.thetas.parent)
        return Rows(csr_array((values, columns, starts), shape), scales * cuts.intercepts)


def _intercepts(values: Floats, slopes: Floats, point: Floats) -> Floats:
    return values - slopes @ point - _ROUNDING * (np.abs(values) + np.abs(slopes) @ np.abs(point))


def _sparse(dense: Floats) -> csr_array:
    """scipy's own conversion takes longer than a small pass over the scenarios."""
    row, column = np.nonzero(dense)
    return csr_array((dense[row, column], column, np.searchsorted(row, np.arange(len(dense) + 1))), dense.shape)
