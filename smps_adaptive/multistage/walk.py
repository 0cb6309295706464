"""One walk through the whole tree: forwards with the policy that the cuts give, and backwards with new cuts."""

from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from smps_adaptive.decomposition.estimate import fan
from smps_adaptive.decomposition.record import Counts
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.cost_to_go import CostToGo
from smps_adaptive.multistage.cut_table import distinct
from smps_adaptive.multistage.lattice import ROOT
from smps_adaptive.multistage.solves import PeriodSolver, Solves

_FANNED_PATHS = 1000
_DIGITS = 2.0**30  # States that differ by less than its inverse are one. No solver's tolerance can tell them apart.


class TooWide(Exception):
    """A walk would take more solves than it may."""


def merged(nodes: Integers, states: Floats) -> tuple[Integers, Integers]:
    """One position for each different pair of a node and a state, and for every pair which of those it is."""
    return distinct(np.column_stack([nodes, np.rint(_DIGITS * states)]))


@dataclass(frozen=True, eq=False)
class Step:
    """The visits to one period, each a different pair of a node and a state, and the `solves` of their children.

    `leads_to` has the next step's visit for each solve, or -1 if it is infeasible.
    """

    nodes: Integers
    states: Floats
    solves: Solves
    leads_to: Integers

    def as_it_is(self) -> "Step":
        """A copy whose solutions the walk backwards does not change."""
        return replace(self, solves=replace(self.solves, solutions=self.solves.solutions.copy()))


class Walker:
    """`futures` has the cost to go of each period but the last, and `solvers` has one for each period but the first."""

    def __init__(self, futures: list[CostToGo], solvers: list[PeriodSolver], counts: Counts) -> None:
        self.futures, self.solvers, self._counts = futures, solvers, counts
        self.steps: list[Step] = []

    def forwards(self, state: Floats, tolerance: float, most_solves: float = np.inf) -> float:
        """The policy's cost after the first period, from that one's `state`. It is +inf if some node is infeasible."""
        nodes, like, states, steps = ROOT, ROOT, state[None], []
        for solver, earlier in zip_longest(self.solvers, self.steps):
            if (most_solves := most_solves - np.diff(solver.period.arcs.starts)[nodes].sum()) < 0:
                raise TooWide
            solves, source = solver.begin(nodes, states, earlier.solves if earlier else None, like)
            solver.settle(solves, tolerance)
            reached, leads_to = np.flatnonzero(solves.is_feasible), np.full(len(source), -1)
            further = solves.node[reached]
            first, leads_to[reached] = merged(further, solves.states[reached])
            steps.append(Step(nodes, states, solves, leads_to))
            nodes, states, source = further[first], solves.states[reached[first]], source[reached[first]]
            like = np.append(earlier.leads_to, -1)[source] if earlier else source
        self.steps, costs = steps, np.zeros(len(nodes))
        self._counts.note_partition(sum(len(step.solves.arc) for step in steps))
        for step, future in zip(steps[::-1], self.futures[::-1], strict=True):
            totals = step.solves.costs + np.append(costs, np.inf)[step.leads_to]
            costs = future.measure(step.nodes, step.solves.visit, step.solves.arc, totals)
        return float(costs[0])

    def fans(self) -> list[Floats]:
        """Of the states along some paths of the last walk, which was feasible."""
        visits: Integers = np.zeros(_FANNED_PATHS, dtype=np.int64)
        random, fans = np.random.default_rng(0), []
        for step, solver in zip(self.steps, self.solvers, strict=True):
            fans.append(fan(step.states[visits]))
            arcs, nodes = solver.period.arcs, step.nodes[visits]
            child = arcs.drawn(nodes, random) - arcs.starts[nodes]
            visits = step.leads_to[np.searchsorted(step.solves.visit, visits) + child]
        return fans

    @property
    def is_cramped(self) -> bool:
        """Whether the box has helped to make a node of the last walk infeasible."""
        return any(step.solves.cuts[~step.solves.is_feasible, 1].any() for step in self.steps)

    def backwards(self, tolerance: float) -> bool:
        """Give each visit of the last walk its children's cuts, which first learn theirs. Says if any is new."""
        before = self._counts.optimality_cuts + self._counts.feasibility_cuts
        for step, solver, future in zip(self.steps[::-1], self.solvers[::-1], self.futures[::-1], strict=True):
            solver.settle(solves := step.solves, tolerance, again=True)
            if len(solves.arc):
                future.take(step.nodes, step.states, solves.visit, solves.arc, solves, tolerance, self._counts)
        return self._counts.optimality_cuts + self._counts.feasibility_cuts > before
