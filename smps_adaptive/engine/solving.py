"""`solve`: from a problem and options to a result."""

import math
import os
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, cast

import numpy as np

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.solver import backend_class
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.verdicts import Descent
from smps_adaptive.decomposition.warm_state import MemoryStore, Store, WarmState
from smps_adaptive.diagnosis.big_m import big_m_advice
from smps_adaptive.engine.memory import Learnt, Solved, WholeSolution, keep, remember
from smps_adaptive.engine.outcome import result_of
from smps_adaptive.engine.race import Race
from smps_adaptive.engine.recovery import Attempts
from smps_adaptive.engine.route import choose_route
from smps_adaptive.engine.stores import open_stores
from smps_adaptive.engine.trees import require_suited_to_tree, route_for_tree
from smps_adaptive.errors import InputError, RankError, SolverError
from smps_adaptive.events import Event, Notice
from smps_adaptive.machine import usable_cores
from smps_adaptive.methods.evaluation import evaluate_point
from smps_adaptive.methods.guess import guess
from smps_adaptive.methods.policies import ACCELERATIONS, DEFAULT, PATH_ACCELERATIONS, Policies
from smps_adaptive.methods.task import Task
from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.outcomes import with_finite_stages
from smps_adaptive.model.own_costs import as_solved
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.model.source import require_separate_scenarios
from smps_adaptive.model.types import Floats
from smps_adaptive.options import GAP, INTEGER_GAP, Options
from smps_adaptive.parallel.workers import OneProcess, Workers
from smps_adaptive.partitioning.analysis import analyze
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.result import Result, Status
from smps_adaptive.stopping import Contender, Stopped, Stopper, supervise


def solve(
    problem: Problem,
    *,
    method: str | None = None,
    solver: str = "highs",
    threads: int | None = None,
    sample: int | None = None,
    seed: int = 0,
    sampling: str = "mc",
    gap: float | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    plain: bool = False,
    cvar: float | None = None,
    cvar_weight: float = 1.0,
    relax_recourse: bool = False,
    ambiguity: float | None = None,
    start: Result | Mapping[str, float] | str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    policy: str | os.PathLike[str] | None = None,
    on_event: Callable[[Event], None] | None = None,
) -> Result:
    """Solve a problem of two or more stages, and prove how close the solution is to the optimum.

    Nothing is printed. A limit, Ctrl-C or a failure of the solver raises no error: the result's `status` says what
    happened, beside the best solution and the bounds that were reached. The table of options in docs/solve.md says more
    about the keywords, which have the same names there.

    Args:
        problem: The `Problem`, from `read_smps`, `from_models` or `build_problem`.
        method: "adaptive", "adaptive-single", "multi", "single", "gapm" or "de", which docs/methods.md explains.
            By default the solver chooses between "adaptive" and "de", or runs both side by side. With more than two
            stages, "sddp" samples the tree's paths, which the solver also does by itself if the tree is too large.
        solver: The LP and MIP solver, "highs" or "gurobi".
        threads: The number of threads. By default it is the number of cores that the process may use.
        sample: Draw this many equally likely scenarios and solve for those. By default all scenarios are used.
            With more than two stages, it is the number of outcomes that are drawn for each stage.
        seed: The seed of the sample and of sampled paths, a whole number from 0 up.
        sampling: "mc" for Monte Carlo sampling, or "lhs" for Latin hypercubes.
        gap: The relative difference between the bounds at which the solve is optimal. By default it is 1e-6, or 1e-4 if
            there are integer variables. A solve that samples its paths has converged at this gap, by default 0.01.
        time_limit: Stop after this many seconds.
        max_iterations: Stop after this many iterations.
        plain: Whether to switch the accelerations off, and run the method as the paper states it.
        cvar: A level, at least 0 and below 1, at which the conditional value at risk (CVaR) of the second-stage cost
            replaces its expectation. At 0.9 that is the mean of the worst 10% of outcomes.
        cvar_weight: The weight of the CVaR, from 0 to 1. The rest of the weight is on the expectation. It needs `cvar`.
        relax_recourse: Whether to treat the second stage's integer variables as continuous.
        ambiguity: A radius from 0 to 1. The objective is then that under the worst probabilities within this
            total-variation distance of the given ones.
        start: The `Result` of an earlier solve, also of another version of the problem or with other options. All of
            its cuts, partition, bases and solution that still hold are used. Or only a first-stage solution, as a
            mapping from names to values or as the path of a solution file. If that is infeasible it is passed over,
            with a `Notice`.
        checkpoint: The path of a file in which the solve saves its progress. If the file exists, the solve resumes from
            it.
        policy: With more than two stages, the path of a file in which the policy is saved for `Policy` and `simulate`.
            If the file exists, the solve goes on from it.
        on_event: A function that is called with each `Iteration`, `Activity` and `Notice`. It may be called from any
            thread, the caller's included, but never from two at once. Later releases may add kinds of event.

    Returns:
        A `Result`. Look at its `status` first.

    Raises:
        InputError: An option is not valid, the scenarios cannot be listed and there is no `sample`, `start` cannot be
            read or names an unknown variable, or `checkpoint` or `policy` is damaged, belongs to another solve or
            cannot be used with the method.
    """
    options = Options.among(locals())
    saved, kept = (Path(path) if path else None for path in (checkpoint, policy))
    return solve_with(
        problem, options, start=start, checkpoint=saved, policy=kept, store=MemoryStore(), on_event=on_event
    )


def solve_with(
    problem: Problem,
    options: Options,
    *,
    start: Result | Mapping[str, float] | str | os.PathLike[str] | None = None,
    checkpoint: Path | None = None,
    policy: Path | None = None,
    store: Store[WarmState] | None = None,
    on_event: Callable[[Event], None] | None = None,
    stopper: Stopper | None = None,
    workers: Workers | None = None,
    stream: int = 0,
    policies: Policies | None = None,
) -> Result:
    """`solve` with its private choices: a clock that already runs, MPI ranks, a stream of the seed, other policies.

    Without a `checkpoint`, a `store` may give and take the warm state.
    """
    stopper = stopper or Stopper(math.inf if options.time_limit is None else options.time_limit)
    given, problem = problem, as_solved(problem, options.risk)
    if problem.tree:
        require_suited_to_tree(problem, options, start)
        problem = with_finite_stages(problem, options.sample, options.seed, options.sampling)
        scenarios = choose_scenarios(Distribution())  # A tree's are never listed.
    else:
        if policy:
            raise InputError(
                "--policy is for problems of more than two stages; with two, --solution saves the decision"
            )
        if options.sample:
            require_separate_scenarios(problem.source, "a sample")
        scenarios = choose_scenarios(problem.distribution, options.sample, options.seed, options.sampling, stream)
    tree = problem.tree
    reduction = reduce_problem(replace(problem, tree=None), options.risk, relax_recourse=options.relax_recourse)
    form = reduction.form
    gap = options.gap if options.gap is not None else INTEGER_GAP if form.has_integers else GAP
    backend_class(options.solver)
    listeners, one_at_a_time = [on_event] if on_event else [], threading.RLock()

    def emit(event: Event) -> None:
        with one_at_a_time:
            for listener in listeners:
                listener(event)

    policies = (policies or DEFAULT).without(*ACCELERATIONS + PATH_ACCELERATIONS if options.plain else ())
    is_free = not (workers or checkpoint or policy)
    route = (
        route_for_tree(
            options, form, problem, is_free=is_free, has_ranks=bool(workers), needs_cuts=bool(checkpoint or policy)
        )
        if tree
        else choose_route(options, policies, form, len(scenarios), is_free=is_free)
    )
    method, message = route.method, route.message
    if message and route.most_step_seconds is None:
        emit(Notice(message))
    if method == "de" and workers:
        raise InputError(f"{message or '--method de'}: the extensive form is one program, so it cannot use --mpi")
    stopper = Contender(stopper)
    record = Record(Bounds(gap), form.factor, stopper, emit, options.max_iterations)
    store, tree_store = open_stores(
        checkpoint,
        policy,
        store,
        given if tree else problem,
        replace(options, method=method),
        reduction,
        len(scenarios),
        record,
    )
    if (kept := store or tree_store) and kept.state and kept.state.incumbent:
        record.bounds.offer(kept.state.incumbent)
    task = Task(
        form=form,
        distribution=problem.distribution,
        scenarios=scenarios,
        signature=cache(lambda: analyze(problem, form).signature),
        workers=workers or OneProcess(),
        solvers=Solvers(options.solver, options.threads, gap, stopper),
        policies=policies,
        record=record,
        tree=tree,
        sampling=route.sampling,
        store=store,
        tree_store=tree_store,
        most_boxes=route.most_boxes,
        most_step_seconds=route.most_step_seconds,
    )
    attempts = Attempts(method, message, may_join=not (workers or policy))
    units = np.broadcast_to(reduction.first_units, len(form.first.cost))
    solved, x = Solved(problem, options, scenarios, units, form.factor), None
    if start is not None:
        from smps_adaptive.engine.starting import with_start  # Most solves do not pay for its imports.

        task, x = with_start(task, start, solved, reduction, method, may_carry=not (workers or checkpoint))

    def run() -> str:
        started = task if x is None else _started(task, x)
        if route.with_guess and not record.bounds.incumbent:
            started = replace(started, guess=guess(started))
        return attempts.solve(started)

    race = Race(task, stopper, options.threads or usable_cores(), route.advice)
    infeasibility, explanation, failure = None, None, None
    try:
        status, overtaking = race.run(run, lambda: route.is_watched and attempts.method != "de")
        if overtaking:
            attempts.method, attempts.message = "de", overtaking
    except SolverError as error:
        status, failure = "solver_error", error
    else:
        infeasibility, explanation = (
            _why_infeasible(problem, task) if status == "infeasible" and not tree else (None, None)
        )
    finally:
        listeners.clear()
    explanation = explanation or record.shortfall
    is_numerical = status in ("stalled", "solver_error") and not (isinstance(failure, RankError) or record.shortfall)
    if is_numerical and (explanation := big_m_advice(problem.first, form, problem.distribution)):
        status = "stalled"
    if status == "time_limit" and record.bounds.closed:
        explanation = "the gap is closed, but the time ran out before the bound was confirmed"
    message = "; ".join(filter(None, [str(failure) if failure else attempts.message, explanation])) or None
    result, costs = result_of(solved, reduction, record, cast(Status, status), route.sampling)
    result = replace(result, method=attempts.method, message=message, infeasibility=infeasibility)
    is_sound = isinstance(store, MemoryStore) and not (attempts.had_trouble or is_numerical)
    state = store.state.modest() if is_sound and store and store.state else None
    learnt = (
        Learnt(tree_store.latest, record, reduction)
        if tree_store and tree_store.latest and result.method != "de"
        else None
    )
    remember(result, replace(solved, state=state, costs=costs, learnt=learnt))
    if record.whole and not tree and (status, result.method) == ("optimal", "de"):
        keep(given, result, WholeSolution(reduction, record.whole))
    return result


def _why_infeasible(problem: Problem, task: Task) -> tuple[dict[str, Any] | None, str | None]:
    """As data and as a sentence. The status is proven already, so a limit or a failure here only leaves it open."""
    from smps_adaptive.diagnosis.conflict import find_conflict
    from smps_adaptive.diagnosis.explanation import described, sentence

    def advance(*_: object) -> None:
        task.record.advance("finding why it is infeasible")

    with suppress(Stopped, SolverError, InputError):
        if conflict := supervise(
            lambda: find_conflict(task.form, task.scenarios, task.solvers, advance), task.record.stopper
        ):
            found = described(conflict, problem, task.form, task.scenarios)
            return found, sentence(found)
    return None, None


def _started(task: Task, x: Floats) -> Task:
    """The task with x as its first incumbent, if every scenario allows it."""
    task.record.advance("evaluating the start")
    try:
        incumbent = evaluate_point(task, x)
    except Descent:  # The method is left to say so itself.
        return task
    if incumbent is None:
        task.record.notice("the start is not used: it is infeasible in some scenarios")
        return task
    task.record.bounds.offer(incumbent)
    return replace(task, start=incumbent.point)
