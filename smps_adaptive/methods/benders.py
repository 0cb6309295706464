"""The four Benders methods: sets the one loop up, from the start or from a warm state, and runs it."""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from smps_adaptive.decomposition.bounds import Bounds, Incumbent
from smps_adaptive.decomposition.directions import rule_out_descent
from smps_adaptive.decomposition.master import Master, Trial
from smps_adaptive.decomposition.pool import CutKind, Thetas
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.decomposition.stabilisation import NEAR_RADIUS, Position, TrustRegion, solve_freely
from smps_adaptive.decomposition.start import Start, box_scale, expected_value_start
from smps_adaptive.decomposition.verdicts import Descent, Infeasible
from smps_adaptive.decomposition.warm_state import WarmState
from smps_adaptive.errors import RankError, SolverError
from smps_adaptive.methods.loop import close_gap
from smps_adaptive.methods.task import Task
from smps_adaptive.model.extensive import switches_of
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tender import needs_boxes
from smps_adaptive.model.types import Floats
from smps_adaptive.options import GAP
from smps_adaptive.second_stage.stage import SecondStage
from smps_adaptive.stopping import Stopped

_SAMPLE_PART_OF_LIMIT = 0.4  # Leaves time for an incumbent.
_ROOT_PART_OF_LIMIT = 0.3  # The tree cuts at its root too, and finds solutions meanwhile.
# Iterations, and the part of a time limit, in which most solves have a solution.
_PATIENCE, _PATIENCE_OF_LIMIT = 4, 0.2
_RELAXATION_GAP = 1e-3  # Branching moves the bound by more than the last cuts would.


def solve_benders(task: Task, *, adaptive: bool, single: bool) -> None:
    single = single or needs_boxes(task.form)  # Its nodes are many and its dimensions few, so a small master pays.
    with closing(task.open_second_stage(adaptive=adaptive, single=single, reduced=True)) as second_stage:
        form, mean, policies = second_stage.form, second_stage.mean(), task.accelerations
        start = policies.rough_start(form, mean) or expected_value_start(form, mean, task.solvers, task.record)
        Benders(task, second_stage, start).solve()


def require_bounded(task: Task) -> None:
    """Raise `Descent` if the problem is shown unbounded. A test that fails ends nothing."""

    def best_value(form: StandardForm) -> float:
        auxiliary = task.auxiliary(form, GAP)
        try:
            solve_benders(auxiliary, adaptive=True, single=False)
        except (Stopped, Infeasible, SolverError):
            task.record.stopper.check()
        return auxiliary.record.bounds.upper

    task.record.advance("looking for an unbounded direction")
    rule_out_descent(task.form, best_value)


class _RootIsDone(Exception):
    """The relaxation has had its share of the time, or has already closed the gap."""


def _give_up() -> None:
    raise Descent


class Benders:
    def __init__(self, task: Task, second_stage: SecondStage, start: Start, *, is_sample: bool = False) -> None:
        self._task, self._record, self._second_stage, self._start = task, task.record, second_stage, start
        # A sample that leads far away is of no use as a start, whether or not it is unbounded.
        self._when_far = _give_up if is_sample else partial(require_bounded, task)
        saved, counts, partition = task.warm_state, task.record.counts, second_stage.partition
        thetas = saved.thetas if saved else Thetas.for_groups(len(partition.masses))
        eventual = self._thetas = partition.blocks * partition.grouping.eventual_groups(partition.scenarios)
        first, switches = task.form.first_with_threshold, switches_of(second_stage.form, second_stage.mean())
        self._master = Master(first, task.solvers, counts, thetas, eventual, start.cost_size, switches)
        if saved:
            if len(switches) and task.record.bounds.closed:  # An earlier release may have saved a solver's false bound.
                task.record.bounds.lower = -math.inf
            self._master.add(saved.cuts)
            self._master.split(partition.restore(saved.cell, saved.group, saved.bases))
        self._separator = Separator(task.form, second_stage, self._master, counts)
        self._position = replace(saved.position) if saved else None
        self._is_past_root = bool(saved and saved.is_past_root)
        self._next_look = _PATIENCE

    def solve(self) -> None:
        try:
            if self._task.form.has_integers:
                self._solve_with_integers()
            else:
                self._solve_relaxation(self._record.bounds, self._end_linear_iteration)
        finally:
            self._save()

    def _solve_with_integers(self) -> None:
        from smps_adaptive.search.branch_and_cut import close_integer_gap  # Linear problems do not pay for its import.

        task, record = self._task, self._record
        if not self._is_past_root:
            self._solve_root()
            self._is_past_root = True
        node_cuts = task.accelerations.node_cuts
        close_integer_gap(record, self._separator, task.solvers, node_cuts, self._end_iteration, task.most_boxes)

    def _solve_root(self) -> None:
        """Cut the relaxation as far as it goes. The search needs only a start from it, so trouble ends it quietly."""
        try:
            self._solve_relaxation(Bounds(_RELAXATION_GAP, relaxes=self._record.bounds), self._end_root_iteration)
        except _RootIsDone:
            pass
        except RankError:
            raise
        except (Stopped, SolverError, Infeasible) as trouble:
            # Under a big M, fractions too small for the solver matter. Integers have none, so the search goes on.
            is_stall = isinstance(trouble, Stopped) and trouble.status == "stalled"
            is_limit = isinstance(trouble, Stopped) and not is_stall
            if is_limit or not (self._master.has_big_slopes or (is_stall and self._master.is_bounded())):
                raise

    def _solve_relaxation(self, bounds: Bounds, end_iteration: Callable[[], None]) -> None:
        form, policies, second_stage = self._task.form, self._task.accelerations, self._second_stage
        start, gap, resumed = self._task.start, self._record.bounds.target, self._position
        if start is None:
            at = resumed or policies.sample_start.position(self._start, second_stage, gap, self._solve_sample)
        else:
            at = resumed or Position(start, NEAR_RADIUS)
        self._position = at
        if resumed and at.best is not None:
            bounds.offer(Incumbent(at.best_value, at.best[: len(form.first.cost)]))
        scale = box_scale(second_stage.form, replace(self._start, point=at.centre), second_stage.mean())
        box = TrustRegion(self._master, bounds, at, scale, self._when_far)
        stabiliser = policies.level_steps(second_stage.form, self._thetas, box) or policies.trust_region(box)
        try:
            trial = stabiliser.propose() if resumed else Trial(at.centre)
            separator = Separator(form, second_stage, self._master, self._record.counts, opens_switches=True)
            close_gap(separator, stabiliser, policies.probing(), policies.clean_up, trial, bounds, end_iteration)
        except Stopped:
            # A box hides the lower bound that the cuts give, so solve once without it, in a little extra time.
            with suppress(Stopped, SolverError), self._record.stopper.overtime():
                solve_freely(self._master, bounds)
            raise

    def _solve_sample(self, scenarios: SecondStage, gap: float, most_iterations: int | None) -> Floats | None:
        task, stopper = self._task.auxiliary(self._task.form, gap), self._record.stopper
        task.record.deadline, task.record.max_iterations = _SAMPLE_PART_OF_LIMIT * stopper.time_limit, most_iterations
        sample = Benders(task, scenarios, self._start, is_sample=True)
        try:
            with self._record.headed(f"finding a start on {scenarios.partition.scenarios:,} of the scenarios"):
                sample._solve_relaxation(task.record.bounds, sample._end_iteration)
        except Stopped as stopped:
            stopper.check()
            if stopped.status == "stalled":
                return None
        except RankError:
            raise
        except (Descent, Infeasible, SolverError):  # The whole problem is left to say so itself.
            return None
        rays = sample._master.pool.take(sample._master.pool.kind == CutKind.FEASIBILITY)
        self._master.add(rays)  # A scenario that is infeasible in the sample is so in the whole.
        self._record.counts.feasibility_cuts += len(rays)
        return sample._position.centre if sample._position else None

    def _end_linear_iteration(self) -> None:
        """Look for a solution if there is still none after some iterations, and again each time that they double."""
        record, stopper = self._record, self._record.stopper
        done = record.counts.iterations - record.earlier_iterations + 1
        is_late = self._next_look == _PATIENCE and stopper.elapsed > _PATIENCE_OF_LIMIT * stopper.time_limit
        if self._position and not record.bounds.incumbent and (done >= self._next_look or is_late):
            self._next_look = 2 * max(done, _PATIENCE)
            look = self._task.accelerations.early_solution.look
            look(self._separator, self._task.solvers, record.bounds, self._position.centre)
        self._end_iteration()

    def _end_root_iteration(self) -> None:
        self._end_linear_iteration()
        record = self._record
        is_late = record.stopper.elapsed > _ROOT_PART_OF_LIMIT * record.stopper.time_limit
        if record.bounds.closed or (is_late and self._master.is_bounded()):
            raise _RootIsDone

    def _end_iteration(self) -> None:
        self._record.end_iteration()
        if self._task.store and self._task.store.is_due:
            self._save()

    def _save(self) -> None:
        store, master, partition = self._task.store, self._master, self._second_stage.partition
        if store and self._position:
            with self._record.stopper.saving:
                cell, group = partition.labels()
                state = WarmState(
                    cuts=master.all_cuts,
                    thetas=master.thetas,
                    cell=cell,
                    group=group,
                    blocks=partition.blocks,
                    position=replace(self._position),
                    incumbent=self._record.bounds.incumbent,
                    is_past_root=self._is_past_root,
                    bases=partition.bases() if store.keeps_bases else (),
                )
                store.save(state)
