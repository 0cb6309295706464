"""Stages that are given one by one, put together as a problem."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.hints import shorten
from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.splitting import split_stages
from smps_adaptive.model.stages import RandomEntries, Stage
from smps_adaptive.model.tree import STAGE_MARK, Tree, equal_rows, nodes_from
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.smps.text.names import unused

_OF_COLUMNS_AND_ROWS = ("cost", "lower", "upper", "integer", "sense", "rhs", "ranges")


@dataclass(frozen=True, eq=False)
class Part:
    """One stage. The columns of its matrix and of its `entries` are counted through all stages up to this one.

    `values` has a row for each of its `outcomes`. `transitions` has their probabilities, in a row for each outcome of
    the stage before or in one row for all.
    """

    stage: Stage
    entries: RandomEntries
    values: Floats
    outcomes: tuple[str, ...]
    transitions: csr_array


def assembled(parts: list[Part], **details: Any) -> Problem:
    """`details` are further fields of the `Problem`. A first stage that is random gets a stage 0 in front of it."""
    first_stage = int(len(parts[0].outcomes) == 1)
    parts, masses = _reachable(parts if first_stage else _after_a_start(parts))
    if len(parts) < 2:
        raise InputError("there is only one stage, and nothing in it is random")
    whole, entries = _joined(parts, first_stage)
    of_row = np.arange(len(parts)).repeat([len(part.stage.rhs) for part in parts])
    of_column = np.arange(len(parts)).repeat([len(part.stage.cost) for part in parts])
    later, ends = parts[1:], np.cumsum([len(part.entries) for part in parts[1:]])
    blocks = tuple(
        DiscreteBlock(np.arange(end - len(part.entries), end), part.values, own)
        for part, end, own in zip(later, ends, masses[1:], strict=True)
    )
    is_chain = any(equal_rows(part.transitions)[1].any() for part in later)
    tree = Tree(
        periods=tuple(f"STAGE{period + first_stage}" for period in range(len(parts))),
        of_row=of_row[of_row > 0],
        of_column=of_column[of_column > 0],
        nodes=tuple(nodes_from(period, len(part.outcomes), len(parts)) for period, part in enumerate(later, 1)),
        transitions=tuple(part.transitions for part in later) if is_chain else (),
        outcome_names=tuple(part.outcomes for part in later),
        first_stage=first_stage,
    )
    rows, columns = ((np.flatnonzero(own == 0), np.flatnonzero(own)) for own in (of_row, of_column))
    details["objective_name"] = unused(details.get("objective_name", "OBJ"), whole.row_names)
    return split_stages(
        whole, rows, columns, entries, Distribution(blocks), tree=tree if len(parts) > 2 else None, **details
    )


def _after_a_start(parts: list[Part]) -> list[Part]:
    """The stage in front has one column, which is fixed at 0."""
    zero, none, no_entries = np.zeros(1), np.empty(0), np.empty((3, 0), dtype=np.int64)
    start = Stage(("start",), zero, zero, zero, zero > 0, (), np.empty(0, dtype="U1"), none, none, csr_array((0, 1)))
    shifted = [
        replace(
            part,
            stage=replace(part.stage, matrix=sparse.hstack([csr_array((len(part.stage.rhs), 1)), part.stage.matrix])),
            entries=replace(part.entries, column=part.entries.column + (part.entries.column >= 0)),
        )
        for part in parts
    ]
    return [Part(start, RandomEntries(*no_entries), np.empty((1, 0)), ("1",), csr_array([[1.0]])), *shifted]


def _reachable(parts: list[Part]) -> tuple[list[Part], list[Floats]]:
    """Without the outcomes that no path reaches, and with a row of transitions for each that is left.

    Returns also the probability of reaching each outcome.
    """
    kept: Integers = np.zeros(1, dtype=np.int64)
    found, masses = [], [np.ones(1)]
    for part in parts:
        matrix = part.transitions[kept if part.transitions.shape[0] > 1 else 0 * kept]
        matrix.eliminate_zeros()
        kept = np.unique(matrix.indices).astype(np.int64)
        matrix = matrix[:, kept].sorted_indices()
        outcomes = tuple(part.outcomes[one] for one in kept)
        found.append(replace(part, values=part.values[kept], outcomes=outcomes, transitions=matrix))
        is_independent = not equal_rows(matrix)[1].any()
        masses.append(matrix[[0]].toarray()[0] if is_independent else masses[-1] @ matrix)
    return found, masses[1:]


def _joined(parts: list[Part], first_stage: int) -> tuple[Stage, RandomEntries]:
    stages, width = [part.stage for part in parts], sum(len(part.stage.cost) for part in parts)

    def names(field: str) -> tuple[str, ...]:
        marks = ["", *(f"{STAGE_MARK}{period + first_stage}" for period in range(1, len(parts)))]
        found = tuple(name + mark for stage, mark in zip(stages, marks, strict=True) for name in getattr(stage, field))
        for name in sorted(set(own := getattr(stages[0], field)) & set(found[len(own) :]))[:1]:
            raise InputError(f"the first stage's '{shorten(name)}' is also the name of a later stage's; rename it")
        return found

    matrices = [csr_array(stage.matrix) for stage in stages]
    whole = Stage(
        column_names=names("column_names"),
        row_names=names("row_names"),
        matrix=sparse.vstack(
            [csr_array((one.data, one.indices, one.indptr), (one.shape[0], width)) for one in matrices], format="csr"
        ),
        **{field: np.concatenate([getattr(stage, field) for stage in stages]) for field in _OF_COLUMNS_AND_ROWS},
    )
    later, starts = [part.entries for part in parts[1:]], np.cumsum([len(stage.rhs) for stage in stages[:-1]])
    rows = [np.where(own.row < 0, -1, own.row + start) for own, start in zip(later, starts, strict=True)]
    kinds, columns = [own.kind for own in later], [own.column for own in later]
    return whole, RandomEntries(*(np.concatenate(own).astype(np.int64) for own in (kinds, rows, columns)))
