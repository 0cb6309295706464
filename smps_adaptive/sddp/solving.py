"""The loop of SDDP: train, and now and then see how good the policy is."""

from collections import deque
from contextlib import closing

import numpy as np

from smps_adaptive.decomposition.separation import SLACK
from smps_adaptive.methods.task import Task
from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.box import FIRST_SIZE
from smps_adaptive.multistage.nest import Nest, opened
from smps_adaptive.multistage.nested import grow_box
from smps_adaptive.multistage.walk import TooWide
from smps_adaptive.sddp.checks import Checks
from smps_adaptive.sddp.path_solver import Equipment
from smps_adaptive.sddp.training import Team, equipment_for
from smps_adaptive.sddp.trials import PROVING, Trials
from smps_adaptive.stopping import Stopped

_BOXED_ITERATIONS, _BOXED_RISE = 16, 0.01  # The box grows if it voids the bound so long, and that rises no more.
_MOST_WALKS = 100


def solve_sampled(task: Task) -> None:
    """It returns once the optimum is proven. Any other end raises `Stopped`, also that with the status converged."""
    record = task.record
    with opened(task, 0) as nest:
        equipment = equipment_for(nest.setup, record.stopper, task.workers.threads, task.policies, record.notice)
        with closing(equipment):
            _Loop(nest, equipment).run()
        nest.root.confirm()


class _Loop:
    def __init__(self, nest: Nest, equipment: Equipment) -> None:
        assert nest.task.sampling
        self._nest, self._record, self._sampling = nest, nest.task.record, nest.task.sampling
        self._team = Team(nest, equipment, self._sampling.seed)
        self._trials = Trials(nest, self._team.leader, equipment)
        self._checks = Checks(nest, self._trials)
        self._boxed = deque[float](maxlen=_BOXED_ITERATIONS)  # The latest bounds that held only in the box.
        self._estimate, self._walks_left = 0.0, _MOST_WALKS * self._sampling.may_walk

    def run(self) -> None:
        checks, bounds, x = self._checks, self._record.bounds, self._decide()
        try:
            while not bounds.closed:
                self._record.advance("sampling paths")
                with self._trials.training():
                    self._team.train(self._nest.root.state_of(x), self._trials.tolerance)
                x = self._end_iteration()
                if (pilot := checks.pilot_if_due(x)) and pilot.states_merge and self._walks_left:
                    x = self._walk(x)
                checks.decide(x, pilot)
        except Stopped as stopped:
            if stopped.status == "iteration_limit" and self._nest.decision is not None:
                checks.conclude(self._nest.decision)
            if not (bounds.closed and stopped.status == "iteration_limit"):
                raise
        checks.follow_incumbent()
        self._nest.is_settled = True

    def _end_iteration(self) -> Floats:
        x = self._decide()
        self._record.end_iteration()
        self._nest.save(if_due=True)
        return x

    @property
    def _tolerance(self) -> float:
        """One that is small enough for a proof."""
        return SLACK * self._record.bounds.tolerance(self._estimate) / (len(self._nest.periods) + 1)

    def _decide(self) -> Floats:
        """The first period's best decision under the cuts so far, which also gives the bound."""
        root, boxed = self._nest.root, self._boxed
        while True:
            found, bound = root.within(self._tolerance), root.bound(self._tolerance)
            self._record.bounds.raise_lower(bound)
            if found and np.isfinite(found[1]):
                self._estimate = found[1]
                boxed.append(found[1]) if bound < found[1] - self._record.bounds.tolerance(found[1]) else boxed.clear()
            is_spent = len(boxed) == boxed.maxlen and boxed[-1] - boxed[0] <= _BOXED_RISE * abs(boxed[0])
            if found and not is_spent and not (self._team.leader.is_cramped and root.size == FIRST_SIZE):
                # Among equally good decisions it keeps to the one that the later periods have been trained on.
                if (x := self._nest.decision) is None or root.value_of(x) > found[1] + self._tolerance:
                    x = self._nest.decision = found[0]
                return x
            boxed.clear()
            self._nest.decision = None
            try:
                grow_box(self._nest.task, root, may_walk=self._sampling.is_walkable)
            except Stopped as stopped:
                if stopped.status == "stalled":
                    self._record.shortfall = "the decisions grow without end, so the problem may be unbounded"
                raise

    def _walk(self, x: Floats) -> Floats:
        """Walk the tree with its equal states merged, which may prove the optimum."""
        nest, bounds, first = self._nest, self._record.bounds, self._nest.task.form.first
        walker, most = nest.walker(), nest.task.policies.paths.most_walked
        while self._walks_left and not bounds.closed and self._trials.seconds_until(PROVING) > 0:
            self._walks_left -= 1
            try:
                cost = first.objective(x) + walker.forwards(nest.root.state_of(x), self._tolerance, most)
            except TooWide:
                self._walks_left //= 8  # Each such try is dear.
                break
            nest.offer_walk(walker, x, cost)
            is_learning = not bounds.closed and walker.backwards(self._tolerance)
            x = self._end_iteration()
            if not is_learning:
                break
        return x
