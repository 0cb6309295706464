"""A good solution of a large extensive form early: a search over the integers that its relaxation leaves fractional."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from smps_adaptive.backends.protocol import Hooks
from smps_adaptive.interior.use import Declined
from smps_adaptive.methods.relaxation import by_own_interior
from smps_adaptive.methods.task import Task
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats

_RELAXATION_GAP, _FRACTION = 1e-6, 1e-4
_LEAST_FIXED = 0.5  # Of the integers. With fewer, the search would be nearly as hard as the whole.


def search_around_relaxation(task: Task, program: LinearProgram, scenarios: int, hooks: Hooks) -> Floats | None:
    """The best solution found, or else `hooks.start`. The relaxation's bound and each solution go to `hooks` too."""
    relaxed, rough = None, replace(task, solvers=replace(task.solvers, gap=_RELAXATION_GAP))
    with suppress(Declined), task.record.headed("finding a start"):
        relaxed = by_own_interior(rough, program.relaxed(), scenarios, Hooks(bounded=hooks.bounded), polish=False)
    if relaxed is None:
        return hooks.start
    whole = program.rounded(relaxed.values)
    fixed = np.flatnonzero(program.integer & (np.abs(relaxed.values - whole) <= _FRACTION))
    if len(fixed) < _LEAST_FIXED * program.integer.sum():
        return hooks.start
    task.record.advance("searching around the relaxation")
    near = program.with_bounds(fixed, whole[fixed], whole[fixed])
    found = task.solvers.any_solution(near, task.solvers.gap, hooks.improved)
    return min((one for one in (found, hooks.start) if one is not None), key=program.objective, default=None)
