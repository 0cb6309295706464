"""A warm state as the plain numbers and arrays that a checkpoint holds, and back."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.pool import CutPool, Thetas
from smps_adaptive.decomposition.stabilisation import Position
from smps_adaptive.decomposition.warm_state import WarmState
from smps_adaptive.model.types import Floats
from smps_adaptive.second_stage.costs import CostSummary

NO_POINT = -1

_FIGURES = ("value", "expected", "value_at_risk", "cvar")
Named = dict[str, Any]


def packed(state: WarmState) -> tuple[Named, Named]:
    """The header's entries, and the arrays. The bases are left out, as they are large and soon found again."""
    cuts, at, incumbent = state.cuts, state.position, state.incumbent
    points = {id(point): point for point in cuts.points if point is not None}  # Many cuts share one.
    numbers = {key: number for number, key in enumerate(points)}
    costs = incumbent.costs if incumbent else None
    header = {
        "upper": incumbent.value if incumbent else np.inf,
        "assessment": costs and {name: getattr(costs, name) for name in _FIGURES},
        "position": {"radius": at.radius, "value": at.value, "exact": at.exact, "best_value": at.best_value},
        "is_past_root": state.is_past_root,
        "blocks": state.blocks,
    }
    return header, {
        "cut_kind": cuts.kind,
        "cut_theta": cuts.theta,
        "cut_age": cuts.age,
        "cut_point": np.array([numbers.get(id(point), NO_POINT) for point in cuts.points], dtype=np.int64),
        "points": np.array(list(points.values())).reshape(len(points), len(at.centre)),
        "intercepts": cuts.intercepts,
        "slope_starts": cuts.slopes.indptr,
        "slope_columns": cuts.slopes.indices,
        "slope_values": cuts.slopes.data,
        "theta_parent": state.thetas.parent,
        "group_theta": state.thetas.of_group,
        "covered": state.thetas.is_bounded,
        "cell": state.cell.astype(np.int32),
        "group": state.group.astype(np.int32),
        "centre": at.centre,
        "best": at.centre if at.best is None else at.best,
        "incumbent": incumbent.x if incumbent else np.empty(0),
        "scenario_costs": np.empty(0) if costs is None or costs.each is None else costs.each,
    }


def unpacked(header: Named, arrays: Named, units: Floats, factor: float) -> WarmState:
    """A point of 1 is `units` of the saved points, and a saved objective of 1 is `factor`."""
    shape = len(arrays["intercepts"]), len(units)
    slopes = csr_array((arrays["slope_values"], arrays["slope_columns"], arrays["slope_starts"]), shape=shape)
    slopes.check_format()
    known = [*arrays["points"], None]
    points = tuple(known[number] for number in arrays["cut_point"])
    kind, theta, age = arrays["cut_kind"], arrays["cut_theta"], arrays["cut_age"]
    cuts = CutPool(kind, theta, arrays["intercepts"], slopes, points, age, (None,) * len(kind))

    figures = {name: value and factor * value for name, value in (header["assessment"] or {}).items()}
    if len(each := arrays.get("scenario_costs", ())):
        figures["each"] = factor * each
    x = arrays["incumbent"] / units[: len(arrays["incumbent"])]
    incumbent = Incumbent(factor * header["upper"], x, CostSummary(**figures) if figures else None)
    at = header["position"]
    best = arrays["best"] / units if at["best_value"] < np.inf else None
    return WarmState(
        cuts=cuts.in_units(units, factor),
        thetas=Thetas(arrays["theta_parent"], arrays["group_theta"], arrays["covered"]),
        cell=arrays["cell"].astype(np.int64),
        group=arrays["group"].astype(np.int64),
        blocks=header["blocks"],
        position=Position(
            arrays["centre"] / units, at["radius"], factor * at["value"], at["exact"], best, factor * at["best_value"]
        ),
        incumbent=incumbent if incumbent.value < np.inf else None,
        is_past_root=header["is_past_root"],
    )
