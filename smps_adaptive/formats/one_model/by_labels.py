"""The scenarios of a model whose names hold their labels."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.formats.one_model.labels import family_of, find_labels
from smps_adaptive.formats.one_model.members import (
    Members,
    connected,
    name_order,
    numbered,
    ranks,
    scenario_range,
    some_names,
)
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.source import NO_SCENARIO
from smps_adaptive.model.types import Flags, Floats, Integers


def labelled_columns(
    program: LinearProgram, names: Sequence[str], labels: Sequence[str], probabilities: Floats | None, is_first: Flags
) -> tuple[Members, Flags]:
    """Where a name holds several labels, the one counts that explains the costs' weights, and else the one that makes
    the fewest rows run across scenarios."""
    matrix = program.matrix

    def misfit(columns: Integers, scenarios: Integers, settled: Integers) -> tuple[int, int]:
        tried = np.where(is_first, NO_SCENARIO, settled)
        are_copies = is_first[columns].all()  # Their ties are meant to run across scenarios.
        tried[columns] = np.where(are_copies | ~is_first[columns], scenarios, NO_SCENARIO)
        is_crossing = np.not_equal(*scenario_range(matrix, tried))
        crossing = -is_crossing[np.diff(matrix.indptr) == 2].sum() if are_copies else is_crossing.sum()
        costs = program.cost[columns] / (1.0 if probabilities is None else probabilities[scenarios])
        return len(np.unique(costs.astype(np.float32))), int(crossing)

    return find_labels(names, labels, misfit)


def with_unlabelled(matrix: csr_array, names: Sequence[str], columns: Members, unlabelled: Flags) -> Members:
    """A column without a label belongs to the one scenario whose rows it is in."""
    if not len(loose := np.flatnonzero(unlabelled)):
        return columns
    stored, (first, last) = matrix[:, loose].tocoo(), scenario_range(matrix, columns.scenario)
    group = connected(stored.col, len(loose) + stored.row, len(loose) + matrix.shape[0])
    rows_of_groups = csr_array(
        (np.ones(len(first)), (group[len(loose) :], np.arange(len(first)))), (len(group), len(first))
    )
    first, last = scenario_range(rows_of_groups, first)[0], scenario_range(rows_of_groups, last)[1]
    first, last = first[group[: len(loose)]], last[group[: len(loose)]]
    if (is_shared := first != last).any():
        culprits = loose[is_shared][
            np.argsort(-np.bincount(stored.col, minlength=len(loose))[is_shared], kind="stable")
        ]
        raise InputError(
            f"the scenarios are held together by {some_names(names, culprits)}, with no label and not in the first "
            "stage; name what is decided first with --first-stage or first_stage=, and list every scenario. A variable "
            "that only holds a total must have no bounds"
        )
    if (last == NO_SCENARIO).any():
        raise InputError(
            f"no scenario's label is in {some_names(names, loose[last == NO_SCENARIO])}; add the scenario that is "
            "missing, or name them with --first-stage or first_stage="
        )
    scenario, place = columns.scenario.copy(), columns.place.copy()
    scenario[loose], place[loose] = (
        last,
        len(columns.stems) + ranks(last, name_order([names[one] for one in loose.tolist()])),
    )
    return Members(scenario, place, columns.stems)


def labelled_rows(
    program: LinearProgram, names: Sequence[str], labels: Sequence[str], columns: Members, scenario: Integers
) -> Members:
    """`scenario` is that of each row's columns. Names only tell which rows correspond, where they agree with it."""
    is_known = scenario != NO_SCENARIO
    named, _ = find_labels(names, labels, lambda rows, tried, _: ((is_known[rows] & (tried != scenario[rows])).sum(),))
    is_named = named.scenario != NO_SCENARIO
    if len(clashes := np.flatnonzero(is_named & is_known & (named.scenario != scenario))):
        mere_numbers = {family_of(names[row]) for row in clashes.tolist()}
        is_named &= np.array([family_of(name) not in mere_numbers for name in names])
    # A row of first-stage columns alone is a scenario's if every scenario has one like it.
    matrix, place = program.matrix, named.place.copy()
    is_alike = np.isin(place, place[is_named & is_known])
    if len(alone := np.flatnonzero(is_named & ~is_known & ~is_alike)):
        like = numbered(place[alone], np.append(matrix.indices, 0)[matrix.indptr[alone]])
        is_alike[alone] = np.bincount(like)[like] == len(labels)
    scenario = np.where(is_named & is_alike & ~is_known, named.scenario, scenario)
    if len(rows := np.flatnonzero(is_known & ~is_named)):
        place[rows] = len(named.stems) + _by_their_columns(program, names, rows, scenario[rows], columns)
    return Members(scenario, place, named.stems)


def _by_their_columns(
    program: LinearProgram, names: Sequence[str], rows: Integers, scenario: Integers, columns: Members
) -> Integers:
    """Rows correspond if they have the same second-stage columns and the same sense."""
    part, generator = program.matrix[rows], np.random.default_rng(0)
    marks = generator.integers(2**40, size=columns.place.max() + 1)[columns.place] * (columns.scenario != NO_SCENARIO)
    pattern = csr_array((np.ones(part.nnz, dtype=np.int64), part.indices, part.indptr), part.shape)
    shape = numbered(pattern @ marks, np.isinf(program.row_lower[rows]), np.isinf(program.row_upper[rows]))
    first_columns = pattern @ (np.arange(1, len(marks) + 1) * (marks == 0))
    return numbered(shape, ranks(numbered(scenario, shape), first_columns, name_order([names[row] for row in rows])))
