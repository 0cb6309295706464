"""What a solve takes from its `start`: the warm state of an earlier result, or only a solution."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from smps_adaptive.engine.carry_over import carried_over
from smps_adaptive.engine.comparison import have_same_shape
from smps_adaptive.engine.memory import Solved, recalled
from smps_adaptive.methods.task import Task
from smps_adaptive.model.types import Floats
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.result import Result
from smps_adaptive.solutions.start import checked_start


def with_start(
    task: Task,
    start: Result | Mapping[str, float] | str | os.PathLike[str],
    solved: Solved,
    reduction: Reduction,
    method: str,
    *,
    may_carry: bool,
) -> tuple[Task, Floats | None]:
    """The task with any warm state; and a solution in the form's units, if one is to be tried before the method."""
    if isinstance(start, Result):
        earlier, has_cuts = recalled(start), method not in ("de", "gapm")
        if may_carry and earlier and earlier.state and have_same_shape(earlier.problem, solved.problem):
            task = replace(task, carry_over=partial(carried_over, earlier, solved))
        # A linear extensive form gains nothing from a solution, and its cost may take longer to find than the optimum.
        is_needed = task.carry_over is None if has_cuts else task.form.has_integers
        if not (is_needed and start.first_stage):
            return task, None
        start = start.first_stage
    return task, checked_start(solved.problem, reduction, start, task.record.notice)
