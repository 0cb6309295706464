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
from smps_adaptive.quality import intervals
from smps_adaptive.quality.job import Job, Listener, ending
from smps_adaptive.quality.record import Interval, Record
from smps_adaptive.quality.samples import fresh_scenarios
from smps_adaptive.result import Result
from smps_adaptive.second_stage.costs import Costs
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
    """What `evaluate` found about a first-stage solution.

    Values are in the problem's own sense, so in a maximisation a cost is a profit. A number that is infinite or not
    known is None.

    Attributes:
        status: "feasible", "infeasible", "unbounded", "interrupted" or "solver_error".
        objective: The objective over both stages. With `cvar` it uses that risk measure in place of the expectation.
        confidence_interval: For a sample, the 95% interval of the objective, as a pair of its low and high ends.
        first_stage_cost: The first stage's cost, with the objective's constant. A part of either that differs between
            scenarios counts in the second stage instead.
        expected_recourse: The expected second-stage cost.
        value_at_risk: With `cvar`, the second-stage cost at which the worst outcomes begin.
        cvar: With `cvar`, the mean second-stage cost of those worst outcomes. The first stage's cost is not in it.
        quantiles: A dictionary from the levels 0.01, 0.05, 0.25, 0.5, 0.75, 0.95 and 0.99 to that quantile of both
            stages' total in a scenario. Infeasible scenarios count as the worst.
        infeasibility_probability: The probability that the second stage is infeasible. If it is above 0, there is no
            `objective`.
        infeasibility_interval: For a Monte Carlo sample, the 95% interval of that probability.
        violations: A tuple with a `Violation` for each condition of the first stage that the solution breaks. If there
            are any, no scenario is solved.
        scenarios: The number of scenarios that were evaluated, or 0 if the evaluation did not get through them.
        relaxed_recourse: Whether the second stage has integer variables that were treated as continuous.
        seconds: The time that the evaluation took.
        message: A sentence that explains the status, or None.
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
    first_stage: Mapping[str, float] | Result,
    *,
    sample: int | None = None,
    seed: int = 0,
    sampling: str = "mc",
    cvar: float | None = None,
    cvar_weight: float = 1.0,
    relax_recourse: bool = False,
    ambiguity: float | None = None,
    solver: str = "highs",
    threads: int | None = None,
    on_event: Listener | None = None,
) -> Evaluation:
    """Check a first-stage solution, and find its objective over all scenarios or estimate it from a sample.

    The first stage is fixed, and each scenario takes its best second stage. Ctrl-C or a failure of the solver raises no
    error, but shows in the result's `status`. There is more in docs/quality.md.

    Args:
        problem: The `Problem`, from `read_smps`, `from_models` or `build_problem`.
        first_stage: A `Result`, or a mapping from the names of first-stage variables to their values. A variable that
            is left out is 0, and values of second-stage variables are set aside.
        sample: Estimate the objective from this many scenarios. They are independent of those that `solve` draws,
            whatever the seed. By default all scenarios are used, and the objective is exact.
        seed: The seed of the sample, a whole number from 0 up.
        sampling: "mc" for Monte Carlo sampling, or "lhs" for Latin hypercubes.
        cvar: A level, at least 0 and below 1, at which the conditional value at risk (CVaR) of the second-stage cost
            replaces its expectation. At 0.9 that is the mean of the worst 10% of outcomes.
        cvar_weight: The weight of the CVaR, from 0 to 1. The rest of the weight is on the expectation. It needs `cvar`.
        relax_recourse: Whether to treat the second stage's integer variables as continuous.
        ambiguity: Take the worst probabilities within this total-variation distance of the given ones. It does not go
            with `sample`, as no sample bounds the worst scenario.
        solver: The LP and MIP solver, "highs" or "gurobi".
        threads: The number of threads. By default it is the number of cores that the process may use.
        on_event: A function that is called with each `Activity` and `Notice` while the work goes on.

    Returns:
        An `Evaluation`. An infeasible solution is no error, but has the status "infeasible".

    Raises:
        InputError: An option is not valid, `first_stage` names an unknown variable, the scenarios cannot be listed and
            there is no `sample`, or the sample is too small to give an interval.
    """
    options = Options.among(locals())
    return evaluate_with(Job(problem, options, on_event), first_stage)


def evaluate_with(job: Job, first_stage: Mapping[str, float] | Result) -> Evaluation:
    """`evaluate` with its private choices, such as MPI ranks."""
    job, sample = _with_own_costs(job), job.options.sample
    if sample and job.options.ambiguity:
        raise InputError("--ambiguity depends on the worst scenario, which no sample can estimate; leave --sample out")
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
    if (source := job.given.source) and source.doubt:
        job.notice(f"quantiles and probabilities are left out: they need the true scenarios, but {source.doubt}")
        evaluation = replace(evaluation, quantiles={}, infeasibility_probability=None, infeasibility_interval=None)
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
        costs = stage.costs_at(x)
        found = costs.summary(job.options.risk)
        loss = intervals.Loss(job.options.risk, found.value_at_risk)
        infeasible = costs.infeasible_mass()
        evaluation = Evaluation(
            status="feasible",
            objective=job.stated(first_cost + found.value),
            expected_recourse=job.stated(found.expected),
            value_at_risk=None if job.options.cvar is None else job.stated(found.value_at_risk),
            cvar=None if job.options.cvar is None else job.stated(found.cvar),
            quantiles={level: job.stated(first_cost + _quantile(job, costs, level)) for level in _LEVELS},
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
            half_width = intervals.sample_half_width(costs, scenarios, loss)
            interval = job.stated_interval(first_cost + found.value, half_width)
            evaluation = replace(evaluation, confidence_interval=interval)
        return evaluation, loss, loss.span(costs)


def _quantile(job: Job, costs: Costs, level: float) -> float:
    """The cost at this quantile of the stated objective. A maximisation's low values are the high costs."""
    return costs.quantile(level if job.form.factor > 0 else 1 - level + _PAST_A_STEP)
