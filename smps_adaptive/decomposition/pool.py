"""Cuts as data, apart from any solver: what a master has learnt, and what a later solve can start from."""

from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import compress

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.program import stacked
from smps_adaptive.model.types import Flags, Floats, Integers

NO_THETA = -1


class CutKind(IntEnum):
    OPTIMALITY = 0  # Its θ is at least the cut's value.
    FEASIBILITY = 1  # Its value is at most 0.


@dataclass(frozen=True, eq=False)
class CutPool:
    """The value of cut i at a point x is `intercepts[i] + slopes[i] x`. That of an optimality cut is a cost.

    `theta` is the θ of the group of scenarios that it bounds. `points` has where each was made, or None if that is not
    known. `age` counts the master's solves since it last had a dual. `parts` has those of `Cuts` or None, with an
    intercept in place of each value.
    """

    kind: Integers
    theta: Integers
    intercepts: Floats
    slopes: csr_array
    points: tuple[Floats | None, ...]
    age: Integers
    parts: tuple[Floats | None, ...]

    @classmethod
    def new(
        cls, theta: Integers, intercepts: Floats, slopes: csr_array, point: Floats | None, parts: Floats | None = None
    ) -> "CutPool":
        kind, count = np.where(theta == NO_THETA, CutKind.FEASIBILITY, CutKind.OPTIMALITY), len(theta)
        each = (None,) * count if parts is None else tuple(parts)
        return cls(kind, theta, intercepts, slopes, (point,) * count, np.zeros(count, dtype=np.int64), each)

    @classmethod
    def empty(cls, columns: int) -> "CutPool":
        return cls.new(np.empty(0, dtype=np.int64), np.empty(0), csr_array((0, columns)), None)

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, chosen: Flags) -> "CutPool":
        kind, theta, age = self.kind[chosen], self.theta[chosen], self.age[chosen]
        points, parts = tuple(compress(self.points, chosen)), tuple(compress(self.parts, chosen))
        return CutPool(kind, theta, self.intercepts[chosen], self.slopes[chosen], points, age, parts)

    def joined(self, *later: "CutPool") -> "CutPool":
        pools = self, *later
        kind, theta, intercepts, age = (
            np.concatenate([getattr(pool, name) for pool in pools]) for name in ("kind", "theta", "intercepts", "age")
        )
        points = self.points + tuple(point for pool in later for point in pool.points)
        parts = self.parts + tuple(own for pool in later for own in pool.parts)
        return CutPool(kind, theta, intercepts, stacked([pool.slopes for pool in pools]), points, age, parts)

    def in_units(self, units: Floats, factor: float) -> "CutPool":
        """The same cuts where a point of 1 is `units` of the present one, and each cost is `factor` times as large."""
        slopes = csr_array(self.slopes @ sparse.diags_array(units))
        sizes = abs(slopes).max(axis=1).toarray().ravel() if len(self) else np.empty(0)
        scale = np.where(self.kind == CutKind.OPTIMALITY, factor, 1 / np.where(sizes > 0, sizes, 1.0))
        moved = {id(point): None if point is None else point / units for point in self.points}
        by_column = factor * np.append(1.0, units)
        return replace(
            self,
            intercepts=scale * self.intercepts,
            slopes=csr_array(sparse.diags_array(scale) @ slopes),
            points=tuple(moved[id(point)] for point in self.points),
            parts=tuple(None if own is None else own * by_column for own in self.parts),
        )


@dataclass(frozen=True, eq=False)
class Thetas:
    """The master's estimates of the second-stage cost: a θ for each group of scenarios that there is or has been.

    When a group splits, its θ stays and becomes the sum of its parts' new θs, so its cuts stay valid. `parent` names
    the θ that each is a part of, or is `NO_THETA`. `of_group` has the θ of each present group, and `is_bounded` says
    whether that or one of its ancestors has had a cut.
    """

    parent: Integers
    of_group: Integers
    is_bounded: Flags

    @classmethod
    def for_groups(cls, count: int) -> "Thetas":
        return cls(np.full(count, NO_THETA), np.arange(count), np.zeros(count, dtype=bool))

    def split(self, earlier: Integers) -> "Thetas":
        """After a refinement in which each group came from its `earlier` group."""
        parts, of_group = np.flatnonzero(np.bincount(earlier)[earlier] > 1), self.of_group[earlier]
        parent = np.append(self.parent, of_group[parts])
        of_group[parts] = np.arange(len(self.parent), len(parent))
        return Thetas(parent, of_group, self.is_bounded[earlier])

    def with_cuts_for(self, groups: Integers) -> "Thetas":
        is_bounded = self.is_bounded.copy()
        is_bounded[groups] = True
        return replace(self, is_bounded=is_bounded)

    def keeping(self, kept: Integers) -> tuple["Thetas", Integers]:
        """For other groups, each of which keeps a present θ or has `NO_THETA`. Returns each old θ's new number too."""
        is_left = np.zeros(len(self.parent) + 1, dtype=bool)  # The last place takes what is written to `NO_THETA`.
        is_left[kept] = True
        for theta in reversed(range(len(self.parent))):
            is_left[self.parent[theta]] |= is_left[theta]
        is_left, is_new = is_left[:-1], kept == NO_THETA
        renumbered = np.append(np.where(is_left, np.cumsum(is_left) - 1, NO_THETA), NO_THETA)
        parent = np.append(renumbered[self.parent[is_left]], kept[is_new])
        of_group = np.where(is_new, is_left.sum() + np.cumsum(is_new) - 1, renumbered[kept])
        return Thetas(parent, of_group, np.zeros(len(kept), dtype=bool)), renumbered[:-1]

    def bounded_by(self, with_cuts: Integers) -> "Thetas":
        """The same where these θs, and no others, have cuts."""
        has_cut = np.isin(np.arange(len(self.parent) + 1), with_cuts)
        for theta, parent in enumerate(self.parent.tolist()):
            has_cut[theta] |= has_cut[parent]
        return replace(self, is_bounded=has_cut[self.of_group])
