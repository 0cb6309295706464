"""From a distribution to scenarios: all of them, or a sample. Any range can be made without the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model import limits
from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.types import Floats

# Scenarios to a random stream. These sizes are part of what a seed means, so they never change.
CHUNK_SIZES = {"mc": 4096, "lhs": 65536}
# Ends the key of the stream for the blocks that are apart. scipy counts from 0 for the streams that it spawns.
_APART = 1000
_LISTING_CHUNK = 65536


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """A row a scenario and a column a random entry."""

    values: Floats
    probabilities: Floats

    def __len__(self) -> int:
        return len(self.probabilities)

    def subsample(self, fraction: float, generator: np.random.Generator) -> "ScenarioTable":
        """Fewer scenarios, drawn from these by their probabilities, with the same total."""
        mass = np.cumsum(self.probabilities)
        count = int(np.ceil(fraction * len(mass)))
        drawn = np.searchsorted(mass[:-1], (np.arange(count) + generator.random(count)) / count * mass[-1])
        chosen, times = np.unique(drawn, return_counts=True)
        return ScenarioTable(self.values[chosen], times * mass[-1] / count)


class Scenarios(Protocol):
    """A numbered set of scenarios that is not yet in memory."""

    def __len__(self) -> int: ...

    def chunks(self) -> Iterator[ScenarioTable]:
        """The scenarios in order, a few thousand at a time."""

    def part(self, start: int, stop: int) -> "Scenarios":
        """The scenarios `start` to `stop - 1`, with their probabilities as they are."""


@dataclass(frozen=True, eq=False)
class Listed:
    """Scenarios that are given one by one."""

    table: ScenarioTable

    def __len__(self) -> int:
        return len(self.table)

    def chunks(self) -> Iterator[ScenarioTable]:
        for start in range(0, len(self), _LISTING_CHUNK):
            yield self.part(start, start + _LISTING_CHUNK).table

    def part(self, start: int, stop: int) -> "Listed":
        return Listed(ScenarioTable(self.table.values[start:stop], self.table.probabilities[start:stop]))


@dataclass(frozen=True, eq=False)
class Product:
    """Every combination of the blocks' outcomes. The last block varies fastest."""

    blocks: tuple[DiscreteBlock, ...]
    numbers: range

    def __len__(self) -> int:
        return len(self.numbers)

    def chunks(self) -> Iterator[ScenarioTable]:
        width = Distribution(self.blocks).width
        for start in self.numbers[::_LISTING_CHUNK]:
            rest = np.arange(start, min(start + _LISTING_CHUNK, self.numbers.stop))
            values, probabilities = np.empty((len(rest), width)), np.ones(len(rest))
            for block in reversed(self.blocks):
                rest, outcome = np.divmod(rest, len(block.probabilities))
                values[:, block.entries] = block.values[outcome]
                probabilities *= block.probabilities[outcome]
            yield ScenarioTable(values, probabilities)

    def part(self, start: int, stop: int) -> "Product":
        return replace(self, numbers=self.numbers[start:stop])


@dataclass(frozen=True, eq=False)
class Sample:
    """`size` equally likely draws. Samples that differ in `seed` or `stream` are independent."""

    distribution: Distribution
    size: int
    seed: int
    sampling: str
    stream: int
    numbers: range

    def __len__(self) -> int:
        return len(self.numbers)

    def chunks(self) -> Iterator[ScenarioTable]:
        length = CHUNK_SIZES[self.sampling]
        start, stop = self.numbers.start, self.numbers.stop
        for offset in range(start - start % length, stop, length):
            uniforms = self._uniforms(offset // length, min(length, self.size - offset))
            values = self.distribution.draw(uniforms[max(start - offset, 0) : stop - offset])
            yield ScenarioTable(values, np.full(len(values), 1 / self.size))

    def part(self, start: int, stop: int) -> "Sample":
        return replace(self, numbers=self.numbers[start:stop])

    def _uniforms(self, chunk: int, count: int) -> Floats:
        key, distribution = (self.stream, chunk), self.distribution
        if len(distribution.apart) in (0, len(distribution.blocks)):
            return self._generated(key, count, distribution.dimension)
        uniforms, is_apart = np.empty((count, distribution.dimension)), distribution.dimensions_apart
        uniforms[:, ~is_apart] = self._generated(key, count, int((~is_apart).sum()))
        uniforms[:, is_apart] = self._generated((*key, _APART), count, int(is_apart.sum()))
        return uniforms

    def _generated(self, key: tuple[int, ...], count: int, dimension: int) -> Floats:
        generator = np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key)))
        if self.sampling == "mc" or dimension == 0:
            return generator.random((count, dimension))
        from scipy.stats import qmc  # Slow to import.

        return qmc.LatinHypercube(dimension, rng=generator).random(count)


def choose_scenarios(
    distribution: Distribution, sample: int | None = None, seed: int = 0, sampling: str = "mc", stream: int = 0
) -> Scenarios:
    """All scenarios, or a sample of them. Stream 0 is the one that `solve` and `convert` draw."""
    if sampling not in CHUNK_SIZES:
        raise InputError(f"--sampling is mc or lhs, not {sampling!r}")
    if seed < 0:
        raise InputError(f"--seed must not be negative, but is {seed}")
    if sample is not None:
        if not 1 <= sample <= limits.MOST_SAMPLED_SCENARIOS:
            raise InputError(f"--sample must be from 1 to {limits.MOST_SAMPLED_SCENARIOS:,}, but is {sample:,}")
        return Sample(distribution, sample, seed, sampling, stream, range(sample))
    size = distribution.size
    if size is None:
        raise InputError("the distribution is continuous, so its scenarios cannot be listed; try --sample 1000")
    if size > limits.MOST_LISTED_SCENARIOS:
        raise InputError(
            f"the distribution has {limits.describe_count(size)} scenarios, too many to list "
            f"(the limit is {limits.MOST_LISTED_SCENARIOS:,}); try --sample 1000"
        )
    blocks = tuple(block for block in distribution.blocks if isinstance(block, DiscreteBlock))
    if len(blocks) == 1 and np.array_equal(blocks[0].entries, np.arange(distribution.width)):
        return Listed(ScenarioTable(blocks[0].values, blocks[0].probabilities))
    return Product(blocks, range(size))
