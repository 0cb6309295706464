"""The four Benders methods: sets the one loop up, from the start or from a warm state, and runs it."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from smps_adaptive.decomposition.bounds import Bounds, Incumbent
from smps_adaptive.decomposition.directions import rule_out_descent
from smps_adaptive.decomposition.level import Level
from smps_adaptive.decomposition.master import Master, Trial
from smps_adaptive.decomposition.pool import CutKind, Thetas
from smps_adaptive.decomposition.probing import Probe
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.decomposition.stabilisation import (
    FAR_RADIUS,
    NEAR_RADIUS,
    Position,
    Stabiliser,
    TrustRegion,
    Unstabilised,
    solve_freely,
)
from smps_adaptive.decomposition.start import Start, box_scale, expected_value_start, nearest_allowed
from smps_adaptive.decomposition.verdicts import Descent, Infeasible
from smps_adaptive.decomposition.warm_state import WarmState
from smps_adaptive.errors import InputError, RankError, SolverError
from smps_adaptive.methods.choice import choose
from smps_adaptive.methods.loop import close_gap
from smps_adaptive.methods.policies import Policies
from smps_adaptive.methods.task import Task
from smps_adaptive.methods.ties import bound_without_ties
from smps_adaptive.model.extensive import switches_of
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats
from smps_adaptive.options import GAP
from smps_adaptive.partitioning.grouping import ONE_THETA
from smps_adaptive.search.early import look_for_solution
from smps_adaptive.second_stage.stage import SecondStage
from smps_adaptive.stopping import Stopped

_RELAXATION_GAP = 1e-3  # Branching moves the bound by more than the last cuts would.


def solve_benders(task: Task, *, adaptive: bool, single: bool) -> None:
    saved = task.warm_state
    offered = task.policies.without("block_thetas") if saved and saved.blocks == 1 else task.policies
    choice = choose(offered, task.form, task.distribution, len(task.scenarios), single=single)
    if saved and saved.blocks != (blocks := choice.blocks.count if choice.blocks else 1):
        # New cuts would go to the wrong θs.
        raise InputError(
            f"the checkpoint divides the second stage into {saved.blocks:,} blocks, and this version of "
            f"smps-benders into {blocks:,}; it is left as it is, so remove it or name another"
        )
    task.record.note_accelerations({name: asdict(decision) for name, decision in choice.decisions.items()})
    with closing(task.open_second_stage(adaptive=adaptive, choice=choice)) as second_stage:
        form, mean, rough = second_stage.form, second_stage.mean(), choice.policies.rough_start
        start = (rough and rough.find(form, mean)) or expected_value_start(form, mean, task.solvers, task.record)
        saved = task.carry_over(second_stage) if task.carry_over else saved
        Benders(task, choice.policies, second_stage, start, saved).solve()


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
    def __init__(
        self, task: Task, policies: Policies, second_stage: SecondStage, start: Start, saved: WarmState | None = None
    ) -> None:
        self._policies, self._saved = policies, saved
        self._task, self._record, self._second_stage, self._start = task, task.record, second_stage, start
        counts, partition = task.record.counts, second_stage.partition
        thetas = saved.thetas if saved else Thetas.for_groups(len(partition.masses))
        eventual = partition.blocks * partition.grouping.eventual_groups(partition.scenarios)
        first, switches = task.form.first_with_threshold, switches_of(second_stage.form, second_stage.mean())
        self._master = Master(first, task.solvers, counts, thetas, eventual, start.cost_size, switches)
        if saved:
            if len(switches) and task.record.bounds.closed:  # An earlier release may have saved a solver's false bound.
                task.record.bounds.forget_lower()
            self._master.add(saved.cuts)
            self._master.split(partition.restore(saved.cell, saved.group, saved.bases))
        self._separator = Separator(task.form, second_stage, self._master, counts)
        self._box: TrustRegion | None = None
        self._is_past_root = bool(saved and saved.is_past_root)
        self._next_look = 0  # The iteration at which to look for an early solution again.

    def solve(self) -> None:
        try:
            if self._saved and self._saved.is_carried_over:
                self._saved = replace(self._saved, position=self._tried(self._saved.position))
            if self._task.form.has_integers:
                self._solve_with_integers()
            else:
                self._solve_relaxation(self._record.bounds, self._end_linear_iteration)
        finally:
            self._save()

    def _tried(self, earlier: Position) -> Position:
        """Where to begin, with the earlier solution as the incumbent if this problem allows it."""
        program, bounds = self._master.program, self._record.bounds
        point = nearest_allowed(program, program.within_bounds(earlier.centre), np.ones(len(earlier.centre)))
        if point is None:
            return Position(self._start.point, FAR_RADIUS)
        if np.array_equal(point, program.rounded(point)):
            self._record.advance("evaluating the start")
            self._separator.try_point(Trial(point), bounds)
        if self._task.form.has_integers or not (known := bounds.incumbent):
            return Position(point, earlier.radius)
        return Position(known.point, earlier.radius, known.value, True, known.point, known.value)

    def _solve_with_integers(self) -> None:
        from smps_adaptive.search.branch_and_cut import close_integer_gap  # Linear problems do not pay for its import.

        task, record = self._task, self._record
        if not self._is_past_root:
            self._solve_root()
            self._is_past_root = True
            has_one_theta = self._second_stage.partition.grouping == ONE_THETA
            if self._box and not (has_one_theta or self._master.has_big_slopes or record.bounds.closed):
                bound_without_ties(task, self._box.position.centre, partial(solve_benders, adaptive=True, single=False))
        node_cuts = self._policies.node_cuts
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

    def _solve_relaxation(
        self, bounds: Bounds, end_iteration: Callable[[], None], when_far: Callable[[], None] | None = None
    ) -> None:
        task, policies, second_stage, at = self._task, self._policies, self._second_stage, self._first_position()
        if at.best is not None:
            bounds.offer(Incumbent(at.best_value, at.best[: len(task.form.first.cost)]))
        scale = box_scale(second_stage.form, replace(self._start, point=at.centre), second_stage.mean())
        box = self._box = TrustRegion(self._master, bounds, at, scale, when_far or partial(require_bounded, task))
        stabiliser: Stabiliser = box if policies.trust_region else Unstabilised(box)
        stabiliser = Level(box, policies.level_steps, recalls=bool(self._saved)) if policies.level_steps else stabiliser
        is_known = self._saved and (at.exact or not self._saved.is_carried_over)
        try:
            trial = stabiliser.propose() if is_known else Trial(at.centre)
            separator = Separator(task.form, second_stage, self._master, self._record.counts, opens_switches=True)
            by_scenarios = Probe(separator, policies.probing).separate if policies.probing else separator.by_scenarios
            close_gap(separator, stabiliser, by_scenarios, policies.clean_up, trial, bounds, end_iteration)
        except Stopped:
            # A box hides the lower bound that the cuts give, so solve once without it, in a little extra time.
            with suppress(Stopped, SolverError), self._record.stopper.overtime():
                solve_freely(self._master, bounds)
            raise

    def _first_position(self) -> Position:
        task, sample = self._task, self._policies.sample_start
        if self._saved:
            return self._saved.position
        near = task.start
        if near is None and sample:
            near = sample.find(self._start, self._second_stage, task.record.bounds.target, self._solve_sample)
        return Position(self._start.point, FAR_RADIUS) if near is None else Position(near, NEAR_RADIUS)

    def _solve_sample(self, scenarios: SecondStage, gap: float, iterations: int | None, share: float) -> Floats | None:
        task = self._task.auxiliary(self._task.form, gap, iterations, share)
        sample = Benders(task, self._policies, scenarios, self._start)
        try:
            with self._record.headed(f"finding a start on {scenarios.partition.scenarios:,} of the scenarios"):
                # A sample that leads far away is of no use as a start, whether or not it is unbounded.
                sample._solve_relaxation(task.record.bounds, sample._end_iteration, when_far=_give_up)
        except Stopped as stopped:
            self._record.stopper.check()
            if stopped.status == "stalled":
                return None
        except RankError:
            raise
        except (Descent, Infeasible, SolverError):  # The whole problem is left to say so itself.
            return None
        rays = sample._master.pool.take(sample._master.pool.kind == CutKind.FEASIBILITY)
        self._master.add(rays)  # A scenario that is infeasible in the sample is so in the whole.
        self._record.counts.add(feasibility_cuts=len(rays))
        return sample._box.position.centre if sample._box else None

    def _end_linear_iteration(self) -> None:
        """Look for a solution if there is still none after some iterations, and again each time that they double."""
        record, stopper, early = self._record, self._record.stopper, self._policies.early_solution
        if early and self._box and not record.bounds.incumbent:
            done = record.counts.iterations - record.earlier_iterations + 1
            is_late = not self._next_look and stopper.elapsed > early.share * stopper.time_limit
            if is_late or done >= (self._next_look or early.iterations):
                self._next_look = 2 * max(done, early.iterations)
                look_for_solution(self._separator, self._task.solvers, record.bounds, self._box.position.centre)
        if self._saved and self._saved.is_carried_over and self._box:
            self._restart_if_far(self._box)
        self._end_iteration()

    def _restart_if_far(self, box: TrustRegion) -> None:
        """A small change can move the optimum far, and a sample finds the way there in a fraction of the time."""
        sample, record = self._policies.sample_start, self._record
        if sample and sample.is_due(record.counts.iterations, box.bounds.gap) and not self._task.form.has_integers:
            near = sample.find(self._start, self._second_stage, record.bounds.target, self._solve_sample)
            if near is not None:
                self._separator.try_point(Trial(near), box.bounds)
                if best := box.bounds.incumbent:
                    box.verified(best.point, best.value)

    def _end_root_iteration(self) -> None:
        self._end_linear_iteration()
        record = self._record
        is_late = record.stopper.elapsed > self._policies.root_share * record.stopper.time_limit
        if record.bounds.closed or (is_late and self._master.is_bounded()):
            raise _RootIsDone

    def _end_iteration(self) -> None:
        self._record.end_iteration()
        if self._task.store and self._task.store.is_due:
            self._save()

    def _save(self) -> None:
        store, master, partition = self._task.store, self._master, self._second_stage.partition
        position = self._box.position if self._box else self._saved.position if self._saved else None
        if store and position:
            with self._record.stopper.saving:
                cell, group = partition.labels()
                state = WarmState(
                    cuts=master.all_cuts,
                    thetas=master.thetas,
                    cell=cell,
                    group=group,
                    blocks=partition.blocks,
                    position=position,
                    incumbent=self._record.bounds.incumbent,
                    is_past_root=self._is_past_root,
                    bases=partition.bases() if store.keeps_bases else (),
                    is_single=partition.grouping == ONE_THETA,
                )
                store.save(state)
