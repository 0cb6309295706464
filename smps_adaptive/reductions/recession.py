"""The problem over the directions in which x can go on for ever."""

from dataclasses import replace

import numpy as np

from smps_adaptive.model.problem import Kind
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.reductions.reduction import Reduction


def recession(form: StandardForm, reach: float) -> Reduction:
    """Each column is within `reach`. The optimum is negative if the objective falls without end, and else 0."""
    first = _cone(form.first)
    first = replace(first, lower=np.maximum(first.lower, -reach), upper=np.minimum(first.upper, reach))
    cone = replace(form.with_zero(Kind.RHS), first=first, second=_cone(form.second), rhs=np.zeros_like(form.rhs))
    return Reduction(cone)


def _cone(program: LinearProgram) -> LinearProgram:
    limits = {name: getattr(program, name) for name in ("lower", "upper", "row_lower", "row_upper")}
    return replace(program.relaxed(), constant=0.0, **{n: np.where(np.isinf(v), v, 0.0) for n, v in limits.items()})
