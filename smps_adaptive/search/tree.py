"""One branch-and-cut tree over the master's LP, for a backend that takes no lazy cuts.

It branches by pseudocosts, and dives from the best open node. Every cut holds for the whole tree.
"""

import itertools
from collections.abc import Callable

import numpy as np

from smps_adaptive.backends.protocol import Outcome, Solution
from smps_adaptive.decomposition.clean_up import KeepAllCuts
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.decomposition.verdicts import Infeasible
from smps_adaptive.decomposition.visits import Visits
from smps_adaptive.errors import SolverError
from smps_adaptive.model.types import Floats
from smps_adaptive.search.candidates import Candidates
from smps_adaptive.search.frontier import Frontier, Node
from smps_adaptive.search.node_cuts import NodeCuts

_INTEGRALITY = 1e-7  # The solver's tolerance.
_NODES_AN_ITERATION = 10  # Keeps the history short.


class Tree:
    def __init__(
        self,
        record: Record,
        separator: Separator,
        candidates: Candidates,
        frontier: Frontier,
        clean_up: KeepAllCuts,
        node_cuts: NodeCuts,
        end_iteration: Callable[[], None],
    ) -> None:
        self._clean_up, self._node_cuts = clean_up, node_cuts
        self._stopper, self._bounds, self._separator, self._candidates = (
            record.stopper,
            record.bounds,
            separator,
            candidates,
        )
        self._master, self._frontier, self._end_iteration = separator.master, frontier, end_iteration
        self._gains, self._branchings = np.zeros((2, 2, self._master.size))

    def search(self) -> None:
        frontier, bounds = self._frontier, self._bounds
        for nodes in itertools.count(1):
            self._stopper.check()
            if frontier.current:
                frontier.current.bound = max(frontier.current.bound, bounds.lower)
                frontier.advance(self._process(frontier.current))
            if frontier.bound == np.inf and not bounds.incumbent:
                raise Infeasible
            bounds.raise_lower(min(frontier.bound, bounds.upper))
            finished = not frontier.current or bounds.closed
            if finished or nodes % _NODES_AN_ITERATION == 0:
                self._end_iteration()
            if finished:
                return

    @property
    def _cutoff(self) -> float:
        return self._bounds.upper - self._bounds.tolerance(0.0) / 2

    def _process(self, node: Node) -> list[Node]:
        """Bound a node. Returns its two children, or the node itself if it is to wait, or nothing."""
        master, candidates, visits = self._master, self._candidates, Visits()
        self._clean_up.apply(master)
        box, parent_bound = (node.lower, node.upper), node.bound
        rounds = self._node_cuts.rounds
        fresh = False
        while node.bound < self._cutoff:
            solution = master.solve(box, fresh=fresh)
            if solution.outcome == Outcome.INFEASIBLE:
                return []
            if solution.outcome != Outcome.OPTIMAL:
                raise SolverError("a node of the master is unbounded, though its relaxation was not")
            node.bound = max(node.bound, solution.bound)
            if node.bound >= self._cutoff:
                break
            trial = master.trial(solution.values, solution.objective)
            point = np.clip(trial.point, *box)
            rounded = candidates.rounded(trial)
            fractional = np.where(master.program.integer, np.abs(point - rounded.point), 0.0)
            if fractional.max(initial=0.0) > _INTEGRALITY:
                rounds -= 1
                if rounds >= 0 and self._node_cuts.cut(self._separator, trial, self._bounds):
                    continue
            else:
                is_new = visits.is_new(trial, self._separator.second_stage.cells)
                if candidates.cut_by_relaxation(rounded) and is_new:
                    continue
                if (
                    candidates.has_integer_recourse
                    and self._bounds.incumbent
                    and node.bound > self._frontier.best_waiting
                ):
                    return [node]  # Integer scenarios are dear, and a better node may yet make them needless.
                if candidates.cut_by_integers(rounded) and is_new:
                    continue
                if node.bound >= self._cutoff or (fresh and not fractional.any()):
                    break
                if not fractional.any():
                    fresh = True  # A fixed column may be off by the tolerance, under a steep cut. Presolve removes it.
                    continue
            self._learn(node, parent_bound)
            self._fix_by_reduced_costs(node, solution)
            return self._children(node, point, fractional)
        self._learn(node, parent_bound)
        self._frontier.settled = min(self._frontier.settled, node.bound)
        return []

    def _fix_by_reduced_costs(self, node: Node, solution: Solution) -> None:
        """Bound each integer by how far it can move before the node is no better than the incumbent."""
        slope = np.where(self._master.program.integer, solution.reduced_costs[: self._master.size], 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = np.floor((self._bounds.upper - solution.bound) / np.abs(slope) + 1e-6)
        at = np.round(solution.values[: self._master.size])
        node.lower = np.where(slope < 0, np.maximum(node.lower, at - reach), node.lower)
        node.upper = np.where(slope > 0, np.minimum(node.upper, at + reach), node.upper)

    def _learn(self, node: Node, parent_bound: float) -> None:
        if node.branch and node.branch[2] > _INTEGRALITY:
            side, column, distance = node.branch
            self._gains[side, column] += (node.bound - parent_bound) / distance
            self._branchings[side, column] += 1

    def _children(self, node: Node, point: Floats, fractional: Floats) -> list[Node]:
        """Branch where both sides promise most. The child nearer to the point comes first."""
        average = self._gains.sum(axis=1, keepdims=True) / np.maximum(self._branchings.sum(axis=1, keepdims=True), 1)
        rates = np.where(self._branchings > 0, self._gains / np.maximum(self._branchings, 1), average)
        distances = np.stack([point - np.floor(point), np.ceil(point) - point])
        promise = np.prod((rates + 1e-6 * max(average.max(), 1e-6)) * distances, axis=0)
        column = int(np.where(fractional >= min(_INTEGRALITY, fractional.max()), promise, -1.0).argmax())
        upper, lower = node.upper.copy(), node.lower.copy()
        upper[column], lower[column] = np.floor(point[column]), np.ceil(point[column])
        down = Node(node.bound, node.lower, upper, (0, column, distances[0, column]))
        up = Node(node.bound, lower, node.upper, (1, column, distances[1, column]))
        return [down, up] if distances[0, column] < distances[1, column] else [up, down]
