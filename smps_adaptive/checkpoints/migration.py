"""Brings a checkpoint of an earlier format up to date, in memory."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.checkpoints.archive import NO_POINT
from smps_adaptive.decomposition.pool import NO_THETA, CutKind
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import Kind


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


def from_format_2(header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Format 2 has the master's rows over the point and the θs, with a θ of 1 for a cost of `unit`.

    A row with one θ is an optimality cut, and one with none a feasibility cut. One with several makes a θ the sum of
    the others. Where a cut was made is not known.
    """
    size, shape = len(arrays["centre"]), (len(arrays["row_lower"]), header["columns"])
    rows = csr_array((arrays["row_values"], arrays["row_columns"], arrays["row_starts"]), shape=shape)
    rows.check_format()
    in_thetas = rows[:, size:].tocoo()
    is_cut, theta = np.bincount(in_thetas.row, minlength=shape[0]) <= 1, np.full(shape[0], NO_THETA)
    is_part = in_thetas.data < 0
    theta[in_thetas.row[~is_part]] = in_thetas.col[~is_part]
    parent = np.full(shape[1] - size, NO_THETA)
    parent[in_thetas.col[is_part]] = theta[in_thetas.row[is_part]]
    scale = np.where(theta == NO_THETA, 1.0, header["unit"])
    slopes = csr_array(sparse.diags_array(-scale) @ rows[:, :size])[is_cut]
    header.setdefault("blocks", 1)
    arrays |= {
        "cut_kind": np.where(theta == NO_THETA, CutKind.FEASIBILITY, CutKind.OPTIMALITY)[is_cut],
        "cut_theta": theta[is_cut],
        "cut_age": np.zeros(is_cut.sum(), dtype=np.int64),
        "cut_point": np.full(is_cut.sum(), NO_POINT),
        "points": np.empty((0, size)),
        "intercepts": (scale * arrays["row_lower"])[is_cut],
        "slope_starts": slopes.indptr,
        "slope_columns": slopes.indices,
        "slope_values": slopes.data,
        "theta_parent": parent,
        "group_theta": arrays["leaves"] - size,
    }
