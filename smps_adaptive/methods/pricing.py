"""The true objective of one first-stage solution, apart from any method."""

from contextlib import closing

import numpy as np

from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.separation import incumbent_at
from smps_adaptive.methods.task import Task
from smps_adaptive.model.types import Floats


def price(task: Task, x: Floats) -> Incumbent | None:
    """None if some scenario is infeasible."""
    with closing(task.open_second_stage(adaptive=False, single=True)) as second_stage:
        second_stage.price_scenarios(np.append(x, 0.0) if task.form.risk else x)
        assessment = second_stage.assess_integers() if task.form.second.integer.any() else second_stage.assess()
    return incumbent_at(task.form, x, assessment) if assessment and assessment.value < np.inf else None
