"""The true objective of one first-stage solution, apart from any method."""

from contextlib import closing

import numpy as np

from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.separation import incumbent_at
from smps_adaptive.methods.task import Task
from smps_adaptive.model.types import Floats


def evaluate_point(task: Task, x: Floats) -> Incumbent | None:
    """None if some scenario is infeasible."""
    with closing(task.open_second_stage(adaptive=False)) as second_stage:
        summary = second_stage.costs_at(np.append(x, 0.0) if task.form.risk else x).summary(task.form.risk)
    return incumbent_at(task.form, x, summary) if summary.value < np.inf else None
