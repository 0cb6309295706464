"""Many small scenarios without the kernel: one optimal basis answers all those for which it stays feasible.

That is Wets's bunching. It needs W and q fixed, and serves while the kernel is being compiled or cannot be.
"""

import numpy as np

from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.subproblems.answers import OPTIMAL, Answers

_MOST_ROWS = 100  # Its algebra is dense, and a basis seldom fits a large program twice.
_TOLERANCE = 1e-9  # The kernel's.
_LARGEST = 1e6  # The rounding of a larger right-hand side would pass it, so such a scenario is solved alone.
_WORST_CONDITION = 1e6
_PROBE, _LEAST_FITTING = 200, 2  # A basis is tried on all scenarios only if it fits these few of so many.
_LONGEST_PAUSE = 64


def suits_bunching(form: StandardForm) -> bool:
    return form.may_average and not len(form.implied) and len(form.rhs) <= _MOST_ROWS


class Bunches:
    """`values` holds the random entries of a run's scenarios, at the first stage x."""

    def __init__(self, form: StandardForm, x: Floats, values: Floats) -> None:
        second, rows = form.second, len(form.rhs)
        self._values, self._columns = values, len(second.cost)
        self._matrix = np.hstack([second.matrix.toarray(), np.eye(rows)])
        self._lower = np.append(second.lower, -second.row_upper)
        self._upper = np.append(second.upper, -second.row_lower)
        self._fixed, self._moves = form.rhs - form.technology @ x, np.zeros((rows, len(form.entries)))
        self._moves[form.entries.row, np.arange(len(form.entries))] = form.multipliers(x)
        self._is_modest = np.abs(self._fixed + values @ self._moves.T).max(axis=1, initial=0.0) <= _LARGEST
        self._pause = self._next_pause = 0

    @property
    def is_due(self) -> bool:
        """After bases that fit nothing, ever more are passed over."""
        self._pause -= 1
        return self._pause < 0

    def answer(self, basic: Flags, solved: int, y: Floats, waiting: Integers, answers: Answers) -> Integers:
        """Answer those `waiting` that fit the basis of position `solved`, whose solution is y. Return the rest."""
        self._pause = self._next_pause = min(2 * self._next_pause + 1, _LONGEST_PAUSE)
        matrix, own = self._matrix[:, basic], self._values[solved]
        if not (self._is_modest[solved] and len(matrix) == basic.sum() and np.linalg.cond(matrix) < _WORST_CONDITION):
            return waiting
        rhs = self._fixed + self._moves @ own
        whole = np.append(y, rhs - self._matrix[:, : self._columns] @ y)
        slopes = np.linalg.solve(matrix, self._moves)
        lower, upper = ((end - whole)[basic, None] for end in (self._lower - _TOLERANCE, self._upper + _TOLERANCE))

        def fitting(positions: Integers) -> Flags:
            steps = slopes @ (self._values[positions] - own).T
            return np.asarray(((steps >= lower) & (steps <= upper)).all(axis=0) & self._is_modest[positions])

        if fitting(waiting[:_PROBE]).sum() < _LEAST_FITTING:
            return waiting
        self._pause = self._next_pause = 0
        fits = fitting(waiting)
        chosen, duals = waiting[fits], answers.duals[solved]
        changes = self._values[chosen] - own
        answers.status[chosen], answers.duals[chosen] = OPTIMAL, duals
        answers.values[chosen] = answers.values[solved] + changes @ (duals @ self._moves)
        if answers.solutions.shape[1]:
            solutions = np.tile(whole, (len(chosen), 1))
            solutions[:, basic] += changes @ slopes.T
            answers.solutions[chosen] = solutions[:, : self._columns]
        return waiting[~fits]
