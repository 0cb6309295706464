"""The second stage as inequalities `terms <= limit` over x and y, with the range of every random number."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Sides:
    """Side i is row i's upper limit, and side `rows + i` its lower limit, negated. Columns are x, then y.

    Each term has a `side`, a `column` and a coefficient from `low` to `high`. A side's limit is `limit`, plus `sign`
    times the value of `entry` unless that is -1. `ranges` holds each random entry's least, mean and greatest value.
    """

    side: Integers
    column: Integers
    low: Floats
    high: Floats
    limit: Floats
    entry: Integers
    sign: Floats
    lower: Floats
    upper: Floats
    is_first: Flags
    integer: Flags
    least_cost: Floats
    ranges: Floats

    @classmethod
    def of(cls, form: StandardForm, distribution: Distribution) -> "Sides":
        first, second, entries = form.first, form.second, form.entries
        rows, left = len(form.rhs), len(first.cost)
        ranges = form.translation.ranges(distribution)
        random = entries.of_kind(Kind.TECHNOLOGY, Kind.RECOURSE)
        shift = np.where(entries.kind[random] == Kind.RECOURSE, left, 0)
        pieces = [(entries.row[random], entries.column[random] + shift, ranges[0, random], ranges[2, random])]
        for stored, right in ((form.technology.tocoo(), 0), (second.matrix.tocoo(), left)):
            pieces.append((stored.row, stored.col + right, stored.data, stored.data))
        row, column, low, high = map(np.concatenate, zip(*pieces, strict=True))
        in_rhs, in_cost = entries.of_kind(Kind.RHS), entries.of_kind(Kind.COST)
        entry, cost = np.full(rows, -1), second.cost.copy()
        entry[entries.row[in_rhs]], cost[entries.column[in_cost]] = in_rhs, ranges[0, in_cost]
        return cls(
            side=np.append(row, rows + row),
            column=np.tile(column, 2),
            low=np.append(low, -high),
            high=np.append(high, -low),
            limit=np.append(form.rhs + second.row_upper, -form.rhs - second.row_lower),
            entry=np.tile(entry, 2),
            sign=np.repeat([1.0, -1.0], rows),
            lower=np.append(first.lower, second.lower),
            upper=np.append(first.upper, second.upper),
            is_first=np.arange(left + len(cost)) < left,
            integer=np.append(first.integer, second.integer),
            least_cost=np.append(first.cost, cost),
            ranges=ranges,
        )

    def __len__(self) -> int:
        return len(self.limit)

    def total(self, values: Floats | Flags, terms: Flags | bool = True) -> Floats:
        """For each side, the sum of `values` over these of its terms."""
        return np.bincount(self.side, np.where(terms, values, 0.0), len(self)).astype(float)

    def extremes(self) -> tuple[Floats, Floats]:
        """The least and the most that each term can be."""
        coefficients = np.stack([self.low, self.high])[:, None]
        bounds = np.stack([self.lower[self.column], self.upper[self.column]])
        with np.errstate(invalid="ignore"):
            corners = np.where((coefficients == 0) | (bounds == 0), 0.0, coefficients * bounds)
        return corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
