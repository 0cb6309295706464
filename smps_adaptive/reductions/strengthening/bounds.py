"""Upper bounds on columns, each a sum of terms that are computed from a scenario's right-hand sides."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.implied import Amounts
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.reductions.strengthening.sides import Sides


@dataclass(frozen=True, eq=False)
class ColumnBounds:
    """`amounts` has a row of weights for each column, which counts only where a bound is `known`."""

    amounts: Amounts
    known: Flags

    def means(self, ranges: Floats) -> Floats:
        """Each column's bound in the mean scenario."""
        return np.where(self.known, self.amounts.of(ranges[1:2])[0], np.inf)

    def greatest(self, ranges: Floats) -> Floats:
        """What each column's bound never exceeds."""
        terms = replace(self.amounts, weights=sparse.eye_array(len(self.amounts.sign), format="csr"))
        return np.where(self.known, self.amounts.weights @ terms.of(ranges).max(axis=0), np.inf)


def feasibility_bounds(sides: Sides) -> ColumnBounds:
    """For a column that starts at 0: its own bound or the room that a side leaves it, whichever is less on average.

    Term s is the room in side s, and the last term is 1.
    """
    shift = sides.limit - sides.total(sides.extremes()[0])
    finite = np.isfinite(shift)
    entry = np.append(sides.entry, -1)
    sign = np.append(sides.sign, 1.0)
    shift = np.append(np.where(finite, shift, 0), 1)
    rooms = Amounts(entry, sign, shift, sparse.eye_array(len(entry), format="csr")).of(sides.ranges[1:2])[0]

    limiting = np.flatnonzero((sides.low > 0) & finite[sides.side])
    bounded = np.flatnonzero(np.isfinite(sides.upper))
    column = np.append(bounded, sides.column[limiting])
    term = np.append(np.full(len(bounded), len(sides)), sides.side[limiting])
    weight = np.append(sides.upper[bounded], 1 / sides.low[limiting])
    best = least_of_each(column, weight * rooms[term])
    best = best[sides.lower[column[best]] == 0]
    weights = csr_array((weight[best], (column[best], term[best])), shape=(len(sides.lower), len(entry)))
    return ColumnBounds(Amounts(entry, sign, shift, weights), np.isin(np.arange(len(sides.lower)), column[best]))


def least_of_each(owner: Integers, size: Floats) -> Integers:
    """The position of each owner's least size, in the order of the owners."""
    order = np.lexsort((size, owner))
    return order[np.diff(owner[order], prepend=-1) != 0]
