"""How far apart two first stages are, as the objective's curvature has it.

A sum over thousands of hours has so many kinks that it looks smooth, and its valleys are narrow: more wind for less gas
changes little. Oren and Luenberger's self-scaling BFGS learns their shape from the cuts.
"""

import numpy as np

from smps_adaptive.model.types import Floats

_LEAST_CURVATURE = 0.2  # Powell's damping, as a part of what was expected: a flat stretch must not make it singular.
_MOST_SHRINKING = 0.5
_WIDEST = 1e5  # The longest axis beside the shortest, roughly.


class Metric:
    """Only its shape matters, and not its size. It starts as the sphere in units of `scale`.

    The curvature is kept as a factor and that factor's inverse, so an update takes no more work than a product.
    """

    def __init__(self, scale: Floats) -> None:
        self._scale, self._is_sized = scale, False
        self._factor, self._inverse = np.eye(len(scale)), np.eye(len(scale))

    def learn(self, step: Floats, change: Floats) -> None:
        """Take in by how much the slope changed over a step."""
        step, change = self._factor @ (step / self._scale), (change * self._scale) @ self._inverse
        seen, expected = step @ change, step @ step
        if not (seen > 0 and expected > 0):
            return
        size = np.sqrt(np.clip(np.sqrt(seen / expected), _MOST_SHRINKING, 1.0) if self._is_sized else seen / expected)
        step, change, expected, self._is_sized = size * step, change / size, size**2 * expected, True
        if seen < _LEAST_CURVATURE * expected:
            share = (1 - _LEAST_CURVATURE) * expected / (expected - seen)
            change = share * change + (1 - share) * step
        turn = np.sqrt(expected / (step @ change)) * change - step
        factor = size * (self._factor + np.outer(step, turn @ self._factor / expected))
        inverse = (self._inverse - np.outer(self._inverse @ step, turn / (expected + turn @ step))) / size
        if np.linalg.norm(factor) * np.linalg.norm(inverse) < _WIDEST * len(step):
            self._factor, self._inverse = factor, inverse

    def axes(self) -> Floats:
        """A column for each step of length 1, at right angles to the others."""
        return self._scale[:, None] * self._inverse
