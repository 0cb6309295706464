"""What a simulation says of a policy's cost. It proves nothing."""

from dataclasses import dataclass

from smps_adaptive.model.types import Floats

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of the policy that begins with `x`. The `mean` is +inf if any path is infeasible.

    The 95% confidence interval reaches `half_width` to each side. `fans` have the `QUANTILES` of each period's state.
    """

    x: Floats
    paths: int
    infeasible_paths: int
    mean: float
    half_width: float
    fans: list[Floats]
    iteration: int
    seconds: float
