"""The record of a solve as its `Result`, in the user's own names and units."""

from dataclasses import asdict, replace
from typing import Any

from smps_adaptive.decomposition.estimate import Estimate
from smps_adaptive.decomposition.record import Record
from smps_adaptive.engine.memory import Solved
from smps_adaptive.methods.sampling import Sampling
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.types import Floats
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.result import Result, Status

_MOST_STATED = 10**308  # Scenarios. Readers of JSON take a larger number for infinity.


def result_of(
    solved: Solved, reduction: Reduction, record: Record, status: Status, sampling: Sampling | None
) -> tuple[Result, Floats | None]:
    """Returns each scenario's cost at the solution too, if those are known."""
    problem, options, stated = solved.problem, solved.options, reduction.restore_objective
    bounds = replace(record.bounds)  # A copy, as abandoned work may still change it.
    incumbent = None if bounds.crossed else bounds.incumbent
    costs, risks = incumbent.costs if incumbent and not problem.tree else None, dict[str, Any]()
    if costs and options.cvar is not None:
        risks = {"value_at_risk": costs.value_at_risk, "cvar": costs.cvar, "expected_recourse": costs.expected}
        risks = {name: stated(value) for name, value in risks.items()}
    if costs and options.ambiguity is not None:
        risks["expected_recourse"] = stated(costs.expected)
        if costs.each is not None:
            worst = Risk(0.0, radius=options.ambiguity).worst_probabilities(costs.each, solved.probabilities)
            risks["worst_probabilities"] = worst.tolist()
            risks["worst_expected_recourse"] = stated(float(worst[worst > 0] @ costs.each[worst > 0]))
    lower, upper, gap = bounds.as_stated(record.factor)
    point, value = (incumbent.x, incumbent.value) if incumbent else (None, None)
    estimate = record.estimates[-1] if record.estimates and status not in ("infeasible", "unbounded") else None
    # A mean says nothing of a risk measure, and nothing new where it is beyond a proven bound.
    if estimate and status != "optimal" and not (incumbent and (options.risk or estimate.mean > incumbent.value)):
        point, value = estimate.x, None if options.risk else max(estimate.mean, bounds.lower)
    x = None if point is None else reduction.restore_first(point).tolist()
    result = Result(
        status=status,
        objective=stated(value),
        lower_bound=lower,
        upper_bound=upper,
        gap=gap,
        method=options.method_name,
        solver=options.solver,
        scenarios=min(problem.scenarios or 0, _MOST_STATED) if problem.tree else len(solved.scenarios),
        stages=problem.stages,
        first_stage={} if x is None else dict(zip(problem.first.column_names, x, strict=True)),
        seconds=record.seconds,
        relaxed_recourse=options.relax_recourse and bool(problem.second.integer.any()),
        options=asdict(options)
        | {"method": options.method_name, "gap": sampling.gap if sampling and status != "optimal" else bounds.target},
        simulation=stated_estimate(estimate, record.factor) if estimate else None,
        history=tuple(record.history),
        accelerations=record.accelerations,
        **asdict(record.counts),
        **risks,
    )
    return result, costs.each if costs else None


def stated_estimate(estimate: Estimate, factor: float) -> dict[str, Any]:
    mean, half = float(estimate.mean / factor) + 0.0, float(estimate.half_width / abs(factor))
    found = {"paths": estimate.paths, "mean": mean, "confidence_interval": [mean - half, mean + half]}
    if estimate.infeasible_paths:
        return found | {"mean": None, "confidence_interval": None, "infeasible_paths": estimate.infeasible_paths}
    return found
