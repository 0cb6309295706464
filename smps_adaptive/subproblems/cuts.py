"""Cuts, all from one general form: a value at a point and the duals that give its slope.

The value already holds the terms of every bound and range, so a cut is `value + slope (x - point)` whatever the
second stage looks like. With a risk measure, a point is x followed by the threshold τ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers


@dataclass(frozen=True, eq=False)
class Cuts:
    """Affine functions `values + slopes (x - point)`, a row each.

    Under a CVaR each may have its two `parts`: the cut for the expected cost, and that for the expected excess over τ.
    A part is a value and then the slopes. With other weights they give a cut for any other CVaR.
    """

    point: Floats
    values: Floats
    slopes: Floats
    parts: Floats | None = None

    @classmethod
    def joined(cls, each: Sequence["Cuts"]) -> "Cuts":
        if len(each) == 1:
            return each[0]
        values, slopes = np.concatenate([cuts.values for cuts in each]), np.vstack([cuts.slopes for cuts in each])
        parts = [cuts.parts for cuts in each if cuts.parts is not None]
        return cls(each[0].point, values, slopes, np.vstack(parts) if len(parts) == len(each) else None)

    def __len__(self) -> int:
        return len(self.values)

    def at(self, point: Floats) -> Floats:
        return self.values + self.slopes @ (point - self.point)

    def take(self, rows: Integers | slice) -> "Cuts":
        return Cuts(self.point, self.values[rows], self.slopes[rows], None if self.parts is None else self.parts[rows])

    def summed(self) -> "Cuts":
        with np.errstate(invalid="ignore"):
            parts = None if self.parts is None else self.parts.sum(axis=0, keepdims=True)
        return Cuts(self.point, np.array([self.total]), self.slopes.sum(axis=0, keepdims=True), parts)

    @property
    def total(self) -> float:
        """The sum of the values, in which +inf outweighs -inf."""
        return np.inf if np.isposinf(self.values).any() else float(self.values.sum())


class PassCuts(NamedTuple):
    """What a pass found at a point.

    `optimality` has a row a group, which bounds the group's share of the expected loss from below; its value is +inf
    if a member is infeasible and otherwise -inf if one is unbounded. Under an ambiguity, a last row bounds the
    worst scenario's term. Each row of `feasibility` must be at most 0.
    """

    optimality: Cuts
    feasibility: Cuts


def random_terms(form: StandardForm, duals: Floats, table: Floats, scenarios: Integers) -> Floats:
    """For each scenario, its dual times its value for each random entry of T, and then for each implied bound."""
    in_technology, rows = form.entries.of_kind(Kind.TECHNOLOGY), len(form.rhs)
    terms = table[scenarios].take(np.append(in_technology, form.implied.entry), axis=1)
    terms[:, : len(in_technology)] *= duals[:, form.entries.row[in_technology]]
    terms[:, len(in_technology) :] *= duals[:, rows:]
    return terms


def slopes(form: StandardForm, transposed: csr_array, duals: Floats, terms: Floats) -> Floats:
    """-Tᵀπ for each row π of `duals`. `transposed` is T's fixed part, and `terms` stand for the random part."""
    columns = form.entries.column[form.entries.of_kind(Kind.TECHNOLOGY)]
    result = -(transposed @ duals.T).T
    np.subtract.at(result.T, columns, terms[:, : len(columns)].T)
    if len(form.implied):
        result += form.implied.slopes(terms[:, len(columns) :])
    return np.pad(result, ((0, 0), (0, 1))) if form.risk else result
