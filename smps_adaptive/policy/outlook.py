"""What the log of a tree says of its policy: its simulations over time, and how its states spread."""

import re
from dataclasses import dataclass
from itertools import takewhile

from smps_adaptive.engine.memory import recalled
from smps_adaptive.engine.outcome import stated_estimate
from smps_adaptive.result import Result

_MOST_FANS = 100


@dataclass(frozen=True, kw_only=True)
class Simulated:
    """The fields of these classes are keys of the log, so they keep their names."""

    paths: int
    mean: float | None
    confidence_interval: list[float] | None
    infeasible_paths: int = 0
    iteration: int = 0
    seconds: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Fan:
    """For each of the `stages`, the `quantiles` of one variable of the state: at 5%, 25%, 50%, 75% and 95%."""

    name: str
    stages: list[int]
    quantiles: list[list[float]]


def simulations(result: Result) -> list[Simulated]:
    if not ((solved := recalled(result)) and solved.learnt):
        return []
    return [
        Simulated(**stated_estimate(one, solved.factor), iteration=one.iteration, seconds=one.seconds)
        for one in solved.learnt.record.estimates
    ]


def fans(result: Result) -> list[Fan]:
    """Of the variables that are in the state after several stages."""
    if not ((solved := recalled(result)) and (learnt := solved.learnt)):
        return []
    from smps_adaptive.policy.stages import Naming  # Two stages do not pay for its imports.

    naming, stages = Naming(solved.problem, learnt.reduction), dict[int, dict[str, list[float]]]()
    for period, (columns, fan) in enumerate(zip(learnt.state.columns, learnt.record.fans, strict=False)):
        is_own = naming.of_column[columns] == period
        named = naming.columns(columns[is_own])
        own = dict(zip(named.names, named.restored(fan[:, is_own]).T.tolist(), strict=True))
        stages |= {period + naming.tree.first_stage: own} if own else {}
    series: dict[str, dict[int, list[float]]] = {}
    names = [list(own) for own in stages.values()]
    for (stage, own), keys in zip(stages.items(), names if naming.tree.outcome_names else _stems(names), strict=True):
        for key, quantiles in zip(keys, own.values(), strict=True):
            series.setdefault(key, {}).setdefault(stage, quantiles)
    found = [Fan(name=name, stages=list(own), quantiles=list(own.values())) for name, own in series.items()]
    return [fan for fan in found if len(fan.stages) > 1][:_MOST_FANS]


def _stems(names: list[list[str]]) -> list[list[str]]:
    """SMPS gives a variable another name in each stage. It is known by its place, or else without its last number."""
    if len(set(map(len, names))) > 1:
        return [[re.sub(r"\d+(?=\D*$)", "*", name) for name in own] for own in names]
    stems = [_pattern(list(same)) for same in zip(*names, strict=True)]
    return [stems if len(set(stems)) == len(stems) and "*" not in stems else names[0]] * len(names)


def _pattern(names: list[str]) -> str:
    start = _shared_start(names)
    return f"{start}*{_shared_start([name[len(start) :][::-1] for name in names])[::-1]}"


def _shared_start(names: list[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared)
