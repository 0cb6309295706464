"""Bounds that differ with the scenario and with x, and their duals."""

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.kernel.basis import rest
from smps_adaptive.subproblems.kernel.compiler import inlined
from smps_adaptive.subproblems.kernel.state import (
    ACCEPTANCE,
    AT_LOWER,
    AT_UPPER,
    BASIC,
    FIXED,
    PRIMAL_TOLERANCE,
    RELATIVE_TOLERANCE,
    STALE_DUALS,
    Basis,
    Program,
    Randomness,
    Workspace,
)


@inlined
def move_bounds(program: Program, basis: Basis, randomness: Randomness) -> tuple[int, float]:
    """Set them from their right-hand sides. Returns the column whose bounds cross most and by how much, or -1.

    A column that they no longer fix goes to the side that its reduced cost asks for.
    """
    for number in range(randomness.bound_count):
        column, bound = randomness.bound_column[number], _bound(program, randomness, number)
        if randomness.bound_side[number] > 0:
            program.upper[column] = min(bound, randomness.bound_cap[number])
        else:
            program.lower[column] = max(bound, randomness.bound_cap[number])
    crossed, most, known = -1, 0.0, basis.counts[STALE_DUALS] == 0
    for number in range(randomness.bound_count):
        column = randomness.bound_column[number]
        lower, upper, status = program.lower[column], program.upper[column], basis.status[column]
        if lower > upper:
            if lower - upper > max(most, ACCEPTANCE * (PRIMAL_TOLERANCE + RELATIVE_TOLERANCE * abs(lower))):
                crossed, most = column, lower - upper
            if randomness.bound_side[number] > 0:
                program.upper[column] = upper = lower
            else:
                program.lower[column] = lower = upper
        if status != BASIC and not (status == AT_LOWER and basis.resting[column] == lower < upper):
            pushed_up = status == FIXED and known and basis.reduced_cost[column] < 0
            rest(program, basis, column, status == AT_UPPER or pushed_up)
    for row in range(program.rows if randomness.bound_count else 0):
        basis.lower[row], basis.upper[row] = program.lower[basis.head[row]], program.upper[basis.head[row]]
    return crossed, most


@inlined
def copy_duals(workspace: Workspace, randomness: Randomness, is_ray: bool, duals: Floats) -> None:
    """Those of the rows; and for each bound its column's reduced cost, if that pushes against it."""
    program, basis = workspace.program, workspace.basis
    of_rows = workspace.scratch.inverse_row if is_ray else basis.dual
    structurals = program.columns - program.rows
    for row in range(program.rows):
        # A loose row's dual is 0 but for rounding, which a big M would turn into a real slope.
        is_loose = not is_ray and basis.status[structurals + row] == BASIC
        duals[randomness.dual_position[row]] = 0.0 if is_loose else of_rows[row]
    for number in range(randomness.bound_count):
        column, side = randomness.bound_column[number], randomness.bound_side[number]
        push = basis.reduced_cost[column] * (basis.status[column] != BASIC)
        if is_ray:
            push = 0.0
            for position in range(program.column_start[column], program.column_start[column + 1]):
                push -= of_rows[program.column_row[position]] * program.column_value[position]
        _set_dual(program, randomness, number, min(push * side, 0.0) * side, duals)


@inlined
def copy_crossing_ray(program: Program, randomness: Randomness, column: int, duals: Floats) -> None:
    """The ray that shows a column's lower bound above its upper one."""
    for row in range(program.rows):
        duals[randomness.dual_position[row]] = 0.0
    for number in range(randomness.bound_count):
        push = -randomness.bound_side[number] * (randomness.bound_column[number] == column)
        _set_dual(program, randomness, number, push, duals)


@inlined
def _bound(program: Program, randomness: Randomness, number: int) -> float:
    return program.rhs[program.rows + number] * randomness.bound_scale[number]


@inlined
def _set_dual(program: Program, randomness: Randomness, number: int, push: float, duals: Floats) -> None:
    binds = (_bound(program, randomness, number) - randomness.bound_cap[number]) * randomness.bound_side[number] <= 0
    duals[randomness.dual_position[program.rows + number]] = push * randomness.bound_scale[number] * binds
