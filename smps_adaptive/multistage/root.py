"""The first period: the master of the two-stage methods, with the size of the box as one more column."""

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
from smps_adaptive.multistage.cost_to_go import CostToGo, values_at
from smps_adaptive.multistage.lattice import ROOT
from smps_adaptive.subproblems.cuts import Cuts

_MOST_ROUNDS = 200
_UNSEEN = 1e-6  # Of a feasibility cut, which is scaled to be violated by ten times as much.


class Root:
    """Its point is x and then M. It takes its rows from the `future`, whenever a solution violates one."""

    def __init__(self, first: LinearProgram, state: Integers, future: CostToGo, solvers: Solvers) -> None:
        (self._program, self.state), self._future, self._solvers = boxed_root(first, state), future, solvers
        self._master = self._new_master(0.0)

    def within(self, size: float, tolerance: float) -> tuple[Floats, float] | None:
        """The best point with this M, and the bound that holds within that box; or None if the box has no point."""
        program = self._program
        box = np.append(program.lower[:-1], size), np.append(program.upper[:-1], size)
        solution = self._settled(lambda: self._master.suggest(box), tolerance)
        if solution.outcome == Outcome.INFEASIBLE:
            return None
        if solution.outcome != Outcome.OPTIMAL:
            raise SolverError("the solver calls a bounded first period unbounded")
        point = program.rounded(program.within_bounds(solution.values[: len(program.cost)]))
        return point, solution.objective if self._master.bounds_recourse else -np.inf

    def bound(self, tolerance: float) -> float:
        """What the cuts prove with M free. Raises `Infeasible` if no M will do."""
        with suppress(SolverError):  # Solvers may fail on an early master, which is unbounded.
            solution = self._settled(lambda: self._master.solve(), tolerance)
            if solution.outcome == Outcome.INFEASIBLE:
                raise Infeasible
            if solution.outcome == Outcome.OPTIMAL and self._master.bounds_recourse:
                return solution.bound
        return -np.inf

    def confirm(self, bound: float) -> None:
        """A bound over integers is the solver's word until a second search has failed to refute it."""
        if self._program.integer.any():
            self._master.solve()
            self._master.solver.confirm(bound)

    def _settled(self, solve: Callable[[], Solution], tolerance: float) -> Solution:
        last = np.empty(0)
        for _ in range(_MOST_ROUNDS):
            solution = solve()
            if solution.outcome != Outcome.OPTIMAL or np.array_equal(solution.values, last):
                break
            last = solution.values
            if not self._cut_off(solution, tolerance):
                break
        else:
            solution = solve()
        return solution

    def _cut_off(self, solution: Solution, tolerance: float) -> bool:
        trial = self._master.trial(solution.values, solution.objective)
        state = trial.point[self.state][None]
        ray, cut = (
            self._at(trial.point, row)
            for row in (self._future.rays.highest(ROOT, state)[0], self._future.highest(ROOT, state))
        )
        if is_infeasible := ray.values[0] > _UNSEEN:
            self._master.add_feasibility(ray)
        if is_too_low := cut.values[0] > (-np.inf if trial.thetas is None else trial.thetas[0] + tolerance):
            if trial.thetas is None:  # Only now is it known how large θ is.
                rays, self._master = self._master.pool, self._new_master(abs(float(cut.values[0])))
                self._master.add(rays)
            self._master.add_optimality(cut, ROOT)
        return bool(is_infeasible or is_too_low)

    def _at(self, point: Floats, cut: Floats) -> Cuts:
        slopes = np.zeros((1, len(point)))
        slopes[:, self.state] = cut[:, 1:]
        return Cuts(point, values_at(cut, point[self.state][None]), slopes)

    def _new_master(self, cost_size: float) -> Master:
        master = Master(self._program, self._solvers, Counts(), Thetas.for_groups(1), 1, cost_size, ROOT[:0])
        master.solver.set_integer(self._program.integer)
        return master
