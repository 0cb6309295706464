"""The problem over the directions in which x can go on for ever."""

from dataclasses import replace

import numpy as np

from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.reductions.reduction import Reduction


def recession(form: StandardForm, reach: float) -> Reduction:
    """Each column is within `reach`. The optimum is negative if the objective falls without end, and else 0."""
    first = form.first.recession_cone()
    first = replace(first, lower=np.maximum(first.lower, -reach), upper=np.minimum(first.upper, reach))
    second = form.second.recession_cone()
    return Reduction(replace(form.with_zero(Kind.RHS), first=first, second=second, rhs=np.zeros_like(form.rhs)))
