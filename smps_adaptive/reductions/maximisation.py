"""A maximisation as the minimisation of its negative."""

from dataclasses import replace

import numpy as np

from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.reductions.reduction import Reduction


def negate(form: StandardForm) -> Reduction:
    signs = np.where(form.entries.kind == Kind.COST, -1.0, 1.0)
    negated = replace(
        form,
        first=replace(form.first, cost=-form.first.cost, constant=-form.first.constant),
        second=replace(form.second, cost=-form.second.cost),
        translation=replace(form.translation, scale=signs * form.translation.scale),
        factor=-form.factor,
    )
    return Reduction(negated)
