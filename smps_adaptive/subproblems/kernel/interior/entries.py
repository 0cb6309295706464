"""Loads the code of every loop, or compiles it, by calling each on nothing."""

import numpy as np

from smps_adaptive.subproblems.kernel.interior import elimination, newton


def load() -> bool:
    numbers, positions, nodes = np.empty(0), np.empty(0, np.uint32), np.empty(0, np.int64)
    pattern = elimination.Pattern(*[positions] * 6)
    elimination.postorder(positions, positions, nodes, np.zeros(1, np.int64), nodes)
    elimination.trace_pattern(positions, positions, 0, nodes, nodes, pattern, positions)
    elimination.eliminate(pattern, numbers, numbers, numbers, numbers, np.empty(0, bool), np.empty((0, 0)))
    elimination.solve_forward(pattern, numbers, numbers)
    elimination.solve_backward(pattern, numbers, numbers, numbers)
    sides, direction = newton.Sides(positions, *[numbers] * 7), newton.Direction(*[numbers] * 3)
    newton.linearise(sides, numbers, 0.0, numbers, numbers)
    newton.aim(sides, direction, 0.0, 0.0, numbers)
    newton.centre(sides, direction, 0.0, 0.0, 0.0, numbers)
    newton.recover(sides, numbers, numbers, 0.0, direction)
    return True
