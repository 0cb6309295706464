"""The same constraints with no objective. A problem that descends without end is unbounded if this one is solved."""

from dataclasses import replace

from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.reductions.reduction import Reduction


def feasibility(form: StandardForm) -> Reduction:
    first, second = form.first.without_objective(), form.second.without_objective()
    return Reduction(replace(form.with_zero(Kind.COST), first=first, second=second, risk=None))
