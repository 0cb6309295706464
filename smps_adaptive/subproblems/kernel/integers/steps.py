"""The step in which a scenario's optimum moves. A node that cannot gain a whole step on the best solution is done."""

import numpy as np

from smps_adaptive.subproblems.kernel.compiler import compiled, inlined
from smps_adaptive.subproblems.kernel.integers.state import STEP, Tree
from smps_adaptive.subproblems.kernel.state import Program

# Of the largest number: a remainder that is only rounding, and the least divisor that rounding cannot feign.
_ROUNDING, _LEAST_DIVISOR = 1e-11, 1e-5
_NONE = -1.0
STEP_ERROR, OBJECTIVE_ERROR = 1e-3, 1e-9  # Of a step, and of the objective: what tolerances may add to a bound.


@inlined
def in_steps(tree: Tree, bound: float) -> float:
    """The bound, rounded up to a whole step."""
    step = tree.figures[STEP]
    if step == 0.0 or not abs(bound) < np.inf:
        return bound
    return max(bound, step * np.ceil((bound - OBJECTIVE_ERROR * abs(bound)) / step - STEP_ERROR))


@compiled
def objective_step(program: Program, tree: Tree) -> float:
    """A number that the objective is a multiple of at every vertex with whole integers, or 0.

    A continuous column may cost something if it and the other continuous ones of its row lie in no other row. All
    but one of them then rest on a bound, and that one makes up for whole multiples of the row's numbers.
    """
    step = largest = 0.0
    for column in range(program.columns - program.rows):
        amount = abs(program.cost[column])
        if amount != 0.0 and not tree.is_integer[column]:
            position = program.column_start[column]
            if program.column_start[column + 1] != position + 1 or program.column_value[position] == 0.0:
                return 0.0
            divisor = _row_divisor(program, tree, program.column_row[position])
            if divisor == _NONE:
                return 0.0
            amount *= divisor / abs(program.column_value[position])
        largest = max(largest, amount)
        step = _common_divisor(step, amount, largest)
    return max(step, 0.0)


@inlined
def _row_divisor(program: Program, tree: Tree, row: int) -> float:
    divisor = largest = abs(program.rhs[row])
    for position in range(program.row_start[row], program.row_start[row + 1]):
        column, size = program.row_column[position], abs(program.row_value[position])
        is_integer = tree.is_integer[column]
        if not is_integer and program.column_start[column + 1] > program.column_start[column] + 1:
            return _NONE
        for multiple in (1.0, 0.0) if is_integer else (program.lower[column], program.upper[column]):
            if abs(multiple) < np.inf:
                largest = max(largest, size * abs(multiple))
                divisor = _common_divisor(divisor, size * abs(multiple), largest)
    return divisor if largest < np.inf else _NONE


@inlined
def _common_divisor(divisor: float, number: float, largest: float) -> float:
    """Euclid's algorithm. Once there is none, there stays none."""
    if divisor == _NONE or number == 0.0:
        return divisor
    if divisor == 0.0:
        return number
    if number < _LEAST_DIVISOR * largest:
        return _NONE
    given = max(divisor, number)
    while divisor >= _LEAST_DIVISOR * largest:
        divisor, number = abs(number - divisor * np.rint(number / divisor)), divisor
        if divisor <= _ROUNDING * given:
            return given / np.rint(given / number)  # Free of the rounding that the remainders have gathered.
    return _NONE
