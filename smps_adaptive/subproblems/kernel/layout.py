"""A second stage in the kernel's arrays."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.bases import StoredBases
from smps_adaptive.subproblems.kernel import state
from smps_adaptive.subproblems.kernel.bound_rows import BoundRows
from smps_adaptive.subproblems.kernel.state import Codes, Indices, Program, Randomness
from smps_adaptive.subproblems.setup import KernelUse


@dataclass(frozen=True, eq=False)
class Layout:
    """`start` is the basis of the slacks. `rows` are those of the form that the program has, and `bounds` the rest."""

    program: Program
    randomness: Randomness
    start: Codes
    rows: Integers
    bounds: BoundRows

    def move_to(self, form: StandardForm, x: Floats) -> None:
        """Set the first-stage solution, while no thread is solving."""
        randomness, rhs = self.randomness, form.rhs - form.technology @ x
        own = np.append(rhs[self.rows], rhs[self.bounds.row] + self.bounds.end)
        randomness.fixed_rhs[: len(own)] = own
        moving = randomness.rhs_entry[: randomness.rhs_count - len(form.implied)]
        randomness.multiplier[:] = np.append(form.multipliers(x)[moving], form.implied.factors(x))

    def fitted(self, bases: StoredBases) -> StoredBases | None:
        """A copy of the bases of an earlier solve, whose bounds may have been others. None if they do not fit."""
        status, program = bases.status, self.program
        if status.shape[1] != program.columns:
            return None
        if ((status == state.BASIC).sum(axis=1) != program.rows)[status[:, 0] != state.UNSET].any():
            return None
        is_fixed, is_still = (
            program.lower == program.upper,
            ~np.isin(np.arange(program.columns), self.randomness.bound_column),
        )
        is_lost = (status == state.AT_LOWER) & (np.isinf(program.lower) | is_fixed)
        is_lost |= (status == state.AT_UPPER) & (np.isinf(program.upper) | is_fixed) & is_still
        is_lost |= (status == state.FIXED) & ~is_fixed & is_still
        return StoredBases(np.where(is_lost, np.int8(state.FREE), status), bases.weights.copy())


def lay_out(form: StandardForm, use: KernelUse, *, for_search: bool = False) -> Layout:
    """A search moves bounds and frees rows itself, so all rows stay rows for it."""
    second, entries, implied = form.second, form.entries, form.implied
    bounds = BoundRows.none() if for_search else BoundRows.of(form)
    kept = np.setdiff1d(np.arange(len(form.rhs)), bounds.row, assume_unique=True)
    dual_position = np.concatenate([kept, bounds.row, len(form.rhs) + np.arange(len(implied))])
    place = np.argsort(dual_position)
    rows, columns = len(kept), len(second.cost)
    in_matrix, in_cost = entries.of_kind(Kind.RECOURSE), entries.of_kind(Kind.COST)
    in_rhs = entries.of_kind(Kind.RHS, Kind.TECHNOLOGY)

    stored = second.matrix[kept].tocoo()
    row = np.concatenate([place[entries.row[in_matrix]], stored.row, np.arange(rows)])
    column = np.concatenate([entries.column[in_matrix], stored.col, columns + np.arange(rows)])
    value = np.concatenate([np.ones(len(in_matrix)), stored.data, np.ones(rows)])
    cost = np.pad(second.cost, (0, rows))
    cost[entries.column[in_cost]] = 1.0  # Any but 0, until a scenario sets it.

    by_column, by_row = np.lexsort((row, column)), np.lexsort((column, row))
    lower = np.append(second.lower, -second.row_upper[kept])
    upper = np.append(second.upper, -second.row_lower[kept])
    bounded, side = np.append(bounds.column, implied.column), np.append(bounds.side, np.ones(len(implied)))
    resting = (np.isfinite(lower) & (lower != 0)) | (np.isfinite(upper) & (upper != 0))
    free = np.isinf(lower) & np.isinf(upper)
    resting[bounded], free[bounded] = True, False
    resting = (resting | for_search) & (cost != 0)
    free[columns:] |= for_search
    program = Program(
        rows=rows,
        columns=rows + columns,
        is_sparse=rows >= use.least_sparse_rows,
        may_drop_lists=rows <= use.most_crowded_rows,
        column_start=indices(np.searchsorted(column[by_column], np.arange(rows + columns + 1))),
        column_row=indices(row[by_column]),
        column_value=value[by_column],
        row_start=indices(np.searchsorted(row[by_row], np.arange(rows + 1))),
        row_column=indices(column[by_row]),
        row_value=value[by_row],
        cost=cost,
        lower=lower,
        upper=upper,
        rhs=np.zeros(form.duals),
        resting_columns=indices(np.flatnonzero(resting)),
        resting_count=int(resting.sum()),
        free_columns=indices(np.flatnonzero(free)),
        free_count=int(free.sum()),
    )
    randomness = Randomness(
        rhs_count=len(in_rhs) + len(implied),
        matrix_count=len(in_matrix),
        cost_count=len(in_cost),
        rhs_entry=indices(np.append(in_rhs, implied.entry)),
        rhs_row=indices(np.append(place[entries.row[in_rhs]], place[len(form.rhs) :])),
        matrix_entry=indices(in_matrix),
        matrix_by_column=indices(np.argsort(by_column)[: len(in_matrix)]),
        matrix_by_row=indices(np.argsort(by_row)[: len(in_matrix)]),
        cost_entry=indices(in_cost),
        cost_column=indices(entries.column[in_cost]),
        multiplier=np.zeros(len(in_rhs) + len(implied)),
        fixed_rhs=np.zeros(form.duals),
        bound_count=len(bounded),
        bound_column=indices(bounded),
        bound_side=side,
        bound_scale=np.append(1 / bounds.coefficient, np.ones(len(implied))),
        bound_cap=np.where(side > 0, upper[bounded], lower[bounded]),
        dual_position=indices(dual_position),
    )
    positions = [lower == upper, np.isfinite(lower), np.isfinite(upper)]
    start = np.select(positions, [state.FIXED, state.AT_LOWER, state.AT_UPPER], state.FREE).astype(np.int8)
    start[columns:] = state.BASIC
    return Layout(program, randomness, start, kept, bounds)


def indices(numbers: Integers) -> Indices:
    return np.ascontiguousarray(numbers, dtype=np.int32)
