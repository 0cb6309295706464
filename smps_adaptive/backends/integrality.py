"""A solver takes 1e-7 for 0, and a big M turns that into a real amount. Branching finishes what it left undone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smps_adaptive.backends.protocol import Backend, Outcome, Solution
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats

_HARMLESS = 1e-6  # A solver lets an integer program's rows be violated by this much anyway.


def column_sizes(program: LinearProgram) -> Floats:
    """The largest coefficient or cost of each column."""
    sizes = np.abs(program.cost)
    np.maximum.at(sizes, program.matrix.indices, np.abs(program.matrix.data))
    return sizes


def slipping(values: Floats, sizes: Floats, integer: Flags) -> int | None:
    """The integer whose rounding moves a row most, unless that is harmless."""
    moved = np.abs(values - np.round(values)) * sizes * integer
    return int(moved.argmax()) if moved.max() > _HARMLESS else None


def made_integral(
    backend: Backend, program: LinearProgram, sizes: Floats, solution: Solution, solve: Callable[[], Solution]
) -> Solution:
    """`solution` if rounding its integers moves no row, and else the best solution of which that is true."""

    def culprit(found: Solution, lower: Floats, upper: Floats) -> int | None:
        return slipping(found.values, sizes, program.integer & (lower < upper))

    if solution.outcome != Outcome.OPTIMAL or culprit(solution, program.lower, program.upper) is None:
        return solution
    columns = np.flatnonzero(program.integer)
    best, bound = Solution(Outcome.INFEASIBLE), np.inf
    nodes = [(solution, program.lower, program.upper)]
    try:
        while nodes:
            found, lower, upper = nodes.pop()
            column = culprit(found, lower, upper)
            if column is None or found.bound >= best.objective:
                bound = min(bound, found.bound)
                best = found if column is None and found.objective < best.objective else best
                continue
            whole = np.round(found.values[column])
            for least, most in ((-np.inf, whole - 1), (whole + 1, np.inf), (whole, whole)):
                low, high = lower.copy(), upper.copy()
                low[column], high[column] = max(least, lower[column]), min(most, upper[column])
                if low[column] <= high[column]:
                    backend.set_bounds(columns, low[columns], high[columns])
                    if (child := solve()).outcome == Outcome.OPTIMAL:
                        nodes.append((child, low, high))
    finally:
        backend.set_bounds(columns, program.lower[columns], program.upper[columns])
    return replace(best, bound=min(bound, best.objective))
