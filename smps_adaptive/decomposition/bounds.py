"""The bounds on the optimum, and the incumbent that gives the upper one."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.second_stage.costs import CostSummary

# An optimum of 0 has no relative gap. So gaps are relative to at least this, or to less where that leaves the absolute
# gap above what solvers can resolve.
_SMALLEST_SCALE, _RESOLUTION = 1e-3, 1e-8
LEAST_GAP = 1e-12  # No smaller gap can be told from 0.
_CROSSING = 1e-6  # Solvers' tolerances explain bounds that cross by less.


@dataclass(frozen=True, eq=False)
class Incumbent:
    value: float
    x: Floats
    costs: CostSummary | None = None

    @property
    def point(self) -> Floats:
        """x and, with a risk measure, its best threshold τ."""
        threshold = self.costs.value_at_risk if self.costs else None
        return self.x if threshold is None else np.append(self.x, threshold)


@dataclass(eq=False)
class Bounds:
    """`relaxes` names the bounds of a problem that this one is a relaxation of: lower bounds hold for it too."""

    target: float
    relaxes: "Bounds | None" = None
    lower: float = -np.inf
    incumbent: Incumbent | None = None

    @property
    def upper(self) -> float:
        return self.incumbent.value if self.incumbent else np.inf

    @property
    def gap(self) -> float:
        upper = self.upper
        return (upper - self.lower) / self._scale(upper) if np.isfinite(upper) else np.inf

    @property
    def closed(self) -> bool:
        return self.gap <= max(self.target, LEAST_GAP)

    @property
    def crossed(self) -> bool:
        """Whether the lower bound is above the upper by more than solver tolerances explain."""
        return bool(self.incumbent) and self.lower - self.upper > _CROSSING * max(abs(self.upper), 1.0)

    def tolerance(self, near: float) -> float:
        """The absolute gap that would be accepted, at the upper bound or, until there is one, at `near`."""
        scale = self.upper if self.incumbent else near if np.isfinite(near) else 0.0
        return max(self.target, LEAST_GAP) * self._scale(scale)

    @property
    def least_tolerance(self) -> float:
        """The absolute gap that will be accepted in the end is no less, wherever the bounds meet."""
        return max(self.target, LEAST_GAP) * self._scale(float(np.clip(0.0, self.lower, max(self.lower, self.upper))))

    def raise_lower(self, bound: float) -> None:
        self.lower = max(self.lower, bound)
        if self.relaxes:
            self.relaxes.raise_lower(bound)

    def offer(self, incumbent: Incumbent) -> None:
        if incumbent.value < self.upper:
            self.incumbent = incumbent

    def forget_lower(self) -> None:
        self.lower = -np.inf

    def replace_incumbent(self, incumbent: Incumbent | None) -> None:
        """Unlike `offer`, this also takes a worse one."""
        self.incumbent = incumbent

    def as_stated(self, factor: float) -> tuple[float | None, float | None, float | None]:
        """The lower bound, upper bound and gap in the problem's own sense and scale; None where unknown."""
        if self.crossed:  # One of them is wrong, and nothing says which.
            return None, None, None
        upper, gap = self.upper, self.gap
        lower = min(self.lower, upper)
        ends = [float(end / factor) + 0.0 if np.isfinite(end) else None for end in (lower, upper)]
        stated_lower, stated_upper = ends if factor > 0 else ends[::-1]
        return stated_lower, stated_upper, None if None in ends else float(max(gap, 0.0))

    def _scale(self, objective: float) -> float:
        return max(abs(objective), min(_SMALLEST_SCALE, _RESOLUTION / max(self.target, LEAST_GAP)))
