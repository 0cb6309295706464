"""The kernel as Python sees it: a scaled copy of the second stage, and a work space for each thread."""

import threading

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.problem import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.answers import INFEASIBLE, OPTIMAL, Answers
from smps_adaptive.subproblems.kernel import state
from smps_adaptive.subproblems.kernel.state import Codes, Indices, Program, Randomness, Workspace, new_workspace
from smps_adaptive.subproblems.kernel.sweep import sweep

_SCALING_ROUNDS = 4
_LEAST_COST, _LARGEST_MEDIAN_COST = 1e-2, 1e9


class Kernel:
    """`typical` holds a typical size of each random entry, for the scaling."""

    def __init__(self, form: StandardForm, typical: Floats) -> None:
        self._form = form
        self._threads = threading.local()
        second, entries = form.second, form.entries
        rows, columns = second.matrix.shape
        in_matrix, in_cost = entries.of_kind(Kind.RECOURSE), entries.of_kind(Kind.COST)
        in_rhs = entries.of_kind(Kind.RHS, Kind.TECHNOLOGY)
        typical = np.where(typical == 0, 1.0, typical)

        stored = second.matrix.tocoo()
        row = np.concatenate([entries.row[in_matrix], stored.row, np.arange(rows)])
        column = np.concatenate([entries.column[in_matrix], stored.col, columns + np.arange(rows)])
        value = np.concatenate([typical[in_matrix], stored.data, np.ones(rows)])
        structural = slice(len(value) - rows)
        row_scale, scale = _scales(
            csr_array((value[structural], (row[structural], column[structural])), (rows, columns))
        )
        scale = np.append(scale, 1 / row_scale)
        value = value * row_scale[row] * scale[column]
        cost = np.pad(second.cost, (0, rows))
        cost[entries.column[in_cost]] = typical[in_cost]
        cost *= scale
        self._cost_unit = _cost_unit(np.abs(cost[cost != 0])) if cost.any() else 1.0

        by_column, by_row = np.lexsort((row, column)), np.lexsort((column, row))
        lower = np.append(second.lower, -second.row_upper) / scale
        upper = np.append(second.upper, -second.row_lower) / scale
        resting = (cost != 0) & ((np.isfinite(lower) & (lower != 0)) | (np.isfinite(upper) & (upper != 0)))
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
            cost=cost / self._cost_unit,
            lower=lower,
            upper=upper,
            rhs=np.zeros(rows),
            resting_columns=_indices(np.flatnonzero(resting)),
            resting_count=int(resting.sum()),
            free_columns=_indices(np.flatnonzero(free)),
            free_count=int(free.sum()),
        )
        multiplier = np.empty(len(entries))
        multiplier[in_matrix] = row_scale[entries.row[in_matrix]] * scale[entries.column[in_matrix]]
        multiplier[in_cost] = scale[entries.column[in_cost]] / self._cost_unit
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
            multiplier=multiplier,
            fixed_rhs=np.zeros(rows),
            dual_scale=row_scale * self._cost_unit,
            column_scale=scale,
        )
        self._row_scale = row_scale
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
        randomness.fixed_rhs[:] = self._row_scale * (form.rhs - form.technology @ x)
        moving = randomness.rhs_entry
        randomness.multiplier[moving] = self._row_scale[randomness.rhs_row] * form.multipliers(x)[moving]

    def solve(self, table: Floats, scenarios: Integers, bases: Codes | None, answers: Answers) -> int:
        """Fill `answers` for these rows of the table, and return the number of pivots."""
        outputs = answers.status, answers.values, answers.duals, answers.solutions
        table, scenarios = np.ascontiguousarray(table), np.ascontiguousarray(scenarios, dtype=np.int64)
        bases = self._no_bases if bases is None else bases
        pivots = sweep(self._workspace(), self._randomness, table, scenarios, self.start, bases, *outputs)
        answers.values[answers.status == OPTIMAL] *= self._cost_unit
        answers.duals[answers.status == INFEASIBLE] /= self._cost_unit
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


def _power_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.round(np.log2(sizes)))


def _cost_unit(sizes: Floats) -> float:
    """The median cost, unless that is a penalty beside which the other costs would vanish under the tolerance."""
    median = np.median(sizes)
    return float(_power_of_two(np.clip(sizes.min() / _LEAST_COST, median / _LARGEST_MEDIAN_COST, median)))


def _scales(matrix: csr_array) -> tuple[Floats, Floats]:
    """Factors for the rows and columns that bring the entries near 1. Powers of two round nothing."""
    stored = sparse.coo_array(matrix)
    logarithm = np.log2(np.abs(stored.data))
    shifts = [np.zeros(length) for length in matrix.shape]
    for _ in range(_SCALING_ROUNDS):
        for axis, line in enumerate(stored.coords):
            scaled = logarithm + shifts[0][stored.row] + shifts[1][stored.col]
            length = matrix.shape[axis]
            shifts[axis] -= np.bincount(line, scaled, length) / np.maximum(np.bincount(line, minlength=length), 1)
    return np.exp2(np.clip(np.round(shifts[0]), -20, 20)), np.exp2(np.clip(np.round(shifts[1]), -20, 20))
