"""A decomposition that is slow gets the extensive form as a rival, and the solve takes the better of the two."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from smps_adaptive.decomposition.bounds import Bounds, Incumbent
from smps_adaptive.decomposition.verdicts import Descent
from smps_adaptive.errors import SolverError
from smps_adaptive.methods.evaluation import evaluate_point
from smps_adaptive.methods.pace import Pace
from smps_adaptive.methods.task import Task
from smps_adaptive.model.extensive import extensive_fits
from smps_adaptive.model.limits import MOST_SAMPLED_SCENARIOS
from smps_adaptive.stopping import Contender, Stopped, supervise

if TYPE_CHECKING:
    from smps_adaptive.engine.rival import Report, Rival

_BESIDE = "the decomposition was slow, so the extensive form (de) was solved beside it"
_WORTH_TELLING = 0.6  # Of the last gap that was shown.


class Race:
    """The rival takes half of the `threads`. If there is only one, or with an `advice`, the user is told instead."""

    def __init__(self, task: Task, stopper: Contender, threads: int, advice: str | None) -> None:
        self._task, self._stopper, self._threads, self._began = task, stopper, threads, stopper.elapsed
        self._advice = advice or (None if threads > 1 else "try --method de, or --threads 2 to run both")
        patience = task.policies.patience
        seconds = patience.seconds_for(task.form, min(task.scenario_count, MOST_SAMPLED_SCENARIOS))
        seconds = max(seconds, patience.note_seconds) if self._advice else seconds
        self._pace: Pace | None = Pace(task.record.bounds, seconds, patience.further)
        self._rival: Rival | None = None
        self._tried: Incumbent | None = None
        self._told, self._was_shown = math.inf, False  # The last gap in a notice; whether the history has its bounds.

    def run(self, work: Callable[[], str], may_start: Callable[[], bool]) -> tuple[str, str | None]:
        """Returns the status, and a message if the rival has done better. The record has the better bounds then."""
        try:
            status = supervise(work, self._stopper, lambda: self._watch(may_start()))
        except Stopped as stopped:
            status = stopped.status
        finally:
            self._task.record.share = None
            if self._rival:
                self._rival.close()
        return self._conclude(status, self._rival.report) if self._rival else (status, None)

    def _watch(self, may_start: bool) -> None:
        stopper = self._stopper
        if may_start and self._pace and not stopper.reason and self._pace.is_slow(stopper.elapsed - self._began):
            self._pace = None
            if self._advice:
                self._task.record.notice(f"the gap is closing slowly; {self._advice}")
            elif extensive_fits(self._task.form, self._task.scenario_count):
                self._start()
        if self._rival and (status := self._rival.report.status):
            stopper.lent_threads = 0
            if status == "optimal":
                stopper.overtake()
        elif self._rival:
            self._tell_of_progress()

    def _tell_of_progress(self) -> None:
        """The decomposition may go a long time without an iteration that would show it."""
        own = self._task.record.bounds
        if 0 < (gap := self._joined(own).gap) < _WORTH_TELLING * min(self._told, own.gap):
            self._told = gap
            self._task.record.notice(f"with the extensive form, the gap is {gap:.1e}")

    def _conclude(self, status: str, report: "Report") -> tuple[str, str | None]:
        record, own = self._task.record, self._task.record.bounds
        both, is_settled = self._joined(own), status in ("optimal", "infeasible", "unbounded")
        has_won, has_failed = report.status == "optimal", report.status not in (None, "optimal")
        is_doubted = both.crossed or status in ("infeasible", "unbounded")
        if self._was_shown and (has_failed or is_doubted):
            record.forget_history("lower_bound", "upper_bound")
        if has_won and is_doubted:
            record.forget_history("lower_bound", "upper_bound")
            record.bounds = Bounds(own.target)
            raise SolverError("the decomposition and the extensive form contradict each other")
        if is_settled or has_failed or is_doubted:
            return status, None
        is_ahead = Bounds(own.target, lower=report.lower, incumbent=report.incumbent).gap < own.gap
        record.bounds = both  # The decomposition may still be running, and keeps the bounds that it had.
        record.note_iteration()
        if has_won:
            return "optimal", f"{_BESIDE}, and finished first"
        return status, f"{_BESIDE}, and got further" if is_ahead else None

    def _start(self) -> None:
        from smps_adaptive.engine.rival import Order, Rival  # Few solves pay for its import.

        task, bounds, threads = self._task, self._task.record.bounds, self._threads // 2
        task.record.notice("the gap is closing slowly, so the extensive form (de) is solved beside the decomposition")
        self._rival = Rival(
            Order(
                task.form,
                task.distribution,
                task.scenarios,
                task.policies,
                bounds.target,
                threads,
                bounds.incumbent,
                task.tree,
            )
        )
        self._stopper.lent_threads, self._tried, task.record.share = threads, bounds.incumbent, self._share

    def _share(self, own: Bounds) -> Bounds:
        """Give a search the rival's solution, at its true cost. Returns the best bounds of the two, to be shown."""
        assert self._rival
        task, found = self._task, self._rival.report.incumbent
        # With integer recourse that takes long, so it is done only for one that would show our bound to be false.
        is_cheap = task.form.first.integer.any() and not task.form.second.integer.any()
        to_beat = own.upper if is_cheap else own.lower
        if found and not task.tree and found is not self._tried and found.value < to_beat - own.tolerance(found.value):
            self._tried = found
            with suppress(Descent):
                if evaluated := evaluate_point(task, found.x):
                    own.offer(evaluated)
        if (both := self._joined(own)).crossed:
            return own
        self._was_shown |= (both.lower, both.upper) != (own.lower, own.upper)
        return both

    def _joined(self, own: Bounds) -> Bounds:
        """They prove nothing until the rival has finished, as only then is a search's bound confirmed."""
        assert self._rival
        report, both = self._rival.report, replace(own)
        both.raise_lower(report.lower)
        if report.incumbent:
            both.offer(report.incumbent)
        return both
