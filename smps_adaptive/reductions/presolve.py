"""The second stage without the rows and columns that are settled in every scenario and at every x.

A row of one column is a bound. A row whose columns can only just meet it fixes them. A fixed column is a constant, and
a row with no column left is dropped. Whatever holds a random entry, or a row's entry of T, is left alone.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.big_m import LEAST_BIG_M
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.stages import Kind, RandomEntries
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Flags, Floats
from smps_adaptive.reductions.reduction import Reduction

_MOST_ROUNDS = 20  # Later ones follow a chain, a row at a time.
_TOLERANCE = 1e-7  # By which a solver lets a row be missed.


def presolve(form: StandardForm) -> Reduction:
    second, entries = form.second, form.entries
    is_plain = ~form.linked_rows
    is_plain[entries.row[entries.row >= 0]] = False
    limits = replace(second, row_lower=form.rhs + second.row_lower, row_upper=form.rhs + second.row_upper)
    lower, upper, rows = _settled(limits, is_plain)
    # A fixed column that costs something stays, as its cost counts within a CVaR.
    columns = (lower < upper) | ((lower != 0) & (second.cost != 0))
    columns[entries.column[entries.of_kind(Kind.RECOURSE, Kind.COST)]] = True
    if (rows.all() and columns.all()) or not (rows.any() and columns.any()) or (lower > upper).any():
        return Reduction(form)
    constants = np.where(columns, 0.0, lower)
    in_second = np.isin(entries.kind, (Kind.RECOURSE, Kind.COST))
    column, shift = entries.column.copy(), -(second.matrix @ constants)
    column[in_second] = (np.cumsum(columns) - 1)[column[in_second]]
    # Constants go to the limits where a random right-hand side replaces the fixed one, or a big M would round them.
    is_apart = form.linked_rows & (np.abs(form.rhs) > LEAST_BIG_M)
    is_apart[entries.row[entries.of_kind(Kind.RHS)]] = True
    rhs, shift = form.rhs + shift * ~is_apart, shift * is_apart
    smaller = replace(
        form,
        second=LinearProgram(
            second.cost[columns],
            lower[columns],
            upper[columns],
            second.integer[columns],
            csr_array(second.matrix[rows][:, columns]),
            (second.row_lower + shift)[rows],
            (second.row_upper + shift)[rows],
        ),
        rhs=rhs[rows],
        technology=form.technology[rows],
        entries=RandomEntries(entries.kind, np.append(np.cumsum(rows) - 1, -1)[entries.row], column),
    )

    def restore(y: Floats) -> Floats:
        whole = np.tile(constants, (len(y), 1))
        whole[:, columns] = y
        return whole

    return Reduction(smaller, restore_second=restore, rows=np.flatnonzero(rows))


def _settled(program: LinearProgram, is_plain: Flags) -> tuple[Floats, Floats, Flags]:
    """The columns' bounds, and which rows are still needed beside them."""
    (lower, upper), needed = program.whole_bounds(), np.ones(len(is_plain), dtype=bool)
    stored = program.matrix.tocoo()
    row, column, value = (part[is_plain[stored.row]] for part in (stored.row, stored.col, stored.data))
    for _ in range(_MOST_ROUNDS):
        if (lower > upper).any():  # The solver is left to say whether that is rounding.
            break
        ends = np.sort(value * np.stack([lower[column], upper[column]]), axis=0)
        least, most = (np.bincount(row, end, len(needed)) for end in ends)
        is_free = lower[column] < upper[column]
        at_least, at_most = least == program.row_upper, most == program.row_lower
        is_single = (np.bincount(row, is_free, len(needed)) == 1) & ~at_least & ~at_most
        is_idle = (least >= program.row_lower) & (most <= program.row_upper)
        settled = needed & is_plain & (at_least | at_most | is_single | is_idle)
        if not settled.any():
            break
        rest = np.bincount(row, np.where(is_free, 0.0, ends[0]), len(needed))[row]
        implied = np.sort((np.stack([program.row_lower[row], program.row_upper[row]]) - rest) / value, axis=0)
        forced = np.where(at_least[row] == (value > 0), lower[column], upper[column])
        implied = np.where(is_single[row], implied, forced)
        # Under a big M, a tiny fraction of an integer is a real amount.
        error = _TOLERANCE / np.maximum(np.abs(value), 1.0)
        implied = np.where(
            program.integer[column], [np.ceil(implied[0] - error), np.floor(implied[1] + error)], implied
        )
        bounding = is_free & settled[row] & (at_least | at_most | is_single)[row]
        np.maximum.at(lower, column[bounding], implied[0, bounding])
        np.minimum.at(upper, column[bounding], implied[1, bounding])
        needed &= ~settled
        row, column, value = row[needed[row]], column[needed[row]], value[needed[row]]
    return lower, upper, needed
