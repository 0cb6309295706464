"""What the dense and the sparse dual simplex share: Harris's ratio test with bound flipping, rays and perturbation."""

import numpy as np

from smps_adaptive.subproblems.answers import DOUBTFUL, INFEASIBLE, OPTIMAL
from smps_adaptive.subproblems.kernel.compiler import inlined
from smps_adaptive.subproblems.kernel.state import (
    ACCEPTANCE,
    DUAL_TOLERANCE,
    RELATIVE_TOLERANCE,
    WIDENED,
    Basis,
    Program,
    Scratch,
)

PATIENCE = 30  # Pivots in a row that gain nothing, before ties are broken by perturbing the costs.

_ROUNDING = 1e-10  # A smaller entry of the tableau is no way out along an unbounded column.
_PERTURBATION = 1e-7  # Above the tolerance, so that it breaks ties; small, so that few pivots undo it.


@inlined
def ratio_test(
    program: Program, basis: Basis, scratch: Scratch, count: int, excess: float, least: float
) -> tuple[int, int, float]:
    """Of the `count` candidates that block the dual step, within the tolerance, the one with the largest pivot; or -1.

    The step passes those that can flip to their other bound and still leave more than `least` of the row's `excess`.
    Returns also how many they are, and what they leave.
    """
    flips = 0
    while count:
        longest, blocking = np.inf, 0
        for number in range(count):
            column = scratch.candidates[number]
            room, size = basis.reduced_cost[column] * basis.direction[column], abs(scratch.tableau_row[column])
            if room <= longest * size:
                longest = min(longest, (max(room, 0.0) + DUAL_TOLERANCE / 2) / size)
                scratch.blocking[blocking] = number
                blocking += 1
        chosen, largest, relief, tied = -1, 0.0, 0.0, 0
        for number in range(blocking):
            column = scratch.candidates[scratch.blocking[number]]
            size = abs(scratch.tableau_row[column])
            if basis.reduced_cost[column] * basis.direction[column] <= longest * size:
                relief += size * (program.upper[column] - program.lower[column])
                scratch.blocking[tied] = scratch.blocking[number]
                tied += 1
                if size > largest:
                    chosen, largest = column, size
        if not excess - relief > least or not tied:
            return chosen, flips, excess
        excess -= relief
        for number in range(tied - 1, -1, -1):
            position, count = scratch.blocking[number], count - 1
            scratch.flipped[flips], scratch.candidates[position] = (
                scratch.candidates[position],
                scratch.candidates[count],
            )
            flips += 1
    return -1, flips, excess


@inlined
def judge_stuck_row(
    program: Program, basis: Basis, scratch: Scratch, row: int, excess: float, tolerance: float
) -> tuple[int, float]:
    """A row that no pivot mends: INFEASIBLE by so much, or OPTIMAL if it is near enough for its bounds to give way."""
    violation = _ray_violation(program, scratch)
    for column in range(program.columns):
        scratch.tableau_row[column] = 0.0
    if excess > ACCEPTANCE * tolerance:
        largest = 0.0  # The ray may take in a huge row that the tolerance does not.
        for other in range(program.rows):
            largest = max(largest, abs(scratch.inverse_row[other] * (program.rhs[other] - basis.offset[other])))
        return (INFEASIBLE if violation > max(excess / 2, RELATIVE_TOLERANCE * largest) else DOUBTFUL), violation
    basis.lower[row] = min(basis.lower[row], basis.value[row])
    basis.upper[row] = max(basis.upper[row], basis.value[row])
    basis.counts[WIDENED] = 1
    return OPTIMAL, 0.0


@inlined
def edge_weight(weight: float, ratio: float, pivot_weight: float, product: float) -> float:
    """Forrest and Goldfarb's update of a row's steepest-edge weight, kept from falling to 0 by rounding."""
    return max(weight + ratio * (ratio * pivot_weight - 2.0 * product), 1e-4, 0.1 * ratio * ratio)


@inlined
def _ray_violation(program: Program, scratch: Scratch) -> float:
    """Farkas's proof, from the data alone: by how much the ray times b exceeds all that the columns can reach."""
    violation = largest = 0.0
    for row in range(program.rows):
        violation += scratch.inverse_row[row] * program.rhs[row]
        largest = max(largest, abs(scratch.inverse_row[row]))
    rounding = _ROUNDING * min(largest, 1.0)  # Divided by a big M, the whole ray is small.
    for column in range(program.columns):
        multiple = scratch.tableau_row[column]
        bound = program.upper[column] if multiple > 0 else program.lower[column]
        if abs(multiple) > rounding or abs(bound) < np.inf:
            violation -= multiple * bound
    return violation


@inlined
def perturb(program: Program, basis: Basis) -> None:
    for column in range(program.columns):
        spread = 1.0 + (column * 2654435761 % 1024) / 1024
        basis.reduced_cost[column] += basis.direction[column] * _PERTURBATION * spread
