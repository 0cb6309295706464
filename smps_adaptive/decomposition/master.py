"""The master problem: the first stage, a θ for each group of cells, and the cuts.

When a group splits, its θ stays and one row ties it to the sum of its parts' new θs. So old cuts stay valid, and each
cut holds a single θ. With a risk measure, the threshold τ is one more first-stage column.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.duality import with_proven_bound
from smps_adaptive.backends.protocol import Outcome, Rows, Solution
from smps_adaptive.decomposition.record import Counts
from smps_adaptive.errors import SolverError
from smps_adaptive.model.big_m import BIG_RATIO, BigTerms
from smps_adaptive.model.program import QUANTITY, LinearProgram
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.subproblems.cuts import Cuts

Box = tuple[Floats, Floats]

_NOISE = 1e-12  # Solvers drop smaller coefficients.
_LARGEST_NOISY = 1e3  # Beside the slope of a big M, a true slope would look like noise.
_ROUNDING = 4e-15  # Of a cut's terms. Far from where it was made, they cancel and this is what is left.
_LARGEST_THETA = 1e4  # Leaves room for far worse points before rounding reaches the solver's tolerance.
_BIG_SLOPE = BIG_RATIO / 100  # So little of a switch cancels such a cut that a relaxation gains nothing from it.
_LEAST_VIOLATION = 1e-5  # A feasibility cut is scaled up until no solver's tolerance can overlook it.


@dataclass(frozen=True, eq=False)
class Trial:
    """A point to cut at. If the master chose it, `thetas` and `value` are what the master expects there.

    Once its objective is known to be over `hopeless`, the rest of it would change nothing about the next step's length.
    """

    point: Floats
    thetas: Floats | None = None
    value: float = -np.inf
    hopeless: float = np.inf


@dataclass(frozen=True, eq=False)
class MasterState:
    """All that a master has gained: rows `lower <= rows (point, θ) <= upper`, and each group's θ.

    `unit` is the cost that a θ of 1 stands for.
    """

    rows: csr_array
    lower: Floats
    upper: Floats
    roots: int
    leaves: Integers
    covered: Flags
    unit: float

    def in_units(self, units: Floats, unit: float) -> "MasterState":
        """The same with `units` of the present point, and the cost `unit`, as 1. Each θ keeps its coefficients."""
        ratio = unit / self.unit if self.unit else 1.0
        columns = np.append(units, np.full(self.rows.shape[1] - len(units), ratio))
        rows = csr_array(self.rows @ sparse.diags_array(columns))
        has_theta = np.diff(rows[:, len(units) :].indptr) > 0
        sizes = np.where(has_theta, ratio, abs(rows).max(axis=1).toarray().ravel() if len(has_theta) else 1.0)
        sizes[sizes == 0] = 1.0
        rows = csr_array(sparse.diags_array(1 / sizes) @ rows)
        return replace(self, rows=rows, lower=self.lower / sizes, upper=self.upper / sizes, unit=unit)


@dataclass(frozen=True, eq=False)
class DenseCuts:
    """The cuts `intercepts + slopes x`, each for its `theta`; and the `rows` of x alone, with their limits."""

    slopes: Floats
    intercepts: Floats
    theta: Integers
    rows: Floats
    row_lower: Floats
    row_upper: Floats

    def values_at(self, point: Floats) -> Floats:
        return self.intercepts + self.slopes @ point

    def active_at(self, point: Floats) -> Integers:
        """The highest cut of each θ."""
        return np.lexsort((self.values_at(point), self.theta))[np.cumsum(np.bincount(self.theta)) - 1]

    def slope_at(self, point: Floats) -> Floats:
        return np.asarray(self.slopes[self.active_at(point)].sum(axis=0))

    def limits(self, program: LinearProgram) -> tuple[Floats, Floats]:
        """Of the columns, and then of the rows."""
        return np.append(program.lower, self.row_lower), np.append(program.upper, self.row_upper)


class Master:
    """`groups` is how many θs there are at first, and `eventual_groups` about how many there may be.

    `turnover` is the size of the costs that the θs are to stand for. `switches` are the integer columns that have a
    big M. A cut with a big slope in an integer never becomes a row: it goes to the search that is under way, if any.
    """

    def __init__(
        self,
        program: LinearProgram,
        solvers: Solvers,
        counts: Counts,
        groups: int,
        eventual_groups: int,
        turnover: float,
        switches: Integers,
    ) -> None:
        self.program, self._solvers, self._counts, self.switches = program, solvers, counts, switches
        self._big_ratios = np.where(program.integer, BIG_RATIO, np.inf)
        self._big_ratios[switches] = _BIG_SLOPE
        self.has_big_slopes = len(switches) > 0
        self._usual_cost = max(turnover, QUANTITY) / eventual_groups
        self.size, self._own_rows = len(self.program.cost), len(self.program.row_lower)
        self.solver = solvers.load(self.program.relaxed(), repeated=True)
        self._roots = groups
        self._leaves = self.solver.add_free_columns(groups)
        self._covered = np.zeros(groups, dtype=bool)
        # Each θ may be off by the solver's tolerance, so the more there are, the less each stands for.
        self._unit = max(1.0, turnover / _LARGEST_THETA) / eventual_groups
        self._idle = np.zeros(self._own_rows, dtype=np.int64)
        self._droppable = np.zeros(self._own_rows, dtype=bool)
        self._held: list[Rows] | None = None
        self._new: list[Rows] = []
        self._keeps_cuts = True
        self.kept = 0  # Cuts of searches that are to become rows.
        self._box: Box | None = None

    @property
    def bounds_recourse(self) -> bool:
        """Whether every θ has had a cut. Until then the θs cost nothing, and the optimum is no lower bound."""
        return bool(self._covered.all())

    @property
    def unboxed(self) -> LinearProgram:
        """The first stage with its own bounds, the θs and the cuts."""
        return self.solver.program.with_bounds(np.arange(self.size), self.program.lower, self.program.upper)

    def trial(self, values: Floats, objective: float) -> Trial:
        point = self.program.within_bounds(values[: self.size])
        return Trial(point, values[self._leaves] * self._unit, objective) if self.bounds_recourse else Trial(point)

    def values_at(self, point: Floats, objective: float) -> Floats:
        """Values of all columns that hold `point` and have this objective."""
        program, values = self.solver.program, np.pad(point, (0, self._columns - len(point)))
        values[self.size] = (objective - program.objective(values)) / self._unit
        return values

    def pull(self) -> Floats:
        """Whether the cuts mostly ask for more of each column (above 0) or for less. A free one, such as τ, has 0."""
        matrix = self.solver.program.matrix
        gained = slice(matrix.indptr[self._own_rows], None)
        pull = np.bincount(matrix.indices[gained], matrix.data[gained], self._columns)[: self.size]
        return np.where(np.isfinite(self.program.lower) | np.isfinite(self.program.upper), pull, 0.0)

    def largest_cost(self, rows: Rows | None = None) -> float:
        """The largest constant or integer's coefficient of these new cuts, or else of all, as a cost."""
        if rows is None:
            whole, gained = self.solver.program, slice(self._own_rows, None)
            rows = Rows(whole.matrix[gained], whole.row_lower[gained])
        matrix = rows.matrix
        of_integers = matrix.data[np.append(self.program.integer, False)[np.minimum(matrix.indices, self.size)]]
        return self._unit * float(np.abs(np.append(of_integers, rows.lower)).max(initial=0.0))

    def dense_cuts(self) -> DenseCuts | None:
        """Those of the present θs, or None if one of them has no cut of its own yet."""
        whole = self.solver.program
        in_x, in_thetas = whole.matrix[:, : self.size].toarray(), whole.matrix[:, self.size :]
        number, lengths = np.full(self._columns - self.size, -1), np.diff(in_thetas.indptr)
        number[self._leaves - self.size] = np.arange(len(self._leaves))
        cuts = np.flatnonzero(lengths == 1)
        theta = number[in_thetas.indices[in_thetas.indptr[cuts]]]
        cuts, theta, own = cuts[theta >= 0], theta[theta >= 0], lengths == 0
        if len(np.unique(theta)) < len(self._leaves):
            return None
        slopes, intercepts = -self._unit * in_x[cuts], self._unit * whole.row_lower[cuts]
        return DenseCuts(slopes, intercepts, theta, in_x[own], whole.row_lower[own], whole.row_upper[own])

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

    def add_optimality(self, cuts: Cuts, groups: Integers) -> None:
        """Add `θ >= cut` for these groups, which have a cut each."""
        if not len(groups):
            return
        is_big = self._big_slopes(cuts, self._usual_cost)
        self._add_cuts(cuts, is_big, np.full(len(groups), 1 / self._unit), self._leaves[groups])
        self._counts.optimality_cuts += len(groups)
        if not self.bounds_recourse:
            self._covered[groups[~is_big.any(axis=1)]] = True
            self._price_thetas()

    def count_every_theta(self) -> None:
        """Give the θs their costs though some have no cut yet, for a search that copes with an unbounded master."""
        self._covered[:] = True
        self._price_thetas()

    def add_feasibility(self, cuts: Cuts) -> None:
        """Add `0 >= cut` for each."""
        if len(cuts):
            is_big = self._big_slopes(cuts, QUANTITY)
            size = np.abs(cuts.slopes).max(axis=1, initial=0.0, where=~is_big)
            scale = 1 / np.minimum(np.where(size > 0, size, cuts.values), cuts.values / _LEAST_VIOLATION)
            self._add_cuts(cuts, is_big, scale, None)
            self._counts.feasibility_cuts += len(cuts)

    def split(self, parents: Integers) -> None:
        """Follow a refinement: `parents` names the earlier group of each group."""
        parts = np.flatnonzero(np.bincount(parents)[parents] > 1)
        split, row = np.unique(parents[parts], return_inverse=True)
        old, self._leaves, self._covered = self._leaves[split], self._leaves[parents], self._covered[parents]
        if len(parts):
            self._leaves[parts] = self.solver.add_free_columns(len(parts))
            values = np.append(np.ones(len(split)), -np.ones(len(parts)))
            positions = np.append(np.arange(len(split)), row), np.append(old, self._leaves[parts])
            self._add_rows(
                csr_array((values, positions), shape=(len(split), self._columns)), *np.zeros((2, len(split)))
            )

    @property
    def cuts(self) -> int:
        return len(self._idle) - self._own_rows

    def idle_cuts(self, solves: int) -> Flags:
        """Which rows are optimality cuts that have had no dual for more than this many solves."""
        return (self._idle > solves) & self._droppable

    def drop_cuts(self, rows: Flags) -> None:
        self.solver.delete_rows(rows)
        self._idle, self._droppable = self._idle[~rows], self._droppable[~rows]

    @contextmanager
    def holding_cuts(self) -> Iterator[None]:
        """While the solver is searching, cuts go to `new_cuts`; afterwards they become rows."""
        held = self._held = []
        try:
            yield
        finally:
            self._held, self._new = None, []
            if rows := _joined(held):
                self._add_rows(rows.matrix, rows.lower, np.full(len(rows.lower), np.inf))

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
        return _joined(new)

    def state(self) -> MasterState:
        held, whole, gained = self._held or [], self.solver.program, slice(self._own_rows, None)
        rows = sparse.vstack([whole.matrix[gained], *(part.matrix for part in held)], format="csr")
        lower = np.concatenate([whole.row_lower[gained], *(part.lower for part in held)])
        upper = np.concatenate([whole.row_upper[gained], *(np.full(len(part.lower), np.inf) for part in held)])
        return MasterState(rows, lower, upper, self._roots, self._leaves, self._covered, self._unit)

    def restore(self, state: MasterState) -> None:
        """Take over a state, in a new master that was made with `state.roots` groups."""
        state = state.in_units(np.ones(self.size), self._unit)
        self.solver.add_free_columns(state.rows.shape[1] - self._columns)
        self._leaves, self._covered = state.leaves, state.covered
        self._add_rows(state.rows, state.lower, state.upper)
        self._price_thetas()

    def inherit_feasibility(self, other: "Master") -> None:
        """Take over the feasibility cuts of a master of the same first stage."""
        state = other.state()
        cuts = np.flatnonzero(np.diff(state.rows[:, self.size :].indptr) == 0)
        self._add_rows(state.rows[cuts][:, : self.size], state.lower[cuts], state.upper[cuts])
        self._counts.feasibility_cuts += len(cuts)

    @property
    def _columns(self) -> int:
        return len(self.solver.program.cost)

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
            self._idle = np.where(solution.duals == 0, self._idle + 1, 0)
        return solution

    def _descends_within(self, box: Box) -> bool:
        """Whether the first stage alone is unbounded. If not, neither is the master, however steep its cuts."""
        alone = replace(self.program.relaxed(), lower=box[0], upper=box[1])
        return self._solvers.load(alone).solve().outcome == Outcome.UNBOUNDED

    def _price_thetas(self) -> None:
        if self.bounds_recourse:
            self.solver.set_costs(self.size + np.arange(self._roots), np.full(self._roots, self._unit))

    def _big_slopes(self, cuts: Cuts, usual: float) -> Flags:
        """Those that dwarf their cut's value, or the `usual` one."""
        is_big = np.zeros(cuts.slopes.shape, dtype=bool)
        if self.program.integer.any():
            is_big = np.abs(cuts.slopes) > np.outer(np.abs(cuts.values) + usual, self._big_ratios)
            self.has_big_slopes |= bool(is_big.any())
        return is_big

    def _add_cuts(self, cuts: Cuts, is_big: Flags, scale: Floats, thetas: Integers | None) -> None:
        new = kept = self._as_rows(cuts, is_big, scale, thetas)
        if len(new.big):
            ordinary = ~is_big.any(axis=1)
            kept = Rows(new.matrix[ordinary], new.lower[ordinary])
        if self._held is None:
            self._add_rows(kept.matrix, kept.lower, np.full(len(kept.lower), np.inf))
        else:
            self._new.append(new)
            self._held += [kept] * self._keeps_cuts
            self.kept += len(kept.lower) * self._keeps_cuts

    def _as_rows(self, cuts: Cuts, is_big: Flags, scale: Floats, thetas: Integers | None) -> Rows:
        slopes, values = cuts.slopes * scale[:, None], cuts.values * scale
        row, column = np.nonzero(is_big)
        big = BigTerms(row, column, -slopes[row, column], cuts.point[column])
        slopes[row, column] = 0.0
        sizes = np.abs(slopes)
        # The solver would drop these itself, and so move the cut's value at its point.
        slopes[sizes <= _NOISE * np.clip(sizes.max(axis=1, initial=0.0), 1.0, _LARGEST_NOISY)[:, None]] = 0.0
        lower = values - slopes @ cuts.point - _ROUNDING * (np.abs(values) + sizes @ np.abs(cuts.point))
        row, column = np.nonzero(slopes)
        values = -slopes[row, column]
        if thetas is not None:
            row, column = np.append(row, np.arange(len(cuts))), np.append(column, thetas)
            values = np.append(values, np.ones(len(cuts)))
        return Rows(csr_array((values, (row, column)), shape=(len(cuts), self._columns)), lower, big)

    def _add_rows(self, rows: csr_array, lower: Floats, upper: Floats) -> None:
        self.solver.add_rows(rows, lower, upper)
        has_theta = np.diff(np.append(0, np.cumsum(rows.indices >= self.size))[rows.indptr]) > 0
        self._droppable = np.append(self._droppable, has_theta & (lower < upper))
        self._idle = np.append(self._idle, np.zeros(len(lower), dtype=np.int64))


def _joined(parts: list[Rows]) -> Rows | None:
    if len(parts) <= 1:
        return parts[0] if parts else None
    big, starts = BigTerms(), np.cumsum([0, *(len(part.lower) for part in parts)])
    for part, start in zip(parts, starts, strict=False):
        big = big.followed_by(part.big, start)
    matrix = sparse.vstack([part.matrix for part in parts], format="csr")
    return Rows(matrix, np.concatenate([part.lower for part in parts]), big)
