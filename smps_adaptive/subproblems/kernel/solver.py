"""The kernel as Python sees it: the second stage in its arrays, and a work space for each thread."""

import threading

import numpy as np

from smps_adaptive.model.problem import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.answers import Answers
from smps_adaptive.subproblems.kernel import state
from smps_adaptive.subproblems.kernel.state import Codes, Indices, Program, Randomness, Workspace, new_workspace
from smps_adaptive.subproblems.kernel.sweep import sweep


class Kernel:
    """Its tolerances are absolute, so `form` should be scaled."""

    def __init__(self, form: StandardForm) -> None:
        self._form = form
        self._threads = threading.local()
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
        self._program = Program(
            rows=rows,
            columns=rows + columns,
            column_start=_indices(np.searchsorted(column[by_column], np.arange(rows + columns + 1))),
            column_row=_indices(row[by_column]),
            column_value=value[by_column],
            row_start=_indices(np.searchsorted(row[by_row], np.arange(rows + 1))),
            row_column=_indices(column[by_row]),
            row_value=value[by_row],
            cost=cost,
            lower=lower,
            upper=upper,
            rhs=np.zeros(rows),
            resting_columns=_indices(np.flatnonzero(resting)),
            resting_count=int(resting.sum()),
            free_columns=_indices(np.flatnonzero(free)),
            free_count=int(free.sum()),
        )
        self._randomness = Randomness(
            rhs_count=len(in_rhs),
            matrix_count=len(in_matrix),
            cost_count=len(in_cost),
            rhs_entry=_indices(in_rhs),
            rhs_row=_indices(entries.row[in_rhs]),
            matrix_entry=_indices(in_matrix),
            matrix_by_column=_indices(np.argsort(by_column)[: len(in_matrix)]),
            matrix_by_row=_indices(np.argsort(by_row)[: len(in_matrix)]),
            cost_entry=_indices(in_cost),
            cost_column=_indices(entries.column[in_cost]),
            multiplier=np.zeros(len(entries)),
            fixed_rhs=np.zeros(rows),
            bound_count=len(form.implied),
            bound_entry=_indices(form.implied.entry),
            bound_column=_indices(form.implied.column),
            bound_factor=np.zeros(len(form.implied)),
            bound_cap=upper[form.implied.column],
        )
        positions = [lower == upper, np.isfinite(lower), np.isfinite(upper)]
        self.start = np.select(positions, [state.FIXED, state.AT_LOWER, state.AT_UPPER], state.FREE).astype(np.int8)
        self.start[columns:] = state.BASIC
        self._no_bases = self.new_bases(0)
        # Solving nothing loads the code, or compiles it.
        self.solve(np.empty((0, len(entries))), np.empty(0, dtype=np.int64), None, Answers.empty(0, rows, 0))

    def new_bases(self, count: int) -> Codes:
        """Room for the last basis of each of `count` scenarios."""
        return np.full((count, len(self.start)), state.UNSET, dtype=np.int8)

    def move_to(self, x: Floats) -> None:
        """Set the first-stage solution, while no thread is solving."""
        form, randomness = self._form, self._randomness
        randomness.fixed_rhs[:] = form.rhs - form.technology @ x
        randomness.multiplier[:] = form.multipliers(x)
        randomness.bound_factor[:] = form.implied.factors(x)

    def solve(self, table: Floats, scenarios: Integers, bases: Codes | None, answers: Answers) -> int:
        """Fill `answers` for these rows of the table, and return the number of pivots."""
        outputs = answers.status, answers.values, answers.duals, answers.solutions
        table, scenarios = np.ascontiguousarray(table), np.ascontiguousarray(scenarios, dtype=np.int64)
        bases = self._no_bases if bases is None else bases
        pivots = sweep(self._workspace(), self._randomness, table, scenarios, self.start, bases, *outputs)
        return int(pivots)

    def keep_start(self) -> None:
        """Begin later runs of scenarios from the basis that this thread ended with."""
        self.start = self._workspace().basis.status.copy()

    def _workspace(self) -> Workspace:
        if not hasattr(self._threads, "workspace"):
            self._threads.workspace = new_workspace(self._program)
        return self._threads.workspace


def _indices(numbers: Integers) -> Indices:
    return np.ascontiguousarray(numbers, dtype=np.int32)
