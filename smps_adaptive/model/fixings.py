"""Integers that are fixed at a solver's value, such as 0.99999999, and would have no value at all if it were kept."""

import numpy as np

from smps_adaptive.model.types import Flags, Floats

_NEAR = 1.000001e-6  # 1e-6, and what 0.999999 is off by as a float.


def whole_if_near(values: Floats) -> Floats:
    whole = np.round(values) + 0.0
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values - whole) <= _NEAR, whole, values)


def whole_where_fixed(lower: Floats, upper: Floats, integer: Flags) -> tuple[Floats, Floats]:
    """The bounds, but an integer with both near one whole number is fixed at it. That holds also if they cross."""
    if not integer.any():
        return lower, upper
    whole = whole_if_near(lower)
    is_fixed = integer & (whole == np.round(whole)) & (whole == whole_if_near(upper))
    return np.where(is_fixed, whole, lower), np.where(is_fixed, whole, upper)
