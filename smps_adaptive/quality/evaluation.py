"""`evaluate`: whether a first-stage solution is feasible, and what it costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, cast

import numpy as np

from smps_adaptive.errors import InputError, SolverError
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.model.types import Floats
from smps_adaptive.options import Options
from smps_adaptive.parallel import statistics
from smps_adaptive.parallel.workers import Shards
from smps_adaptive.quality import intervals
from smps_adaptive.quality.job import Job, Listener, ending, solve_scenarios
from smps_adaptive.quality.record import Interval, Record
from smps_adaptive.quality.samples import fresh_scenarios
from smps_adaptive.solutions import feasibility
from smps_adaptive.solutions.feasibility import Violation
from smps_adaptive.stopping import Stopped

Status = Literal["feasible", "infeasible", "unbounded", "interrupted", "solver_error"]

TAIL_FOR_CONFIDENCE = 100
_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_PAST_A_STEP = 1e-9
_FEW_SCENARIOS = 100_000


@dataclass(frozen=True, kw_only=True)
class Evaluation(Record):
    """Values are in the problem's own sense. What is infinite or not known is None.

    The intervals are at 95%, and None unless the scenarios are a sample. `quantiles` are those of both stages' total
    in a scenario. `violations` are the first stage's; if there are any, no scenario is solved.
    """

    status: Status
    objective: float | None = None
    confidence_interval: Interval | None = None
    first_stage_cost: float | None = None
    expected_recourse: float | None = None
    value_at_risk: float | None = None
    cvar: float | None = None
    quantiles: dict[float, float | None] = field(default_factory=dict)
    infeasibility_probability: float | None = None
    infeasibility_interval: Interval | None = None
    violations: tuple[Violation, ...] = ()
    scenarios: int
    relaxed_recourse: bool = False
    seconds: float = 0.0
    message: str | None = None


def evaluate(
    problem: Problem,
    first_stage: Mapping[str, float],
    *,
    sample: int | None = None,
    seed: int = 0,
    sampling: str = "mc",
    cvar: float | None = None,
    cvar_weight: float = 1.0,
    relax_recourse: bool = False,
    solver: str = "highs",
    threads: int | None = None,
    on_event: Listener | None = None,
) -> Evaluation:
    """Check a first-stage solution, and find its objective over all scenarios or estimate it from a sample.

    Variables that `first_stage` leaves out are 0. The sample is independent of the one that `solve` draws, whatever
    the seed. Bad input raises `InputError`; Ctrl-C or a failure of the solver shows in the result's `status`.
    """
    options = Options.among(locals())
    return evaluate_with(Job(problem, options, on_event), first_stage)


def evaluate_with(job: Job, first_stage: Mapping[str, float]) -> Evaluation:
    """`evaluate` with its private choices, such as MPI ranks."""
    job, sample = _with_own_costs(job), job.options.sample
    x, violations = feasibility.check(job.problem.first, job.point(first_stage))
    x = job.reduction.reduce_first(x)
    scenarios = evaluation_scenarios(job, sample, "--sample")
    if violations:
        message = "the solution violates the first stage"
        evaluation = Evaluation(status="infeasible", violations=violations, scenarios=0, message=message)
    else:
        try:
            evaluation, _, _ = job.run(lambda: measure(job, x, scenarios, sampled=sample is not None))
        except (Stopped, KeyboardInterrupt, SolverError) as error:
            status, reason = ending(error)
            evaluation = Evaluation(status=cast(Status, status), scenarios=0, message=reason)
    first_cost = job.stated(job.first_cost(x))
    return replace(evaluation, first_stage_cost=first_cost, relaxed_recourse=job.relaxed, seconds=job.stopper.elapsed)


def _with_own_costs(job: Job) -> Job:
    """The quantiles need each outcome of the own costs, also of those that add scenarios to the solve's."""
    if (job.given.distribution.size or math.inf) <= _FEW_SCENARIOS:
        return job.on(job.given)
    if (own := job.with_own_costs()).problem is not job.given:
        job.notice("the quantiles count independent first-stage costs by their means; --sample draws them")
    return own


def evaluation_scenarios(job: Job, sample: int | None, option: str) -> Scenarios:
    """The scenarios to judge a solution by. `option` names the sample's size to the user."""
    options = job.options
    if sample is not None:
        if sample < (least := sample_with_tail(options.risk, 2)):
            raise InputError(f"{option} must be at least {least:,} to give an interval, but is {sample:,}")
        if options.risk and sample < (ample := sample_with_tail(options.risk, TAIL_FOR_CONFIDENCE)):
            job.notice(f"few scenarios lie in the CVaR's tail, so its interval is rough; try {option} {ample} or more")
    return fresh_scenarios(job.problem.distribution, sample, options.seed, options.sampling)


def sample_with_tail(risk: Risk | None, count: int) -> int:
    """The size of a sample in which `count` scenarios bear on the risk measure."""
    return math.ceil(round(count / (1 - risk.level), 6)) if risk and risk.weight else count


def measure(job: Job, x: Floats, scenarios: Scenarios, *, sampled: bool) -> tuple[Evaluation, intervals.Loss, float]:
    """The evaluation of a point that meets the first stage; the loss at its best τ; and how far the losses range."""
    count, first_cost = len(scenarios), job.first_cost(x)
    with job.second_stage(scenarios) as stage:
        solve_scenarios(stage, x)
        shards = stage.shards
        found = statistics.assess(shards, job.options.risk)
        loss = intervals.Loss(job.options.risk, found.value_at_risk)
        infeasible = intervals.infeasible_mass(shards)
        evaluation = Evaluation(
            status="feasible",
            objective=job.stated(first_cost + found.value),
            expected_recourse=job.stated(found.expected),
            value_at_risk=job.stated(found.value_at_risk),
            cvar=job.stated(found.cvar),
            quantiles={level: job.stated(first_cost + _quantile(job, shards, level)) for level in _LEVELS},
            infeasibility_probability=infeasible,
            scenarios=count,
        )
        if sampled and job.options.sampling == "mc":
            interval = intervals.proportion_interval(round(infeasible * count), count)
            evaluation = replace(evaluation, infeasibility_interval=interval)
        if found.value == np.inf:
            message = "some scenarios have no feasible second stage"
            return replace(evaluation, status="infeasible", message=message), loss, 0.0
        if found.value == -np.inf:
            message = "in some scenarios the second stage improves without end"
            return replace(evaluation, status="unbounded", message=message), loss, 0.0
        if sampled:
            half_width = intervals.sample_half_width(shards, scenarios, loss)
            interval = job.stated_interval(first_cost + found.value, half_width)
            evaluation = replace(evaluation, confidence_interval=interval)
        return evaluation, loss, loss.span(shards)


def _quantile(job: Job, shards: Shards, level: float) -> float:
    """The cost at this quantile of the stated objective. A maximisation's low values are the high costs."""
    return statistics.quantile(shards, level if job.form.factor > 0 else 1 - level + _PAST_A_STEP)
