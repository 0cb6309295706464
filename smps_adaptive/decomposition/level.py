"""The level method: cut at the nearest point at which the cuts promise a certain decrease.

A box's steps end in its corners, which are far away in many dimensions, and a large scenario pays for distance in
pivots. After Lemaréchal, Nemirovskii and Nesterov, but the decrease follows what the last steps have kept of it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from smps_adaptive.backends.projection import shortest
from smps_adaptive.decomposition.master import Master, Trial
from smps_adaptive.decomposition.metric import Metric
from smps_adaptive.decomposition.pool import CutKind
from smps_adaptive.decomposition.stabilisation import TrustRegion, look_for_bound
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats, Integers

_MOST_ROUNDS = 30  # Of the projection, each with the cuts that the last one violated.
_LENGTH = 10.0  # Keeps the θs' weight in the distance small, and the projection's numbers near 1.
_NEARLY_ACTIVE, _VIOLATED = 0.5, 1e-3  # Of a θ's share in the decrease.


@dataclass(frozen=True)
class LevelSteps:
    """The acceleration for large scenarios, whose pivots take nearly all of the time, and for a wide first stage."""

    least_wide: int = 150  # Linking columns. In so many dimensions a box takes several times as many steps.
    most_dimensions: int = 5000  # Columns and θs, in which the projection is dense. A box's step is no slower here.
    good: float = 0.5  # After a step that achieves this part of its decrease, the next is `growth` times as large.
    growth: float = 1.4  # A step into a shortage costs many times the pivots of a cautious one, there and back.
    bad: float = -1.0  # After a step that achieves less than this part, the next is half as large.
    near_gap: float = 0.1  # Under this gap, the lower bound says something of the decrease that is left.
    least_of_gap: float = 0.02
    most_of_gap: float = 0.5
    least_of_tolerance: float = 0.45
    steps_a_bound: int = 5
    most_steps_unbounded: int = 60


@dataclass(frozen=True, eq=False)
class DenseCuts:
    """The cuts `intercepts + slopes x`, each for its `theta`; and the `rows` of x alone, with their limits."""

    slopes: Floats
    intercepts: Floats
    theta: Integers
    rows: Floats
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def of(cls, master: Master) -> "DenseCuts | None":
        """Those of the present groups, or None if one of them has no cut of its own yet."""
        pool, first, present = master.pool, master.program, master.thetas.of_group
        group = np.full(len(master.thetas.parent), -1)
        group[present] = np.arange(len(present))
        is_row = pool.kind == CutKind.FEASIBILITY
        is_own = ~is_row & (group[pool.theta] >= 0)
        if len(np.unique(pool.theta[is_own])) < len(present):
            return None
        slopes = pool.slopes.toarray()
        rows = np.vstack([first.matrix.toarray(), -slopes[is_row]])
        lower = np.append(first.row_lower, pool.intercepts[is_row])
        upper = np.append(first.row_upper, np.full(is_row.sum(), np.inf))
        return cls(slopes[is_own], pool.intercepts[is_own], group[pool.theta[is_own]], rows, lower, upper)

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


class Level:
    """`box` keeps the centre, and takes the steps while there is no exact value or the projection fails.

    If it `recalls`, the metric first learns from the points at which the master's cuts were made.
    """

    def __init__(self, box: TrustRegion, policy: LevelSteps, *, recalls: bool = False) -> None:
        self._policy, self._recalls = policy, recalls
        self._box, self._master, self._bounds = box, box.master, box.bounds
        widest = box.scale[np.isfinite(box.scale)].max(initial=1.0)  # Columns that no scenario sees have no box.
        self._metric = Metric(np.minimum(box.scale, widest))
        self._is_exact, self._has_asked = False, False
        self._steps, self._decrease = 0, np.nan
        self._tried: Floats | None = None  # The last trial, if it was feasible and the metric has not yet seen it.
        self._previous: tuple[Floats, Floats] | None = None  # The centre before it, and the slope there.
        self._proposed: Floats | None = None

    def propose(self) -> Trial:
        at, trial = self._box.position, None
        is_known = self._is_exact and at.exact and at.value < np.inf
        if is_known and self._master.bounds_recourse and (cuts := DenseCuts.of(self._master)):
            self._learn(cuts)
            trial = self._level_trial(cuts)
        self._proposed = trial.point if trial else None
        if trial is None:
            return self._box.propose()
        self._box.follow(trial.point)
        return trial

    def observe(self, trial: Trial, estimate: float, exact: bool) -> None:
        if self._proposed is not None:
            policy, kept = self._policy, (self._box.position.value - estimate) / self._decrease
            self._decrease *= policy.growth if kept > policy.good else 0.5 if kept < policy.bad else 1.0
        self._is_exact, self._tried = exact, trial.point if estimate < np.inf else None
        self._box.observe(trial, estimate, exact)

    def candidate(self, trial: Trial, separated: bool) -> Trial | None:
        """Large scenarios seldom share a cell, so they are asked at once, and not after their mean is minimised."""
        if self._has_asked or self._box.position.value == np.inf:
            return self._box.candidate(trial, separated)
        self._has_asked = True
        return Trial(self._box.position.centre)

    def verified(self, point: Floats, value: float) -> None:
        self._box.verified(point, value)

    def _learn(self, cuts: DenseCuts) -> None:
        if not self._previous and self._recalls:
            points = {id(point): point for point in self._master.pool.points if point is not None}.values()
            for (before, slope), (after, later) in pairwise((point, cuts.slope_at(point)) for point in points):
                self._metric.learn(after - before, later - slope)
        if self._tried is not None and self._previous:
            self._metric.learn(self._tried - self._previous[0], cuts.slope_at(self._tried) - self._previous[1])
        self._previous = self._box.position.centre, cuts.slope_at(self._box.position.centre)

    def _level_trial(self, cuts: DenseCuts) -> Trial | None:
        at, bounds, master, policy = self._box.position, self._bounds, self._master, self._policy
        if np.isnan(self._decrease):
            self._decrease = at.radius / 2 * max(abs(at.value), float(np.abs(master.program.cost) @ np.abs(at.centre)))
        self._steps += 1
        if self._steps > policy.most_steps_unbounded and bounds.lower == -np.inf:
            return None  # The box can tell an unbounded problem.
        for is_second_try in (False, True):
            if is_second_try or self._steps % policy.steps_a_bound == 0:
                look_for_bound(master, bounds)
            if bounds.closed:
                return Trial(at.centre)
            gap = at.value - bounds.lower
            of_gap = policy.least_of_gap * gap if bounds.gap < policy.near_gap else 0.0
            least = max(of_gap, policy.least_of_tolerance * bounds.tolerance(at.value))
            self._decrease = min(max(self._decrease, least), policy.most_of_gap * gap)
            if self._decrease > 0 and (point := self._project(cuts)) is not None:
                thetas = cuts.values_at(point)[cuts.active_at(point)]
                is_new = self._proposed is None or not np.array_equal(point, self._proposed)
                value = master.program.objective(point) + thetas.sum()
                return Trial(point, thetas, value, at.value - policy.bad * self._decrease) if is_new else None
        return None

    def _project(self, cuts: DenseCuts) -> Floats | None:
        """Each θ is counted from its cut at the centre, so that slopes which cancel there do not enter the numbers.

        The cuts that were far from active at the centre and at the last trial come in only once they are violated.
        """
        program, centre, decrease = self._master.program, self._box.position.centre, self._decrease
        values, active = cuts.values_at(centre), cuts.active_at(centre)
        slope, count = program.cost + cuts.slopes[active].sum(axis=0), len(active)
        axes = self._metric.axes()
        if not (steepness := np.linalg.norm(slope @ axes)) > 0:
            return None
        axes *= _LENGTH * decrease / steepness
        turns = (cuts.slopes - cuts.slopes[active][cuts.theta]) / decrease
        errors = (values[active][cuts.theta] - values) / decrease
        level = (self._box.position.value - program.objective(centre) - values[active].sum()) / decrease - 1
        activity, (lower, upper) = np.append(centre, cuts.rows @ centre), cuts.limits(program)
        fixed = np.vstack([axes, cuts.rows @ axes, slope @ axes / decrease])
        lower, upper = np.append(lower - activity, -np.inf), np.append(upper - activity, level)
        last = cuts.values_at(tried := centre if self._proposed is None else self._proposed)
        below = (last[cuts.active_at(tried)][cuts.theta] - last) / decrease
        added = np.minimum(errors, below) < _NEARLY_ACTIVE / count
        added[active] = False
        used, turned = np.empty(0, dtype=np.int64), np.empty((0, len(centre)))
        for _ in range(_MOST_ROUNDS):
            used, turned = np.append(used, np.flatnonzero(added)), np.vstack([turned, turns[added] @ axes])
            thetas, own = np.unique(cuts.theta[used], return_inverse=True)  # The others stay on their active cuts.
            matrix = np.pad(np.vstack([fixed, turned]), ((0, len(thetas)), (0, len(thetas))))
            matrix[len(fixed) - 1, len(centre) :] = _LENGTH
            matrix[np.arange(len(fixed), len(matrix)), len(centre) + np.append(own, np.arange(len(thetas)))] = -_LENGTH
            ends = np.append(errors[used], np.zeros(len(thetas)))
            found = shortest(matrix, np.append(lower, np.full(len(ends), -np.inf)), np.append(upper, ends))
            if found is None:
                return None
            step, rises = axes @ found[: len(centre)], np.bincount(thetas, _LENGTH * found[len(centre) :], count)
            added = turns @ step - errors - rises[cuts.theta] > _VIOLATED / count
            added[used] = False
            if not added.any():
                point = program.within_bounds(centre + step)
                return point if program.allows(point) else None
        return None
