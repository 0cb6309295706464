"""What the iterates have proven. Each is held against the program itself, so the method's rounding cannot mislead."""

import numpy as np

from smps_adaptive.backends.duality import with_proven_bound
from smps_adaptive.backends.protocol import Hooks, Outcome, Solution
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats

_NEGLIGIBLE = 1e-3  # Of the gap: what the rows' violations may be worth at their duals.


class Proof:
    """`solution` has the best feasible values so far, and the duals with the best bound. `gap` is the one to close."""

    def __init__(self, program: LinearProgram, gap: float, hooks: Hooks) -> None:
        self._program, self.gap, self._hooks = program, gap, hooks
        self._values = self._duals = Solution(Outcome.FAILED)

    @property
    def solution(self) -> Solution:
        primal, dual = self._values, self._duals
        bound = min(dual.bound, primal.objective)
        return Solution(Outcome.OPTIMAL, primal.objective, bound, primal.values, dual.duals, dual.reduced_costs)

    @property
    def is_complete(self) -> bool:
        objective = self._values.objective
        return objective < np.inf and abs(objective - self._duals.bound) <= self.gap * max(abs(objective), 1.0)

    def consider(self, values: Floats, duals: Floats) -> bool:
        """Say whether the values are feasible and the duals give a bound."""
        program, hooks = self._program, self._hooks
        values = np.clip(values, program.lower, program.upper)
        objective, activity = program.objective(values), program.matrix @ values
        found = with_proven_bound(program, Solution(Outcome.OPTIMAL, objective, values=values, duals=duals))
        violations = np.maximum(np.maximum(program.row_lower - activity, activity - program.row_upper), 0.0)
        is_harmless = violations @ np.abs(duals) <= _NEGLIGIBLE * self.gap * max(abs(objective), 1.0)
        is_feasible = bool(is_harmless) and program.allows(values, closely=True)
        if is_feasible and objective < self._values.objective:
            self._values = found
            if hooks.improved:
                hooks.improved(values, objective)
        if found.bound > self._duals.bound:
            self._duals = found
            if hooks.bounded:
                hooks.bounded(found.bound)
        return is_feasible and found.bound > -np.inf
