"""Upper bounds on second-stage columns that move with the first stage: `y <= u x`, for an x that switches y off."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.types import Floats, Integers


@dataclass(frozen=True, eq=False)
class Amounts:
    """Random entries that are computed from the others: `weights` times the terms `max(sign value + shift, 0)`.

    A term's value is that of its `entry`, or 0 where that is -1.
    """

    entry: Integers
    sign: Floats
    shift: Floats
    weights: csr_array

    def of(self, values: Floats) -> Floats:
        """The amounts in each row of `values`."""
        terms, random = np.tile(self.shift, (len(values), 1)), self.entry >= 0
        terms[:, random] += self.sign[random] * values[:, self.entry[random]]
        return (self.weights @ np.maximum(terms, 0.0).T).T


def _none() -> Integers:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class ImpliedBounds:
    """Bound i is `y[column[i]] <= value[entry[i]] * (offset[i] + levels[i] x)`, in each scenario's `value`s.

    Each is a row with a random T in all but its cost: its dual is the column's reduced cost, and follows the rows'.
    """

    column: Integers = field(default_factory=_none)
    entry: Integers = field(default_factory=_none)
    offset: Floats = field(default_factory=lambda: np.empty(0))
    levels: csr_array = field(default_factory=lambda: csr_array((0, 0)))

    def __len__(self) -> int:
        return len(self.column)

    def factors(self, x: Floats) -> Floats:
        """What each bound's entry is multiplied by at x."""
        return np.maximum(self.offset + self.levels @ x, 0.0) if len(self) else self.offset

    def slopes(self, terms: Floats) -> Floats:
        """The slope in x for each row of `terms`, which holds each bound's dual times its entry's value."""
        return (self._levels_transposed @ terms.T).T

    @cached_property
    def _levels_transposed(self) -> csr_array:
        return csr_array(self.levels.T)
