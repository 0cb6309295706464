"""Two problems with the same names, in terms of the same random entries."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.listing import FIXED, Part
from smps_adaptive.model.stages import Kind, RandomEntries, TwoStages
from smps_adaptive.model.types import Floats, Integers

_IN_COLUMNS = {Kind.COST: "cost", Kind.LOWER: "lower", Kind.UPPER: "upper"}


@dataclass(frozen=True, eq=False)
class Alignment:
    """`entries` are random in either problem, or differ between them. Each of the `parts` gives one's scenarios."""

    entries: RandomEntries
    parts: tuple[Part, Part]


def align(one: TwoStages, other: TwoStages, *, with_differences: bool = True) -> Alignment:
    """Without `with_differences`, the numbers that are fixed in both are left out even if they differ."""
    own = _places(one.entries), _places(other.entries)
    every = [places for places, _ in own] + ([_differences(one, other)] if with_differences else [])
    places, position = np.unique(np.hstack(every), axis=1, return_inverse=True)
    entries, parts, start = RandomEntries(*places), [], 0
    for problem, (_, raw) in zip((one, other), own, strict=True):
        source = np.full(len(entries), FIXED)
        source[position.ravel()[start : (start := start + len(raw))]] = raw
        parts.append(Part(problem.distribution, source, _fixed_values(problem, entries)))
    return Alignment(entries, (parts[0], parts[1]))


def _places(entries: RandomEntries) -> tuple[Integers, Integers]:
    """The kind, row and column of each entry, with a fixing as its two bounds; and the entry that each is."""
    fixings = entries.of_kind(Kind.FIXED)
    raw = np.append(np.arange(len(entries)), fixings)
    kind = np.append(np.where(entries.kind == Kind.FIXED, Kind.LOWER, entries.kind), np.full(len(fixings), Kind.UPPER))
    return np.stack([kind, entries.row[raw], entries.column[raw]]).astype(np.int64), raw


def _numbers(problem: TwoStages) -> dict[Kind, Floats | csr_array]:
    """Where the problem holds each kind of entry. A missing range is given as the one that has the same effect."""
    second = problem.second
    ranges = np.where(np.isnan(second.ranges), np.where(second.sense == "E", 0.0, np.inf), second.ranges)
    return {kind: getattr(second, name) for kind, name in _IN_COLUMNS.items()} | {
        Kind.RHS: second.rhs,
        Kind.RANGE: ranges,
        Kind.TECHNOLOGY: problem.technology,
        Kind.RECOURSE: second.matrix,
        Kind.FIRST_COST: problem.first.cost,
        Kind.OBJECTIVE_RHS: np.array([-problem.constant]),
    }


def _fixed_values(problem: TwoStages, entries: RandomEntries) -> Floats:
    values = np.zeros(len(entries))
    for kind, numbers in _numbers(problem).items():
        if len(chosen := entries.of_kind(kind)):
            row, column = entries.row[chosen], entries.column[chosen]
            values[chosen] = (
                numbers[row, column] if isinstance(numbers, csr_array) else numbers[np.maximum(row, column)]
            )
    return values


def _differences(one: TwoStages, other: TwoStages) -> Integers:
    found, theirs = [], _numbers(other)
    for kind, numbers in _numbers(one).items():
        row, *columns = (numbers != theirs[kind]).nonzero()
        unused = np.full(len(row), -1)
        if kind in (Kind.RHS, Kind.RANGE):
            columns = [unused]
        elif not columns:
            row, columns = unused, [unused if kind == Kind.OBJECTIVE_RHS else row]
        found.append(np.stack([np.full(len(row), kind), row, *columns]))
    return np.hstack(found).astype(np.int64)
