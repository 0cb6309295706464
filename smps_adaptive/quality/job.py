"""What every question about a solution needs: the scenarios' costs at one x, with progress and a way to stop."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import replace
from typing import TypeVar

from smps_adaptive.backends.solver import backend_class
from smps_adaptive.engine.trees import require_listable
from smps_adaptive.errors import InputError
from smps_adaptive.events import Activity, Event, Notice
from smps_adaptive.model.outcomes import unrolled, with_finite_stages
from smps_adaptive.model.own_costs import as_solved, without_more_scenarios
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import Scenarios, choose_scenarios
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tree import require_two_stages
from smps_adaptive.model.types import Floats
from smps_adaptive.options import Options
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.parallel.workers import OneProcess, Workers
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.result import Result
from smps_adaptive.second_stage.stage import SecondStage
from smps_adaptive.solutions.names import first_stage_point
from smps_adaptive.stopping import Stopped, Stopper, supervise
from smps_adaptive.subproblems.setup import Setup

Answer = TypeVar("Answer")
Listener = Callable[[Event], None]


class Job:
    """`form` has no risk measure: a scenario's cost does not depend on it, so it is applied to the costs afterwards.

    `problem` is the `given` one as a solve with these options takes it. If the job `takes_trees`, it has all
    stages after the first as one, in which each scenario is known.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        on_event: Listener | None = None,
        workers: Workers | None = None,
        stopper: Stopper | None = None,
        *,
        takes_trees: bool = False,
    ) -> None:
        backend_class(options.solver)
        if as_solved(problem, None).tree:
            if not takes_trees:
                require_two_stages(
                    problem.tree, "looking at single scenarios, as evaluate, assess and the answers by scenario do,"
                )
            require_listable(problem, options, "this")
            problem = unrolled(with_finite_stages(problem, options.sample, options.seed, options.sampling))
            options = replace(options, sample=None)
        self.given, self.options, self.workers = problem, options, workers
        self._take(as_solved(problem, options.risk))
        self.stopper = stopper or Stopper()
        self._heading = ""
        self._on_event = on_event
        self._told: set[str] = set()

    def _take(self, problem: Problem) -> None:
        problem = replace(problem, tree=None) if problem.tree else problem
        self.problem, self.reduction = problem, reduce_problem(problem, relax_recourse=self.options.relax_recourse)
        self.form, self.stated = self.reduction.form, self.reduction.restore_objective

    def on(self, problem: Problem) -> "Job":
        """The same job, with its clock and its listener, on another view of the given problem."""
        other = copy(self)
        if problem is not self.problem:
            other._take(problem)
        return other

    def with_own_costs(self) -> "Job":
        """The same scenarios, each with the costs that a solve may count by their means."""
        options = self.options
        return self.on(self.given if options.risk or options.sample else without_more_scenarios(self.given))

    @property
    def relaxed(self) -> bool:
        return self.options.relax_recourse and bool(self.problem.second.integer.any())

    def run(self, work: Callable[[], Answer]) -> Answer:
        """Do `work`, or raise `Stopped` soon after Ctrl-C or the time limit."""
        self.stopper.check()
        try:
            return supervise(work, self.stopper)
        except KeyboardInterrupt:  # It came while the thread was being started.
            self.stopper.interrupt()
            raise Stopped("interrupted") from None

    def run_or_interrupt(self, work: Callable[[], Answer]) -> Answer:
        """The same for a caller that has no status in which to say that it was stopped."""
        try:
            answer = self.run(work)
            self.stopper.check()
        except Stopped:
            raise KeyboardInterrupt from None
        return answer

    def begin(self, heading: str) -> None:
        """Name a step of a longer job. The heading goes before each activity from now on."""
        self._heading = heading

    def advance(self, description: str, done: int = 0, total: int = 0) -> None:
        if self._on_event and not self.stopper.reason:  # Work that was given up may still be running.
            self._on_event(Activity(f"{self._heading}: {description}" if self._heading else description, done, total))

    def notice(self, text: str) -> None:
        """Tell the user, once."""
        if self._on_event and text not in self._told:
            self._told.add(text)
            self._on_event(Notice(text))

    def scenarios(self, stream: int = 0) -> Scenarios:
        """Those that a solve with these options takes."""
        options = self.options
        return choose_scenarios(self.problem.distribution, options.sample, options.seed, options.sampling, stream)

    def setup(self, form: StandardForm) -> Setup:
        return Setup(form, self.options.solver, self.options.threads)

    @contextmanager
    def second_stage(self, scenarios: Scenarios, form: StandardForm | None = None) -> Iterator[SecondStage]:
        plan = Plan(self.setup(form or self.form))
        shards = (self.workers or OneProcess()).open(plan, scenarios, self.stopper, self.advance, self.notice)
        with closing(SecondStage(plan, shards)) as stage:
            yield stage

    def point(self, values: Mapping[str, float] | Result) -> Floats:
        """A solution's values in the order of the columns, and still in the problem's own units."""
        return first_stage_point(self.problem, self.form, values, self.notice)

    def first_cost(self, x: Floats) -> float:
        return self.form.first.objective(x)

    def stated_interval(self, centre: float, half_width: float) -> tuple[float, float]:
        centre, half_width = float(centre / self.form.factor), float(half_width / abs(self.form.factor))
        return centre - half_width, centre + half_width


def job_after(problem: Problem, result: Result, on_event: Listener | None, *, takes_trees: bool = False) -> Job:
    """A job over the scenarios, and with the options, of a finished solve."""
    if not isinstance(result, Result):
        raise InputError(f"this takes the Result that `solve` returned, and not a {type(result).__name__}")
    if result.first_stage and result.first_stage.keys() != set(problem.first.column_names):
        raise InputError("the result is not of this problem: their first-stage variables differ")
    job = Job(problem, Options(**result.options), on_event, takes_trees=takes_trees)
    if result.first_stage and result.scenarios != (count := len(job.scenarios())):
        raise InputError(f"the result is not of this problem: it has {result.scenarios:,} scenarios, not {count:,}")
    return job


def ending(error: BaseException) -> tuple[str, str | None]:
    """The status and message of a job that a stop, Ctrl-C or a failure of the solver has ended."""
    if isinstance(error, Stopped):
        return error.status, None
    return ("interrupted", None) if isinstance(error, KeyboardInterrupt) else ("solver_error", str(error))
