"""Which options and which method go with a problem of more than two stages."""

import numpy as np

from smps_adaptive.engine.route import Route, may_fall_back
from smps_adaptive.errors import InputError
from smps_adaptive.methods.sampling import Sampling
from smps_adaptive.model.extensive import switches_of
from smps_adaptive.model.limits import MOST_LISTED_SCENARIOS, describe_count
from smps_adaptive.model.outcomes import with_finite_stages
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tree import require_two_stages
from smps_adaptive.options import SAMPLED_GAP, Options

_METHODS = ("adaptive", "multi", "single", "de", "sddp")
_MOST_WALKED = 2_000_000  # Scenarios. Past these, one walk takes minutes unless many of its states are equal.


def require_suited_to_tree(problem: Problem, options: Options, start: object) -> None:
    for flag, value in (("--ambiguity", options.ambiguity), ("--start", start)):
        if value is not None:
            require_two_stages(problem.tree, flag)
    if options.method_name not in _METHODS:
        raise InputError(
            f"--method {options.method} has no meaning with {problem.stages} stages; use one of {', '.join(_METHODS)}"
        )


def is_walkable(problem: Problem) -> bool:
    """A tree that is listed scenario by scenario is no larger than its file."""
    listed = max((len(nodes) for nodes in problem.tree.nodes), default=0) if problem.tree else 0
    return (problem.scenarios or 0) <= max(_MOST_WALKED, listed)


def require_listable(problem: Problem, options: Options, what: str) -> None:
    """Refuse `what` for a tree that is too large to go through node by node."""
    finite = with_finite_stages(problem, options.sample, options.seed, options.sampling)
    if finite.tree and not is_walkable(finite):
        raise InputError(
            f"{what} goes through every scenario, and the tree has {describe_count(finite.scenarios or 0)}; "
            "--policy and `simulate` give the decisions on any paths"
        )


def route_for_tree(
    options: Options, form: StandardForm, problem: Problem, *, is_free: bool, has_ranks: bool, needs_cuts: bool
) -> Route:
    method, count, may_walk = options.method_name, problem.scenarios or 0, is_walkable(problem)
    if method == "de":
        return Route(method)
    if form.second.integer.any():
        if method == "sddp" or not may_walk or needs_cuts:
            name = problem.second.column_names[problem.second.integer.argmax()]
            raise InputError(
                f"sampled paths and saved cuts need continuous variables after the first stage, "
                f"and '{name}' is integer; --relax-recourse solves the relaxation"
            )
        return Route(
            "de", f"a later stage has integer variables, so {method} is not exact here: solving the extensive form (de)"
        )
    if len(switches_of(form, ScenarioTable(form.translation.ranges(problem.distribution)[1:2], np.ones(1)))):
        return Route(
            "de", f"a first-stage integer has a big M, so {method} is not safe here: solving the extensive form (de)"
        )
    if method == "sddp" or (method == "adaptive" and (has_ranks or not may_walk)):
        gap = SAMPLED_GAP if options.gap is None else options.gap
        reason = "ranks share out paths" if may_walk else f"the tree has {describe_count(count)} scenarios"
        message = None if method == "sddp" else f"{reason}, so the solve samples its paths (SDDP)"
        return Route(method, message, sampling=Sampling(options.seed, gap, method != "sddp", may_walk))
    if has_ranks or count > MOST_LISTED_SCENARIOS:
        reason = "--mpi is for sampled paths" if has_ranks else f"{describe_count(count)} scenarios are too many for it"
        raise InputError(f"--method {method} walks the whole tree, and {reason}; leave the method out")
    may_choose = is_free and options.solver == "highs" and not options.plain and options.max_iterations is None
    advice = "leave the method out, and the extensive form is tried too" if options.method else None
    return Route(method, is_watched=may_choose and may_fall_back(form, count), advice=advice)
