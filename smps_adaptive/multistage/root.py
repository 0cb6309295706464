"""The first period: the master of the two-stage methods, with one more column that lifts the box."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.protocol import Outcome, Solution
from smps_adaptive.decomposition.master import Master
from smps_adaptive.decomposition.pool import Thetas
from smps_adaptive.decomposition.record import Counts
from smps_adaptive.decomposition.verdicts import Infeasible
from smps_adaptive.errors import SolverError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.box import boxed_root
from smps_adaptive.multistage.cost_to_go import CostToGo
from smps_adaptive.multistage.cut_table import values_at
from smps_adaptive.multistage.lattice import ROOT
from smps_adaptive.multistage.slots import LEAST_SEEN, ROUNDING
from smps_adaptive.subproblems.cuts import Cuts

_MOST_ROUNDS = 200
_UNSEEN = 1e-6  # Of a feasibility cut, which is scaled to be violated by ten times as much.
_BOUNDLESS = 1e200  # A size of the box at which every cut that depends on it is below all that do not.


class Root:
    """The box has a `size`. The master takes its rows from the `future`, whenever a solution violates one.

    A cut's slope in M may be too small for a solver to see. So every cut that has one gets a plain slope in the last
    column instead. At 0 that column leaves the cut as it is, and once it is free it voids the cut.
    """

    def __init__(self, first: LinearProgram, state: Integers, future: CostToGo, solvers: Solvers, size: float) -> None:
        self._program, self._state, self._future = boxed_root(first, state, size), state, future
        self._first, self._solvers, self.size = first, solvers, size
        self._master = self._proving = self._new_master(0.0)
        self._best = -np.inf  # The highest bound, which is from the `proving` master.

    def within(self, tolerance: float) -> tuple[Floats, float] | None:
        """The best x in the box, and the bound that holds there; or None if the box has no point."""
        program = self._program
        box = program.lower, np.append(program.upper[:-1], 0.0)
        solution = self._settled(lambda: self._master.suggest(box), self.size, tolerance)
        if solution.outcome == Outcome.INFEASIBLE:
            return None
        if solution.outcome != Outcome.OPTIMAL:
            raise SolverError("the solver calls a bounded first period unbounded")
        point = program.rounded(program.within_bounds(solution.values[: len(program.cost)]))
        return point[:-1], solution.objective if self._master.bounds_recourse else -np.inf

    def resize(self, size: float) -> None:
        self._program, self.size = boxed_root(self._first, self._state, size), size
        self._master = self._new_master(0.0)

    def state_of(self, x: Floats) -> Floats:
        return np.append(self.size, x[self._state])

    def value_of(self, x: Floats) -> float:
        """What the cuts make of x within the box. It is +inf if they rule x out, or if there are none."""
        state = self.state_of(x)[None]
        (violation,), (value,) = (
            values_at(cut, state)
            for cut in (self._future.rays.highest(ROOT, state)[:, 0], self._future.highest(ROOT, state))
        )
        return np.inf if violation > _UNSEEN or value == -np.inf else self._first.objective(x) + float(value)

    def bound(self, tolerance: float) -> float:
        """What the cuts prove without the box. Raises `Infeasible` if no box will do."""
        with suppress(SolverError):  # Solvers may fail on an early master, which is unbounded.
            solution = self._settled(lambda: self._master.solve(), _BOUNDLESS, tolerance)
            if solution.outcome == Outcome.INFEASIBLE:
                raise Infeasible
            if solution.outcome == Outcome.OPTIMAL and self._master.bounds_recourse:
                if solution.bound >= self._best:
                    self._best, self._proving = solution.bound, self._master
                return solution.bound - self._overlooked(solution)
        return -np.inf

    def confirm(self) -> None:
        """A bound over integers is the solver's word until a second search has failed to refute it."""
        if self._program.integer.any() and self._best > -np.inf:
            self._proving.solve()
            self._proving.solver.confirm(self._best)

    def _overlooked(self, solution: Solution) -> float:
        """What x could still gain along slopes that are too small for a solver, and that no cost or row balances."""
        first, state = self._first, self._state
        x, duals = solution.values[state], np.abs(solution.duals[: len(first.row_lower)])
        slopes = self._future.highest(ROOT, np.append(_BOUNDLESS, x)[None])[0, 2:]
        others = (np.abs(first.cost) + (duals @ abs(first.matrix) if len(duals) else 0.0))[state]
        is_overlooked = (np.abs(slopes) > np.maximum(2 * others, ROUNDING)) & (np.abs(slopes) < LEAST_SEEN)
        room = np.where(slopes < 0, first.upper[state] - x, x - first.lower[state])
        return float(np.abs(slopes[is_overlooked]) @ np.maximum(room[is_overlooked], 0.0))

    def _settled(self, solve: Callable[[], Solution], size: float, tolerance: float) -> Solution:
        last = np.empty(0)
        for _ in range(_MOST_ROUNDS):
            solution = solve()
            if solution.outcome != Outcome.OPTIMAL or np.array_equal(solution.values, last):
                return solution
            last = solution.values
            if not self._cut_off(solution, size, tolerance):
                return solution
        return solve()

    def _cut_off(self, solution: Solution, size: float, tolerance: float) -> bool:
        trial = self._master.trial(solution.values, solution.objective)
        state = np.append(size, trial.point[self._state])[None]
        ray, cut = self._future.rays.highest(ROOT, state)[0], self._future.highest(ROOT, state)
        (violation,), (value,) = (
            values_at(one, state) if size == self.size or not one[0, 1] else [-np.inf] for one in (ray, cut)
        )
        if is_infeasible := violation > _UNSEEN:
            self._master.add_feasibility(self._at(trial.point, violation, ray[0], 1.0))
        if is_too_low := value > (-np.inf if trial.thetas is None else trial.thetas[0] + tolerance):
            if trial.thetas is None:  # Only now is it known how large θ is.
                rays, self._master = self._master.pool, self._new_master(abs(float(value)))
                self._master.add(rays)
            self._master.add_optimality(self._at(trial.point, value, cut[0], max(np.abs(cut[0, 1:]).max(), 1.0)), ROOT)
        return bool(is_infeasible or is_too_low)

    def _at(self, point: Floats, value: float, cut: Floats, lift: float) -> Cuts:
        slopes = np.zeros((1, len(point)))
        slopes[0, self._state], slopes[0, -1] = cut[2:], -lift if cut[1] else 0.0
        return Cuts(point, np.array([value]), slopes)

    def _new_master(self, cost_size: float) -> Master:
        master = Master(self._program, self._solvers, Counts(), Thetas.for_groups(1), 1, cost_size, ROOT[:0])
        master.solver.set_integer(self._program.integer)
        return master
