"""The kernel's arrays. It solves `min c z` with `A z = b` and bounds on z, where A is `[W I]`.

Inside the kernel each array is a bare pointer, so the sizes are fields of their own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smps_adaptive.model.types import Floats

Indices = NDArray[np.int32]
Counts = NDArray[np.int64]
Codes = NDArray[np.int8]

# Where a column stands. A stored basis that begins with UNSET is not there yet.
UNSET, BASIC, AT_LOWER, AT_UPPER, FIXED, FREE = range(6)

# The positions in `Factor.counts` and in `Basis.counts`.
ETAS, FRESH_ETAS, WASTED_WORK = range(3)
PIVOTS, STALE_FACTOR, STALE_DUALS, UNCHECKED_DUALS, WIDENED = range(5)

PRIMAL_TOLERANCE = DUAL_TOLERANCE = 1e-9  # A penalty times this must stay far below the gap.
RELATIVE_TOLERANCE = 1e-13  # The rounding of a solve, beside its largest number.
ACCEPTANCE = 100.0  # How many tolerances a row that no pivot can mend may be off: 1e-7, as in LP solvers.
PIVOT_TOLERANCE = 1e-7  # A smaller pivot would spoil the factor.
ZERO = 1e-14  # What cancellation leaves. Dropping it keeps vectors sparse.
MOST_UPDATES = 100  # Bounds the error that builds up between factorisations.

_OVERWRITTEN = ("column_value", "row_value", "cost", "lower", "upper", "rhs")


class Program(NamedTuple):
    """A by columns and by rows, with costs and bounds. Scenarios overwrite the values, costs and bounds."""

    rows: int
    columns: int
    column_start: Indices
    column_row: Indices
    column_value: Floats
    row_start: Indices
    row_column: Indices
    row_value: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    rhs: Floats
    resting_columns: Indices  # Those that can cost something while nonbasic.
    resting_count: int
    free_columns: Indices
    free_count: int


class Factor(NamedTuple):
    """The basis inverse as a product of eta matrices: those of a sparse LU, then one for each pivot since."""

    room: int
    start: Indices
    pivot_row: Indices
    pivot_inverse: Floats
    row: Indices
    value: Floats
    counts: Counts


class Basis(NamedTuple):
    """The simplex method's position. `head` names the basic column of each row."""

    status: Codes
    direction: Floats  # By column: the way that a nonbasic column can move, or 0.
    resting: Floats  # By column: a nonbasic column's value, or 0.
    reduced_cost: Floats
    head: Indices
    value: Floats
    lower: Floats
    upper: Floats
    weight: Floats
    offset: Floats  # What the nonbasic columns take from b.
    dual: Floats
    counts: Counts


class Scratch(NamedTuple):
    """Work space of a pivot. `tableau_row` is zero between uses."""

    inverse_row: Floats
    column: Floats
    spare: Floats
    tableau_row: Floats
    candidates: Indices
    blocking: Indices
    flipped: Indices


class Ordering(NamedTuple):
    """Work space of a factorisation."""

    columns: Indices
    column_count: Counts
    row_count: Counts
    row_start: Counts
    row_column: Indices
    row_state: Codes
    stack: Indices
    late_row: Indices
    late_column: Indices
    saved_weight: Floats
    upper: Factor


class Randomness(NamedTuple):
    """Where each random entry goes. `multiplier` is 1 for an entry of h, and -x for one of T."""

    rhs_count: int
    matrix_count: int
    cost_count: int
    rhs_entry: Indices
    rhs_row: Indices
    matrix_entry: Indices
    matrix_by_column: Indices
    matrix_by_row: Indices
    cost_entry: Indices
    cost_column: Indices
    multiplier: Floats
    fixed_rhs: Floats
    bound_count: int
    bound_entry: Indices
    bound_column: Indices
    bound_factor: Floats
    bound_cap: Floats  # The column's own upper bound.


class Workspace(NamedTuple):
    """All that one thread writes to."""

    program: Program
    factor: Factor
    basis: Basis
    scratch: Scratch
    ordering: Ordering


def new_workspace(program: Program) -> Workspace:
    rows, columns, nonzeros = program.rows, program.columns, len(program.column_value)

    def floats(count: int, length: int) -> list[Floats]:
        return [np.zeros(length) for _ in range(count)]

    def indices(length: int) -> Indices:
        return np.zeros(length + 1, dtype=np.int32)

    def counts(length: int) -> Counts:
        return np.zeros(length + 1, dtype=np.int64)

    def factor() -> Factor:
        etas, room = 2 * rows + MOST_UPDATES + 2, nonzeros + min(rows * rows, 20 * nonzeros) + 50 * rows
        return Factor(room, indices(etas), indices(etas), np.zeros(etas), indices(room), np.zeros(room), counts(3))

    direction, resting, reduced_cost, tableau_row, saved_weight = floats(5, columns)
    value, lower, upper, weight, offset, dual, inverse_row, column, spare = floats(9, rows)
    status, row_state = np.zeros(columns, dtype=np.int8), np.zeros(rows, dtype=np.int8)
    own = {name: getattr(program, name).copy() for name in _OVERWRITTEN}
    return Workspace(
        program._replace(**own),
        factor(),
        Basis(
            status, direction, resting, reduced_cost,
            indices(rows), value, lower, upper, weight, offset, dual, counts(5),
        ),
        Scratch(inverse_row, column, spare, tableau_row, indices(columns), indices(columns), indices(columns)),
        Ordering(
            indices(rows), counts(columns), counts(rows), counts(rows + 1), indices(nonzeros), row_state,
            indices(rows), indices(rows), indices(rows), saved_weight, factor(),
        ),
    )  # fmt: skip
