"""Distributions that are made from others. They copy no scenario until a solve asks for their blocks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smps_adaptive.model.distribution import DiscreteBlock, Distribution, LinearBlock
from smps_adaptive.model.scenarios import Scenarios, choose_scenarios
from smps_adaptive.model.types import Flags, Floats, Integers

FIXED = -1


@dataclass(frozen=True, eq=False)
class Part:
    """Scenarios in terms of other entries: entry i is the `distribution`'s `source[i]` or, if `FIXED`, `fixed[i]`."""

    distribution: Distribution
    source: Integers
    fixed: Floats

    def take(self, chosen: Flags | Integers) -> "Part":
        return replace(self, source=self.source[chosen], fixed=self.fixed[chosen])

    def then(self, later: "Part") -> "Part":
        """In terms of the entries of `later`, whose distribution has this part's entries."""
        source, fixed = np.append(self.source, FIXED), np.append(self.fixed, 0.0)
        return Part(
            self.distribution, source[later.source], np.where(later.source == FIXED, later.fixed, fixed[later.source])
        )

    def values(self, scenarios: Scenarios) -> Floats:
        """A row for each of these scenarios of the distribution."""
        values, is_random, start = np.tile(self.fixed, (len(scenarios), 1)), self.source != FIXED, 0
        for chunk in scenarios.chunks():
            values[start : start + len(chunk), is_random] = chunk.values[:, self.source[is_random]]
            start += len(chunk)
        return values


@dataclass(frozen=True, eq=False)
class Listing:
    """Scenarios one by one. Their `numbers` count from 0 through all scenarios of the `parts`, and ascend.

    One whose probability is 0 is listed, but is in no solve.
    """

    parts: tuple[Part, ...]
    numbers: Integers
    probabilities: Floats

    @property
    def starts(self) -> Integers:
        """The first number of each part, and the end of the last."""
        return np.cumsum([0, *(part.distribution.size or 0 for part in self.parts)])

    def take_entries(self, chosen: Flags | Integers) -> "Listing":
        return replace(self, parts=tuple(part.take(chosen) for part in self.parts))

    def block(self) -> DiscreteBlock:
        is_solved = self.probabilities > 0
        values = np.vstack([part.values(choose_scenarios(part.distribution)) for part in self.parts])
        values = values if is_solved.sum() == len(values) else values[self.numbers[is_solved]]
        return DiscreteBlock(np.arange(values.shape[1]), values, self.probabilities[is_solved])


class ListedDistribution(Distribution):
    def __init__(self, listing: Listing) -> None:
        self._listing = listing

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self._listing.probabilities))

    @cached_property
    def blocks(self) -> tuple[DiscreteBlock | LinearBlock, ...]:
        return (self._listing.block(),)


class NarrowedDistribution(Distribution):
    """Another with only the entries that are kept. A block with none left goes, unless it is all that there is."""

    def __init__(self, whole: Distribution, is_kept: Flags) -> None:
        if isinstance(whole, NarrowedDistribution):
            earlier, kept = whole._is_kept, np.flatnonzero(whole._is_kept)[is_kept]
            whole, is_kept = whole._whole, np.isin(np.arange(len(earlier)), kept)
        self._whole: Distribution = whole
        self._is_kept: Flags = is_kept
        is_one_list = len(whole.blocks) == 1 and whole.size is not None and not whole.apart
        left = [number for number, block in enumerate(whole.blocks) if is_one_list or is_kept[block.entries].any()]
        apart = tuple(position for position, number in enumerate(left) if number in whole.apart)
        self._left = Distribution(tuple(whole.blocks[number] for number in left), apart)

    @property
    def apart(self) -> tuple[int, ...]:
        return self._left.apart

    @property
    def size(self) -> int | None:
        return self._left.size

    @property
    def probabilities(self) -> Floats:
        return self._left.probabilities

    @cached_property
    def blocks(self) -> tuple[DiscreteBlock | LinearBlock, ...]:
        return self._left.restricted(self._is_kept).blocks
