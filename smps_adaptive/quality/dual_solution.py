"""A dual solution of the extensive form, without building that.

A cut is made of its scenarios' duals at some point. Where the master is optimal, its multipliers say how to mix the
cuts, and the same mix of those duals is feasible for the extensive form's dual and has the master's objective. A solve
keeps no duals, so the cuts around its solution are made once more here, and kept with theirs.
"""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.protocol import Outcome, Solution
from smps_adaptive.decomposition.bounds import Bounds, Incumbent
from smps_adaptive.decomposition.master import Master, Trial
from smps_adaptive.decomposition.pool import Thetas
from smps_adaptive.decomposition.record import Counts
from smps_adaptive.decomposition.separation import SLACK
from smps_adaptive.decomposition.stabilisation import Position, TrustRegion, Unstabilised
from smps_adaptive.decomposition.start import Start, box_scale
from smps_adaptive.decomposition.verdicts import Descent, Infeasible
from smps_adaptive.decomposition.visits import Visits
from smps_adaptive.errors import SolverError
from smps_adaptive.model.limits import require_memory
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats
from smps_adaptive.quality.job import Job
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.stopping import Stopped
from smps_adaptive.subproblems.answers import INFEASIBLE, Answers
from smps_adaptive.subproblems.bases import Batch, OwnBases
from smps_adaptive.subproblems.oracle import Oracle
from smps_adaptive.subproblems.passes import Pass, PassMembers, run_pass
from smps_adaptive.subproblems.rays import Rays, StrongRays
from smps_adaptive.subproblems.threads import Reduced, Threads

NO_PRICES = "no prices were found whose objective is within the gap of the solution's"

_MOST_GROUPS = 200
_CLOSER, _LEAST_GAP = 100, 1e-9  # Prices settle later than the objective does, so the gap is closed this much further.
_FIRST_RADIUS, _IDLE_SOLVES = 1e-4, 25
_TABLES = 6  # Of a number for each row and column of each scenario: the result, a pass, and the cuts' duals.


@dataclass(frozen=True, eq=False)
class DualSolution:
    """In the problem's own sense and units. `duals` and `reduced_costs` have a row for each scenario.

    A scenario's `weight` is its probability or, under a CVaR, what its cost counts for in the objective.
    """

    objective: float
    first_duals: Floats
    first_reduced_costs: Floats
    probabilities: Floats
    weights: Floats
    duals: Floats
    reduced_costs: Floats


@dataclass(frozen=True, eq=False)
class _Ingredients:
    """What one cut is made of: the weighted duals of the scenarios from `start` on, and the weights of their costs."""

    start: int
    duals: csr_array
    weights: Floats


class _RecordingOracle(Oracle):
    """Keeps all that the last pass has found."""

    answers: Answers

    def solve(
        self,
        x: Floats,
        batch: Batch,
        order: np.ndarray,
        reduce: Callable[[slice, Answers], Reduced],
        *,
        solutions: bool = False,
    ) -> list[Reduced]:
        whole = self.answers = Answers.empty(len(order), self._duals, 0)

        def recording(run: slice, answers: Answers) -> Reduced:
            whole.status[run], whole.values[run], whole.duals[run] = answers.status, answers.values, answers.duals
            return reduce(run, answers)

        return super().solve(x, batch, order, recording, solutions=solutions)


def dual_solution(job: Job, point: Floats) -> DualSolution:
    """`point` is the solution in the form's units: x and, with a risk measure, τ. Its integers stay as they are."""
    form, scenarios = job.form, job.scenarios()
    size = len(scenarios) * (len(form.rhs) + len(form.second.cost))
    require_memory(8 * _TABLES * size, f"the prices of {len(scenarios):,} scenarios", "use a smaller --sample")
    with closing(Threads(job.options.threads, job.stopper, job.advance, job.notice)) as threads:
        return _Search(job, form.tabulate(scenarios), point, threads).solution()


class _Search:
    def __init__(self, job: Job, table: ScenarioTable, point: Floats, threads: Threads) -> None:
        self._job, self._table, count = job, table, len(table)
        self._form = form = replace(job.form, risk=job.options.risk)
        self._oracle = _RecordingOracle(replace(job.setup(form), own_bases=OwnBases()), threads, count)
        starts = np.unique(
            np.linspace(0, count, 1 + (count if form.has_budgets else min(count, _MOST_GROUPS))).astype(np.int64)
        )
        self._members = PassMembers(Batch(table.values), np.arange(count), table.probabilities, starts)
        self._radius = form.risk.radius if form.risk else 0.0
        self._masses = np.append(np.add.reduceat(table.probabilities, starts[:-1]), [self._radius] * (self._radius > 0))
        first, groups = form.first_with_threshold, len(self._masses)
        whole = np.flatnonzero(first.integer)
        first = first.relaxed().with_bounds(whole, point[whole], point[whole])
        self._bounds = Bounds(max((job.options.gap or 0.0) / _CLOSER, _LEAST_GAP))
        self._first = run_pass(form, self._oracle, StrongRays(1), self._members, point)
        values = np.abs(self._first.cuts.values)
        self._start = Start(point, float(np.abs(first.cost) @ np.abs(point) + values[np.isfinite(values)].sum()))
        solvers = Solvers(job.options.solver, job.options.threads, self._bounds.target, job.stopper)
        thetas, no_switches = Thetas.for_groups(groups), whole[:0]
        self._master = Master(first, solvers, Counts(), thetas, groups, self._start.cost_size, no_switches)
        self._ingredients: list[_Ingredients] = []  # In the order of the master's pool.

    def solution(self) -> DualSolution:
        master, bounds = self._master, self._bounds
        with suppress(Descent, Infeasible, Stopped):  # Whether it has come close enough is decided below.
            self._close_gap()
        self._job.stopper.check()
        solution = master.solve()
        allowed = _CLOSER * bounds.tolerance(bounds.upper)
        if not (
            solution.outcome == Outcome.OPTIMAL and master.bounds_recourse and bounds.upper - solution.bound <= allowed
        ):
            raise SolverError(NO_PRICES)
        first_duals, multipliers = master.multipliers(solution)
        duals, weights = np.zeros((len(self._table), len(self._form.rhs))), np.zeros(len(self._table))
        for cut, multiplier in compress(zip(self._ingredients, multipliers, strict=True), multipliers > 0):
            own = slice(cut.start, cut.start + len(cut.weights))
            duals[own] += multiplier * cut.duals.toarray()
            weights[own] += multiplier * cut.weights
        return stated_duals(self._job, self._job.reduction, self._table, solution, first_duals, duals, weights)

    def _close_gap(self) -> None:
        master, bounds, table = self._master, self._bounds, self._table
        mean = ScenarioTable((table.probabilities @ table.values)[None], np.ones(1))
        scale = box_scale(self._form, self._start, mean)
        box = TrustRegion(master, bounds, Position(self._start.point, _FIRST_RADIUS), scale, lambda: None)
        steps = Unstabilised(box) if self._form.has_budgets else box
        trial, done, visits = Trial(self._start.point), self._first, Visits()
        while True:
            value = master.program.objective(trial.point) + done.cuts.total
            if value < bounds.upper:  # Only after progress, so that no sequence of points can repeat.
                bounds.offer(Incumbent(value, trial.point))
                idle = master.idle_cuts(_IDLE_SOLVES)
                master.drop_cuts(idle)
                self._ingredients = list(compress(self._ingredients, ~idle))
            self._add_cuts(trial, done)
            steps.observe(trial, value, exact=True)
            trial = steps.propose()
            if bounds.closed:
                return
            visits.is_new(trial, 0)
            done = run_pass(self._form, self._oracle, StrongRays(1), self._members, trial.point)

    def _add_cuts(self, trial: Trial, done: Pass) -> None:
        form, answers, starts = self._form, self._oracle.answers, self._members.group_positions
        cuts, slopes = (
            done.cuts,
            form.risk.loss(done.costs, trial.point[-1])[1] if form.risk else np.ones(len(done.costs)),
        )
        margins = SLACK * self._bounds.tolerance(cuts.total) * self._masses
        expected = -np.inf if trial.thetas is None else trial.thetas + margins
        violated = np.flatnonzero(np.isfinite(cuts.values) & (cuts.values > expected))
        self._master.add_optimality(cuts.take(violated), violated)
        for group in violated:
            if done.worst is not None and group == len(cuts) - 1:
                own = slice(done.worst, done.worst + 1)
                weights = self._radius * slopes[own] * (cuts.values[-1] > 0)
            else:
                own = slice(starts[group], starts[group + 1])
                weights = self._table.probabilities[own] * slopes[own]
            self._ingredients.append(_Ingredients(own.start, csr_array(weights[:, None] * answers.duals[own]), weights))
        infeasible = np.flatnonzero(answers.status == INFEASIBLE)
        sizes = np.maximum(np.abs(answers.duals[infeasible]).max(axis=1, initial=0.0), 1e-300)
        worst = infeasible[np.argsort(-answers.values[infeasible] / sizes, kind="stable")[: len(self._masses)]]
        rays = Rays(answers.duals[worst], self._table.values[worst], answers.values[worst])
        factors = self._master.add_feasibility(rays.cuts(form, trial.point))
        for scenario, ray, factor in zip(worst, rays.duals, factors, strict=True):
            self._ingredients.append(_Ingredients(scenario, csr_array(factor * ray[None]), np.zeros(1)))


def stated_duals(
    job: Job,
    reduction: Reduction,
    table: ScenarioTable,
    solution: Solution,
    first_duals: Floats,
    duals: Floats,
    weights: Floats,
) -> DualSolution:
    """From those of the `reduction`'s form. `solution` has the bound, and its reduced costs begin with those of x."""
    form, rows = reduction.form, len(job.problem.second.row_names)
    duals[:, rows:] = 0.0  # Those rows stand for random bounds, whose duals are reduced costs to the user.
    units = reduction.restore_second(np.ones((1, len(form.second.cost))))
    return DualSolution(
        objective=solution.bound / form.factor + 0.0,
        first_duals=first_duals * reduction.first_row_factors / form.factor + 0.0,
        first_reduced_costs=solution.reduced_costs[: len(form.first.cost)] / reduction.first_units / form.factor + 0.0,
        probabilities=table.probabilities,
        weights=weights,
        duals=reduction.restore_duals(duals)[:, :rows],
        reduced_costs=_reduced_costs(form, table.values, duals, weights)[:, : units.shape[1]] / units / form.factor
        + 0.0,
    )


def _reduced_costs(form: StandardForm, values: Floats, duals: Floats, weights: Floats) -> Floats:
    second, entries = form.second, form.entries
    in_cost, in_matrix = entries.of_kind(Kind.COST), entries.of_kind(Kind.RECOURSE)
    reduced = np.outer(weights, second.cost) - duals @ second.matrix
    reduced[:, entries.column[in_cost]] += weights[:, None] * values[:, in_cost]
    np.subtract.at(reduced.T, entries.column[in_matrix], (duals[:, entries.row[in_matrix]] * values[:, in_matrix]).T)
    return np.asarray(reduced)
