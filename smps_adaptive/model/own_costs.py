"""A scenario's own costs: the first stage's costs, and the objective's constant, where they are random.

The objective is linear in them, so an expectation needs only their means. Whatever looks at single scenarios, as a
CVaR does, needs each scenario's own. A `Problem` holds the means in `first.cost` and `constant`, and the outcomes among
its random entries. So to count one by its mean is to drop its entry.
"""

from dataclasses import replace

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.source import require_true_scenarios
from smps_adaptive.model.stages import OWN_COSTS, Kind


def as_solved(problem: Problem, risk: Risk | None) -> Problem:
    """Without a risk measure the means give the same optimum, from a smaller problem and with no error of sampling."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"a {type(problem).__name__} is no Problem; make one with from_models, from_extensive or read_smps"
        )
    if problem.tree:
        return problem
    if risk:
        require_true_scenarios(problem.source, "--ambiguity" if risk.radius else "a CVaR")
    return problem if risk else by_their_means(problem, *OWN_COSTS)


def by_their_means(problem: Problem, *kinds: Kind) -> Problem:
    """The problem without its own costs of these kinds."""
    entries, dropped = problem.entries, problem.entries.of_kind(*kinds)
    if not len(dropped):
        return problem
    is_kept = ~np.isin(np.arange(len(entries)), dropped)
    return replace(problem, entries=entries.take(is_kept), distribution=problem.distribution.restricted(is_kept))


def without_more_scenarios(problem: Problem) -> Problem:
    """Own costs that are independent of the whole second stage are at their means in every scenario."""
    if not problem.distribution.apart:
        return problem
    blocks = list(problem.distribution.blocks)
    for number in problem.distribution.apart:
        blocks[number] = DiscreteBlock(blocks[number].entries, blocks[number].mean()[None], np.ones(1))
    return replace(problem, distribution=Distribution(tuple(blocks), problem.distribution.apart))
