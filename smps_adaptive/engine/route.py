"""Which method solves a problem: the one asked for or, where that is inexact or hopeless, the extensive form."""

import math
from dataclasses import dataclass

from smps_adaptive.methods.policies import Policies
from smps_adaptive.model.extensive import extensive_nonzeros
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tender import WIDEST, find_tender, needs_boxes
from smps_adaptive.options import Options

_MOST_FALLBACK_NONZEROS = 5_000_000  # A larger extensive form would take hours that nobody has asked for.
# A pass gives a cut a scenario, and one over few scenarios takes as long as a solve of their extensive form.
_MOST_INTEGERS_A_SCENARIO = 100
_BOXES_A_PAIR = 5  # Of scenarios. The extensive form's time grows faster than their number.


@dataclass(frozen=True)
class Route:
    """`message` says why `method` is not the one asked for, and `with_guess` whether a relaxation is to start it."""

    method: str
    message: str | None = None
    with_guess: bool = False
    most_boxes: float = math.inf


def choose_route(options: Options, policies: Policies, form: StandardForm, scenarios: int, *, is_free: bool) -> Route:
    """`is_free` says that neither ranks nor a checkpoint, which the extensive form cannot use, are asked for."""
    method = options.method
    with_guess = bool(form.second.integer.any()) and not options.plain
    instead = "solving the extensive form (de)" + ", from the solution with continuous recourse" * with_guess
    if reason := why_inexact(method, form):
        return Route("de", f"{reason}, so {method} is not exact here: {instead}", with_guess)
    if method in ("de", "gapm") or not is_free:
        return Route(method)
    may_choose = options.solver == "highs" and not options.plain  # HiGHS has no limit of size.
    if reason := _why_too_wide(form) or (_why_too_few(form, scenarios) if may_choose else None):
        return Route("de", f"{reason}, so {method} would gain nothing: {instead}", with_guess)
    most_boxes = policies.least_boxes + _BOXES_A_PAIR * scenarios**2
    return Route(method, most_boxes=most_boxes) if may_fall_back(form, scenarios) else Route(method)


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
