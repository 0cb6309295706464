"""The bounds of the present node: set by branches, and tightened by reduced costs and by the rows."""

import numpy as np

from smps_adaptive.subproblems.kernel.basis import dual_violation, rest
from smps_adaptive.subproblems.kernel.compiler import compiled, inlined
from smps_adaptive.subproblems.kernel.integers.state import CUTOFF, DEEPEST, LEAST_PRUNED, SLACK, STEP, Tree
from smps_adaptive.subproblems.kernel.integers.steps import STEP_ERROR, in_steps
from smps_adaptive.subproblems.kernel.state import AT_UPPER, BASIC, DUAL_TOLERANCE, STALE_DUALS, Basis, Program

_LEAST_SLOPE = 1e-6  # A smaller reduced cost may be mostly tolerance.
_LEAST_REACH = 1e-4  # A continuous column's range stays far above the tolerance, so that it makes no row look violated.
_MARGIN, _ROUNDING = 1e-6, 1e-11  # What a row may be missed by, in all and of its terms: more than a solution may.
_ROUNDS = 4  # Later ones follow a chain, which the simplex method does as well.


@compiled
def set_bounds(program: Program, basis: Basis, column: int, lower: float, upper: float) -> None:
    """A nonbasic column goes to the side that its reduced cost asks for. A basic one waits for `adopt_bounds`."""
    program.lower[column], program.upper[column] = lower, upper
    if basis.status[column] != BASIC:
        slope = basis.reduced_cost[column]
        rest(program, basis, column, slope < 0 if abs(slope) > DUAL_TOLERANCE else basis.status[column] == AT_UPPER)
        if dual_violation(basis, column) > DUAL_TOLERANCE:
            basis.counts[STALE_DUALS] = 1


@inlined
def adopt_bounds(program: Program, basis: Basis) -> None:
    for row in range(program.rows):
        basis.lower[row], basis.upper[row] = program.lower[basis.head[row]], program.upper[basis.head[row]]


@compiled
def tighten(program: Program, basis: Basis, tree: Tree, column: int, lower: float, upper: float) -> None:
    end = tree.trail_length[0]
    tree.trail_column[end], tree.trail_length[0] = column, end + 1
    tree.trail_lower[end], tree.trail_upper[end] = program.lower[column], program.upper[column]
    set_bounds(program, basis, column, max(lower, program.lower[column]), min(upper, program.upper[column]))


@compiled
def unwind(program: Program, basis: Basis, tree: Tree, length: int) -> None:
    for position in range(tree.trail_length[0] - 1, length - 1, -1):
        set_bounds(program, basis, tree.trail_column[position], tree.trail_lower[position], tree.trail_upper[position])
    tree.trail_length[0] = length


@inlined
def is_pruned(tree: Tree, bound: float) -> bool:
    figures, bound = tree.figures, in_steps(tree, bound)
    if bound < figures[CUTOFF] - figures[SLACK]:
        return False
    figures[LEAST_PRUNED] = min(figures[LEAST_PRUNED], bound)
    return True


@compiled
def fix_by_reduced_costs(program: Program, basis: Basis, tree: Tree, value: float) -> None:
    """Keep each nonbasic column within the distance from its bound at which the node would be pruned."""
    figures = tree.figures
    room = max(figures[CUTOFF] - max(figures[SLACK], figures[STEP] * (1 - 2 * STEP_ERROR)) - value, 0.0)
    for column in range(program.columns if room < np.inf else 0):
        slope = basis.reduced_cost[column] * basis.direction[column]
        width, at = program.upper[column] - program.lower[column], basis.resting[column]
        if slope > _LEAST_SLOPE and slope * width > room and _has_room(tree):
            if tree.is_integer[column]:
                reach = np.floor(room / slope)
                beyond = reach + 1
            else:
                reach = beyond = room / slope + _LEAST_REACH
            if (tree.is_integer[column] or 2 * reach < width) and is_pruned(tree, value + slope * beyond):
                tighten(program, basis, tree, column, at - reach, at + reach)


@compiled
def propagate(program: Program, basis: Basis, tree: Tree) -> bool:
    """Keep each integer within what the other columns of its rows leave it. False if a row cannot be met."""
    for _ in range(_ROUNDS):
        before = tree.trail_length[0]
        for row in range(program.rows):
            least = most = widest = size = 0.0
            for position in range(program.row_start[row], program.row_start[row + 1]):
                column, value = program.row_column[position], program.row_value[position]
                if value != 0.0:
                    low, high = value * program.lower[column], value * program.upper[column]
                    least, most = least + min(low, high), most + max(low, high)
                    widest = max(widest, abs(high - low) if tree.is_integer[column] else 0.0)
                    size += min(abs(low), abs(high))
            margin = _MARGIN + _ROUNDING * size
            above, below = program.rhs[row] - least + margin, most - program.rhs[row] + margin
            if above < 0 or below < 0:
                return False
            if widest > min(above, below) and not _tighten_row(program, basis, tree, row, above, below):
                return False
        if tree.trail_length[0] == before:
            break
    return True


@inlined
def _tighten_row(program: Program, basis: Basis, tree: Tree, row: int, above: float, below: float) -> bool:
    """A term may be `above` its least, and `below` its most."""
    for position in range(program.row_start[row], program.row_start[row + 1]):
        column, value = program.row_column[position], program.row_value[position]
        lower, upper = program.lower[column], program.upper[column]
        if tree.is_integer[column] and abs(value) * (upper - lower) > min(above, below) and _has_room(tree):
            rise, fall = (above, below) if value > 0 else (below, above)
            least = upper - np.floor(fall / abs(value)) if fall < np.inf else lower
            most = lower + np.floor(rise / abs(value)) if rise < np.inf else upper
            if least > most:
                return False
            tighten(program, basis, tree, column, least, most)
    return True


@inlined
def _has_room(tree: Tree) -> bool:
    """The rest of the trail is kept for branches."""
    return tree.trail_length[0] + DEEPEST < tree.trail_room
