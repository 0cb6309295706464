"""Newton's equations for the limits of columns and rows, before and after the solve with the factor.

An activity is a column's value or a row's sum. Each finite limit is a side `sign * activity - limit = slack >= 0`, with
a dual that is at least 0. The method moves every slack times its dual towards a target. An equation is a side whose
slack is always 0, and whose dual is free.
"""

from typing import NamedTuple

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.kernel.compiler import entry
from smps_adaptive.subproblems.kernel.interior.elimination import Positions

_CENTRAL = 10.0  # A product within this factor of the target is left as it is.


class Sides(NamedTuple):
    """A step changes a side's dual by its `pull` less its `weight` times the change of `sign * activity`."""

    activity: Positions
    sign: Floats
    limit: Floats
    slack: Floats
    dual: Floats
    residual: Floats
    weight: Floats
    pull: Floats


class Direction(NamedTuple):
    """`solution` is that of the linear system: the change of each column, and of each row's dual."""

    solution: Floats
    slack: Floats
    dual: Floats


@entry
def linearise(sides: Sides, activities: Floats, softness: float, duals: Floats, weights: Floats) -> tuple[float, float]:
    """Add each side's dual and weight to its activity's. A side gives way by `softness` times the change of its dual.

    Returns the sum of the slacks times their duals, and the largest residual.
    """
    products = largest = 0.0
    for side in range(len(sides.sign)):
        own, sign, slack, dual = sides.activity[side], sides.sign[side], sides.slack[side], sides.dual[side]
        sides.residual[side] = sign * activities[own] - sides.limit[side] - slack
        sides.weight[side] = dual / (slack + softness * dual) if slack else 1.0 / softness
        duals[own] += sign * dual
        weights[own] += sides.weight[side]
        products += slack * dual
        largest = max(largest, abs(sides.residual[side]))
    return products, largest


@entry
def aim(sides: Sides, last: Direction, target: float, curvature: float, pulls: Floats) -> None:
    """Mehrotra's step, which makes up for this part of the `last` direction's second-order term."""
    for side in range(len(sides.sign)):
        slack, dual, missed = sides.slack[side], sides.dual[side], sides.residual[side]
        if slack:
            missed += slack - (target - curvature * last.slack[side] * last.dual[side]) / dual
        sides.pull[side] = -sides.weight[side] * missed
        pulls[sides.activity[side]] += sides.sign[side] * sides.pull[side]


@entry
def centre(sides: Sides, last: Direction, target: float, primal_step: float, dual_step: float, pulls: Floats) -> None:
    """Gondzio's correction, of the products that these steps in the `last` direction would leave far off target."""
    for side in range(len(sides.sign)):
        slack, dual = sides.slack[side], sides.dual[side]
        product = (slack + primal_step * last.slack[side]) * (dual + dual_step * last.dual[side])
        change = max(min(max(product, target / _CENTRAL), _CENTRAL * target) - product, -_CENTRAL * target)
        if slack and change:
            more = sides.weight[side] * change / dual
            sides.pull[side] += more
            pulls[sides.activity[side]] += sides.sign[side] * more


@entry
def recover(sides: Sides, scales: Floats, pulls: Floats, softness: float, new: Direction) -> tuple[float, float]:
    """Fill in the sides' changes. Returns the inverses of the longest primal and dual steps that keep them positive.

    `scales` are -1 for a column, and the inverse of its weight for a row.
    """
    primal = dual = 0.0
    for side in range(len(sides.sign)):
        own = sides.activity[side]
        moved = (pulls[own] - new.solution[own]) * scales[own] if scales[own] > 0 else new.solution[own]
        moved *= sides.sign[side]
        new.dual[side] = sides.pull[side] - sides.weight[side] * moved
        if sides.slack[side]:
            new.slack[side] = moved + sides.residual[side] + softness * new.dual[side]
            if new.slack[side] < -primal * sides.slack[side]:
                primal = -new.slack[side] / sides.slack[side]
            if new.dual[side] < -dual * sides.dual[side]:
                dual = -new.dual[side] / sides.dual[side]
    return primal, dual
