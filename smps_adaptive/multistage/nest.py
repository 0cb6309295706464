"""A tree that is ready to learn cuts, whether by walks through all of it or by sampled paths."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.warm_state import NodeCuts, TreeState
from smps_adaptive.methods.task import Task
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.box import FIRST_SIZE, boxed
from smps_adaptive.multistage.cost_to_go import CostToGo
from smps_adaptive.multistage.extensive import node_counts
from smps_adaptive.multistage.periods import Period, cut_into_periods, state_columns
from smps_adaptive.multistage.root import Root
from smps_adaptive.multistage.solves import PeriodSolver
from smps_adaptive.multistage.walk import Walker
from smps_adaptive.stopping import Stopped
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Threads

_SOLVES_A_NODE = 20  # About how often a solve comes to each.


class Nest:
    """`periods` are those after the first, each in its box, and `futures` has the cost to go before each.

    A node has cuts for each child if no node of its period has over `most_children`. The policy begins with the
    `decision`, or else with the incumbent. It `is_settled` once `sddp.settling` has been through it.
    """

    def __init__(self, task: Task, threads: Threads, most_children: float) -> None:
        assert task.tree
        self.task, self._threads, solvers = task, threads, task.solvers
        state, periods = cut_into_periods(task.form, task.distribution, task.tree)
        self._columns = tuple(state_columns(len(task.form.first.cost), state, periods))
        self._expected = _SOLVES_A_NODE * sum(node_counts(periods))
        self.periods, saved = list(map(boxed, periods)), task.tree_store.state if task.tree_store else None
        self.futures = costs_to_go(self.periods, task.form.risk, saved, most_children)
        self.setup = Setup(
            task.form, solvers.name, solvers.threads, task.policies.own_bases, kernel=task.policies.kernel
        )
        self.root = Root(task.form.first, state, self.futures[0], solvers, (saved and saved.box) or FIRST_SIZE)
        self.decision: Floats | None = None
        self.is_settled = False

    def solver_for(self, period: Period, number: int, *, keeps_solutions: bool = False) -> PeriodSolver:
        future = self.futures[number + 1] if number + 1 < len(self.futures) else None
        return PeriodSolver(period, future, self.setup, self._threads, self._expected, keeps_solutions=keeps_solutions)

    def walker(self, *, keeps_solutions: bool = False) -> Walker:
        each = enumerate(self.periods)
        solvers = [self.solver_for(period, number, keeps_solutions=keeps_solutions) for number, period in each]
        return Walker(self.futures, solvers, self.task.record.counts)

    def offer_walk(self, walker: Walker, x: Floats, cost: float) -> bool:
        """Take x as the incumbent if it is the best so far, and say so. The `cost` is that of the last walk."""
        record = self.task.record
        if is_best := cost < record.bounds.upper and self.task.form.first.allows(x):
            record.bounds.offer(Incumbent(cost, x))
            record.fans = walker.fans()
        return is_best

    def save(self, *, if_due: bool = False) -> None:
        store, incumbent = self.task.tree_store, self.task.record.bounds.incumbent
        if store and (store.is_due or not if_due):
            is_proven = self.decision is None or self.task.record.bounds.closed
            decision = incumbent.x if is_proven and incumbent else self.decision
            is_walked = self.task.record.bounds.closed and not self.is_settled
            with self.task.record.stopper.saving:
                cuts = tuple(future.saved() for future in self.futures)
                store.save(TreeState(cuts, self._columns, self.root.size, incumbent, decision, is_walked))


@contextmanager
def opened(task: Task, most_children: float) -> Iterator[Nest]:
    """It is saved at the end, unless that is a failure."""
    record = task.record
    with closing(Threads(task.solvers.threads, record.stopper, record.advance, record.notice)) as threads:
        nest = Nest(task, threads, most_children)
        try:
            yield nest
        except Stopped:
            nest.save()
            raise
    nest.save()


def costs_to_go(
    periods: list[Period], risk: Risk | None, saved: TreeState | None, most_children: float = 0
) -> list[CostToGo]:
    """The one before each period. Saved cuts keep their kind."""
    futures = []
    for number, period in enumerate(periods):
        by_child, own = np.diff(period.arcs.starts).max() <= most_children, saved and saved.periods[number]
        if own and (own.child != NodeCuts.RAY).any():
            by_child = (own.child >= 0).any()
        futures.append(CostToGo(period.arcs, period.form.technology.shape[1], risk, by_child=by_child))
        if own:
            futures[-1].restore(own)
    return futures
