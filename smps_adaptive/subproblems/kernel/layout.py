"""A second stage in the kernel's arrays."""

import numpy as np

from smps_adaptive.model.problem import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Integers
from smps_adaptive.subproblems.kernel import state
from smps_adaptive.subproblems.kernel.state import Codes, Indices, Program, Randomness


def lay_out(form: StandardForm, *, for_search: bool = False) -> tuple[Program, Randomness, Codes]:
    """The program, where its random entries go, and the basis of its slacks."""
    second, entries = form.second, form.entries
    rows, columns = second.matrix.shape
    in_matrix, in_cost = entries.of_kind(Kind.RECOURSE), entries.of_kind(Kind.COST)
    in_rhs = entries.of_kind(Kind.RHS, Kind.TECHNOLOGY)

    stored = second.matrix.tocoo()
    row = np.concatenate([entries.row[in_matrix], stored.row, np.arange(rows)])
    column = np.concatenate([entries.column[in_matrix], stored.col, columns + np.arange(rows)])
    value = np.concatenate([np.ones(len(in_matrix)), stored.data, np.ones(rows)])
    cost = np.pad(second.cost, (0, rows))
    cost[entries.column[in_cost]] = 1.0  # Any but 0, until a scenario sets it.

    by_column, by_row = np.lexsort((row, column)), np.lexsort((column, row))
    lower = np.append(second.lower, -second.row_upper)
    upper = np.append(second.upper, -second.row_lower)
    resting = (cost != 0) & ((np.isfinite(lower) & (lower != 0)) | (np.isfinite(upper) & (upper != 0)))
    resting[form.implied.column] = True
    free = np.isinf(lower) & np.isinf(upper)
    if for_search:  # It moves bounds, and frees rows.
        resting, free[columns:] = cost != 0, True
    program = Program(
        rows=rows,
        columns=rows + columns,
        column_start=indices(np.searchsorted(column[by_column], np.arange(rows + columns + 1))),
        column_row=indices(row[by_column]),
        column_value=value[by_column],
        row_start=indices(np.searchsorted(row[by_row], np.arange(rows + 1))),
        row_column=indices(column[by_row]),
        row_value=value[by_row],
        cost=cost,
        lower=lower,
        upper=upper,
        rhs=np.zeros(rows),
        resting_columns=indices(np.flatnonzero(resting)),
        resting_count=int(resting.sum()),
        free_columns=indices(np.flatnonzero(free)),
        free_count=int(free.sum()),
    )
    randomness = Randomness(
        rhs_count=len(in_rhs),
        matrix_count=len(in_matrix),
        cost_count=len(in_cost),
        rhs_entry=indices(in_rhs),
        rhs_row=indices(entries.row[in_rhs]),
        matrix_entry=indices(in_matrix),
        matrix_by_column=indices(np.argsort(by_column)[: len(in_matrix)]),
        matrix_by_row=indices(np.argsort(by_row)[: len(in_matrix)]),
        cost_entry=indices(in_cost),
        cost_column=indices(entries.column[in_cost]),
        multiplier=np.zeros(len(entries)),
        fixed_rhs=np.zeros(rows),
        bound_count=len(form.implied),
        bound_entry=indices(form.implied.entry),
        bound_column=indices(form.implied.column),
        bound_factor=np.zeros(len(form.implied)),
        bound_cap=upper[form.implied.column],
    )
    positions = [lower == upper, np.isfinite(lower), np.isfinite(upper)]
    start = np.select(positions, [state.FIXED, state.AT_LOWER, state.AT_UPPER], state.FREE).astype(np.int8)
    start[columns:] = state.BASIC
    return program, randomness, start


def indices(numbers: Integers) -> Indices:
    return np.ascontiguousarray(numbers, dtype=np.int32)
