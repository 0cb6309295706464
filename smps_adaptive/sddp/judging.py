"""Simulate the policy on new paths, for an estimate of its cost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from smps_adaptive.decomposition.estimate import Estimate, fan
from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.nest import Nest
from smps_adaptive.multistage.walk import merged
from smps_adaptive.sddp.decider import Decider
from smps_adaptive.sddp.paths import Leg, at_random, follow
from smps_adaptive.sddp.training import Visits

_FIRST_BATCH, _LARGEST_BATCH = 256, 4096
_MOST_FAILED = 8  # Paths that are kept, to learn from.
_MOST_UNSEEN = 0.1  # The share of paths whose state no other has, up to which a tree's states count as merging.


@dataclass(frozen=True, eq=False)
class Judgement:
    """`deviation` is that of one path's cost, and `failed` are some infeasible paths.

    If `states_merge`, the tree has far fewer different states than nodes.
    """

    estimate: Estimate
    deviation: float
    failed: Visits
    states_merge: bool


def half_width(deviation: float, paths: int) -> float:
    """Of a mean's 95% confidence interval."""
    return float(stdtrit(max(paths - 1, 1), 0.975) * deviation / np.sqrt(paths))


def judge(
    nest: Nest,
    deciders: list[Decider],
    x: Floats,
    paths: int,
    random: np.random.Generator,
    tolerance: float,
    is_enough: Callable[[float, float], bool],
) -> Judgement:
    """On so many `paths`; or on fewer, if one is infeasible or a mean and its half width are enough."""
    record, choose, state = nest.task.record, at_random(nest.periods, random), nest.root.state_of(x)
    totals, shown, length = np.empty(0), list[Leg](), _FIRST_BATCH
    while True:
        record.advance("simulating the policy", len(totals), paths)
        costs = np.full(min(length, paths - len(totals)), nest.task.form.first.objective(x))
        legs = list(follow(deciders, state, len(costs), choose, tolerance))
        for leg in legs:
            costs[leg.paths] += np.where(leg.found.is_feasible, leg.found.costs, np.inf)
        totals, length = np.append(totals, costs), min(2 * length, _LARGEST_BATCH)
        shown = legs if not shown or len(costs) > len(shown[0].paths) else shown
        failed = np.flatnonzero(np.isinf(costs))
        deviation = np.inf if len(failed) else float(totals.std(ddof=1))
        mean, half = float(totals.mean()), half_width(deviation, len(totals))
        if len(failed) or len(totals) >= paths or is_enough(mean, half):
            break
    record.fans = [fan(leg.states) for leg in shown]
    estimate = Estimate(x, len(totals), len(failed), mean, half, record.counts.iterations, record.seconds)
    chosen = [(leg, np.isin(leg.paths, failed[:_MOST_FAILED])) for leg in legs]
    visits = [(leg.nodes[own], leg.states[own]) for leg, own in chosen if own.any()]
    return Judgement(estimate, deviation, visits, all(map(_merges, shown)))


def _merges(leg: Leg) -> bool:
    """The share of states that were seen once is about the chance that the next is new (Good and Turing)."""
    return bool((np.bincount(merged(leg.nodes, leg.states)[1]) == 1).sum() <= _MOST_UNSEEN * len(leg.paths))
