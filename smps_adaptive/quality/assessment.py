"""`assess`: statistical bounds on the true optimum and on a candidate's gap, after Mak, Morton and Wood.

A sample's optimum is on average too good, so the mean of several bounds the true optimum from one side. A candidate's
cost bounds it from the other. Their difference on the same samples bounds the candidate's gap, with less noise.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, cast

import numpy as np

from smps_adaptive.engine.solving import solve_with
from smps_adaptive.errors import InputError, SolverError
from smps_adaptive.events import Activity, Event, Iteration, Notice
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Floats
from smps_adaptive.options import Options
from smps_adaptive.quality import intervals
from smps_adaptive.quality.evaluation import (
    TAIL_FOR_CONFIDENCE,
    Evaluation,
    evaluation_scenarios,
    measure,
    sample_with_tail,
)
from smps_adaptive.quality.job import Job, Listener, ending
from smps_adaptive.quality.record import Interval, Record
from smps_adaptive.quality.samples import FIRST_REPLICATION_STREAM
from smps_adaptive.result import Result
from smps_adaptive.solutions import feasibility
from smps_adaptive.stopping import Stopped, Stopper

Status = Literal[
    "assessed",
    "candidate_infeasible",
    "infeasible",
    "unbounded",
    "time_limit",
    "stalled",
    "interrupted",
    "solver_error",
]

_PASSES_A_SOLVE = 10  # So by default the candidate's evaluation takes about as long as the replications, or less.
_AMPLE_EVALUATION = 1_000_000
_MEANINGS = {
    "infeasible": "no first-stage solution suits every scenario of a sample, so the problem is infeasible",
    "unbounded": "the objective of a sample improves without end, so it gives no bound; a larger --sample may",
    "time_limit": "a sample's solve found no solution or no bound in time; raise --time-limit",
    "stalled": "a sample's solve stalled with no solution or no bound; rescale the model",
}


@dataclass(frozen=True, kw_only=True)
class GapAssessment(Record):
    """What `assess` found about the true optimum and a candidate solution.

    Values are in the problem's own sense. In a minimisation the samples' solves give the lower bound and the candidate
    gives the upper bound, and in a maximisation they change places. Both are estimates, so by chance they may cross. An
    interval is a pair of its low and high ends. What is not known is None.

    Attributes:
        status: "assessed" if all went well. Otherwise "candidate_infeasible", "infeasible", "unbounded", "time_limit",
            "stalled", "interrupted" or "solver_error", which docs/quality.md explains.
        lower_bound: The estimate of a value that the true optimum is not below.
        lower_bound_interval: The 95% interval of that estimate.
        upper_bound: The estimate of a value that the true optimum is not above.
        upper_bound_interval: The 95% interval of that estimate.
        optimum_interval: The outer ends of those two intervals, which hold the true optimum with 95% confidence.
        gap_estimate: An estimate of how much worse the candidate is than the optimum, in the objective's units. It
            tends to be too high.
        gap_bound: With 95% confidence, the candidate is at most this much worse than the optimum.
        first_stage: The candidate, as a dictionary from names to values.
        infeasibility_probability: How often the candidate's second stage was infeasible, as a share of the scenarios.
        sample: The number of scenarios in each replication.
        replications: The number of replications that were finished.
        replication_bounds: A tuple with the proven bound of each finished replication.
        evaluation_scenarios: The number of scenarios on which the candidate was evaluated.
        relaxed_recourse: Whether the second stage has integer variables that were treated as continuous.
        seconds: The time that the assessment took.
        message: A sentence that explains the status, or None.
    """

    status: Status
    lower_bound: float | None = None
    lower_bound_interval: Interval | None = None
    upper_bound: float | None = None
    upper_bound_interval: Interval | None = None
    optimum_interval: Interval | None = None
    gap_estimate: float | None = None
    gap_bound: float | None = None
    first_stage: dict[str, float] = field(default_factory=dict)
    infeasibility_probability: float | None = None
    sample: int
    replications: int
    replication_bounds: tuple[float, ...] = ()
    evaluation_scenarios: int
    relaxed_recourse: bool = False
    seconds: float
    message: str | None = None


def assess(
    problem: Problem,
    first_stage: Mapping[str, float] | Result | None = None,
    *,
    sample: int,
    replications: int = 10,
    evaluation_sample: int | None = None,
    seed: int = 0,
    sampling: str = "mc",
    cvar: float | None = None,
    cvar_weight: float = 1.0,
    relax_recourse: bool = False,
    method: str | None = None,
    solver: str = "highs",
    threads: int | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    on_event: Listener | None = None,
) -> GapAssessment:
    """Bound the true optimum, and a candidate solution's distance from it, by solving several samples.

    This is for a distribution that is too large to solve whole. It is the procedure of Mak, Morton and Wood, whose
    steps are in docs/quality.md. Ctrl-C or a failure of the solver raises no error, but shows in the result's `status`.

    Args:
        problem: The `Problem`, from `read_smps`, `from_models` or `build_problem`.
        first_stage: The candidate: a `Result`, or a mapping from names to values in which a variable that is left out
            is 0. By default it is what `solve` finds with these arguments.
        sample: The number of scenarios in each sample that is solved.
        replications: The number of samples to solve, at least 2.
        evaluation_sample: The number of scenarios on which the candidate is evaluated. By default it is ten times those
            of all the replications, up to a million, but never fewer than one sample's or than a CVaR's interval needs.
            If the distribution has no more than that, all its scenarios are used.
        seed: The seed from which all the samples are drawn, independently of each other.
        sampling: "mc" for Monte Carlo sampling, or "lhs" for Latin hypercubes.
        cvar: A level, at least 0 and below 1, at which the conditional value at risk (CVaR) of the second-stage cost
            replaces its expectation. At 0.9 that is the mean of the worst 10% of outcomes.
        cvar_weight: The weight of the CVaR, from 0 to 1. The rest of the weight is on the expectation. It needs `cvar`.
        relax_recourse: Whether to treat the second stage's integer variables as continuous.
        method: "adaptive", "adaptive-single", "multi", "single", "gapm" or "de", which docs/methods.md explains.
            By default the solver chooses between "adaptive" and "de", or runs both side by side.
        solver: The LP and MIP solver, "highs" or "gurobi".
        threads: The number of threads. By default it is the number of cores that the process may use.
        gap: The relative gap of each solve, with the same default as in `solve`.
        time_limit: The seconds allowed for each solve, and not for the whole assessment.
        on_event: A function that is called with each `Activity` and `Notice` while the work goes on.

    Returns:
        A `GapAssessment`.

    Raises:
        InputError: An option is not valid, `first_stage` names an unknown variable, or `replications` or
            `evaluation_sample` is too small to give an interval.
    """
    options = Options.among(locals())
    return assess_with(Job(problem, options, on_event), first_stage, replications, evaluation_sample)


def assess_with(
    job: Job, first_stage: Mapping[str, float] | Result | None, replications: int, evaluation_sample: int | None
) -> GapAssessment:
    """`assess` with its private choices, such as MPI ranks."""
    study = _Study(job, replications, evaluation_sample)
    try:
        study.run(first_stage)
    except _Ended as ended:
        return study.result(ended.status, ended.message)
    except (Stopped, KeyboardInterrupt, SolverError) as error:
        return study.result(*ending(error))
    if study.infeasibility:
        message = "the candidate is infeasible in some scenarios, so it bounds neither the optimum nor its own gap"
        return study.result("candidate_infeasible", message)
    return study.result("assessed", None)


@dataclass
class _Ended(Exception):
    status: str
    message: str | None


class _Study:
    """The replications so far. Their bounds and gaps are in the standard form's sense and scale."""

    def __init__(self, job: Job, replications: int, evaluation_sample: int | None) -> None:
        if job.options.sample is None:
            raise InputError("assess needs --sample N, the number of scenarios in each replication")
        if replications < 2:
            raise InputError(f"--replications must be at least 2 to give an interval, but is {replications}")
        self._job, self._replications, self._sample = job, replications, len(job.scenarios())
        if evaluation_sample is None:
            usual = min(_PASSES_A_SOLVE * replications * self._sample, _AMPLE_EVALUATION)
            evaluation_sample = max(usual, self._sample, sample_with_tail(job.options.risk, TAIL_FOR_CONFIDENCE))
        # Where listing every scenario is no more work than the sample, it is exact too.
        self._sampled = evaluation_sample < (job.problem.distribution.size or math.inf)
        self._fresh = evaluation_scenarios(job, evaluation_sample if self._sampled else None, "--evaluation-sample")
        self._first_stage: dict[str, float] = {}
        self._evaluation: Evaluation | None = None
        self._span = 0.0
        self._bounds: list[float] = []
        self._gaps: list[float] = []
        self.infeasibility: float | None = None

    def run(self, first_stage: Mapping[str, float] | Result | None) -> None:
        job = self._job
        x = self._candidate(first_stage)
        job.begin("evaluating the candidate")
        self._evaluation, loss, self._span = job.run(lambda: measure(job, x, self._fresh, sampled=self._sampled))
        self.infeasibility = self._evaluation.infeasibility_probability
        if self._evaluation.status == "unbounded":
            raise _Ended("unbounded", self._evaluation.message)
        for replication in range(self._replications):
            job.begin(f"replication {replication + 1} of {self._replications}")
            self._replicate(FIRST_REPLICATION_STREAM + replication, x, loss)

    def _candidate(self, first_stage: Mapping[str, float] | Result | None) -> Floats:
        job = self._job
        if first_stage is None:
            job.begin("finding a candidate")
            solved = self._solve(stream=0)
            if solved.objective is None:
                raise _Ended(solved.status, _MEANINGS[solved.status])
            first_stage = solved.first_stage
        x, violations = feasibility.check(job.problem.first, job.point(first_stage))
        self._first_stage = dict(zip(job.problem.first.column_names, x.tolist(), strict=True))
        if violations:
            more = f" (and {len(violations) - 1:,} more, which `evaluate` lists)" if violations[1:] else ""
            raise _Ended("candidate_infeasible", f"the candidate violates the first stage: {violations[0]}{more}")
        return job.reduction.reduce_first(x)

    def _replicate(self, stream: int, x: Floats, loss: intervals.Loss) -> None:
        job, solved = self._job, self._solve(stream)
        # The proven bound, never the incumbent: then a solve's own gap can only widen the result.
        proven = solved.upper_bound if job.problem.maximize else solved.lower_bound
        if proven is None:
            raise _Ended(solved.status, _MEANINGS[solved.status])
        if solved.status != "optimal":
            job.notice("a replication ended before its gap was closed, so the bounds hold but are wider")
        bound = proven * job.form.factor
        if not self.infeasibility:
            cost = job.run(lambda: self._cost(stream, x, loss))
            self._gaps.append(max(cost - bound, 0.0))
        self._bounds.append(bound)

    def _cost(self, stream: int, x: Floats, loss: intervals.Loss) -> float:
        """The candidate on a replication's sample. Its τ is fixed beforehand, or a CVaR would come out too low."""
        with self._job.second_stage(self._job.scenarios(stream)) as stage:
            costs = stage.costs_at(x)
            if mass := costs.infeasible_mass():
                draws = len(self._fresh) + (len(self._bounds) + 1) * self._sample
                self.infeasibility = mass * self._sample / draws
                return math.inf
            return self._job.first_cost(x) + loss.mean(costs)

    def _solve(self, stream: int) -> Result:
        job = self._job
        job.stopper.check()
        stopper = Stopper(math.inf if job.options.time_limit is None else job.options.time_limit)
        solved = solve_with(
            job.problem, job.options, on_event=self._relay, stopper=stopper, workers=job.workers, stream=stream
        )
        if stopper.interrupted or solved.status == "interrupted":  # A short solve ends as optimal in spite of Ctrl-C.
            raise Stopped("interrupted")
        if solved.status == "solver_error":
            raise SolverError(solved.message)
        return solved

    def _relay(self, event: Event) -> None:
        """The solves' iterations are not the user's bounds, so they show only as progress."""
        if isinstance(event, Notice):
            self._job.notice(event.text)
        elif isinstance(event, Activity | Iteration):
            self._job.advance("solving a sample", len(self._bounds), self._replications)

    def result(self, status: str, message: str | None) -> GapAssessment:
        job, count = self._job, len(self._bounds)
        assessment = GapAssessment(
            status=cast(Status, status),
            first_stage=self._first_stage,
            infeasibility_probability=self.infeasibility,
            sample=self._sample,
            replications=count,
            replication_bounds=tuple(bound / job.form.factor + 0.0 for bound in self._bounds),
            evaluation_scenarios=len(self._fresh) if self._evaluation else 0,
            relaxed_recourse=job.relaxed,
            seconds=job.stopper.elapsed,
            message=message,
        )
        if status == "infeasible":
            return assessment
        # Leaving out a sample that gave no bound would bias the rest.
        replicated = count >= 2 and status in ("assessed", "candidate_infeasible", "interrupted")
        sides = [self._from_replications() if replicated else (None, None), self._from_candidate()]
        (lower, below), (upper, above) = sides[::-1] if job.problem.maximize else sides
        assessment = replace(
            assessment, lower_bound=lower, lower_bound_interval=below, upper_bound=upper, upper_bound_interval=above
        )
        if not (below and above):
            return assessment
        gap, unit = float(np.mean(self._gaps)), abs(job.form.factor)
        return replace(
            assessment,
            optimum_interval=(min(below[0], above[1]), max(below[0], above[1])),  # By chance they may cross.
            gap_estimate=gap / unit,
            gap_bound=(gap + self._half_width(self._gaps, one_sided=True)) / unit,
        )

    def _half_width(self, values: list[float], *, one_sided: bool = False) -> float:
        least = intervals.unseen(self._span, len(values) * self._sample) if self._job.options.sampling == "lhs" else 0
        return max(intervals.half_width(values, one_sided=one_sided), least)

    def _from_replications(self) -> tuple[float | None, Interval | None]:
        mean = float(np.mean(self._bounds))
        return self._job.stated(mean), self._job.stated_interval(mean, self._half_width(self._bounds))

    def _from_candidate(self) -> tuple[float | None, Interval | None]:
        evaluation = self._evaluation
        if evaluation is None or evaluation.objective is None or self.infeasibility:
            return None, None
        return evaluation.objective, evaluation.confidence_interval or (evaluation.objective, evaluation.objective)
