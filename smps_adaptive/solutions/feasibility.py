"""Whether a point meets the first stage's bounds, integrality and rows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from smps_adaptive.model.fixings import whole_where_fixed
from smps_adaptive.model.program import row_tolerances
from smps_adaptive.model.stages import Stage, row_bounds
from smps_adaptive.model.types import Floats

# The loosest defaults among the common solvers, so that what they call feasible passes.
_TOLERANCE, _INTEGER_TOLERANCE = 1e-6, 1e-5

Broken = Literal["bound", "integrality", "row"]


@dataclass(frozen=True)
class Violation:
    """A condition of the first stage that a solution breaks. `str` makes a sentence of it.

    Attributes:
        kind: "bound", "integrality" or "row".
        name: The name of the variable or the row.
        value: The value that it has in the solution.
        limit: The nearest value that the condition allows.
    """

    kind: Broken
    name: str
    value: float
    limit: float

    def __str__(self) -> str:
        subject = f"row {self.name}" if self.kind == "row" else self.name
        if self.kind == "integrality":
            return f"{subject} is {self.value:.10g}, but must be an integer"
        side = "at most" if self.value > self.limit else "at least"
        return f"{subject} is {self.value:.10g}, but must be {side} {self.limit:.10g}"


def check(stage: Stage, given: Floats) -> tuple[Floats, tuple[Violation, ...]]:
    """The point, moved onto the bounds and integers that it misses by rounding only, and what it violates."""
    columns = stage.column_names
    whole = np.where(stage.integer, np.round(given), given)
    fractional = _beyond("integrality", columns, given, whole, np.full(len(given), _INTEGER_TOLERANCE))
    x = np.where(np.abs(given - whole) <= _INTEGER_TOLERANCE, whole, given)

    inside = np.clip(x, *whole_where_fixed(stage.lower, stage.upper, stage.integer))
    slack = _TOLERANCE * np.where(stage.integer, 1.0, np.maximum(np.abs(inside), 1.0))
    outside = _beyond("bound", columns, x, inside, slack)
    x = np.where((np.abs(x - inside) <= slack) & ~stage.integer, inside, x) + 0.0

    activity, slack = stage.matrix @ x, row_tolerances(stage.matrix, stage.integer, x, _TOLERANCE)
    rows = _beyond("row", stage.row_names, activity, np.clip(activity, *row_bounds(stage)), slack)
    return x, (*outside, *fractional, *rows)


def _beyond(kind: Broken, names: tuple[str, ...], values: Floats, limits: Floats, slack: Floats) -> list[Violation]:
    positions = np.flatnonzero(np.abs(values - limits) > slack)
    return [
        Violation(kind, names[position], float(values[position]) + 0.0, float(limits[position]) + 0.0)
        for position in positions
    ]
