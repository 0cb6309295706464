"""The backend's answers for scenarios, held against our own copy of the data, as the kernel holds its own."""

import math
from typing import NamedTuple

import numpy as np

from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Flags, Floats

_TOLERANCE, _ROUNDING = 1e-7, 1e-11  # The kernel's: in all, and of the terms that make up a number.
_MOST_DENSE = 20_000
_FREE = 1e100  # Stands for the infinite right-hand side that frees a row.
_INTEGER_TOLERANCE = 1e-5  # Solvers keep an integer program's rows to 1e-6, and rounding its integers adds to that.


class Subproblem(NamedTuple):
    """A scenario's random entries, its right-hand side `h - T x` and its implied bounds; or a row of each for many."""

    values: Floats
    rhs: Floats
    limits: Floats


class Verifier:
    """For a `program` whose first columns and whose rows are the second stage's. Without costs, q is left out."""

    def __init__(self, form: StandardForm, program: LinearProgram, *, with_costs: bool) -> None:
        self._program, self._entries, self._bounded = program, form.entries, form.implied.column
        # A product with a small matrix is quicker if that is dense.
        matrix = program.matrix.toarray() if math.prod(program.matrix.shape) <= _MOST_DENSE else program.matrix
        self._matrix, self._transposed, self._sizes = matrix, matrix.T, abs(matrix)
        # A row whose coefficients are all large has large units, and its right-hand side has their rounding.
        inverses = abs(program.matrix)
        inverses.data = 1 / np.maximum(inverses.data, 1.0)
        largest = inverses.max(axis=1).toarray().ravel() if inverses.nnz else np.zeros(inverses.shape[0])
        self._units = 1 / np.where(largest > 0, largest, 1.0)
        self._lower = np.append(program.lower, program.row_lower)
        self._upper = np.append(program.upper, program.row_upper)
        self._in_matrix = form.entries.of_kind(Kind.RECOURSE)
        self._in_cost = form.entries.of_kind(Kind.COST)[: None if with_costs else 0]

    def is_feasible(self, subproblem: Subproblem, y: Floats) -> Flags:
        """Whether each solution of an integer scenario meets its bounds and rows."""
        below, above = self._room(subproblem, y, _INTEGER_TOLERANCE)
        return np.asarray(((below >= -1) & (above >= -1)).all(axis=1))

    def is_optimal(self, subproblem: Subproblem, y: Floats, duals: Floats, objectives: Floats) -> Flags:
        """Whether each solution is feasible and has that objective, and its duals push only on limits that it meets."""
        entries, rows = self._entries, len(self._program.row_lower)
        cost = self._program.cost
        if len(self._in_cost):
            cost = np.tile(cost, (len(y), 1))
            cost[:, entries.column[self._in_cost]] = subproblem.values[:, self._in_cost]
        reduced = cost - (self._transposed @ duals[:, :rows].T).T
        if len(random := self._in_matrix):
            np.subtract.at(
                reduced.T, entries.column[random], (subproblem.values[:, random] * duals[:, entries.row[random]]).T
            )
        pushes, terms = np.concatenate([reduced, duals[:, :rows]], axis=1), cost * y
        noise = _TOLERANCE + _ROUNDING * np.abs(pushes).max(axis=1, keepdims=True, initial=0.0)
        below, above = self._room(subproblem, y, _TOLERANCE)
        holds = (below >= -1) & (above >= -1) & ((pushes <= noise) | (below <= 1)) & ((pushes >= -noise) | (above <= 1))
        error = np.abs(terms.sum(axis=1) - objectives)
        return np.asarray(holds.all(axis=1) & (error <= _TOLERANCE + _ROUNDING * np.abs(terms).sum(axis=1)))

    def _room(self, subproblem: Subproblem, y: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """How far each column, and then each row, is above its lower and below its upper limit, in tolerances."""
        entries = self._entries
        activity, sizes = (self._matrix @ y.T).T, (self._sizes @ np.abs(y).T).T
        if len(random := self._in_matrix):
            terms = subproblem.values[:, random] * y[:, entries.column[random]]
            np.add.at(activity.T, entries.row[random], terms.T)
            np.add.at(sizes.T, entries.row[random], np.abs(terms).T)
        at = np.concatenate([y, activity - np.minimum(np.maximum(subproblem.rhs, -_FREE), _FREE)], axis=1)
        below, above = at - self._lower, self._upper - at
        if len(self._bounded):
            above[:, self._bounded] = np.minimum(above[:, self._bounded], subproblem.limits - y[:, self._bounded])
        allowed = tolerance + _ROUNDING * np.concatenate([np.abs(y), sizes + self._units], axis=1)
        return below / allowed, above / allowed
