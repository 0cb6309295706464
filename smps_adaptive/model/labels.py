"""What users call the scenarios of a solve."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, count, repeat

import numpy as np

from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import Sample, Scenarios


def labels_of(problem: Problem, scenarios: Scenarios) -> Iterator[tuple[int, str | None]]:
    """The number from 1 of each in turn, and its name or None. One of a sample is named as the one that was drawn."""
    names, listing = problem.scenario_names, problem.listing
    is_sample, numbers = isinstance(scenarios, Sample), iter(count(1))
    if listing:
        is_solved = listing.probabilities > 0
        names = tuple(compress(names, is_solved))
        numbers = numbers if is_sample else iter((listing.numbers[is_solved] + 1).tolist())
    if not (names and isinstance(scenarios, Sample)):
        return zip(numbers, names or repeat(None, len(scenarios)), strict=False)
    (block,) = problem.distribution.blocks
    assert isinstance(block, DiscreteBlock)
    numbered = DiscreteBlock(np.arange(1), np.arange(len(names), dtype=float)[:, None], block.probabilities)
    drawn = replace(scenarios, distribution=Distribution((numbered,)))
    return zip(numbers, (names[int(one)] for chunk in drawn.chunks() for one in chunk.values[:, 0]), strict=False)
