"""Forms made from a standard form: two that between them say whether it is unbounded."""

from dataclasses import replace

import numpy as np

from smps_adaptive.model.problem import Kind
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.standard import StandardForm, Translation


def feasibility_form(form: StandardForm) -> StandardForm:
    """The same constraints with no objective."""
    return replace(
        form,
        first=form.first.without_objective(),
        second=form.second.without_objective(),
        translation=_zeroing(form, Kind.COST),
        risk=None,
    )


def recession_form(form: StandardForm, reach: float) -> StandardForm:
    """The problem over the directions in which x can go on for ever, each column within `reach`.

    Its optimum is negative if the objective falls without end along one of them, and else 0.
    """
    first = _cone(form.first)
    return replace(
        form,
        first=replace(first, lower=np.maximum(first.lower, -reach), upper=np.minimum(first.upper, reach)),
        second=_cone(form.second),
        rhs=np.zeros_like(form.rhs),
        translation=_zeroing(form, Kind.RHS),
    )


def _zeroing(form: StandardForm, kind: Kind) -> Translation:
    return replace(form.translation, zeroed=(*form.translation.zeroed, *form.entries.of_kind(kind).tolist()))


def _cone(program: LinearProgram) -> LinearProgram:
    limits = {name: getattr(program, name) for name in ("lower", "upper", "row_lower", "row_upper")}
    return replace(program.relaxed(), constant=0.0, **{n: np.where(np.isinf(v), v, 0.0) for n, v in limits.items()})
