"""Which method begins a solve: the one asked for unless it is inexact or, if none is, the one that the sizes favour."""

import math
from dataclasses import dataclass, replace

from smps_adaptive.errors import InputError
from smps_adaptive.methods.policies import Policies
from smps_adaptive.methods.sampling import Sampling
from smps_adaptive.model.extensive import extensive_fits, extensive_nonzeros
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tender import WIDEST, find_tender, needs_boxes
from smps_adaptive.options import Options

_MOST_FALLBACK_NONZEROS = 5_000_000  # A larger extensive form would take hours that nobody has asked for.
# A pass gives a cut a scenario, and one over few scenarios takes as long as a solve of their extensive form.
_MOST_INTEGERS_A_SCENARIO, _MOST_COLUMNS_A_SCENARIO = 100, 20
_BOXES_A_PAIR = 5  # Of scenarios. The extensive form's time grows faster than their number.
# The cuts that a first stage needs grow as the square of its columns, and a pass gives one for each scenario.
_LEAST_WIDE, _PAIRS_A_SCENARIO = 150, 400
# The interior point method's time grows with the scenarios' size, and the simplex method's as its square.
_NONZEROS_A_SCENARIO, _STEP_SECONDS_A_NONZERO = 3000, 4e-7


@dataclass(frozen=True)
class Route:
    """`message` says why `method` is not the one asked for, and `with_guess` whether a relaxation is to start it.

    With `most_step_seconds`, the extensive form is only solved if our interior point method is that fast on it. With
    `is_watched`, a decomposition that proves slow gets the extensive form as a rival; or the user gets the `advice`.
    """

    method: str
    message: str | None = None
    with_guess: bool = False
    most_boxes: float = math.inf
    most_step_seconds: float | None = None
    is_watched: bool = False
    advice: str | None = None
    sampling: Sampling | None = None  # If the paths of a tree are sampled.


def choose_route(options: Options, policies: Policies, form: StandardForm, scenarios: int, *, is_free: bool) -> Route:
    """`is_free` says that neither ranks nor a checkpoint, which the extensive form cannot use, are asked for."""
    method = options.method_name
    if method == "sddp":
        raise InputError("--method sddp is for problems of more than two stages, and this one has two")
    with_guess = bool(form.second.integer.any()) and not options.plain
    instead = "solving the extensive form (de)" + ", from the solution with continuous recourse" * with_guess
    if reason := why_inexact(method, form):
        return Route("de", f"{reason}, so {method} is not exact here: {instead}", with_guess)
    if method in ("de", "gapm") or not is_free:
        return Route(method)
    may_choose = options.solver == "highs" and not options.plain  # HiGHS has no limit of size.
    is_ours = may_choose and options.method is None
    if reason := _why_too_wide(form) or (_why_too_few(form, scenarios) if is_ours else None):
        return Route("de", f"{reason}, so {method} would gain nothing: {instead}", with_guess)
    is_small = may_fall_back(form, scenarios)
    route = Route(method, most_boxes=policies.least_boxes + _BOXES_A_PAIR * scenarios**2 if is_small else math.inf)
    if not may_choose or options.max_iterations is not None:  # Iterations are the decomposition's.
        return route
    favoured = None if form.has_integers else _by_sizes(policies, form, scenarios)
    if options.method:
        advice = "leave the method out, and the extensive form is tried too"
        return replace(route, is_watched=is_small or bool(favoured), advice=advice)
    return replace(favoured or route, is_watched=is_small and not (favoured and favoured.most_step_seconds is None))


def _by_sizes(policies: Policies, form: StandardForm, scenarios: int) -> Route | None:
    """The extensive form of a linear problem, if its first stage is wide or its scenarios are large."""
    columns, each, nonzeros = int(form.linking.sum()), form.second.matrix.nnz, extensive_nonzeros(form, scenarios)
    few = f"only {scenarios:,} scenario{'s' * (scenarios > 1)}, so the extensive form (de) is faster"
    route = None
    if columns >= _LEAST_WIDE and scenarios * _PAIRS_A_SCENARIO <= columns**2 and not _has_blocks(policies, form):
        is_sure = columns >= _MOST_COLUMNS_A_SCENARIO * scenarios or nonzeros < policies.interior.least_nonzeros
        seconds = None if is_sure else policies.interior.most_seconds(nonzeros)
        route = Route("de", f"{columns:,} first-stage columns bear on {few}", most_step_seconds=seconds)
    elif each >= max(policies.large_nonzeros, _NONZEROS_A_SCENARIO * scenarios):
        seconds = _STEP_SECONDS_A_NONZERO * nonzeros
        route = Route("de", f"there are {each:,} nonzeros in each of {few}", most_step_seconds=seconds)
    return route if route and extensive_fits(form, scenarios) else None


def _has_blocks(policies: Policies, form: StandardForm) -> bool:
    """With a θ for each block, a pass gives many cuts for each scenario."""
    return bool(policies.block_thetas and not form.risk and policies.block_thetas.blocks_of(form))


def may_fall_back(form: StandardForm, scenarios: int) -> bool:
    return extensive_nonzeros(form, scenarios) <= _MOST_FALLBACK_NONZEROS


def why_inexact(method: str, form: StandardForm) -> str | None:
    """Why `method` cannot solve this problem exactly, or None if it can."""
    if method == "de" or not form.second.integer.any():
        return None
    if method == "gapm":
        return "the second stage has integer variables, over which GAPM cannot average"
    if needs_boxes(form) and find_tender(form) is None:
        return "the second stage has integer variables, and a continuous first-stage one in an equation or a random T"
    return None


def _why_too_few(form: StandardForm, scenarios: int) -> str | None:
    integers = int((form.linking & form.first.integer).sum())
    if integers <= _MOST_INTEGERS_A_SCENARIO * scenarios or len(form.rhs) < integers:
        return None
    return f"{integers:,} integers bear on only {scenarios:,} large scenarios"


def _why_too_wide(form: StandardForm) -> str | None:
    if not needs_boxes(form) or (tender := find_tender(form)) is None or tender.width <= WIDEST:
        return None
    return f"the second stage has integer variables, and T x has too many dimensions to search ({len(tender):,})"
