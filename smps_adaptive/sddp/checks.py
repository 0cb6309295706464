"""When a solve that samples its paths has converged, and when it gives up.

A small pilot simulation comes now and then. Only if that looks good, and the bound has calmed down, does a large one
on new paths decide. Under a risk measure a mean says nothing, and the inner bound decides.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from smps_adaptive.decomposition.bounds import Bounds, Incumbent
from smps_adaptive.errors import SolverError
from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.nest import Nest
from smps_adaptive.sddp.inner import InnerBound
from smps_adaptive.sddp.judging import Judgement, judge
from smps_adaptive.sddp.path_solver import Equipment
from smps_adaptive.sddp.paths import JUDGING
from smps_adaptive.sddp.training import Trainer
from smps_adaptive.stopping import Stopped

_FIRST_CHECK, _CHECK_GROWTH = 8, 1.5  # In iterations.
_LEAST_PILOT, _PILOT_SHARE = 128, 0.04  # Paths, and its part of the training's effort.
_SIMULATED_EFFORT = 2.0  # A solve on a path has no neighbour to start from.
_INNER_SHARE = 0.5  # Of the training's effort.
# These are parts of the gap. A bound is calm if it rose by less in the later half of the iterations.
_TOLERANCE, _HALF_WIDTH, _STILL, _CALM_EARLY, _CALM_LATER = 1e-3, 1 / 3, 1e-3, 1 / 20, 1 / 5
_MOST_DOUBLINGS = 4  # Of the effort. A solve gives up if the gap looks further off.
# Parts of a time limit: when the inner bound begins and ends, and when the last simulation does.
_PROVING, _PROVEN, _JUDGING, _JUDGED = 0.65, 0.88, 0.9, 0.97


class Checks:
    """`trainer` is this process's."""

    def __init__(self, nest: Nest, trainer: Trainer, equipment: Equipment) -> None:
        task = nest.task
        assert task.sampling
        self._nest, self._trainer, self._equipment, self._use = nest, trainer, equipment, task.policies.paths
        self._record, self._gap, self._seed = task.record, task.sampling.gap, task.sampling.seed
        self._inner = InnerBound(nest, trainer.deciders, equipment, self._use.most_dimensions)
        self._has_risk, self._streams = task.form.risk is not None, 0
        self._next, self._trained, self._iterations = self._record.counts.iterations + _FIRST_CHECK, 0.0, 0
        self._pilot: Judgement | None = None
        self._tried = 0.0  # The effort when it last tried for a verdict,
        self._missing = np.inf  # and what was missing then.
        self._has_proof_in_time = False

    @property
    def tolerance(self) -> float:
        """By which a period's solve may fall short of its cuts."""
        return _TOLERANCE * self._allowed() / len(self._nest.periods)

    @property
    def is_due(self) -> bool:
        return self._record.counts.iterations >= self._next

    @property
    def is_late(self) -> bool:
        return self._seconds_until(_PROVING) <= 0

    @contextmanager
    def training(self) -> Iterator[None]:
        before = self._equipment.effort
        yield
        self._trained, self._iterations = self._trained + self._equipment.effort - before, self._iterations + 1

    def pilot(self, x: Floats) -> bool:
        """Says whether the policy's states merge, so that a walk may be tried."""
        self._next = math.ceil(_CHECK_GROWTH * self._record.counts.iterations)
        paths = max(self._paths_for(_PILOT_SHARE * self._effort), _LEAST_PILOT)
        self._pilot = self._judged(x, paths, lambda *_: self._seconds_until(_JUDGING) <= 0)
        return self._pilot.states_merge

    def decide(self, x: Floats) -> None:
        """Raises `Stopped` if the solve is over without proof."""
        record, pilot, self._pilot = self._record, self._pilot, None
        if record.bounds.closed:
            return
        if pilot:
            self._by_proof(x) if self._has_risk else self._by_simulation(x, pilot)
        if self.is_late and not self._has_proof_in_time:
            self._has_proof_in_time = True
            self._prove(x, self._effort, _PROVEN)
        if self._seconds_until(_JUDGING) <= 0 and not record.bounds.closed:
            self._judged(x, 10**9, lambda *_: False, until=_JUDGED)
            self._end_if_converged(x)
            raise Stopped("time_limit")

    def conclude(self, x: Floats) -> None:
        """Say how good the policy is, as the solve may not go on."""
        self._prove(x, _INNER_SHARE * self._effort, _PROVEN)
        self._judged(x, max(self._paths_for(_INNER_SHARE * self._effort), self._use.least_simulated), lambda *_: False)
        self._end_if_converged(x, is_proven=True)

    def _by_simulation(self, x: Floats, pilot: Judgement) -> None:
        lower, estimate, allowed = self._record.bounds.lower, pilot.estimate, self._allowed()
        needed = self._use.least_simulated
        if pilot.deviation:
            needed = max(needed, int(min((2 * pilot.deviation / (_HALF_WIDTH * allowed)) ** 2, 1e15)))
        if is_still := self._rise <= _STILL * allowed:  # Training gains little, and the bound may be the optimum.
            self._prove(x, _PILOT_SHARE * self._effort, _PROVEN)
            if self._record.bounds.closed:
                return
        effort = (self._effort - self._tried) * (2**_MOST_DOUBLINGS if is_still else 1)
        affordable = max(self._paths_for(effort), self._use.least_simulated)
        most = lower + (1 - _HALF_WIDTH) * allowed
        missing = np.inf if estimate.infeasible_paths else estimate.mean - estimate.half_width - most
        is_early = self._record.counts.iterations < self._use.least_iterations / 2
        if missing <= 0 and needed <= affordable and self._rise <= allowed * (_CALM_EARLY if is_early else _CALM_LATER):
            self._tried = self._effort
            estimate = self._judged(x, needed, lambda mean, half: mean - 1.5 * half > most).estimate
            self._end_if_converged(x)
            missing = estimate.mean + min(estimate.half_width, _HALF_WIDTH * allowed) - lower - allowed
        is_out_of_reach = needed > self._paths_for(self._effort * 2**self._doublings) and self._rise <= allowed
        # The policy gains about as much as the bound does.
        if self._may_give_up and not (missing <= 2 * self._rise * self._doublings and not is_out_of_reach):
            self._give_up(x)

    def _by_proof(self, x: Floats) -> None:
        bounds = self._record.bounds
        if self._effort < 2 * self._tried or (self._rise > self._allowed() and not self._may_give_up):
            return
        self._tried = self._effort
        self._prove(x, _INNER_SHARE * self._effort, _PROVEN)
        if Bounds(self._gap, lower=bounds.lower, incumbent=bounds.incumbent).closed:
            self._judged(x, self._use.least_simulated, lambda *_: False)
            self._end_if_converged(x, is_proven=True)
            return
        earlier, self._missing = self._missing, bounds.upper - bounds.lower - self._allowed()
        if self._may_give_up and not self._missing <= (earlier - self._missing) * self._doublings < np.inf:
            self._give_up(x, is_proven=True)

    def _give_up(self, x: Floats, *, is_proven: bool = False) -> None:
        record, bounds = self._record, self._record.bounds
        if is_proven:
            self._judged(x, self._use.least_simulated, lambda *_: False)
        else:
            self.conclude(x)
        if bounds.closed:
            return
        estimate, gap = record.estimates[-1], bounds.gap
        if estimate.infeasible_paths:
            far = f"the policy is still infeasible on {estimate.infeasible_paths:,} of {estimate.paths:,} paths"
        elif self._has_risk:
            reason = f" with states of {self._inner.dimensions} or more dimensions"
            far = f"the proven gap is {gap:.2%}" if np.isfinite(gap) else f"no gap could be proven{reason}"
        elif bounds.lower == -np.inf:
            far = "no bound could be proven"
        else:
            end = estimate.mean + estimate.half_width
            gap = (
                (end - bounds.lower) / self._allowed(end) * self._gap
                if self._gap
                else (end - bounds.lower) / abs(end or 1)
            )
            far = f"the far end of the interval is {gap:.2%} from the bound"
        record.shortfall = f"{far}, and a gap of {self._gap:.2%} looks out of reach; with --time-limit it would go on"
        raise Stopped("stalled")

    def _end_if_converged(self, x: Floats, *, is_proven: bool = False) -> None:
        """It returns if the bounds have closed, as that is better still."""
        record, bounds, estimate = self._record, self._record.bounds, self._record.estimates[-1]
        if self._has_risk:
            has_converged = Bounds(self._gap, lower=bounds.lower, incumbent=bounds.incumbent).closed
        else:
            end = estimate.mean + estimate.half_width
            has_converged = estimate.paths >= self._use.least_simulated and end - bounds.lower <= self._allowed(end)
        if has_converged and not is_proven and not self._has_proof_in_time:
            self._prove(x, _INNER_SHARE * self._effort, _JUDGED)
        if has_converged and not bounds.closed:
            if bounds.crossed:
                raise SolverError("the bounds crossed")
            self._nest.root.confirm()
            record.note_iteration()
            raise Stopped("converged")

    def _judged(
        self, x: Floats, paths: int, is_enough: Callable[[float, float], bool], until: float = _JUDGED
    ) -> Judgement:
        """Infeasible paths are learnt from, as training may take long to meet them."""
        record, last = self._record, self._seconds_until(until)

        def is_over(mean: float, half: float) -> bool:
            nonlocal last
            last, batch = self._seconds_until(until), last - self._seconds_until(until)
            return is_enough(mean, half) or last < 2 * batch

        judgement = judge(self._nest, self._trainer.deciders, x, paths, self._random(), self.tolerance, is_over)
        record.estimates.append(judgement.estimate)
        self._trainer.learn(judgement.failed, 0, self.tolerance, record.counts)
        return judgement

    def _prove(self, x: Floats, effort: float, until: float) -> None:
        first, seconds = self._nest.task.form.first, self._seconds_until(until)
        if seconds > 0 and first.allows(x):
            with suppress(SolverError):  # The solve can do without this bound.
                cost = self._inner.after(x, effort, self._random(), self.tolerance, seconds)
                self._record.bounds.offer(Incumbent(first.objective(x) + cost, x))

    def _random(self) -> np.random.Generator:
        self._streams += 1
        return np.random.default_rng((self._seed, JUDGING, self._record.counts.iterations, self._streams))

    def _allowed(self, other: float = np.inf) -> float:
        """The absolute gap, at the bound or at an `other` value that is nearer to 0."""
        return Bounds(self._gap).tolerance(min(abs(self._record.bounds.lower), abs(other)))

    @property
    def _effort(self) -> float:
        """Of the training, with that before a checkpoint."""
        return self._trained * self._record.counts.iterations / max(self._iterations, 1)

    def _paths_for(self, effort: float) -> int:
        return int(effort / (_SIMULATED_EFFORT * len(self._nest.periods)))

    @property
    def _rise(self) -> float:
        """Of the bound, in the later half of the iterations."""
        record = self._record
        middle = record.history[(len(record.history) - 1) // 2]
        earlier = middle.lower_bound if record.factor > 0 else middle.upper_bound
        return np.inf if earlier is None else record.bounds.lower - earlier * record.factor

    @property
    def _doublings(self) -> float:
        return float(np.clip(np.log2(self._use.most_effort / self._effort), 0.0, _MOST_DOUBLINGS))

    @property
    def _may_give_up(self) -> bool:
        record, use = self._record, self._use
        has_limit = record.max_iterations is not None or math.isfinite(record.stopper.time_limit)
        has_tried = self._effort >= use.least_effort or not self.tolerance < self._rise < np.inf
        is_boxed = record.bounds.lower == -np.inf and self._nest.futures[0].cuts.counts.any()  # Its growth has an end.
        return not (has_limit or is_boxed) and record.counts.iterations >= use.least_iterations and has_tried

    def _seconds_until(self, share: float) -> float:
        return share * self._record.stopper.time_limit - self._record.stopper.elapsed
