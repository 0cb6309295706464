"""A linear program's lower bound, from a solver's duals and our own copy of the data.

Any duals give a true bound. So a solver that has lost a row, a coefficient or its accuracy can only give a weak one.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.backends.protocol import Solution
from smps_adaptive.model.program import QUANTITY, LinearProgram
from smps_adaptive.model.types import Floats, Integers

_NOISE = 1e-8  # Of a reduced cost, beside its terms. Taken at its word, it would leave a free column with no bound.
_ROUNDING = 1e-10  # Of the objective. A bound this near confirms the solver's own figure.


def with_proven_bound(program: LinearProgram, solution: Solution) -> Solution:
    """`solution` with the bound and the reduced costs that its duals prove for `program`."""
    matrix, values = program.matrix, solution.values
    limits = np.where(solution.duals > 0, program.row_lower, program.row_upper)
    rows = np.flatnonzero((solution.duals != 0) & np.isfinite(limits))
    duals = solution.duals[rows]
    terms, columns = _terms(matrix, rows, duals)
    reduced_costs = program.cost - np.bincount(columns, terms, len(values))
    sizes = 1.0 + np.abs(program.cost) + np.bincount(columns, np.abs(terms), len(values))

    best = np.where(reduced_costs > 0, program.lower, program.upper)
    reach = np.abs(values) + QUANTITY
    best = np.where(np.abs(reduced_costs) <= _NOISE * sizes, np.clip(best, values - reach, values + reach), best)
    bound = float(program.constant + duals @ limits[rows] + reduced_costs @ best)
    if abs(bound - solution.objective) <= _ROUNDING * max(abs(solution.objective), 1.0):
        bound = solution.objective
    return replace(solution, bound=bound if bound < np.inf else -np.inf, reduced_costs=reduced_costs)


def _terms(matrix: csr_array, rows: Integers, duals: Floats) -> tuple[Floats, Integers]:
    """The entries of these rows times their duals, and their columns. scipy's slicing is slow beside a node."""
    if 2 * len(rows) > matrix.shape[0]:
        every = np.zeros(matrix.shape[0])
        every[rows] = duals
        return np.repeat(every, np.diff(matrix.indptr)) * matrix.data, matrix.indices
    lengths = matrix.indptr[rows + 1] - matrix.indptr[rows]
    stored = np.arange(lengths.sum()) + np.repeat(matrix.indptr[rows] - np.cumsum(lengths) + lengths, lengths)
    return np.repeat(duals, lengths) * matrix.data[stored], matrix.indices[stored]
