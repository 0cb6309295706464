"""A solution for a solve to start from."""

import os
from collections.abc import Callable, Mapping

from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Floats
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.solutions import feasibility
from smps_adaptive.solutions.names import first_stage_point
from smps_adaptive.solutions.reading import read_solution


def checked_start(
    problem: Problem,
    reduction: Reduction,
    start: Mapping[str, float] | str | os.PathLike[str],
    notice: Callable[[str], None],
) -> Floats | None:
    """The start as the reduced form's x, or None if it violates the first stage. An unknown name is an error."""
    values = read_solution(start) if isinstance(start, str | os.PathLike) else start
    x, violations = feasibility.check(problem.first, first_stage_point(problem, reduction.form, values, notice))
    if violations:
        more = f" (and {len(violations) - 1:,} more, which `evaluate` lists)" if violations[1:] else ""
        notice(f"the start is not used: {violations[0]}{more}")
        return None
    return reduction.reduce_first(x)
