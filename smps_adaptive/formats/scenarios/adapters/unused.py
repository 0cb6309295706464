"""Integers that no row and no cost uses. Left free, one would make a linear second stage count as an integer one."""

from dataclasses import replace

import numpy as np

from smps_adaptive.formats.scenarios.model import ScenarioModel
from smps_adaptive.smps.stages.patterns import matching


def with_unused_integers_fixed(model: ScenarioModel, patterns: tuple[str, ...]) -> ScenarioModel:
    """Each is fixed at its whole value nearest to 0.

    It stays an integer, as another scenario may use it. For the same reason one of the first stage keeps its bounds.
    """
    program = model.program
    is_unused = program.integer & (program.cost == 0) & (program.lower < program.upper)
    if is_unused.any():
        is_unused[program.matrix.indices[program.matrix.data != 0]] = False
    if not is_unused.any():
        return model
    columns = np.flatnonzero(is_unused)
    names, own = [model.column_names[column] for column in columns], set(model.first_stage or ())
    if patterns:
        is_first = np.any([matching(pattern, names) for pattern in patterns], axis=0)
    else:
        is_first = np.array([name in own for name in names])
    lower, upper = (bounds[columns] for bounds in program.whole_bounds())
    fixed = ~is_first & (lower <= upper)
    values = np.clip(0.0, lower[fixed], upper[fixed]) + 0.0
    return replace(model, program=program.with_bounds(columns[fixed], values, values))
