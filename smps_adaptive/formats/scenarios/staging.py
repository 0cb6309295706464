"""Merged models as the two stages of a problem. What differs among them is random."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.formats.scenarios.merging import Merged, Part, keys_of, split_keys
from smps_adaptive.formats.scenarios.rows import as_sides
from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.splitting import split_stages
from smps_adaptive.model.stages import Kind, RandomEntries, Stage
from smps_adaptive.model.types import Flags, Floats, Integers

_Random = tuple[Kind, Integers, Integers, Floats]  # Entries' rows and columns in the whole model, and their outcomes.


def in_two_stages(
    merged: Merged, is_first: Flags, constants: Floats, probabilities: Floats, labels: Sequence[str]
) -> Problem:
    """A row of first-stage columns alone that differs goes to the second stage, where it holds in every scenario."""
    part, row, column = split_keys(merged.varying)
    in_matrix = part == Part.COEFFICIENT
    matrix, (sense, rhs, ranges, random) = _matrix(merged), _rows(merged, np.unique(row[part >= Part.ROW_LOWER]))
    is_second_row = abs(matrix) @ ~is_first > 0
    is_second_row[row[in_matrix | (part >= Part.ROW_LOWER)]] = True

    every = np.arange(len(is_first))
    cost, lower, upper = (merged.first.at(keys_of(one, 0, every)) for one in (Part.COST, Part.LOWER, Part.UPPER))
    _settle_first_stage(merged, np.flatnonzero(is_first), probabilities, labels, cost, lower, upper)
    kinds = [
        (Kind.TECHNOLOGY, in_matrix & is_first[column]),
        (Kind.RECOURSE, in_matrix & ~is_first[column]),
        (Kind.COST, (part == Part.COST) & ~is_first[column]),
        (Kind.LOWER, (part == Part.LOWER) & ~is_first[column]),
        (Kind.UPPER, (part == Part.UPPER) & ~is_first[column]),
        (Kind.FIRST_COST, (part == Part.COST) & is_first[column]),
    ]
    random += [(kind, np.where(in_matrix, row, -1)[at], column[at], merged.table[:, at]) for kind, at in kinds]
    if (constants != constants[0]).any():
        random.append((Kind.OBJECTIVE_RHS, np.array([-1]), np.array([-1]), 0.0 - constants[:, None]))

    of_columns = tuple(merged.column_names), cost, lower, upper, _integers(merged, is_first)
    entries = RandomEntries(
        np.concatenate([np.full(len(rows), int(kind)) for kind, rows, _, _ in random]),
        np.concatenate([rows for _, rows, _, _ in random]),
        np.concatenate([columns for _, _, columns, _ in random]),
    )
    values = np.ascontiguousarray(np.hstack([outcomes for *_, outcomes in random]))
    return split_stages(
        Stage(*of_columns, tuple(merged.row_names), sense, rhs, ranges, matrix),
        (np.flatnonzero(~is_second_row), np.flatnonzero(is_second_row)),
        (np.flatnonzero(is_first), np.flatnonzero(~is_first)),
        entries,
        Distribution((DiscreteBlock(np.arange(len(entries)), values, probabilities),)),
        constant=float(constants[0] + probabilities @ (constants - constants[0])),
    )


def _integers(merged: Merged, is_first: Flags) -> Flags:
    """Fixing the second stage's integers is the usual way to ask for prices, and leaves no integer recourse."""
    integer = merged.integer.copy()
    columns = np.flatnonzero(integer & ~is_first)
    columns = columns[np.equal(*(merged.first.at(keys_of(part, 0, columns)) for part in (Part.LOWER, Part.UPPER)))]
    lower, upper = (merged.outcomes(keys_of(part, 0, columns)) for part in (Part.LOWER, Part.UPPER))
    integer[columns] = ((lower != upper) | (lower != np.round(lower))).any(axis=0)
    return integer


def _matrix(merged: Merged) -> csr_array:
    part, row, column = split_keys(merged.first.keys)
    stored = (part == Part.COEFFICIENT) & (merged.first.values != 0)
    shape = len(merged.row_names), len(merged.column_names)
    return csr_array((merged.first.values[stored], (row[stored], column[stored])), shape=shape)


def _rows(merged: Merged, varying: Integers) -> tuple[np.ndarray, Floats, Floats, list[_Random]]:
    """The first model's senses, right-hand sides and ranges, and the random ones among them."""
    parts, every = (Part.ROW_LOWER, Part.ROW_UPPER, Part.HAS_ROW), np.arange(len(merged.row_names))
    lower, upper, has = (merged.first.at(keys_of(part, every))[None] for part in parts)
    fixed = as_sides(lower, upper, has > 0)
    lower, upper, has = (merged.outcomes(keys_of(part, varying)) for part in parts)
    moving = as_sides(lower, upper, has > 0)
    sense, rhs, ranges = fixed.sense, fixed.rhs[0], fixed.ranges[0]
    sense[varying], rhs[varying], ranges[varying] = moving.sense, moving.rhs[0], moving.ranges[0]
    random = []
    for kind, outcomes in ((Kind.RHS, moving.rhs), (Kind.RANGE, moving.ranges)):
        differs = (outcomes != outcomes[0]).any(axis=0) & ~np.isnan(outcomes[0])
        random.append((kind, varying[differs], np.full(differs.sum(), -1), outcomes[:, differs]))
    return sense, rhs, ranges, random


def _settle_first_stage(
    merged: Merged,
    columns: Integers,
    probabilities: Floats,
    labels: Sequence[str],
    cost: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    """Make its costs their means and its bounds the tightest."""
    part, _, column = split_keys(merged.varying)
    columns = np.intersect1d(columns, column[(part >= Part.COST) & (part <= Part.HAS_COLUMN)])
    costs, lowers, uppers, has = (
        merged.outcomes(keys_of(one, 0, columns)) for one in (Part.COST, Part.LOWER, Part.UPPER, Part.HAS_COLUMN)
    )
    for scenario, position in np.argwhere(has == 0)[:1]:
        raise InputError(
            f"{labels[scenario]} lacks the first-stage column '{merged.column_names[columns[position]]}', which "
            f"{labels[int(has[:, position].argmax())]} has; a writer may leave out a variable that nothing uses"
        )
    cost[columns] += probabilities @ (costs - costs[0])
    lower[columns], upper[columns] = lowers.max(axis=0), uppers.min(axis=0)
    for position in np.flatnonzero(lower[columns] > upper[columns])[:1]:
        column = columns[position]
        raise InputError(
            f"the first-stage column '{merged.column_names[column]}' is at least {lower[column]:.15g} in "
            f"{labels[int(lowers[:, position].argmax())]} and at most {upper[column]:.15g} in "
            f"{labels[int(uppers[:, position].argmin())]}, so no value suits both"
        )
