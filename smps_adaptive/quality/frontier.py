"""`frontier`: the best solution for each weight of the CVaR against the expectation."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from smps_adaptive.decomposition.warm_state import MemoryStore
from smps_adaptive.engine.solving import solve_with
from smps_adaptive.errors import InputError
from smps_adaptive.model.own_costs import as_solved
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.tree import require_two_stages
from smps_adaptive.options import Options
from smps_adaptive.quality.job import Listener
from smps_adaptive.result import Result, unstarted

WEIGHTS = tuple(tenths / 10 for tenths in range(11))
_SAME = 1e-6  # Of a variable's largest size. Values that differ by less are the same decision.


@dataclass(frozen=True, kw_only=True)
class FrontierPoint:
    """A result's figures for both stages together. The fields are keys of a frontier's JSON, and keep their names."""

    cvar_weight: float
    status: str
    objective: float | None
    gap: float | None
    expected_cost: float | None
    cvar: float | None
    value_at_risk: float | None
    seconds: float
    message: str | None
    first_stage: dict[str, float]

    @classmethod
    def of(cls, result: Result) -> "FrontierPoint":
        weight, expected, cvar = result.options["cvar_weight"], result.expected_recourse, result.cvar
        first_cost = None
        if result.objective is not None and cvar is not None and (expected is not None or weight == 1):
            first_cost = result.objective - weight * cvar - (1 - weight) * (expected or 0.0)

        def total(cost: float | None) -> float | None:
            return None if cost is None or first_cost is None else first_cost + cost

        same: dict[str, Any] = {
            name: getattr(result, name) for name in ("status", "objective", "gap", "seconds", "message", "first_stage")
        }
        return cls(
            cvar_weight=weight,
            expected_cost=total(expected),
            cvar=total(cvar),
            value_at_risk=total(result.value_at_risk),
            **same,
        )


def frontier(
    problem: Problem,
    *,
    cvar: float = 0.9,
    weights: Iterable[float] = WEIGHTS,
    method: str | None = None,
    solver: str = "highs",
    threads: int | None = None,
    sample: int | None = None,
    seed: int = 0,
    sampling: str = "mc",
    gap: float | None = None,
    time_limit: float | None = None,
    relax_recourse: bool = False,
    start: Result | None = None,
    on_event: Listener | None = None,
) -> list[Result]:
    """Trade expected cost against risk: solve for each weight of the CVaR, going on from the solve before.

    `to_frame(problem, results, "frontier")` gives each solution's expected cost and CVaR. After Ctrl-C, the results
    that are left have the status "interrupted". There is more in docs/what-if.md.

    Args:
        problem: The `Problem`.
        cvar: The level of the CVaR, at least 0 and below 1. At 0.9 it is the mean of the worst 10% of outcomes.
        weights: The weights of the CVaR, each from 0 to 1. The rest of the weight is on the expectation. They are
            solved in this order, which is quickest if neighbours are close.
        method: As for `solve`.
        solver: As for `solve`.
        threads: As for `solve`.
        sample: As for `solve`. Every weight gets the same sample.
        seed: As for `solve`.
        sampling: As for `solve`.
        gap: As for `solve`.
        time_limit: The most seconds for each weight.
        relax_recourse: As for `solve`.
        start: The `Result` of an earlier solve, for the first weight to go on from.
        on_event: A function that is called with each `Iteration`, `Activity` and `Notice` of every solve.

    Returns:
        A list with a `Result` for each weight.

    Raises:
        InputError: There is no weight, an option is not valid, or the scenarios cannot be listed and there is no
            `sample`.
    """
    options = Options.among(locals())
    return list(solved_in_turn(problem, for_each_weight(options, weights), start, on_event))


def for_each_weight(options: Options, weights: Iterable[Any]) -> list[Options]:
    if options.cvar is None:
        raise InputError("a frontier needs the level of its CVaR, such as --cvar 0.9")
    try:
        numbers = [] if isinstance(weights, str) else [float(weight) for weight in weights]
    except (TypeError, ValueError):
        numbers = []
    if not (numbers and all(0 <= weight <= 1 for weight in numbers)):
        raise InputError("--weights takes one or more numbers from 0 to 1, such as 0,0.5,1")
    return [replace(options, cvar_weight=weight) for weight in numbers]


def solved_in_turn(
    problem: Problem, each: Sequence[Options], start: Result | None, on_event: Listener | None
) -> Iterator[Result]:
    require_two_stages(as_solved(problem, None).tree, "a frontier")
    is_interrupted = False
    for options in each:
        try:
            if not is_interrupted:
                start = solve_with(problem, options, start=start, store=MemoryStore(), on_event=on_event)
        except KeyboardInterrupt:  # It came between two solves.
            is_interrupted = True
        result = replace(unstarted("interrupted", options, 0.0), message=None) if is_interrupted or not start else start
        is_interrupted = result.status == "interrupted"
        yield result


def changing_variables(solutions: Sequence[dict[str, float]]) -> list[str]:
    """The names whose values differ between these solutions, some of which may be empty."""
    found = [solution for solution in solutions if solution]

    def changes(name: str) -> bool:
        values = [solution.get(name, 0.0) for solution in found]
        return max(values) - min(values) > _SAME * max(map(abs, values)) > _SAME**2

    return [name for name in (found[0] if found else ()) if changes(name)]
