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
Weights = NDArray[np.float32]

# Where a column stands. A stored basis that begins with UNSET is not there yet.
UNSET, BASIC, AT_LOWER, AT_UPPER, FIXED, FREE = range(6)

# The positions in `Factor.counts` and in `Basis.counts`.
ETAS, FRESH_ETAS, WASTED_WORK, LINKED_ETAS = range(4)
PIVOTS, STALE_FACTOR, STALE_DUALS, UNCHECKED_DUALS, WIDENED, STORED_WEIGHTS, TRULY_LARGE = range(7)
HALTED = 7  # Another thread sets it to end a long solve.

PRIMAL_TOLERANCE = DUAL_TOLERANCE = 1e-9  # A penalty times this must stay far below the gap.
RELATIVE_TOLERANCE = 1e-13  # The rounding of a solve, beside its largest number.
ACCEPTANCE = 100.0  # How many tolerances a row that no pivot can mend may be off: 1e-7, as in LP solvers.
PIVOT_TOLERANCE = 1e-7  # A smaller pivot would spoil the factor.
ZERO = 1e-14  # What cancellation leaves. Dropping it keeps vectors sparse.
# These bound the error that builds up between factorisations. Few of a large program's updates meet in one solve.
MOST_UPDATES, MOST_SPARSE_UPDATES = 100, 2000
TINY = 1e-300  # Stands for a 0 by cancellation, in a vector whose nonzeros are listed.

MERIT_BLOCK = 128  # Rows that share a bound on their merit.

_MOST_ROOM = 2**31 - 2  # Positions have 32 bits. Only the room that is used takes memory.
_OVERWRITTEN = ("column_value", "row_value", "cost", "lower", "upper", "rhs")


class Program(NamedTuple):
    """A by columns and by rows, with costs and bounds. Scenarios overwrite the values, costs and bounds."""

    rows: int
    columns: int
    is_sparse: bool  # Whether a pivot touches so few rows that lists of them beat loops over all.
    may_drop_lists: bool  # For the rest of a scenario whose pivots turn out to touch much.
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
    """The basis inverse as a product of eta matrices: those of a sparse LU, then one for each pivot since.

    For sparse solves each row has two linked lists, newest first and ended by -1: of the etas that pivot on it, and of
    its other entries. `due` has a bit for each eta, and is zero between uses.
    """

    room: int
    start: Indices
    pivot_row: Indices
    pivot_inverse: Floats
    row: Indices
    value: Floats
    counts: Counts
    last_pivot: Indices
    earlier_pivot: Indices
    last_entry: Indices
    earlier_entry: Indices
    eta_of_entry: Indices
    due: Counts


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
    inverse_nonzeros: Indices  # From here on, for a sparse program.
    nonzeros: Indices
    tableau_nonzeros: Indices
    merit: Floats
    most_merit: Floats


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
    nonzeros: Indices
    saved_weight: Floats
    upper: Factor


class Randomness(NamedTuple):
    """Where each random entry goes. `multiplier` is 1 for an entry of h, and -x for one of T.

    Rows of one column, and implied bounds, are no rows of the program but bounds that move. Their right-hand sides
    follow those of its rows, and a bound is its right-hand side times its `bound_scale`.
    """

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
    bound_column: Indices
    bound_side: Floats  # 1 for an upper bound, and -1 for a lower one.
    bound_scale: Floats
    bound_cap: Floats  # The column's own bound on that side.
    dual_position: Indices  # Of each row and then each bound, among a scenario's duals.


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
        etas, room = 2 * rows + MOST_SPARSE_UPDATES + 2, nonzeros + min(rows * rows, 20 * nonzeros) + 50 * rows
        room = min(room, _MOST_ROOM)
        return Factor(
            room, indices(etas), indices(etas), np.zeros(etas), indices(room), np.zeros(room), counts(4),
            indices(rows), indices(etas), indices(rows), indices(room), indices(room), counts(etas // 64),
        )  # fmt: skip

    direction, resting, reduced_cost, tableau_row, saved_weight = floats(5, columns)
    value, lower, upper, weight, offset, dual, inverse_row, column, spare = floats(9, rows)
    status, row_state = np.zeros(columns, dtype=np.int8), np.zeros(rows, dtype=np.int8)
    own = {name: getattr(program, name).copy() for name in _OVERWRITTEN}
    return Workspace(
        program._replace(**own),
        factor(),
        Basis(
            status, direction, resting, reduced_cost,
            indices(rows), value, lower, upper, weight, offset, dual, counts(7),
        ),
        Scratch(
            inverse_row, column, spare, tableau_row, indices(columns), indices(columns), indices(columns),
            indices(rows), indices(rows), indices(columns), *floats(2, rows + MERIT_BLOCK),
        ),
        Ordering(
            indices(rows), counts(columns), counts(rows), counts(rows + 1), indices(nonzeros), row_state,
            indices(rows), indices(rows), indices(rows), indices(rows), saved_weight, factor(),
        ),
    )  # fmt: skip
