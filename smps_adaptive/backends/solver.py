"""A backend with the care that every caller needs: retries, and a plain answer on infeasible or unbounded."""

from importlib import import_module

import numpy as np

from smps_adaptive.backends.integrality import made_integral
from smps_adaptive.backends.protocol import Approach, Backend, Hooks, Outcome, Settings, Solution
from smps_adaptive.errors import InputError, SolverError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.stopping import Stopped, Stopper

PACKAGES = {"highs": "highspy", "gurobi": "gurobipy"}


def backend_class(name: str) -> type[Backend]:
    try:
        return getattr(import_module(f"smps_adaptive.backends.{name}"), name.capitalize())
    except ImportError as error:
        raise InputError(f"--solver {name} needs the package {PACKAGES[name]}: {error}") from None


class Solver:
    """Change rows and bounds through `backend`, and costs and new columns here."""

    def __init__(self, name: str, program: LinearProgram, settings: Settings, stopper: Stopper) -> None:
        self.backend = backend_class(name)(program, settings, stopper)
        self._stopper = stopper
        self._cost = program.cost.copy()

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        self._cost = np.append(self._cost, cost)
        self.backend.add_columns(cost, lower, upper)

    def set_costs(self, columns: Integers, cost: Floats) -> None:
        self._cost[columns] = cost
        self.backend.set_costs(columns, cost)

    def solve(self, hooks: Hooks | None = None, *, confirm: bool = False, first: Approach = Approach.WARM) -> Solution:
        """End as optimal, infeasible or unbounded, or raise.

        With `confirm`, two approaches must agree on infeasible or unbounded. Those before `first` are not tried.
        """
        solution = self._persist(hooks, confirm, first)
        if solution.outcome != Outcome.INFEASIBLE_OR_UNBOUNDED:
            return solution
        columns = np.arange(len(self._cost))
        self.backend.set_costs(columns, np.zeros(len(columns)))
        try:
            feasible = self._persist(hooks and Hooks(), confirm, first).outcome == Outcome.OPTIMAL
        finally:
            self.backend.set_costs(columns, self._cost)
        return Solution(Outcome.UNBOUNDED if feasible else Outcome.INFEASIBLE)

    def made_integral(self, program: LinearProgram, sizes: Floats, solution: Solution, hooks: Hooks | None) -> Solution:
        """Branch where an integer that is off by the solver's tolerance slips under a coefficient of these `sizes`."""
        # From nothing, or the solver would keep its last solution, which is within its tolerance.
        return made_integral(self.backend, program, sizes, solution, lambda: self.solve(hooks, first=Approach.FRESH))

    def _persist(self, hooks: Hooks | None, confirm: bool, first: Approach) -> Solution:
        verdict = None
        for approach in list(Approach)[list(Approach).index(first) :]:
            solution = self.backend.solve(approach, hooks)
            if solution.outcome == Outcome.STOPPED:
                raise Stopped(self._stopper.reason or "time_limit")
            if solution.outcome == Outcome.OPTIMAL:
                return solution
            if solution.outcome != Outcome.FAILED:
                if verdict is not None and verdict.outcome != solution.outcome:
                    return Solution(Outcome.INFEASIBLE_OR_UNBOUNDED)
                if verdict is not None or not confirm:
                    return solution
                verdict = solution
        if verdict is None:
            raise SolverError(f"the solver failed with every algorithm. {solution.detail}")
        return verdict
