"""Which options and which method go with a problem of more than two stages."""

import numpy as np

from smps_adaptive.engine.route import Route, may_fall_back
from smps_adaptive.errors import InputError
from smps_adaptive.model.extensive import switches_of
from smps_adaptive.model.limits import MOST_LISTED_SCENARIOS, describe_count
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tree import require_two_stages
from smps_adaptive.options import Options

_METHODS = ("adaptive", "multi", "single", "de")


def require_suited_to_tree(problem: Problem, options: Options, others: dict[str, object]) -> None:
    """`others` are further options by their flags, none of which goes with a tree."""
    for flag, value in ({"--sample": options.sample, "--ambiguity": options.ambiguity} | others).items():
        if value is not None:
            require_two_stages(problem.tree, flag)
    if options.method_name not in _METHODS:
        raise InputError(
            f"--method {options.method} has no meaning with {problem.stages} stages; use one of {', '.join(_METHODS)}"
        )
    if (count := problem.scenarios or 0) > MOST_LISTED_SCENARIOS:
        raise InputError(
            f"the tree has {describe_count(count)} scenarios, too many to walk (the limit is {MOST_LISTED_SCENARIOS:,})"
        )


def route_for_tree(options: Options, form: StandardForm, problem: Problem, *, is_free: bool) -> Route:
    method = options.method_name
    if method == "de":
        return Route(method)
    if form.second.integer.any():
        return Route(
            "de", f"a later stage has integer variables, so {method} is not exact here: solving the extensive form (de)"
        )
    if len(switches_of(form, ScenarioTable(form.translation.ranges(problem.distribution)[1:2], np.ones(1)))):
        return Route(
            "de", f"a first-stage integer has a big M, so {method} is not safe here: solving the extensive form (de)"
        )
    may_choose = is_free and options.solver == "highs" and not options.plain and options.max_iterations is None
    advice = "leave the method out, and the extensive form is tried too" if options.method else None
    return Route(method, is_watched=may_choose and may_fall_back(form, problem.scenarios or 0), advice=advice)
