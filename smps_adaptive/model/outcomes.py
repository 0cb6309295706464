"""Other outcomes for the same stages: a sample of each stage, and a Markov chain written out as its paths."""

import math
from dataclasses import replace

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model import limits
from smps_adaptive.model.distribution import DiscreteBlock, Distribution, LinearBlock
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.model.tree import nodes_from
from smps_adaptive.model.types import Integers

_FIRST_STREAM = 2000  # Of the seed. Each period has its own, and those below are for whole scenarios.


def with_finite_stages(problem: Problem, sample: int | None, seed: int, sampling: str) -> Problem:
    """With a `sample`, each stage has that many equally likely outcomes, unless it has no more than that already."""
    if not (tree := problem.tree):
        return problem
    choose_scenarios(Distribution(), sample, seed, sampling)  # It checks the options.
    if sample is None:
        if problem.scenarios is None:
            raise InputError(
                "the distribution is continuous; try --sample 100, which draws 100 outcomes for each stage"
            )
        return problem
    blocks, nodes = list[DiscreteBlock | LinearBlock](), list[Integers]()
    for period, numbers in blocks_by_period(problem).items():
        own, entries = joined([problem.distribution.blocks[number] for number in numbers])
        if (own.size or math.inf) <= sample:
            blocks += [problem.distribution.blocks[number] for number in numbers]
            nodes += [tree.nodes[number] for number in numbers]
            continue
        limits.require_memory(8 * sample * (own.width + len(tree)), "a stage's sample", "use a smaller --sample")
        drawn = choose_scenarios(own, sample, seed, sampling, _FIRST_STREAM + period).chunks()
        blocks.append(DiscreteBlock(entries, np.vstack([one.values for one in drawn]), np.full(sample, 1 / sample)))
        nodes.append(nodes_from(period, sample, len(tree)))
    if all(one is other for one, other in zip(blocks, problem.distribution.blocks, strict=False)):
        return problem
    names = tuple(() for _ in tree.outcome_names)
    return replace(
        problem, distribution=Distribution(tuple(blocks)), tree=replace(tree, nodes=tuple(nodes), outcome_names=names)
    )


def blocks_by_period(problem: Problem) -> dict[int, list[int]]:
    """The numbers of the blocks that become known in each period, with constants in 0. They must be independent."""
    assert problem.tree
    found: dict[int, list[int]] = {}
    for number, nodes in enumerate(problem.tree.nodes):
        counts = [len(np.unique(one)) for one in nodes.T]
        if problem.tree.transitions or not set(counts) <= {1, len(nodes)}:
            kind = "follow a Markov chain" if problem.tree.transitions else "are a tree of scenarios"
            raise InputError(f"--sample draws outcomes for independent stages, and these {kind}; leave it out")
        found.setdefault(counts.index(len(nodes)), []).append(number)
    return dict(sorted(found.items()))


def joined(blocks: list[DiscreteBlock | LinearBlock]) -> tuple[Distribution, Integers]:
    """The distribution of these blocks alone, and the problem's entry for each of its own."""
    entries = np.concatenate([block.entries for block in blocks])
    ends = np.cumsum([len(block.entries) for block in blocks])
    own = (
        replace(block, entries=np.arange(end - len(block.entries), end))
        for block, end in zip(blocks, ends, strict=True)
    )
    return Distribution(tuple(own)), entries


def unrolled(problem: Problem) -> Problem:
    """A Markov chain as one block, with an outcome for each path. Any other problem stays as it is."""
    if not ((tree := problem.tree) and tree.transitions):
        return problem
    count, width = tree.paths, problem.distribution.width
    if count > limits.MOST_ARCS:
        raise InputError(
            f"the Markov chain has {limits.describe_count(count)} paths, too many to list (the limit is "
            f"{limits.MOST_ARCS:,})"
        )
    limits.require_memory(16 * count * (width + len(tree)), f"a list of {count:,} paths", "use a smaller chain")
    outcomes, nodes, masses = np.zeros((1, 1), dtype=np.int64), np.zeros((1, 1), dtype=np.int64), np.ones(1)
    for matrix in tree.transitions:
        arcs = matrix[outcomes[:, -1]].tocoo()
        outcomes, masses = np.column_stack([outcomes[arcs.row], arcs.col]), masses[arcs.row] * arcs.data
        nodes = np.column_stack([nodes[arcs.row], np.arange(len(masses))])
    values = np.empty((count, width))
    for block, own in zip(problem.distribution.blocks, outcomes.T[1:], strict=True):
        assert isinstance(block, DiscreteBlock)
        values[:, block.entries] = block.values[own]
    whole = Distribution((DiscreteBlock(np.arange(width), values, masses),))
    return replace(problem, distribution=whole, tree=replace(tree, nodes=(nodes,), transitions=()))
