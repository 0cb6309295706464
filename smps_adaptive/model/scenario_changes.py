"""A problem with scenarios added or dropped, or with other probabilities."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model import limits
from smps_adaptive.model.alignment import align
from smps_adaptive.model.changes import Stated, set_limits
from smps_adaptive.model.listing import ListedDistribution, Listing, Part
from smps_adaptive.model.source import require_separate_scenarios, require_true_scenarios
from smps_adaptive.model.stages import OWN_COSTS, Kind, RandomEntries, Stage, TwoStages, row_bounds
from smps_adaptive.model.types import Floats, Integers

_SUM_TOLERANCE = 1e-6


def with_added(problem: Stated, added: Any) -> Stated:
    """`added` is a problem, or maps names to problems of one scenario. A new scenario gets the average probability."""
    require_separate_scenarios(problem.source, "adding a scenario")
    for name, other in added.items() if isinstance(added, Mapping) else [(None, added)]:
        if not isinstance(other, TwoStages):
            raise InputError(f"`add` takes a Problem, or a mapping from names to them, not a {type(other).__name__}")
        theirs = _listing(other)
        is_solved = theirs.probabilities > 0
        if name is not None and is_solved.sum() != 1:
            raise InputError(f"the problem that is added as '{name}' has {is_solved.sum():,} scenarios, and not one")
        names = list(compress(other.scenario_names, is_solved)) if name is None else [str(name)]
        theirs = Listing(theirs.parts, theirs.numbers[is_solved], theirs.probabilities[is_solved])
        problem = _joined(problem, _in_order_of(problem, other), theirs, names)
    return problem


def without(problem: Stated, dropped: Iterable[str | int] | str | int) -> Stated:
    """The rest keep their numbers, and their probabilities grow in proportion."""
    require_separate_scenarios(problem.source, "dropping a scenario")
    listing = _listing(problem)
    is_kept = np.ones(len(listing.numbers), dtype=bool)
    is_one = isinstance(dropped, str) or not isinstance(dropped, Iterable)
    is_kept[_positions(problem, listing, [dropped] if is_one else dropped, "drop")] = False  # type: ignore[arg-type]
    if not (total := listing.probabilities[is_kept].sum()):
        raise InputError("`drop` leaves no scenario with a probability above 0")
    listing = Listing(listing.parts, listing.numbers[is_kept], listing.probabilities[is_kept] / total)
    return _listed(replace(problem, scenario_names=tuple(compress(problem.scenario_names, is_kept))), listing)


def with_probabilities(problem: Stated, given: Any) -> Stated:
    """One for each scenario; or a mapping for some of them, whose rest share what is left in proportion."""
    listing = _listing(problem)
    if hasattr(given, "items"):
        keys, values = [key for key, _ in given.items()], [value for _, value in given.items()]
        named, probabilities = _positions(problem, listing, keys, "probabilities"), listing.probabilities.copy()
        probabilities[named], stated = 0.0, _checked(values)
        if (rest := probabilities.sum()) > 0:
            left = 1 - stated.sum()
            probabilities *= left / rest if left > len(stated) * np.finfo(float).eps else 0.0
        probabilities[named] = stated
    elif len(probabilities := _checked(given)) != len(listing.numbers):
        raise InputError(f"there are {len(probabilities):,} probabilities for {len(listing.numbers):,} scenarios")
    if abs((total := probabilities.sum()) - 1) > _SUM_TOLERANCE:
        raise InputError(f"the probabilities must sum to 1, but they sum to {total:.9g}")
    if not probabilities.all():
        require_separate_scenarios(problem.source, "a probability of 0")
    return _listed(problem, replace(listing, probabilities=probabilities / total))


def _checked(given: Any) -> Floats:
    try:
        probabilities = np.array(given, dtype=float)
    except (TypeError, ValueError):
        probabilities = np.array(np.nan)
    if probabilities.ndim != 1 or not (probabilities >= 0).all():
        raise InputError("the probabilities must be numbers from 0 to 1, in a list or by the scenarios' names")
    return probabilities


def _listing(problem: TwoStages) -> Listing:
    if problem.listing:
        return problem.listing
    require_true_scenarios(problem.source, "a change of the scenarios")
    distribution, size = problem.distribution, problem.distribution.size
    if distribution.apart:
        raise InputError("a first-stage cost is random apart from the scenarios, so they are no one list; fix it first")
    if size is None or size > limits.MOST_LISTED_SCENARIOS:
        cause = "that is continuous" if size is None else f"of {limits.describe_count(size)} scenarios"
        raise InputError(f"a distribution {cause} cannot be listed; `write_smps` with `sample` gives one that can")
    width = len(problem.entries)
    return Listing(
        (Part(distribution, np.arange(width), np.zeros(width)),), np.arange(size), distribution.probabilities
    )


def _positions(problem: TwoStages, listing: Listing, keys: Iterable[Any], argument: str) -> Integers:
    """Where these are in the list. A scenario goes by its name or, where there are no names, by its number from 1."""
    if names := problem.scenario_names:
        places, keys = {name: place for place, name in enumerate(names)}, [str(key) for key in keys]
        for key in (key for key in keys if key not in places):
            raise InputError(f"'{shorten(key)}' in `{argument}` is no scenario of this problem{suggestion(key, names)}")
        return np.array([places[key] for key in keys], dtype=np.int64)
    keys = keys if isinstance(keys, np.ndarray) else list(keys)
    numbers = np.array(keys) if len(keys) else np.empty(0, dtype=np.int64)
    if numbers.dtype.kind not in "iu" or numbers.ndim != 1:
        raise InputError(f"the scenarios have no names, so `{argument}` takes their numbers, counted from 1")
    positions = np.searchsorted(listing.numbers, numbers - 1).clip(max=len(listing.numbers) - 1)
    for number in numbers[listing.numbers[positions] != numbers - 1]:
        raise InputError(f"there is no scenario {number} for `{argument}`: they count from 1, and keep their numbers")
    return positions


def _listed(problem: Stated, listing: Listing) -> Stated:
    """With these scenarios, and with the means that they give to the first stage's costs and the constant."""
    entries, cost, constant = problem.entries, problem.first.cost.copy(), problem.constant
    if len(own := entries.of_kind(*OWN_COSTS)):
        for entry, mean in zip(own, listing.take_entries(own).block().mean(), strict=True):
            if entries.kind[entry] == Kind.FIRST_COST:
                cost[entries.column[entry]] = mean
            else:
                constant = -float(mean)
    first = replace(problem.first, cost=cost)
    return replace(problem, first=first, constant=constant, distribution=ListedDistribution(listing), listing=listing)


def _joined(problem: Stated, other: TwoStages, theirs: Listing, names: list[str]) -> Stated:
    ours, aligned = _listing(problem), align(problem, other)
    parts = [
        part.then(later) for listing, later in zip((ours, theirs), aligned.parts, strict=True) for part in listing.parts
    ]
    numbers = np.append(ours.numbers, ours.starts[-1] + theirs.numbers)
    share = len(theirs.numbers) / (np.count_nonzero(ours.probabilities) + len(theirs.numbers))
    probabilities = np.append((1 - share) * ours.probabilities, share * theirs.probabilities)
    if names or problem.scenario_names:
        old = problem.scenario_names or tuple(map(str, (ours.numbers + 1).tolist()))
        names = names or list(map(str, (numbers[len(old) :] + 1).tolist()))
        for name in set(names).intersection(old):
            raise InputError(f"the problem already has a scenario '{shorten(name)}'; add it under another name")
        problem = replace(problem, scenario_names=old + tuple(names))
    return _listed(replace(problem, entries=aligned.entries), Listing(tuple(parts), numbers, probabilities))


def _in_order_of(problem: TwoStages, other: Stated) -> Stated:
    """`other` with its rows and columns in the problem's order. Only numbers that can be random may differ."""
    if other.maximize != problem.maximize:
        raise InputError("the added scenario is maximised where the problem is minimised, or the other way round")
    (first, _, columns), (second, rows, own) = (
        _reordered(problem.first, other.first),
        _reordered(problem.second, other.second),
    )
    ours, entries = problem.first, other.entries
    is_free_to_turn = ~np.isin(rows, entries.row[entries.of_kind(Kind.RHS, Kind.RANGE)])
    lower, upper = row_bounds(second)
    for row in np.flatnonzero((second.sense != problem.second.sense) & is_free_to_turn).tolist():
        second.sense[row] = problem.second.sense[row]  # A row with two limits, or none, can have any sense.
        set_limits(second, row, lower[row], upper[row])
    in_rows = np.stack(row_bounds(first)) != np.stack(row_bounds(ours))
    for differs, names, what in (
        ((first.lower != ours.lower) | (first.upper != ours.upper), ours.column_names, "the first-stage bounds of"),
        (in_rows.any(axis=0) | ((first.matrix != ours.matrix).sum(axis=1) > 0), ours.row_names, "the first-stage row"),
        (second.sense != problem.second.sense, second.row_names, "the sense of the row"),
        (np.append(first.integer != ours.integer, second.integer != problem.second.integer),
         first.column_names + second.column_names, "the integrality of"),
    ):  # fmt: skip
        for name in compress(names, differs):
            raise InputError(f"the added scenario differs from the problem in {what} '{shorten(name)}'")
    is_first = np.isin(entries.kind, (Kind.TECHNOLOGY, Kind.FIRST_COST))
    column = np.where(is_first, _moved(columns, entries.column * is_first), _moved(own, entries.column * ~is_first))
    entries = RandomEntries(entries.kind, _moved(rows, entries.row), column)
    return replace(other, first=first, second=second, technology=other.technology[rows][:, columns], entries=entries)


def _moved(order: Integers, indices: Integers) -> Integers:
    """Where these have gone. -1 stays -1."""
    return np.append(np.argsort(order), -1)[indices]


def _reordered(ours: Stage, theirs: Stage) -> tuple[Stage, Integers, Integers]:
    orders = []
    for wanted, given, what in (
        (ours.row_names, theirs.row_names, "row"),
        (ours.column_names, theirs.column_names, "variable"),
    ):
        places = {name: place for place, name in enumerate(given)}
        for name in sorted(places.keys() ^ set(wanted)):
            owner = "added scenario" if name in places else "problem"
            raise InputError(f"only the {owner} has the {what} '{shorten(name)}' in that stage")
        orders.append(np.array([places[name] for name in wanted], dtype=np.int64))
    rows, columns = orders
    return theirs.take(rows, columns), rows, columns
