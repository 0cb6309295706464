"""Brings a checkpoint of an earlier format up to date, in memory."""

from typing import Any

import numpy as np

from smps_adaptive.model.problem import Kind, Problem


def from_format_1(header: dict[str, Any], arrays: dict[str, Any], problem: Problem) -> None:
    """Format 1 has x in the problem's own units, and its objective times a power of two that follows from the costs."""
    random_costs = problem.distribution.mean()[problem.entries.of_kind(Kind.COST)]
    costs = np.abs(np.concatenate([problem.first.cost, problem.second.cost, random_costs]))
    typical = np.median(costs[costs > 0]) if costs.any() else 1.0
    exponent = np.clip(-np.ceil(np.log2(typical)), 0, max(0, 20 - np.ceil(np.log2(costs.max(initial=typical)))))
    size = 2.0 ** min(exponent, 200)
    header["factor"] = -size if problem.maximize else size
    arrays["units"] = np.append(np.ones(len(problem.first.cost)), [1 / size] * (header["options"]["cvar"] is not None))
    header["lower"] = -np.inf  # It was not checked. The cuts prove it again.
    header["is_past_root"] = header["settled"] is not None  # Its open nodes are searched again, with their cuts.
