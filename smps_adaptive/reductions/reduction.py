"""What every reduction returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers


@dataclass(frozen=True, eq=False)
class Reduction:
    """A form to solve in place of a problem, and the way back from its answers.

    A first-stage value of 1 stands for `first_units` of the problem's, and an objective of 1 for `1 / form.factor`.
    `restore_second` maps second-stage solutions, a row each. `rows` are those of the second stage that are left, or
    None for all, and each has been multiplied by its `row_factors`. The first stage's rows have theirs too.
    """

    form: StandardForm
    first_units: Floats | float = 1.0
    restore_second: Callable[[Floats], Floats] = np.asarray
    rows: Integers | None = None
    row_factors: Floats | float = 1.0
    first_row_factors: Floats | float = 1.0

    def restore_first(self, x: Floats) -> Floats:
        return x * self.first_units + 0.0

    def reduce_first(self, x: Floats) -> Floats:
        return x / self.first_units

    def restore_objective(self, value: float | None) -> float | None:
        """None for what is not finite."""
        return float(value / self.form.factor) + 0.0 if value is not None and np.isfinite(value) else None

    def restore_duals(self, duals: Floats) -> Floats:
        """Of the second stage's rows, a row for each scenario."""
        return duals * self.row_factors / self.form.factor + 0.0

    def then(self, later: "Reduction") -> "Reduction":
        """This reduction followed by one of its form."""
        units = self.first_units * later.first_units
        rows = later.rows if self.rows is None else self.rows if later.rows is None else self.rows[later.rows]
        kept = (
            self.row_factors
            if later.rows is None or np.isscalar(self.row_factors)
            else np.take(self.row_factors, later.rows)
        )
        factors = later.row_factors * kept
        first = self.first_row_factors * later.first_row_factors
        return Reduction(
            later.form, units, lambda y: self.restore_second(later.restore_second(y)), rows, factors, first
        )
