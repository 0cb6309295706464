"""When a solve that samples its paths has converged, and when it gives up.

A small pilot simulation comes now and then. Only if that looks good, and the bound has calmed down, does a large one
on new paths decide. Under a risk measure a mean says nothing, and the inner bound decides.
"""

import math

import numpy as np

from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.estimate import Estimate
from smps_adaptive.errors import SolverError
from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.nest import Nest
from smps_adaptive.sddp.judging import Judgement
from smps_adaptive.sddp.trials import JUDGED, JUDGING_LAST, PROVING, Trials
from smps_adaptive.stopping import Stopped

_FIRST_CHECK, _CHECK_GROWTH = 8, 1.5  # In iterations.
_LEAST_PILOT = 128  # Paths.
_SMALL, _LARGE = 0.04, 0.5  # Shares of the training's effort.
# These are parts of the gap. A bound is still or calm if it rose by less in the later half of the iterations.
_HALF_WIDTH, _STILL, _CALM_EARLY, _CALM_LATER = 1 / 3, 1e-3, 1 / 20, 1 / 5
_MOST_DOUBLINGS = 4  # Of the effort. A solve gives up if the gap looks further off.
_COUNTLESS = 10**15  # Paths.


class Checks:
    """Its methods raise `Stopped` once the solve is over without proof. They return if the bounds have closed."""

    def __init__(self, nest: Nest, trials: Trials) -> None:
        self._nest, self._trials, self._record, self._use = nest, trials, nest.task.record, nest.task.policies.paths
        self._has_risk, self._next = nest.task.form.risk is not None, self._record.counts.iterations + _FIRST_CHECK
        self._tried = 0.0  # The effort when it last tried for a verdict,
        self._missing = np.inf  # and what the proven gap was then too large by.
        self._has_last_proof = False

    def pilot_if_due(self, x: Floats) -> Judgement | None:
        if (iterations := self._record.counts.iterations) < self._next:
            return None
        self._next, trials = math.ceil(_CHECK_GROWTH * iterations), self._trials
        paths = max(trials.paths_for(_SMALL * trials.effort), _LEAST_PILOT)
        return trials.simulate(x, paths, lambda *_: trials.seconds_until(JUDGING_LAST) <= 0)

    def decide(self, x: Floats, pilot: Judgement | None) -> None:
        trials, bounds = self._trials, self._record.bounds
        if pilot and not bounds.closed:
            self._by_proof(x) if self._has_risk else self._by_simulation(x, pilot)
        if trials.seconds_until(PROVING) <= 0 and not (self._has_last_proof or bounds.closed):
            self._has_last_proof = True
            trials.prove(x, 2 * _LARGE)
        if trials.seconds_until(JUDGING_LAST) <= 0 and not bounds.closed:
            trials.simulate(x, _COUNTLESS)
            self._end_if_converged(x)
            raise Stopped("time_limit")

    def conclude(self, x: Floats) -> None:
        """Say how good the policy is, as the solve may not go on."""
        trials, self._has_last_proof = self._trials, True
        trials.prove(x, _LARGE)
        if self._has_risk and self._is_proven:
            self._end_by_proof()
        elif not self._record.bounds.closed:
            trials.simulate(x, max(trials.paths_for(_LARGE * trials.effort), self._use.least_simulated))
            self._end_if_converged(x)

    def follow_incumbent(self) -> None:
        """A proof is for the first stage that it began with, so that becomes the policy's."""
        incumbent = self._record.bounds.incumbent
        assert incumbent
        self._nest.decision = incumbent.x
        self._trials.settle(incumbent.x)
        self._trials.simulate(incumbent.x, self._use.least_simulated)

    def _by_simulation(self, x: Floats, pilot: Judgement) -> None:
        trials, allowed, needed = self._trials, self._trials.allowed(), self._use.least_simulated
        if pilot.deviation:
            needed = max(needed, int(min((2 * pilot.deviation / (_HALF_WIDTH * allowed)) ** 2, _COUNTLESS)))
        if is_still := self._rise <= _STILL * allowed:  # Training gains little, and the bound may be the optimum.
            trials.prove(x, _SMALL)
            if self._record.bounds.closed:
                return
        effort = (trials.effort - self._tried) * (2**_MOST_DOUBLINGS if is_still else 1)
        affordable = max(trials.paths_for(effort), self._use.least_simulated)
        lower, estimate, room = self._record.bounds.lower, pilot.estimate, (1 - _HALF_WIDTH) * allowed
        missing = np.inf if estimate.infeasible_paths else abs(estimate.mean - lower) - estimate.half_width - room
        is_early = self._record.counts.iterations < self._use.least_iterations / 2
        if missing <= 0 and needed <= affordable and self._rise <= allowed * (_CALM_EARLY if is_early else _CALM_LATER):
            self._tried = trials.effort
            trials.settle(x)
            estimate = trials.simulate(x, needed, lambda mean, half: mean - 1.5 * half > lower + room).estimate
            self._end_if_converged(x)
            missing = abs(estimate.mean - lower) + min(estimate.half_width, _HALF_WIDTH * allowed) - allowed
        is_too_noisy = needed > trials.paths_for(trials.effort * 2**self._doublings) and self._rise <= allowed
        # The policy gains about as much as the bound does.
        is_in_reach = missing <= 2 * self._rise * self._doublings and not is_too_noisy
        if self._may_give_up and not (is_in_reach or self._record.bounds.closed):
            trials.settle(x)
            self.conclude(x)
            self._give_up()

    def _by_proof(self, x: Floats) -> None:
        trials, bounds = self._trials, self._record.bounds
        if trials.effort < 2 * self._tried or (self._rise > trials.allowed() and not self._may_give_up):
            return
        self._tried = trials.effort
        trials.prove(x, _LARGE)
        if self._is_proven:
            self._end_by_proof()
            return
        earlier, self._missing = self._missing, bounds.upper - bounds.lower - trials.allowed()
        if self._may_give_up and not self._missing <= (earlier - self._missing) * self._doublings < np.inf:
            trials.simulate(x, self._use.least_simulated)
            self._give_up()

    def _end_by_proof(self) -> None:
        if not self._record.bounds.closed:
            self.follow_incumbent()
            self._end_converged()

    def _end_if_converged(self, x: Floats) -> None:
        """By the last simulation or, under a risk measure, by the bounds."""
        estimate = self._record.estimates[-1]
        is_near = estimate.paths >= self._use.least_simulated and self._distance(estimate) <= 1
        if self._is_proven if self._has_risk else is_near:
            if not self._has_last_proof:
                self._trials.prove(x, _LARGE, JUDGED)
            self._end_converged()

    def _end_converged(self) -> None:
        if self._record.bounds.crossed:
            raise SolverError("the bounds crossed")
        if not self._record.bounds.closed:
            self._nest.root.confirm()
            self._record.note_iteration()
            raise Stopped("converged")

    def _give_up(self) -> None:
        record, gap = self._record, self._trials.gap
        bounds, estimate = record.bounds, record.estimates[-1]
        if bounds.closed:
            return
        if estimate.infeasible_paths:
            far = f"the policy is still infeasible on {estimate.infeasible_paths:,} of {estimate.paths:,} paths"
        elif bounds.lower == -np.inf:
            far = "no bound could be proven"
        elif self._has_risk and bounds.incumbent:
            far = f"the proven gap is {_percent(bounds.gap)}"
        elif self._has_risk:
            far = f"no gap could be proven with states of {self._trials.inner.dimensions} or more dimensions"
        elif estimate.mean + estimate.half_width < bounds.lower:
            far = "the simulation is better than the bound allows, so it has missed rare outcomes that matter"
        else:
            share = (abs(estimate.mean - bounds.lower) + estimate.half_width) / max(abs(bounds.lower), 1e-300)
            far = f"the far end of the interval is {_percent(share)} from the bound"
        advice = (
            f"the optimum is proven within {_percent(bounds.gap)}"
            if self._is_proven
            else "with --time-limit it would go on"
        )
        record.shortfall = f"{far}, and a gap of {_percent(gap)} looks out of reach; {advice}"
        raise Stopped("stalled")

    def _distance(self, estimate: Estimate) -> float:
        """From the bound to the far end of the interval, in gaps. That end is below it if rare costs were missed."""
        lower = self._record.bounds.lower
        if not np.isfinite(lower) or estimate.infeasible_paths:
            return np.inf
        end = estimate.mean + math.copysign(estimate.half_width, estimate.mean - lower)
        return abs(end - lower) / self._trials.allowed(end)

    @property
    def _is_proven(self) -> bool:
        """Whether the bounds are within the gap of sampled paths, which may be wider than that of an optimum."""
        bounds = self._record.bounds
        return Bounds(self._trials.gap, lower=bounds.lower, incumbent=bounds.incumbent).closed

    @property
    def _rise(self) -> float:
        """Of the bound, in the later half of the iterations."""
        record = self._record
        middle = record.history[(len(record.history) - 1) // 2]
        earlier = middle.lower_bound if record.factor > 0 else middle.upper_bound
        return np.inf if earlier is None else record.bounds.lower - earlier * record.factor

    @property
    def _doublings(self) -> float:
        return float(np.clip(np.log2(self._use.most_effort / self._trials.effort), 0.0, _MOST_DOUBLINGS))

    @property
    def _may_give_up(self) -> bool:
        record, use, trials = self._record, self._use, self._trials
        has_limit = record.max_iterations is not None or math.isfinite(record.stopper.time_limit)
        has_tried = trials.effort >= use.least_effort or not trials.tolerance < self._rise < np.inf
        is_boxed = record.bounds.lower == -np.inf and self._nest.futures[0].cuts.counts.any()  # Its growth has an end.
        return not (has_limit or is_boxed) and record.counts.iterations >= use.least_iterations and has_tried


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
