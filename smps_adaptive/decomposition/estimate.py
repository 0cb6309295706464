"""What a simulation says of a policy's cost. It proves nothing."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.types import Floats

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of the policy that begins with `x`. The `mean` is +inf if any path is infeasible.

    The 95% confidence interval reaches `half_width` to each side.
    """

    x: Floats
    paths: int
    infeasible_paths: int
    mean: float
    half_width: float
    iteration: int
    seconds: float


def fan(states: Floats) -> Floats:
    """The `QUANTILES` of each number of the states, but for the box's size."""
    return np.quantile(states[:, 1:], QUANTILES, axis=0)
