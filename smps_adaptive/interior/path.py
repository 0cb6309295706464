"""Mehrotra's predictor and corrector along the central path, with Gondzio's corrections. It claims nothing."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from smps_adaptive.interior.part import Part
from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.threads import Threads

# The weights stay within a factor of 1 / damping of their usual size. That bounds the rounding, and shortens the steps.
_DAMPING, _DAMPING_AT_START = 1e-9, 1e-4
_INCREASE, _DECREASE, _MOST_INCREASES = 10.0, 1.5, 5
_SHIFT = 1e-13  # Of the border's diagonal, against its rounding.
_TO_THE_BOUNDARY, _NEAREST = 0.95, 0.9999  # The part of the way that a step goes: as a rule, and at the very end.
# After a short predictor, Mehrotra's target would only centre. In a long scenario most are short, so it is capped.
_MOST_CENTRING = 0.15
_MOST_CORRECTIONS, _LONG_ENOUGH, _LEAST_GAIN = 2, 0.8, 1.01


class Breakdown(Exception):
    """The numbers have overflowed or lost their digits, as they do if the program has no optimum."""


@dataclass(frozen=True)
class Iterate:
    """`products` is the sum of the slacks times their duals, which is the gap once the residuals are gone."""

    objective: float
    products: float
    residual: float


class CentralPath:
    """It begins at the least squares of the slacks and of the duals. `iterate` says where it is."""

    def __init__(self, parts: list[Part], threads: Threads) -> None:
        self._parts, self._threads = parts, threads
        self._inequalities = max(sum(part.inequalities for part in parts), 1)
        self._weight = 1.0  # The usual one, which is the size of a dual over that of a slack.
        self._damping = _DAMPING_AT_START
        self._linearise()
        self._factorise()
        self._solve(lambda part: part.aim_at_start(is_dual=False))
        self._accept()
        self._solve(lambda part: part.aim_at_start(is_dual=True))
        slack, dual = np.sum(self._each(Part.start_sizes), axis=0) / self._inequalities + (1.0, 1e-2)
        self._each(Part.start, slack, dual)
        self._weight, self._damping = float(dual / slack), _DAMPING
        self._linearise()

    def step(self) -> None:
        self._factorise()
        steps, products = self._solve(Part.aim, 0.0, 0.0), self.iterate.products
        self._accept()
        left = sum(self._each(Part.products_after, *steps)) / products if products else 0.0
        target = min(left**3, _MOST_CENTRING) * products / self._inequalities
        steps = self._solve(Part.aim, target, 1.0)
        self._accept()
        for _ in range(_MOST_CORRECTIONS):
            if steps.min() > _LONG_ENOUGH:
                break
            longer = self._solve(Part.centre, target, *np.minimum(1.5 * steps + 0.2, 1.0))
            if longer.sum() < _LEAST_GAIN * steps.sum():
                break
            steps = longer
            self._accept()
        self._move(steps * np.clip(1 - left, _TO_THE_BOUNDARY, _NEAREST))

    def restore(self) -> None:
        """Only remove the residuals. A step leaves some in proportion to its length, and this one is very short."""
        self._factorise()
        steps = self._solve(Part.aim_at_feasibility)
        self._accept()
        self._move(np.where(steps < 1, _TO_THE_BOUNDARY * steps, 1.0))

    def _move(self, steps: Floats) -> None:
        self._each(Part.move, *steps)
        self._linearise()

    def _linearise(self) -> None:
        sums = np.array(self._each(Part.linearise, self._damping / self._weight, self._damping * self._weight))
        if not np.isfinite(sums).all():
            raise Breakdown
        self.iterate = Iterate(float(sums[:, 0].sum()), float(sums[:, 1].sum()), float(sums[:, 2].max()))

    def _factorise(self) -> None:
        """Again with more damping, if rounding has ruined a factor."""
        for _ in range(_MOST_INCREASES):
            with suppress(LinAlgError):
                matrix, *others = self._each(Part.factorise)
                for other in others:
                    matrix += other
                np.fill_diagonal(matrix, matrix.diagonal() * (1 + _SHIFT) + self._damping * self._weight)
                self._border = cho_factor(matrix.T, lower=False, overwrite_a=True, check_finite=False)
                self._damping = max(self._damping / _DECREASE, _DAMPING)
                return
            self._damping *= _INCREASE
            self._linearise()
        raise Breakdown

    def _solve(self, begin: Callable[..., Floats], *arguments: float) -> Floats:
        """Find a trial direction. Returns the longest primal and dual steps, up to 1, that stay within the limits."""
        border = -cho_solve(self._border, sum(self._each(begin, *arguments)), check_finite=False)
        return np.asarray(1.0 / np.maximum(np.max(self._each(Part.finish, border), axis=0), 1.0))

    def _accept(self) -> None:
        for part in self._parts:
            part.accept()

    def _each(self, method: Callable[..., Any], *arguments: Any) -> list[Any]:
        def call(run: slice) -> Any:
            with np.errstate(all="ignore"):  # A problem without an optimum overflows, which is noticed after the step.
                return method(self._parts[run.start], *arguments)

        return self._threads.in_runs("", call, len(self._parts), 1)
