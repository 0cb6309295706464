"""Other costs, bounds and limits for a problem. One that was random is then the same in every scenario."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.listing import ListedDistribution, NarrowedDistribution
from smps_adaptive.model.stages import Kind, Stage, TwoStages
from smps_adaptive.model.types import Flags

Stated = TypeVar("Stated", bound=TwoStages)
Limits = tuple[float | None, float | None]
_INFINITE = 1e20
_Place = tuple[int, int]  # A stage from 0, and a column or a row of it.


def with_numbers(
    problem: Stated,
    costs: Mapping[str, float] | None,
    bounds: Mapping[str, Limits] | None,
    limits: Mapping[str, Limits] | None,
) -> Stated:
    stages, entries = [_copied(problem.first), _copied(problem.second)], problem.entries
    columns, rows = [stage.column_names for stage in stages], [stage.row_names for stage in stages]
    costed, bounded, limited = ([list[int](), list[int]()] for _ in range(3))  # What is changed, by stage.
    for (stage, column), name, given in _located(costs, columns, "costs", "variable"):
        stages[stage].cost[column] = _number(given, f"the cost of {name}", finite=True)
        costed[stage].append(column)
    for (stage, column), name, given in _located(bounds, columns, "bounds", "variable"):
        stages[stage].lower[column], stages[stage].upper[column] = _pair(given, f"the bounds of {name}")
        bounded[stage].append(column)
    for (stage, row), name, given in _located(limits, rows, "limits", "row"):
        set_limits(stages[stage], row, *_pair(given, f"the limits of {name}"))
        limited[stage].append(row)
    is_fixed = (entries.kind == Kind.FIRST_COST) & np.isin(entries.column, costed[0])
    is_fixed |= (entries.kind == Kind.COST) & np.isin(entries.column, costed[1])
    is_fixed |= np.isin(entries.kind, (Kind.LOWER, Kind.UPPER, Kind.FIXED)) & np.isin(entries.column, bounded[1])
    is_fixed |= np.isin(entries.kind, (Kind.RHS, Kind.RANGE)) & np.isin(entries.row, limited[1])
    changed = replace(problem, first=stages[0], second=stages[1])
    return _with_entries(changed, ~is_fixed) if is_fixed.any() else changed


def _with_entries(problem: Stated, is_kept: Flags) -> Stated:
    listing = problem.listing and problem.listing.take_entries(is_kept)
    distribution = ListedDistribution(listing) if listing else NarrowedDistribution(problem.distribution, is_kept)
    return replace(problem, entries=problem.entries.take(is_kept), distribution=distribution, listing=listing)


def _copied(stage: Stage) -> Stage:
    vectors: dict[str, Any] = {
        name: getattr(stage, name).astype(float) for name in ("cost", "lower", "upper", "rhs", "ranges")
    }
    return replace(stage, sense=stage.sense.copy(), **vectors)


def _located(
    given: Mapping[str, Any] | None, names: list[tuple[str, ...]], argument: str, what: str
) -> Iterator[tuple[_Place, str, Any]]:
    """For each name: its place, the name as a message quotes it, and its value."""
    if given is None:
        return
    if not hasattr(given, "items"):
        raise InputError(f"`{argument}` must map the names of {what}s to their new {argument}")
    places = {name: (stage, place) for stage, own in enumerate(names) for place, name in enumerate(own)}
    for name, value in given.items():
        quoted = f"'{shorten(str(name))}'"
        if name not in places:
            raise InputError(f"{quoted} in `{argument}` is not a {what} of this problem{suggestion(str(name), places)}")
        yield places[name], quoted, value


def _number(given: Any, what: str, *, finite: bool = False) -> float:
    try:
        value = math.nan if isinstance(given, str) else float(given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if math.isnan(value) or (finite and abs(value) >= _INFINITE):
        raise InputError(f"{what} cannot be {shorten(repr(given))}, which is not a {'finite ' * finite}number")
    return value if abs(value) < _INFINITE else math.copysign(math.inf, value)


def _pair(given: Any, what: str) -> tuple[float, float]:
    try:
        lower, upper = given
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a pair (lower, upper), with None for no limit, not {given!r:.60}") from None
    lower = -math.inf if lower is None else _number(lower, f"one of {what}")
    upper = math.inf if upper is None else _number(upper, f"one of {what}")
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise InputError(f"{what} leave no value: the lower is {lower:g} and the upper {upper:g}")
    return lower, upper


def set_limits(stage: Stage, row: int, lower: float, upper: float) -> None:
    """The row keeps its sense where it can, so that it stays comparable with other scenarios' rows."""
    sense, width = stage.sense[row], upper - lower
    if math.isinf(lower) != math.isinf(upper):
        sense = "L" if math.isinf(lower) else "G"
    is_plain = math.isinf(width) or (sense == "E" and width == 0)
    stage.sense[row], stage.ranges[row] = sense, math.nan if is_plain else width
    stage.rhs[row] = upper if sense == "L" else lower
