"""The four Benders methods: sets the one loop up, from the start or from a checkpoint, and runs it."""

import math
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from smps_adaptive.decomposition.bounds import Bounds, Incumbent
from smps_adaptive.decomposition.master import Master, Trial
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.decomposition.stabilisation import Position, TrustRegion, Unstabilised, solve_freely
from smps_adaptive.decomposition.start import Start, box_scale, expected_value_start
from smps_adaptive.errors import SolverError
from smps_adaptive.methods.loop import close_gap
from smps_adaptive.methods.run import Descent, Infeasible, Run
from smps_adaptive.parallel.second_stage import SecondStage
from smps_adaptive.reductions.recession import recession_form
from smps_adaptive.search.frontier import Frontier
from smps_adaptive.search.integer import close_integer_gap
from smps_adaptive.stopping import Stopped

_FIRST_RADIUS, _RADIUS_AFTER_SAMPLE = 0.2, 0.02
_LEAST_FOR_SAMPLE, _SAMPLE_FRACTION = 40, 1 / 8
_SAMPLE_ACCURACY, _LOOSEST_SAMPLE_GAP = 0.05, 1e-3
_SAMPLE_PART_OF_LIMIT = 0.4
_RELAXATION_GAP = 1e-3
_LEAST_DESCENT = 1e-7
_LONG_REACH = 2.0**16


def solve_benders(run: Run, *, adaptive: bool, single: bool) -> None:
    with closing(run.open_second_stage(adaptive=adaptive, single=single)) as second_stage:
        Benders(run, second_stage, expected_value_start(run, second_stage.mean())).solve()


def rule_out_descent(run: Run) -> None:
    """Raise `Descent` if the objective falls without end along some direction of x."""
    run.advance("looking for an unbounded direction")
    # A short step along a direction that only a big M closes is feasible within the tolerance, and a long one is not.
    if _descends(run, 1.0) and _descends(run, _LONG_REACH):
        raise Descent


def _descends(run: Run, reach: float) -> bool:
    aside = run.aside(recession_form(run.form, reach), 1e-6)
    try:
        solve_benders(aside, adaptive=True, single=False)
    except Stopped as stopped:
        if stopped.status != "stalled":
            raise
    except (Infeasible, SolverError):  # The test has failed, and the problem itself may yet be solved.
        return False
    return aside.bounds.upper < -_LEAST_DESCENT * reach


def _give_up() -> None:
    raise Descent


class Benders:
    def __init__(self, run: Run, second_stage: SecondStage, start: Start, *, is_sample: bool = False) -> None:
        self._run, self._second_stage, self._start = run, second_stage, start
        # A sample that leads far away is of no use as a start, whether or not it is unbounded.
        self._when_far = _give_up if is_sample else partial(rule_out_descent, run)
        setup = second_stage.setup
        saved = run.checkpoint.saved if run.checkpoint else None
        groups = saved.master.roots if saved else len(second_stage.masses)
        self._master = Master(run, groups, min(second_stage.scenarios, setup.most_groups or 1000), start.turnover)
        if saved:
            self._master.restore(saved.master)
            self._master.split(second_stage.restore(saved.cell, saved.group))
        # The paper's adaptive method takes all of its cuts from cells, and its single-cut variant does not.
        scenario_cuts = setup.most_groups is not None
        self._separator = Separator(run, second_stage, self._master, scenario_cuts=scenario_cuts)
        self._position = saved.position if saved else None
        self._frontier = saved.frontier if saved else None

    def solve(self) -> None:
        run = self._run
        try:
            if not run.form.has_integers:
                self._solve_relaxation(run.bounds)
                return
            if not self._frontier:
                self._solve_root()
                self._frontier = Frontier.root(self._master.program)
            close_integer_gap(run, self._separator, self._frontier, self._save)
        finally:
            self._save(now=True)

    def _solve_root(self) -> None:
        try:
            self._solve_relaxation(Bounds(_RELAXATION_GAP, relaxes=self._run.bounds))
        except Stopped as stopped:
            # Under a big M, fractions too small for the solver matter. Integers have none, so the search can go on.
            if stopped.status != "stalled" or self._run.bounds.lower == -math.inf or not self._master.bounds_recourse:
                raise

    def _solve_relaxation(self, bounds: Bounds) -> None:
        run, resumed = self._run, self._position
        at = resumed or self._improved_start()
        self._position = at
        if resumed and at.best is not None:
            bounds.offer(Incumbent(at.best_value, at.best[: len(run.form.first.cost)]))
        scale = box_scale(run.form, replace(self._start, point=at.centre), self._second_stage.mean())
        box = TrustRegion(self._master, bounds, at, scale, self._when_far)
        stabiliser = box if run.accelerations.trust_region else Unstabilised(self._master, bounds, box)
        try:
            trial = stabiliser.propose() if resumed else Trial(at.centre)
            close_gap(run, self._separator, stabiliser, trial, bounds, self._save)
        except Stopped:
            self._last_bound(bounds)
            raise

    def _improved_start(self) -> Position:
        """A better start, from a sample that is itself started from a smaller one."""
        run, second_stage, cold = self._run, self._second_stage, Position(self._start.point, _FIRST_RADIUS)
        least = max(_LEAST_FOR_SAMPLE, len(second_stage.shards.sizes) / _SAMPLE_FRACTION)
        if not run.accelerations.sample_start or second_stage.scenarios < least:
            return cold
        # A sample's optimum misses the true one by about 1/size, so more accuracy than that would be wasted.
        gap = _SAMPLE_ACCURACY / (_SAMPLE_FRACTION * second_stage.scenarios)
        aside = run.aside(run.form, min(max(gap, run.bounds.target), _LOOSEST_SAMPLE_GAP))
        aside.deadline = _SAMPLE_PART_OF_LIMIT * run.stopper.time_limit  # Leave time for an incumbent.
        sample = Benders(aside, second_stage.subsample(_SAMPLE_FRACTION), self._start, is_sample=True)
        try:
            sample._solve_relaxation(aside.bounds)
        except Stopped as stopped:
            run.stopper.check()
            if stopped.status == "stalled":
                return cold
        except (Descent, Infeasible, SolverError):  # The whole problem is left to say so itself.
            return cold
        self._master.inherit_feasibility(sample._master)
        return Position(sample._position.centre, _RADIUS_AFTER_SAMPLE) if sample._position else cold

    def _last_bound(self, bounds: Bounds) -> None:
        """A box hides the lower bound that the cuts give, so solve once without it, in a little extra time."""
        with suppress(Stopped, SolverError), self._run.stopper.overtime():
            solve_freely(self._master, bounds)

    def _save(self, now: bool = False) -> None:
        checkpoint = self._run.checkpoint
        if checkpoint and self._position and (now or checkpoint.is_due):
            with self._run.stopper.saving:
                checkpoint.save(self._run, self._master, self._second_stage, self._position, self._frontier)
