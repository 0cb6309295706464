"""How the scenarios' costs are spread at a solve's solution, in few enough numbers for its log."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.engine.memory import recalled
from smps_adaptive.result import Result

_USUAL_LEVEL, _BINS = 0.9, 40
_MASS_TOLERANCE = 1e-10


@dataclass(frozen=True, kw_only=True)
class CostDistribution:
    """Of the second stage, in the problem's own sense. The fields are keys of the log, so they keep their names.

    `probabilities` has that of the costs between each two `edges`, which ascend.
    """

    mean: float
    level: float
    value_at_risk: float
    cvar: float
    edges: list[float]
    probabilities: list[float]


def cost_distribution(result: Result) -> CostDistribution | None:
    """None if the solve has not left the costs, or if its scenarios may not be the user's."""
    solved = recalled(result)
    if not solved or solved.costs is None or (solved.problem.source and solved.problem.source.doubt):
        return None
    costs, probabilities = solved.costs, solved.probabilities
    if not np.isfinite(costs).all():
        return None
    level = _USUAL_LEVEL if solved.options.cvar is None else solved.options.cvar
    order = np.argsort(costs)
    threshold = costs[order[np.searchsorted(np.cumsum(probabilities[order])[:-1], level - _MASS_TOLERANCE)]]
    cvar = threshold + probabilities @ np.maximum(costs - threshold, 0.0) / (1 - level)
    stated = costs / solved.factor + 0.0
    low, high = stated.min(), stated.max()
    margin = max(1e-6 * max(abs(low), abs(high)) - (high - low), 0.0) or float(
        low == high
    )  # Equal costs get a bin too.
    masses, edges = np.histogram(stated, _BINS, (low - margin, high + margin), weights=probabilities)
    return CostDistribution(
        mean=float(probabilities @ stated),
        level=level,
        value_at_risk=float(threshold / solved.factor) + 0.0,
        cvar=float(cvar / solved.factor) + 0.0,
        edges=edges.tolist(),
        probabilities=masses.tolist(),
    )
