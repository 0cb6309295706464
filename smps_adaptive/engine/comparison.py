"""How a problem differs from one that was solved, as far as that decides which cuts still hold.

A cut lies below the old second-stage cost. So it holds wherever the new cost is no lower, at any first stage.
"""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.engine.memory import Solved
from smps_adaptive.model.alignment import Alignment, align
from smps_adaptive.model.listing import FIXED
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import OWN_COSTS, Kind, row_bounds
from smps_adaptive.model.types import Flags, Floats, Integers

NEW = -1


@dataclass(frozen=True, eq=False)
class Comparison:
    """For each scenario, `origin` has the old one that it stands for, or `NEW`, and `is_same` if they are equal.

    The rest is about what all scenarios share. With `is_tighter`, no second stage is allowed that was not before, and
    with `is_dearer` none costs less either. `is_unchanged` says that nothing of the second stage differs.
    """

    origin: Integers
    is_same: Flags
    is_tighter: bool
    is_dearer: bool
    is_unchanged: bool


def have_same_shape(old: Problem, new: Problem) -> bool:
    def shape(problem: Problem) -> tuple[object, ...]:
        first, second = problem.first, problem.second
        return problem.maximize, first.column_names, first.integer.tobytes(), second.column_names, second.row_names

    return shape(old) == shape(new)


def compare(old: Solved, new: Solved) -> Comparison:
    """Their problems have the same shape."""
    aligned = align(old.problem, new.problem)
    is_random = (aligned.parts[0].source != FIXED) | (aligned.parts[1].source != FIXED)
    was_integer, is_integer = (one.problem.second.integer & (not one.options.relax_recourse) for one in (old, new))
    before, after = old.problem.first, new.problem.first
    # Strengthening and the cuts of integer recourse rest on the bounds of the first stage's columns.
    moved = np.isin(np.arange(len(before.cost)), _linking(old.problem)) & (before.integer.any() or was_integer.any())
    is_tighter = not (moved & ((after.lower < before.lower) | (after.upper > before.upper))).any()
    is_tighter &= bool((is_integer >= was_integer).all()) and _is_tighter(old.problem, new.problem, aligned, is_random)
    is_dearer = is_tighter and _own_costs(old.problem) == _own_costs(new.problem)
    is_dearer = is_dearer and _is_dearer(new.problem, aligned, is_random)
    is_unchanged = (
        is_dearer
        and (is_random | np.isin(aligned.entries.kind, OWN_COSTS)).all()
        and np.array_equal(*(part.source == FIXED for part in aligned.parts))
        and np.array_equal(old.problem.second.sense, new.problem.second.sense)
        and not (moved & ((after.lower != before.lower) | (after.upper != before.upper))).any()
    )
    return Comparison(*_matched(old, new, aligned, is_random), is_tighter, is_dearer, bool(is_unchanged))


def _own_costs(problem: Problem) -> set[int]:
    """The columns, or -1 for the constant, whose cost counts in each scenario's and not in the first stage's."""
    return set(problem.entries.column[problem.entries.of_kind(*OWN_COSTS)].tolist())


def _linking(problem: Problem) -> Integers:
    return np.append(problem.technology.indices, problem.entries.column[problem.entries.of_kind(Kind.TECHNOLOGY)])


def _is_tighter(old: Problem, new: Problem, aligned: Alignment, is_random: Flags) -> bool:
    entries, (before, after) = aligned.entries, (part.fixed for part in aligned.parts)
    is_looser = np.isin(entries.kind, (Kind.TECHNOLOGY, Kind.RECOURSE))
    is_looser |= ((entries.kind == Kind.LOWER) & (after < before)) | ((entries.kind == Kind.UPPER) & (after > before))
    in_limits, rows = np.isin(entries.kind, (Kind.RHS, Kind.RANGE)), np.arange(len(old.second.rhs))
    is_changed = np.isin(rows, entries.row[in_limits & ~is_random]) | (old.second.sense != new.second.sense)
    (old_lower, old_upper), (lower, upper) = row_bounds(old.second), row_bounds(new.second)
    may_be_looser = np.isin(rows, entries.row[in_limits & is_random]) | (lower < old_lower) | (upper > old_upper)
    return not ((is_looser & ~is_random).any() or (is_changed & may_be_looser).any())


def _is_dearer(new: Problem, aligned: Alignment, is_random: Flags) -> bool:
    """A higher cost is dearer only for a column that cannot be negative."""
    entries, (before, after) = aligned.entries, (part.fixed for part in aligned.parts)
    changed = np.flatnonzero((entries.kind == Kind.COST) & ~is_random)
    column, rises = entries.column[changed], (after[changed] > before[changed]) != new.maximize
    has_random_bound = np.isin(column, entries.column[is_random & np.isin(entries.kind, (Kind.LOWER, Kind.UPPER))])
    return bool(
        (np.where(rises, new.second.lower[column] >= 0, new.second.upper[column] <= 0) & ~has_random_bound).all()
    )


def _matched(old: Solved, new: Solved, aligned: Alignment, is_random: Flags) -> tuple[Integers, Flags]:
    """Scenarios are matched by their numbers. If most have changed, and none is added or dropped, by their order."""
    count, in_order = len(new.scenarios), np.arange(len(new.scenarios))
    drawn = [(one.options.sample, one.options.seed, one.options.sampling) for one in (old, new)]
    is_shared = old.problem.distribution is new.problem.distribution and old.problem.entries is new.problem.entries
    if is_shared and drawn[0] == drawn[1]:
        return in_order, np.ones(count, dtype=bool)
    before, after = (
        part.take(is_random).values(one.scenarios) for part, one in zip(aligned.parts, (old, new), strict=True)
    )
    is_same = (before == after).all(axis=1) if len(before) == count else None
    if is_same is not None and is_same.all():
        return in_order, is_same
    old_keys, keys = _keys(before), _keys(after)
    ranking = np.argsort(old_keys)
    origin = ranking[np.searchsorted(old_keys[ranking], keys).clip(max=len(ranking) - 1)]
    is_found = (old_keys[origin] == keys) & (before[origin] == after).all(axis=1)
    is_found &= np.bincount(origin[is_found], minlength=len(before))[origin] == 1
    if is_same is not None and 2 * is_found.sum() < count:
        return in_order, is_same
    return np.where(is_found, origin, NEW), is_found


def _keys(table: Floats) -> np.ndarray:
    """A hash of each row, plus how many equal rows come before it."""
    keys = np.zeros(len(table), dtype=np.uint64)
    for column in table.T:
        keys = (keys ^ (keys >> np.uint64(29)) ^ (column + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    ranking = np.argsort(keys, kind="stable")
    ranked = keys[ranking]
    keys[ranking] += (np.arange(len(keys)) - np.searchsorted(ranked, ranked)).astype(np.uint64)
    return keys
