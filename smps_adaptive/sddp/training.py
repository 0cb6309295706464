"""An iteration: forwards along a few sampled paths, and backwards with cuts. Each process has its own paths."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.decomposition.record import Counts
from smps_adaptive.decomposition.warm_state import NodeCuts
from smps_adaptive.methods.policies import Policies
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.cost_to_go import CostToGo
from smps_adaptive.multistage.nest import Nest
from smps_adaptive.multistage.periods import Period
from smps_adaptive.sddp.backwards import Learner
from smps_adaptive.sddp.decider import deciders
from smps_adaptive.sddp.path_solver import Equipment, PathSolver
from smps_adaptive.sddp.paths import TRAINING, at_random, follow
from smps_adaptive.sddp.selection import drop_idle_cuts
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Notify, Threads, tell_nobody

Visits = list[tuple[Integers, Floats]]  # The nodes and states before each period, as far as the paths came.
News = list[NodeCuts]  # For each period.

_EXPECTED = 1_000_000  # Solves, which is enough for any kernel to pay.
_ITERATIONS_A_PATH = 4  # The first cuts are rough, so the first iterations take few paths.


@dataclass(frozen=True, eq=False)
class Lesson:
    """`random` is the seed of the paths, which start at the `state`."""

    iteration: int
    random: tuple[int, ...]
    state: Floats
    tolerance: float


class Trainer:
    """One process's part. It `is_cramped` if the box has helped to make one of its last paths infeasible."""

    def __init__(
        self, periods: list[Period], futures: list[CostToGo], equipment: Equipment, policies: Policies
    ) -> None:
        self._periods, self.futures, self._policies = periods, futures, policies
        self.deciders, self.is_cramped = deciders(periods, futures, equipment), False
        self.solvers = [PathSolver(own.period, own.solver.future, equipment) for own in self.deciders]
        self._learners = [Learner(*pair, policies.path_cells) for pair in zip(self.solvers, futures, strict=True)]

    @property
    def partition_size(self) -> int:
        return sum(learner.size for learner in self._learners)

    def train(self, lesson: Lesson, heard: list[News], *, tells: bool = True) -> tuple[Counts, News]:
        """It first takes in the cuts that it has `heard` of. Returns its own new ones, if it `tells` of them."""
        iteration, selection = lesson.iteration, self._policies.cut_selection
        for future in self.futures:
            future.cuts.time = iteration
        self.hear(heard)
        if selection and iteration % selection.every == 0:
            since = iteration - max(selection.every, int(selection.idle_share * iteration))
            for future, solver, decider in zip(self.futures[1:], self.solvers, self.deciders, strict=False):
                drop_idle_cuts(future.cuts, [solver, decider.solver], since)
        marks, counts = [future.mark() for future in self.futures if tells], Counts()
        paths = min(1 + iteration // _ITERATIONS_A_PATH, self._policies.paths.most_paths)
        choose = at_random(self._periods, np.random.default_rng(lesson.random))
        legs = list(follow(self.deciders, lesson.state, paths, choose, lesson.tolerance))
        self.is_cramped = any(leg.found.cuts[~leg.found.is_feasible, 1].any() for leg in legs)
        self.learn([(leg.nodes, leg.states) for leg in legs], iteration, lesson.tolerance, counts)
        return counts, [future.saved(mark) for future, mark in zip(self.futures, marks, strict=False)]

    def learn(self, visits: Visits, iteration: int, tolerance: float, counts: Counts) -> None:
        for (nodes, states), learner in list(zip(visits, self._learners, strict=False))[::-1]:
            learner.learn(nodes, states, iteration, tolerance, counts)

    def hear(self, heard: list[News]) -> None:
        for news in heard:
            for future, cuts in zip(self.futures, news, strict=True):
                future.restore(cuts)


class Team:
    """The trainers of all processes. The `leader` is this one's, whose cuts are those of the nest."""

    def __init__(self, nest: Nest, equipment: Equipment, seed: int) -> None:
        task, self._seed = nest.task, seed
        self.leader, self._record = Trainer(nest.periods, nest.futures, equipment, task.policies), task.record
        arguments = nest.periods, nest.futures, nest.setup, task.policies
        self._spread, self._size = task.workers.beside(self.leader, _on_a_rank, arguments, task.record.stopper)
        self._news: list[News] = []

    def train(self, state: Floats, tolerance: float) -> None:
        counts = self._record.counts
        lessons = [
            Lesson(counts.iterations, (self._seed, TRAINING, counts.iterations, rank), state, tolerance)
            for rank in range(self._size)
        ]
        if self._size == 1:
            replies = [self.leader.train(lessons[0], [], tells=False)]
        else:
            heard = [self._news[:rank] + self._news[rank + 1 :] if rank else [] for rank in range(self._size)]
            replies = self._spread.scatter(Trainer.train, list(zip(lessons, heard, strict=True)))
        self._news = [news for _, news in replies]
        self.leader.hear(self._news[1:])
        for own, _ in replies:
            counts.add(optimality_cuts=own.optimality_cuts, feasibility_cuts=own.feasibility_cuts)
            counts.refinements += own.refinements
        counts.note_partition(self.leader.partition_size)


def equipment_for(
    setup: Setup, stopper: Stopper, threads: int | None, policies: Policies, notify: Notify = tell_nobody
) -> Equipment:
    """A period's solves are too short to report their progress."""
    own = Threads(setup.threads or threads, stopper, lambda *_: None, notify)
    return Equipment(setup, own, _EXPECTED, uses_kernel=policies.paths.kernel)


def _on_a_rank(
    stopper: Stopper, threads: int, periods: list[Period], futures: list[CostToGo], setup: Setup, policies: Policies
) -> Trainer:
    return Trainer(periods, futures, equipment_for(setup, stopper, threads, policies), policies)
