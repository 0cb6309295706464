"""Our own branch and cut, for programs whose numbers a solver's tree cannot be trusted with.

It is slower than a solver's, but rests on no tolerance: each node's bound is proven by the duals of its linear program.
That program holds no big M. In its place, each row's limits move by the most that its big terms can add at the node.
So such a row is loose until its integers have been branched on, and exact from then on.
"""

import heapq
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.duality import with_proven_bound
from smps_adaptive.backends.integrality import column_sizes, slipping
from smps_adaptive.backends.protocol import Branching, Child, LazyCuts, Outcome, Rows, Solution
from smps_adaptive.errors import SolverError
from smps_adaptive.model.big_m import slightly_open, without_big_terms
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.stopping import Stopped

# Loose rows can leave a node unbounded. So columns stay within a reach of 0, which grows when it is in the way.
_FIRST_REACH, _GROWTH, _LAST_REACH = 1e5, 32.0, 1e18
_NO_SLOPE = 1e-11  # A smaller reduced cost is rounding.
_VIOLATED = 1e-7  # A solver's usual tolerance.
_MOST_IDLE_ROUNDS = 2  # A point that comes back once is given to the integer scenarios, which may still cut it off.
_IDLE_SOLVES, _LEAST_DROPPED = 100, 300  # Cuts that have long had no part in a node go, once they are many.


@dataclass(frozen=True, eq=False)
class _Node:
    bound: float
    depth: int
    lower: Floats
    upper: Floats


class ProvenTree:
    """`switches` are the integer columns that have a big M, in `program` or in the cuts to come."""

    def __init__(
        self,
        program: LinearProgram,
        switches: Integers,
        solvers: Solvers,
        lazy: LazyCuts,
        branching: Branching | None = None,
    ) -> None:
        self._program, self._switches, self._lazy, self._branching = program, switches, lazy, branching
        self._stopper, self._gap = solvers.stopper, solvers.gap / 2
        rest, self._big = without_big_terms(program, switches)
        self._solver = replace(solvers, name="highs").load(rest.relaxed(), repeated=True)  # It has no limit of size.
        self._row_lower, self._row_upper = program.row_lower, program.row_upper
        self._idle = np.zeros(len(program.row_lower), dtype=np.int64)
        self._sizes = np.maximum(column_sizes(rest), 1.0)
        self._reach, self._best, self._settled = _FIRST_REACH, np.inf, np.inf

    def search(self, most_nodes: float = np.inf) -> Solution:
        """The solution has no values, as `lazy` has seen every candidate. At the node limit it is FAILED."""
        numbers = count()
        waiting = [(-np.inf, 0, next(numbers), _Node(-np.inf, 0, self._program.lower, self._program.upper))]
        for done in count():
            if not waiting:
                break
            if done >= most_nodes:
                return Solution(Outcome.FAILED, self._best, min(waiting[0][0], self._settled, self._best))
            if (bound := min(waiting[0][0], self._settled)) > -np.inf:
                self._lazy.bounded(bound, done)
            for child in self._children(heapq.heappop(waiting)[-1]):
                heapq.heappush(waiting, (child.bound, -child.depth, next(numbers), child))
            self._drop_idle_cuts()
        bound = min(self._settled, self._best)
        return Solution(Outcome.OPTIMAL, self._best, bound) if bound < np.inf else Solution(Outcome.INFEASIBLE)

    def _children(self, node: _Node) -> list[_Node]:
        """Cut at the node's solutions until it is beaten, must be branched on, or has a solution that stands."""
        has_cut_fractions, idle_rounds, last = False, 0, np.empty(0)
        while not self._is_beaten(node.bound):
            self._stopper.check()
            if (solved := self._solve(node)) is None:
                return []
            solution, is_confined = solved
            node, values = replace(node, bound=max(node.bound, solution.bound)), solution.values
            if self._is_beaten(node.bound):
                break
            if is_confined and self._is_beaten(solution.objective):
                self._reach_further()
            elif (column := self._culprit(node, values)) is not None:
                point = slightly_open(values, self._switches, node.lower, node.upper)
                if has_cut_fractions or not self._add(self._lazy.at_fractions(point, node.depth, 0), values):
                    return self._split(node, column, values[column])
                has_cut_fractions = True
            elif idle_rounds < _MOST_IDLE_ROUNDS and (rows := self._lazy.at_integers(values)):
                is_progress = self._add(rows, self._program.rounded(values)) and not np.array_equal(values, last)
                idle_rounds, last = 0 if is_progress else idle_rounds + 1, values
            elif is_confined:
                idle_rounds = 0
                self._reach_further()
            elif self._branching:
                columns = self._branching.columns
                return self._narrowed(node, self._branching.children(values, node.lower[columns], node.upper[columns]))
            else:
                break
        self._settled = min(self._settled, node.bound)
        return []

    def _solve(self, node: _Node) -> tuple[Solution, bool] | None:
        """The node's solution, and whether the reach holds it back; or None if the node is infeasible."""
        solver, columns = self._solver, np.arange(len(node.lower))
        least, most = self._big.extremes(node.lower, node.upper, len(self._row_lower))
        solver.move_rows(self._row_lower - most, self._row_upper - least)
        while True:
            lower, upper = (np.clip(end, node.lower, node.upper) for end in (-self._reach, self._reach))
            solver.set_bounds(columns, lower, upper)
            if (solution := solver.solve()).outcome == Outcome.OPTIMAL:
                break
            if solution.outcome == Outcome.UNBOUNDED:
                raise SolverError("the solver calls a bounded node unbounded")
            solver.set_bounds(columns, node.lower, node.upper)
            if solver.solve().outcome == Outcome.INFEASIBLE:
                return None
            self._reach_further()
        self._idle = np.where(solution.duals == 0, self._idle + 1, 0)
        slope = solution.reduced_costs
        is_held = (slope > _NO_SLOPE) & (lower > node.lower) | (slope < -_NO_SLOPE) & (upper < node.upper)
        # However slight its slope, a column that rests on the reach may go on for a very long way.
        is_confined = bool((is_held & (np.abs(solution.values) >= self._reach)).any())
        bound = with_proven_bound(solver.program.with_bounds(columns, node.lower, node.upper), solution).bound
        is_confined |= bool(is_held.any()) and solution.bound - bound > self._allowed(solution.objective) / 2
        values = np.clip(solution.values, lower, upper)
        return replace(solution, bound=-np.inf if is_confined else bound, values=values), is_confined

    def _culprit(self, node: _Node, values: Floats) -> int | None:
        """The integer to branch on: the one in most of the rows that its big M leaves violated, or a fractional one."""
        big, is_free = self._big, self._program.integer & (node.lower < node.upper)
        rounded = self._program.rounded(values)
        least, most = big.extremes(rounded, rounded, len(self._row_lower))
        activity = self._solver.program.matrix @ values
        is_violated: Flags = (
            np.maximum(self._row_lower - most - activity, activity + least - self._row_upper) > _VIOLATED
        )
        to_blame = is_violated[big.row] & is_free[big.column]
        if to_blame.any():
            self._idle[big.row[to_blame]] = 0
            shares = 1 / np.bincount(big.row[to_blame])[big.row[to_blame]]
            return int(np.bincount(big.column[to_blame], shares).argmax())
        return slipping(values, self._sizes, is_free)

    def _split(self, node: _Node, column: int, value: float) -> list[_Node]:
        below = min(np.floor(value), node.upper[column] - 1)
        return self._narrowed(node, [[(column, below + 1, np.inf)], [(column, -np.inf, below)]])

    def _narrowed(self, node: _Node, children: list[Child]) -> list[_Node]:
        nodes = [_Node(node.bound, node.depth + 1, node.lower.copy(), node.upper.copy()) for _ in children]
        for narrow, child in zip(nodes, children, strict=True):
            for column, lower, upper in child:
                narrow.lower[column] = max(narrow.lower[column], lower)
                narrow.upper[column] = min(narrow.upper[column], upper)
        return [narrow for narrow in nodes if (narrow.lower <= narrow.upper).all()]

    def _add(self, rows: Rows | None, values: Floats) -> bool:
        """Say whether any of these rows cuts `values` off."""
        if rows is None:
            return False
        matrix, added, width = rows.matrix.copy(), len(rows.lower), len(values)
        matrix.resize(added, width)
        self._big = self._big.followed_by(rows.big, len(self._row_lower))
        self._row_lower = np.append(self._row_lower, rows.lower)
        self._row_upper = np.append(self._row_upper, np.full(added, np.inf))
        self._idle = np.append(self._idle, np.zeros(added, dtype=np.int64))
        self._solver.add_rows(matrix, rows.lower, np.full(added, np.inf))
        np.maximum.at(self._sizes, matrix.indices, np.abs(matrix.data))
        return bool((rows.violations(values) > _VIOLATED).any())

    def _drop_idle_cuts(self) -> None:
        idle = self._idle > _IDLE_SOLVES
        idle[: len(self._program.row_lower)] = False
        if idle.sum() >= _LEAST_DROPPED:
            self._solver.delete_rows(idle)
            self._big, self._idle = self._big.of_rows(~idle), self._idle[~idle]
            self._row_lower, self._row_upper = self._row_lower[~idle], self._row_upper[~idle]

    def _is_beaten(self, bound: float) -> bool:
        """Whether nothing above `bound` could improve on the best solution by more than the gap."""
        if (better := self._lazy.better_than(self._best)) is not None:
            self._best = self._program.objective(better)
        return self._best < np.inf and bound >= self._best - self._allowed(self._best)

    def _allowed(self, objective: float) -> float:
        return max(self._gap * abs(objective), 1e-10)

    def _reach_further(self) -> None:
        self._reach *= _GROWTH
        if self._reach > _LAST_REACH:
            raise Stopped("stalled")
