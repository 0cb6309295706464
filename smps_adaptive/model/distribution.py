"""Distributions over the random entries: a product of independent blocks."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal

import numpy as np

from smps_adaptive.model.types import Flags, Floats, Integers

Family = Literal["UNIFORM", "NORMAL", "BETA", "GAMMA", "LOGNORMAL"]

_FEW_OUTCOMES = 24


@dataclass(frozen=True, eq=False)
class DiscreteBlock:
    """Outcomes that set `entries` together: a row of `values` each, with positive probabilities that sum to 1."""

    entries: Integers
    values: Floats
    probabilities: Floats

    @property
    def dimension(self) -> int:
        """How many uniform numbers one draw takes."""
        return 1

    def mean(self) -> Floats:
        return self.probabilities @ self.values

    def extremes(self) -> Floats:
        """A row of each entry's least value, and one of its greatest."""
        return np.stack([self.values.min(axis=0), self.values.max(axis=0)])

    def draw(self, uniforms: Floats) -> Floats:
        """The outcomes at these quantiles, given as a row for each dimension."""
        steps = np.cumsum(self.probabilities)[:-1]
        if len(steps) > _FEW_OUTCOMES:
            return self.values[np.searchsorted(steps, uniforms[0], side="right")]
        # Counting has no branches to mispredict, which makes it several times faster than a search.
        outcomes = (uniforms >= steps[:, None]).sum(axis=0, dtype=np.uint8)
        return self.values.take(outcomes, axis=0)


@dataclass(frozen=True)
class Variable:
    """A continuous random variable with its two SMPS parameters.

    UNIFORM: the ends. NORMAL: mean, variance. BETA: alpha, beta. GAMMA: scale, shape. LOGNORMAL: mean and variance
    of the logarithm.
    """

    family: Family
    first: float
    second: float

    def mean(self) -> float:
        first, second = self.first, self.second
        match self.family:
            case "UNIFORM":
                return (first + second) / 2
            case "NORMAL":
                return first
            case "BETA":
                return first / (first + second)
            case "GAMMA":
                return first * second
            case "LOGNORMAL":
                return float(np.exp(first + second / 2))

    def quantile(self, levels: Floats) -> Floats:
        from scipy import special  # Slow to import, and discrete problems never need it.

        first, second = self.first, self.second
        levels = np.clip(levels, 2.0**-54, 1 - 2.0**-53)
        match self.family:
            case "UNIFORM":
                return first + (second - first) * levels
            case "NORMAL":
                return first + math.sqrt(second) * special.ndtri(levels)
            case "BETA":
                return special.betaincinv(first, second, levels)
            case "GAMMA":
                return first * special.gammaincinv(second, levels)
            case "LOGNORMAL":
                return np.exp(first + math.sqrt(second) * special.ndtri(levels))


@dataclass(frozen=True, eq=False)
class LinearBlock:
    """Sets `entries` to `constant + matrix @ u` for independent variables u. One continuous entry is the 1 x 1 case."""

    entries: Integers
    constant: Floats
    matrix: Floats
    variables: tuple[Variable, ...]

    @property
    def dimension(self) -> int:
        return len(self.variables)

    def mean(self) -> Floats:
        return self.constant + self.matrix @ np.array([variable.mean() for variable in self.variables])

    def extremes(self) -> Floats:
        """The least and greatest values that can be drawn, which are finite for every family."""
        ends = np.array([variable.quantile(np.array([0.0, 1.0])) for variable in self.variables])
        return self.constant + np.sort(self.matrix[:, :, None] * ends, axis=2).sum(axis=1).T

    def draw(self, uniforms: Floats) -> Floats:
        values = np.tile(self.constant, (uniforms.shape[1], 1))
        # Summed term by term: a matrix product rounds differently with the size of the batch.
        for variable, levels, weights in zip(self.variables, uniforms, self.matrix.T, strict=True):
            values += np.outer(variable.quantile(levels), weights)
        return values


def restricted(block: DiscreteBlock | LinearBlock, kept: Integers, entries: Integers) -> DiscreteBlock | LinearBlock:
    """The block with only the entries at the positions `kept`, which become `entries`. It draws as it did."""
    if len(kept) == len(block.entries):
        return replace(block, entries=entries)
    if isinstance(block, DiscreteBlock):
        return replace(block, entries=entries, values=block.values.take(kept, axis=1))
    return replace(block, entries=entries, constant=block.constant[kept], matrix=block.matrix[kept])


@dataclass(frozen=True, eq=False)
class Distribution:
    """Independent blocks that between them set every random entry once. No blocks means one scenario.

    `apart` numbers the blocks that only a CVaR needs. They have random numbers of their own, so that a seed draws the
    same for the other blocks with them and without.
    """

    blocks: tuple[DiscreteBlock | LinearBlock, ...] = ()
    apart: tuple[int, ...] = ()

    @property
    def width(self) -> int:
        """The number of random entries."""
        return sum(len(block.entries) for block in self.blocks)

    @property
    def dimension(self) -> int:
        return sum(block.dimension for block in self.blocks)

    @property
    def dimensions_apart(self) -> Flags:
        """Which of a draw's uniform numbers go to the blocks that are `apart`."""
        is_apart = np.isin(np.arange(len(self.blocks)), self.apart)
        return is_apart.repeat([block.dimension for block in self.blocks])

    @property
    def size(self) -> int | None:
        """The number of scenarios, or None if the distribution is continuous."""
        counts = [len(block.probabilities) for block in self.blocks if isinstance(block, DiscreteBlock)]
        return math.prod(counts) if len(counts) == len(self.blocks) else None

    @property
    def probabilities(self) -> Floats:
        """Those of all scenarios of a discrete distribution, with the last block varying fastest."""
        each = [block.probabilities for block in self.blocks if isinstance(block, DiscreteBlock)]
        return reduce(np.multiply.outer, each, np.ones(1)).ravel()

    def restricted(self, is_kept: Flags) -> "Distribution":
        """With only these entries. It draws them as it did, so an emptied block stays unless it is `apart`."""
        renumbered, blocks, apart = np.cumsum(is_kept) - 1, list[DiscreteBlock | LinearBlock](), list[int]()
        for number, block in enumerate(self.blocks):
            kept, is_apart = np.flatnonzero(is_kept[block.entries]), number in self.apart
            if len(kept) or not is_apart:
                apart += [len(blocks)] * is_apart
                blocks.append(restricted(block, kept, renumbered[block.entries[kept]]))
        return Distribution(tuple(blocks), tuple(apart))

    def mean(self) -> Floats:
        mean = np.empty(self.width)
        for block in self.blocks:
            mean[block.entries] = block.mean()
        return mean

    def extremes(self) -> Floats:
        extremes = np.empty((2, self.width))
        for block in self.blocks:
            extremes[:, block.entries] = block.extremes()
        return extremes

    def draw(self, uniforms: Floats) -> Floats:
        """A scenario for each row of `uniforms`, by inversion, so that any sampling scheme can supply them."""
        by_dimension = np.ascontiguousarray(uniforms.T)
        values = np.empty((self.width, len(uniforms)))
        used = 0
        for block in self.blocks:
            values[block.entries] = block.draw(by_dimension[used : used + block.dimension]).T
            used += block.dimension
        return values.T
