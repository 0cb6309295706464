"""The dual simplex method for large programs: a pivot costs what it touches, and not what there is."""

from smps_adaptive.subproblems.answers import DOUBTFUL, OPTIMAL
from smps_adaptive.subproblems.kernel.basis import compute_values, refresh, rest, swap
from smps_adaptive.subproblems.kernel.compiler import compiled, inlined
from smps_adaptive.subproblems.kernel.dual_steps import PATIENCE, edge_weight, judge_stuck_row, perturb, ratio_test
from smps_adaptive.subproblems.kernel.etas import close_eta, next_position
from smps_adaptive.subproblems.kernel.sparse_solves import add_listed, link, sparse_backward, sparse_forward, unlink
from smps_adaptive.subproblems.kernel.state import (
    ACCEPTANCE,
    DUAL_TOLERANCE,
    ETAS,
    FREE,
    FRESH_ETAS,
    HALTED,
    MERIT_BLOCK,
    MOST_SPARSE_UPDATES,
    PIVOT_TOLERANCE,
    WASTED_WORK,
    Basis,
    Factor,
    Ordering,
    Program,
    Scratch,
)

CROWDED = -1  # No outcome yet: `dual_simplex` would go on faster.

# Lists lose to loops over everything once pivots touch more than this share of the rows and columns, on average. A
# credit of so many sweeps keeps the first few pivots from deciding.
_CROWDED_SHARE, _FIRST_CREDIT = 0.3, 1.0
_FACTORISATION_COST = 12  # In entries of a solve, for each row and each entry of the factor.
# Exact weights save half of the pivots or more. Where their solve is this much denser than the others, it is left out.
_DEAR_WEIGHTS = 3


@compiled
def sparse_dual_simplex(
    program: Program, factor: Factor, basis: Basis, scratch: Scratch, ordering: Ordering, tolerance: float, limit: int
) -> tuple[int, float]:
    """As `dual_simplex`, or CROWDED."""
    idle, is_ready = 0, False
    weight_work, other_work = 0, 2 * program.rows
    credit = _FIRST_CREDIT
    for _ in range(limit):
        if basis.counts[HALTED]:
            break
        if credit < 0 and program.may_drop_lists:
            return CROWDED, 0.0
        if not is_ready:
            _score_all(program.rows, basis, scratch, tolerance)
        row = _choose_row(program.rows, scratch)
        if row < 0:
            return OPTIMAL, 0.0
        if not is_ready:
            _prepare_solves(program.rows, factor, scratch)
            is_ready = True
        up = basis.value[row] > basis.upper[row]
        sign = 1.0 if up else -1.0
        scratch.inverse_row[row], scratch.inverse_nonzeros[0] = sign, row
        length = sparse_backward(factor, scratch.inverse_row, scratch.inverse_nonzeros, 1)
        width = _compute_tableau_row(program, basis, scratch, row, length)
        excess = basis.value[row] - basis.upper[row] if up else basis.lower[row] - basis.value[row]
        count = _list_candidates(basis, scratch, width)
        entering, flips, excess = ratio_test(program, basis, scratch, count, excess, ACCEPTANCE * tolerance)
        if entering < 0:
            outcome, violation = judge_stuck_row(program, basis, scratch, row, excess, tolerance)
            if outcome != OPTIMAL:
                return outcome, violation
            is_ready = False
            continue
        pivot = scratch.tableau_row[entering]
        step = max(basis.reduced_cost[entering] / pivot, 0.0)
        for number in range(width):
            column = scratch.tableau_nonzeros[number]
            basis.reduced_cost[column] -= step * scratch.tableau_row[column]
            scratch.tableau_row[column] = 0.0
        if flips:
            _flip(program, factor, basis, scratch, flips, tolerance)
        basis.reduced_cost[entering], basis.reduced_cost[basis.head[row]] = 0.0, -sign * step
        count = sparse_forward(
            factor, scratch.column, scratch.nonzeros, _add_column(program, scratch, 0, entering, 1.0)
        )
        if not abs(scratch.column[row] - sign * pivot) <= 1e-6 * abs(pivot):
            return DOUBTFUL, 0.0
        if weight_work > _DEAR_WEIGHTS * other_work:
            length = _clear_inverse_row(scratch, length)
        else:
            other_work += length + count
            length = sparse_forward(factor, scratch.inverse_row, scratch.inverse_nonzeros, length)
            weight_work += length
        _exchange(program, factor, basis, scratch, row, entering, count, sign, tolerance)
        _clear_inverse_row(scratch, length)
        credit += _CROWDED_SHARE - (width + count + length) / (program.rows + program.columns)
        idle = idle + 1 if step <= DUAL_TOLERANCE else 0
        if idle == PATIENCE:
            perturb(program, basis)
            idle = 0
        if _is_worn(factor, program.rows):
            if not refresh(program, factor, basis, ordering, scratch.spare):
                return DOUBTFUL, 0.0
            compute_values(program, factor, basis)
            is_ready = False
    return DOUBTFUL, 0.0


@inlined
def _clear_inverse_row(scratch: Scratch, length: int) -> int:
    for number in range(length):
        scratch.inverse_row[scratch.inverse_nonzeros[number]] = 0.0
    return 0


@inlined
def _prepare_solves(rows: int, factor: Factor, scratch: Scratch) -> None:
    for row in range(rows):
        scratch.inverse_row[row] = scratch.column[row] = 0.0
    unlink(factor, rows, 0)
    link(factor)


@inlined
def _score_all(rows: int, basis: Basis, scratch: Scratch, tolerance: float) -> None:
    for block in range(rows // MERIT_BLOCK + 1):
        scratch.most_merit[block] = 0.0
    for row in range(rows):
        _score(basis, scratch, row, tolerance)


@inlined
def _score(basis: Basis, scratch: Scratch, row: int, tolerance: float) -> None:
    """A block's `most_merit` is only a bound: it is brought down when the block is next chosen."""
    excess = max(basis.lower[row] - basis.value[row], basis.value[row] - basis.upper[row])
    scratch.merit[row] = 0.0
    if excess > tolerance:
        merit = scratch.merit[row] = excess * excess / basis.weight[row]
        scratch.most_merit[row // MERIT_BLOCK] = max(scratch.most_merit[row // MERIT_BLOCK], merit)


@inlined
def _choose_row(rows: int, scratch: Scratch) -> int:
    """A row that is at least half as infeasible for its weight as any, or -1."""
    while True:
        block, bound = -1, 0.0
        for other in range(rows // MERIT_BLOCK + 1):
            if scratch.most_merit[other] > bound:
                block, bound = other, scratch.most_merit[other]
        if block < 0:
            return -1
        chosen, best, second = -1, 0.0, 0.0
        for row in range(block * MERIT_BLOCK, (block + 1) * MERIT_BLOCK):
            merit = scratch.merit[row]
            if merit > second:
                chosen, best, second = (row, merit, best) if merit > best else (chosen, best, merit)
        if chosen >= 0 and best >= bound / 2:
            scratch.most_merit[block] = second
            return chosen
        scratch.most_merit[block] = best


@inlined
def _compute_tableau_row(program: Program, basis: Basis, scratch: Scratch, row: int, length: int) -> int:
    """From the row of B⁻¹, which has `length` nonzeros. Returns the number of its own."""
    width, weight = 0, 0.0
    for number in range(length):
        other = scratch.inverse_nonzeros[number]
        multiple = scratch.inverse_row[other]
        weight += multiple * multiple
        for position in range(program.row_start[other], program.row_start[other + 1]):
            amount = multiple * program.row_value[position]
            width = add_listed(
                scratch.tableau_row, scratch.tableau_nonzeros, width, program.row_column[position], amount
            )
    basis.weight[row] = weight
    return width


@inlined
def _list_candidates(basis: Basis, scratch: Scratch, width: int) -> int:
    count = 0
    for number in range(width):
        column = scratch.candidates[count] = scratch.tableau_nonzeros[number]
        entry = scratch.tableau_row[column]
        count += (abs(entry) if basis.status[column] == FREE else entry * basis.direction[column]) > PIVOT_TOLERANCE
    return count


@inlined
def _add_column(program: Program, scratch: Scratch, count: int, column: int, times: float) -> int:
    for position in range(program.column_start[column], program.column_start[column + 1]):
        amount = times * program.column_value[position]
        count = add_listed(scratch.column, scratch.nonzeros, count, program.column_row[position], amount)
    return count


@inlined
def _flip(program: Program, factor: Factor, basis: Basis, scratch: Scratch, flips: int, tolerance: float) -> None:
    count = 0
    for number in range(flips):
        column = scratch.flipped[number]
        span = basis.direction[column] * (program.upper[column] - program.lower[column])
        count = _add_column(program, scratch, count, column, span)
        rest(program, basis, column, basis.direction[column] > 0)
    for number in range(sparse_forward(factor, scratch.column, scratch.nonzeros, count)):
        row = scratch.nonzeros[number]
        basis.value[row] -= scratch.column[row]
        scratch.column[row] = 0.0
        _score(basis, scratch, row, tolerance)


@inlined
def _exchange(
    program: Program,
    factor: Factor,
    basis: Basis,
    scratch: Scratch,
    row: int,
    entering: int,
    count: int,
    sign: float,
    tolerance: float,
) -> None:
    """Update the values, weights, merits and factor along the `count` nonzeros of the entering column's solve."""
    inverse, weight, end = 1.0 / scratch.column[row], basis.weight[row], next_position(factor)
    step = (basis.value[row] - (basis.upper[row] if sign > 0 else basis.lower[row])) * inverse
    for number in range(count):
        other = scratch.nonzeros[number]
        entry, scratch.column[other] = scratch.column[other], 0.0
        factor.row[end], factor.value[end] = other, entry
        end += other != row
        basis.value[other] -= step * entry
        basis.weight[other] = edge_weight(
            basis.weight[other], entry * inverse, weight, sign * scratch.inverse_row[other]
        )
        _score(basis, scratch, other, tolerance)
    close_eta(factor, end, row, inverse)
    link(factor)
    swap(program, basis, row, entering, step, sign > 0)
    basis.weight[row] = max(weight * inverse * inverse, 1e-4)
    _score(basis, scratch, row, tolerance)


@inlined
def _is_worn(factor: Factor, rows: int) -> bool:
    fresh = factor.counts[FRESH_ETAS]
    full = factor.counts[ETAS] - fresh >= MOST_SPARSE_UPDATES or next_position(factor) + rows >= factor.room
    return full or factor.counts[WASTED_WORK] > _FACTORISATION_COST * (rows + factor.start[fresh])
