"""The ways to see how good a policy is, each within a share of the training's effort and of the time limit."""

import time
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
from smps_adaptive.sddp.settling import settle
from smps_adaptive.sddp.training import Trainer

# Parts of a time limit: when the inner bound begins and ends, and when the last simulation does.
PROVING, PROVEN, JUDGING_LAST, JUDGED = 0.65, 0.88, 0.9, 0.97

_TOLERANCE, _SETTLED = 1e-3, 0.1  # Parts of the gap, for all periods together.
_SIMULATED_EFFORT = 2.0  # A solve on a path has no neighbour to start from.
_SETTLING_SHARE, _LEAST_SETTLING = 0.1, 100_000


class Trials:
    """`trainer` is this process's."""

    def __init__(self, nest: Nest, trainer: Trainer, equipment: Equipment) -> None:
        task = nest.task
        assert task.sampling
        self._nest, self._trainer, self._equipment, self._record = nest, trainer, equipment, task.record
        self.gap, self._seed, self._streams = task.sampling.gap, task.sampling.seed, 0
        self.inner = InnerBound(nest, trainer.deciders, equipment, task.policies.paths.most_dimensions)
        self._trained, self._iterations = 0.0, 0

    @contextmanager
    def training(self) -> Iterator[None]:
        before = self._equipment.effort
        yield
        self._trained, self._iterations = self._trained + self._equipment.effort - before, self._iterations + 1

    @property
    def effort(self) -> float:
        """Of the training, with that before a checkpoint."""
        return self._trained * self._record.counts.iterations / max(self._iterations, 1)

    def paths_for(self, effort: float) -> int:
        return int(effort / (_SIMULATED_EFFORT * len(self._nest.periods)))

    def seconds_until(self, share: float) -> float:
        return share * self._record.stopper.time_limit - self._record.stopper.elapsed

    def allowed(self, other: float = np.inf) -> float:
        """The absolute gap, at the bound or at an `other` value that is nearer to 0."""
        return Bounds(self.gap).tolerance(min(abs(self._record.bounds.lower), abs(other)))

    @property
    def tolerance(self) -> float:
        """By which a period's solve may fall short of its cuts."""
        return _TOLERANCE * self.allowed() / len(self._nest.periods)

    def simulate(
        self, x: Floats, paths: int, is_enough: Callable[[float, float], bool] = lambda *_: False
    ) -> Judgement:
        """Infeasible paths are learnt from, as training may take long to meet them."""
        record, left = self._record, self.seconds_until(JUDGED)

        def is_over(mean: float, half_width: float) -> bool:
            nonlocal left
            left, batch = self.seconds_until(JUDGED), left - self.seconds_until(JUDGED)
            return is_enough(mean, half_width) or left < 2 * batch

        judgement = judge(self._nest, self._trainer.deciders, x, paths, self._random(), self.tolerance, is_over)
        record.estimates.append(judgement.estimate)
        self._trainer.learn(judgement.failed, 0, self.tolerance, record.counts)
        return judgement

    def prove(self, x: Floats, share: float, until: float = PROVEN) -> None:
        """By the inner bound."""
        first, seconds = self._nest.task.form.first, self.seconds_until(until)
        if seconds > 0 and first.allows(x):
            with suppress(SolverError):  # The solve can do without this bound.
                cost = self.inner.after(x, share * self.effort, self._random(), self.tolerance, seconds)
                self._record.bounds.offer(Incumbent(first.objective(x) + cost, x))

    def settle(self, x: Floats) -> None:
        """Before a verdict, go through the tree by its outcomes and not by their probabilities."""
        bounds, effort = self._record.bounds, max(_SETTLING_SHARE * self.effort, _LEAST_SETTLING)
        allowed = bounds.tolerance(bounds.lower) if bounds.closed else _SETTLED * self.allowed()
        state, tolerance = self._nest.root.state_of(x), allowed / len(self._nest.periods)
        self._record.advance("looking at rare outcomes")
        deadline = time.monotonic() + self.seconds_until(JUDGING_LAST)
        settle(self._trainer, state, tolerance, effort, self._random(), self._record.counts, deadline)

    def _random(self) -> np.random.Generator:
        self._streams += 1
        return np.random.default_rng((self._seed, JUDGING, self._record.counts.iterations, self._streams))
