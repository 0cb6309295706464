"""The primal simplex method. It confirms each answer against the true costs, and mends it where they were shifted."""

import numpy as np

from smps_adaptive.subproblems.answers import DOUBTFUL, OPTIMAL
from smps_adaptive.subproblems.kernel.basis import (
    compute_duals,
    compute_values,
    dual_violation,
    exchange,
    refresh,
    rest,
    solve_column,
)
from smps_adaptive.subproblems.kernel.compiler import compiled, inlined
from smps_adaptive.subproblems.kernel.etas import is_worn
from smps_adaptive.subproblems.kernel.state import (
    ACCEPTANCE,
    PIVOT_TOLERANCE,
    UNCHECKED_DUALS,
    Basis,
    Factor,
    Ordering,
    Program,
    Scratch,
)


@compiled
def primal_simplex(
    program: Program, factor: Factor, basis: Basis, scratch: Scratch, ordering: Ordering, tolerance: float, limit: int
) -> int:
    """Pivot from a feasible basis to an optimal one. What looks unbounded is left to the backend as DOUBTFUL."""
    rows, solved = program.rows, scratch.column
    for _ in range(limit):
        dual_tolerance = compute_duals(program, factor, basis)
        entering, worst = -1, dual_tolerance
        for column in range(program.columns):
            violation = dual_violation(basis, column)
            if violation > worst:
                entering, worst = column, violation
        if entering < 0:
            exact = True
            for row in range(rows):
                exact &= abs(basis.reduced_cost[basis.head[row]]) <= ACCEPTANCE * dual_tolerance
            basis.counts[UNCHECKED_DUALS] = not exact
            return OPTIMAL if exact else DOUBTFUL
        sign = 1.0 if basis.reduced_cost[entering] < 0 else -1.0
        solve_column(program, factor, entering, solved)
        row, step = _choose_row(rows, basis, scratch, sign, tolerance)
        span = program.upper[entering] - program.lower[entering]
        if span < step:
            for other in range(rows):
                basis.value[other] -= sign * span * solved[other]
            rest(program, basis, entering, sign > 0)
        elif row < 0:
            return DOUBTFUL
        else:
            exchange(program, factor, basis, row, entering, solved, sign * solved[row] < 0)
            if is_worn(factor, rows, 2):
                if not refresh(program, factor, basis, ordering, scratch.spare):
                    return DOUBTFUL
                compute_values(program, factor, basis)
    return DOUBTFUL


@inlined
def _choose_row(rows: int, basis: Basis, scratch: Scratch, sign: float, tolerance: float) -> tuple[int, float]:
    """Harris's ratio test: the row that blocks the entering column, or -1, and the step to it."""
    longest = np.inf
    for row in range(rows):
        rate = sign * scratch.column[row]
        if abs(rate) > PIVOT_TOLERANCE:
            room = basis.value[row] - basis.lower[row] if rate > 0 else basis.upper[row] - basis.value[row]
            longest = min(longest, (max(room, 0.0) + tolerance / 2) / abs(rate))
    chosen, step, largest = -1, np.inf, PIVOT_TOLERANCE
    for row in range(rows):
        rate = sign * scratch.column[row]
        if abs(rate) > largest:
            room = basis.value[row] - basis.lower[row] if rate > 0 else basis.upper[row] - basis.value[row]
            if room <= longest * abs(rate) and room < np.inf:
                chosen, step, largest = row, room / abs(rate), abs(rate)
    return chosen, step
