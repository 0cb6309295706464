"""Where to cut next, and when a point deserves a pass over all scenarios."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from smps_adaptive.backends.protocol import Outcome, Solution
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Master, Trial
from smps_adaptive.decomposition.verdicts import Descent, Infeasible
from smps_adaptive.errors import SolverError
from smps_adaptive.model.types import Floats
from smps_adaptive.stopping import Stopped

FAR_RADIUS, NEAR_RADIUS = 0.2, 0.02  # About how far off the mean scenario's optimum is, and a sample's or the user's.
_SUSPICIOUS_RADIUS, _LARGEST_RADIUS = 1e3, 1e13  # Optima are seldom so far off; and no digits are left so far out.
# Linderoth and Wright's: the parts of the promised decrease that move the centre and grow the box, and when to shrink.
_ENOUGH_DECREASE, _GOOD_DECREASE = 1e-4, 0.5
_NULL_STEPS, _FAR_WORSE, _MOST_SHRINKING = 3, 3.0, 4.0
_COARSE_ACCURACY = 0.03  # Of the cells' own error. Minimising them more closely than that is wasted.
_NEGLIGIBLE_ERROR = 0.2  # Of the gap to close. A model so exact deserves a far larger box.
_RETREAT = 0.75  # After an infeasible trial: gently, as its cut may be all that was missing.
_LEAST_RADIUS = 1e-9  # The solver's tolerance.


class Stabiliser(Protocol):
    def propose(self) -> Trial:
        """Solve the master for the next point, and raise the lower bound if the solve proves one."""

    def observe(self, trial: Trial, estimate: float, exact: bool) -> None:
        """Learn the objective at a trial, as the cells estimate it or exactly."""

    def candidate(self, trial: Trial, separated: bool) -> Trial | None:
        """The point to solve all scenarios at now, if any. `separated` says whether the cells cut the trial off."""

    def verified(self, point: Floats, value: float) -> None:
        """Learn the exact objective at the candidate."""


def solve_freely(master: Master, bounds: Bounds) -> Solution:
    """Solve the master without a box, which gives a lower bound unless it is unbounded."""
    solution = master.solve()
    if solution.outcome == Outcome.INFEASIBLE:
        raise Infeasible
    if solution.outcome == Outcome.OPTIMAL and master.bounds_recourse:
        bounds.raise_lower(solution.bound)
    return solution


def look_for_bound(master: Master, bounds: Bounds) -> None:
    """The same where the next step does not depend on it. Solvers may fail on an early master, which is unbounded."""
    with suppress(SolverError):
        solve_freely(master, bounds)


@dataclass(frozen=True, eq=False)
class Position:
    """A trust region's box, the objective at its centre, and the best point whose objective is exact."""

    centre: Floats
    radius: float
    value: float = np.inf
    exact: bool = False
    best: Floats | None = None
    best_value: float = np.inf


class TrustRegion:
    """Keeps each step in a box around the best point so far, after Linderoth and Wright.

    The box has half-widths `radius * scale`. It is never part of a claimed bound. When it grows very large,
    `rule_out_descent` is called once, and raises if the problem itself is unbounded.
    """

    def __init__(
        self, master: Master, bounds: Bounds, position: Position, scale: Floats, rule_out_descent: Callable[[], None]
    ) -> None:
        self.master, self.bounds, self.position, self.scale = master, bounds, position, scale
        self._rule_out_descent: Callable[[], None] | None = rule_out_descent
        self._promised = np.inf  # The decrease that the master promised for the last trial, if it was boxed.
        self._null_steps = 0
        self._proposals, self._next_bound = 0, 1

    def propose(self) -> Trial:
        master, bounds = self.master, self.bounds
        self._proposals += 1
        if self._proposals >= self._next_bound and master.bounds_recourse:
            self._next_bound = 2 * self._proposals
            look_for_bound(master, bounds)
        while True:
            at = self.position
            lower = np.maximum(master.program.lower, at.centre - at.radius * self.scale)
            upper = np.minimum(master.program.upper, at.centre + at.radius * self.scale)
            solution = master.suggest((lower, upper))
            if solution.outcome == Outcome.UNBOUNDED:
                raise Descent  # Along columns that the second stage does not see.
            if solution.outcome == Outcome.OPTIMAL:
                trial = master.trial(solution.values, solution.objective)
                self._promised = at.value - trial.value
                slope = solution.reduced_costs[: master.size]
                confined = ((slope > 0) & (lower > master.program.lower)) | (slope < 0) & (upper < master.program.upper)
                if not confined.any():
                    bounds.raise_lower(master.global_bound(solution))
                is_settled = at.exact and self._promised <= bounds.tolerance(at.value) / 2 and not bounds.closed
                if is_settled and solve_freely(master, bounds).outcome == Outcome.UNBOUNDED:
                    self._grow(2.0)  # Within this box, no cut is violated enough to be added.
                return trial
            solve_freely(master, bounds)
            self._grow(2.0)

    def follow(self, point: Floats | None) -> None:
        """Another policy has chosen the next trial. The box takes the size of its step to `point`, if that is given."""
        self._promised = np.inf
        if point is not None:
            self._set_radius(min(float((np.abs(point - self.position.centre) / self.scale).max()), 1.0))

    def observe(self, trial: Trial, estimate: float, exact: bool) -> None:
        at, promised = self.position, self._promised
        decrease = at.value - estimate
        if estimate == np.inf:
            self._set_radius(_RETREAT * at.radius)
        elif np.isfinite(promised):
            self._resize(trial, decrease)
        if at.value == np.inf or decrease > (_ENOUGH_DECREASE * max(promised, 0.0) if np.isfinite(promised) else 0.0):
            self.position, self._null_steps = replace(self.position, centre=trial.point, value=estimate, exact=exact), 0
        if exact and estimate < at.best_value:
            self.position = replace(self.position, best=trial.point, best_value=estimate)

    def _resize(self, trial: Trial, decrease: float) -> None:
        """Grow where the model held up to the edge. Shrink only after steps that were far worse than promised."""
        at, promised = self.position, self._promised
        at_edge = (np.abs(trial.point - at.centre) >= 0.99 * at.radius * self.scale).any()
        if promised - decrease <= _NEGLIGIBLE_ERROR * self.bounds.tolerance(at.value):
            self._grow(4.0 if at_edge else 1.0)
        elif decrease >= _GOOD_DECREASE * promised:
            self._grow(2.0 if at_edge else 1.0)
        elif decrease < 0 < promised:
            self._null_steps += 1
            overshoot = -decrease / promised
            if overshoot > _FAR_WORSE or (overshoot > 1 and self._null_steps >= _NULL_STEPS):
                self._set_radius(at.radius / min(overshoot, _MOST_SHRINKING))
                self._null_steps = 0

    def candidate(self, trial: Trial, separated: bool) -> Trial | None:
        at = self.position
        if at.exact or at.value == np.inf:
            return None
        unexplained = max(_COARSE_ACCURACY * (at.best_value - at.value), self.bounds.tolerance(at.value) / 2)
        return Trial(at.centre) if not separated or self._promised <= unexplained else None

    def verified(self, point: Floats, value: float) -> None:
        at = self.position
        best, value = (point, value) if value < at.best_value else (at.best, at.best_value)
        self.position = Position(point if best is None else best, at.radius, value, best is not None, best, value)

    def _set_radius(self, radius: float) -> None:
        self.position = replace(self.position, radius=max(radius, _LEAST_RADIUS))

    def _grow(self, factor: float) -> None:
        self._set_radius(factor * self.position.radius)
        if self.position.radius > _SUSPICIOUS_RADIUS and self._rule_out_descent:
            check, self._rule_out_descent = self._rule_out_descent, None
            check()
        if self.position.radius > _LARGEST_RADIUS:
            raise Stopped("stalled")


class Unstabilised:
    """The paper's rule: go to the master's optimum. A box serves only while the master is unbounded."""

    def __init__(self, box: TrustRegion) -> None:
        self._master, self._bounds, self._box = box.master, box.bounds, box
        self._boxed = False

    def propose(self) -> Trial:
        solution = solve_freely(self._master, self._bounds)
        self._boxed = solution.outcome == Outcome.UNBOUNDED
        if self._boxed:
            return self._box.propose()
        self._box.follow(None)
        return self._master.trial(solution.values, solution.objective)

    def observe(self, trial: Trial, estimate: float, exact: bool) -> None:
        self._box.observe(trial, estimate, exact)

    def candidate(self, trial: Trial, separated: bool) -> Trial | None:
        if self._boxed:
            return self._box.candidate(trial, separated)
        return None if separated else trial

    def verified(self, point: Floats, value: float) -> None:
        self._box.verified(point, value)
