"""A dimension of the tender that holds integers alone moves in steps. Its boxes can be cut exactly, with no margin."""

import math
from fractions import Fraction

import numpy as np

from smps_adaptive.model.tender import Tender
from smps_adaptive.model.types import Flags, Floats

_MOST_PARTS, _ROUNDING = 1000, 1e-14  # Coefficients have a common step if their ratios are such fractions.
_LEAST_STEP = 1e-3  # Far above what solvers let a row be missed by.


class Lattice:
    """`steps` has each dimension's, or 0."""

    def __init__(self, tender: Tender, integer: Flags) -> None:
        matrix = tender.matrix
        spans = map(slice, matrix.indptr[:-1], matrix.indptr[1:])
        steps = np.array([_common_step(matrix.data[at]) * integer[matrix.indices[at]].all() for at in spans])
        self.steps = np.where(steps >= _LEAST_STEP, steps, 0.0)
        self._has_steps = bool(self.steps.any())
        self._units = np.where(self.steps > 0, self.steps, 1.0)

    def inwards(self, lower: Floats, upper: Floats, slack: Floats | float) -> tuple[Floats, Floats]:
        """Each lower end moved up to a step and each upper end down to one, unless it is within `slack` past one."""
        if not self._has_steps:
            return lower, upper
        up, down = np.ceil((lower - slack) / self._units), np.floor((upper + slack) / self._units)
        return np.where(self.steps > 0, up * self._units, lower), np.where(self.steps > 0, down * self._units, upper)

    def nearest(self, values: Floats) -> Floats:
        return np.where(self.steps > 0, np.round(values / self._units) * self._units, values)


def _common_step(coefficients: Floats) -> float:
    sizes = np.abs(coefficients)
    parts = 1
    for ratio in (sizes / sizes.min()).tolist():
        fraction = Fraction(ratio).limit_denominator(_MOST_PARTS)
        parts = math.lcm(parts, fraction.denominator)
        if abs(fraction - ratio) > _ROUNDING * ratio or parts > _MOST_PARTS:
            return 0.0
    return float(sizes.min() / parts)
