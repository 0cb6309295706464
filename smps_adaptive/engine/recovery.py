"""What is tried when a method stalls, fails or is refuted: the same in another way, and then another method."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from smps_adaptive.backends.checked import Refuted
from smps_adaptive.decomposition.verdicts import TooManyBoxes
from smps_adaptive.engine.dispatch import run_method
from smps_adaptive.engine.route import may_fall_back, why_inexact
from smps_adaptive.errors import InputError, RankError, SolverError
from smps_adaptive.interior.use import Declined
from smps_adaptive.methods.task import Task

_DOUBTED = ("sample_start", "clean_up", "level_steps", "rough_start", "block_thetas")
_CHANGING_THE_MODEL = ("presolve", "strengthening")  # A false bound may be their fault.


class Attempts:
    """`method` is the one that runs or ran last, and `message` says why if that is not the one asked for.

    `may_join` says whether the scenarios may be brought together in one extensive form.
    """

    def __init__(self, method: str, message: str | None, *, may_join: bool) -> None:
        self.method, self.message, self._may_join = method, message, may_join
        self.had_trouble = False

    def solve(self, task: Task) -> str:
        """Bounds and the incumbent carry over from one attempt to the next, unless they were refuted."""
        try:
            failure = self._first_attempt(task)
        except TooManyBoxes:
            self.message = (
                f"the search over the first stage has not closed the gap in {task.most_boxes:,} boxes, so "
                f"{self.method} gives way: solving the extensive form (de), from its best solution"
            )
            task.record.notice(self.message)
            self.method = "de"
            failure = self._attempt(task)
        task = replace(task, most_boxes=math.inf, most_step_seconds=None)
        cold = task.policies.without(*_DOUBTED)
        for method, careful in self._others(task):
            if not isinstance(failure, SolverError) and failure != "stalled":
                break
            self.had_trouble = True
            if isinstance(failure, Refuted):
                cold = cold.without(*_CHANGING_THE_MODEL)
            way = "with other settings" if method == self.method else f"by the method {method}"
            self.message = f"after numerical trouble ({failure}), the solve went on {way}"
            task.record.notice(self.message)
            anew = replace(task, solvers=replace(task.solvers, careful=careful), policies=cold)
            earlier, self.method = self.method, method
            if task.tree_store:  # The policy that is saved must be that of the last attempt.
                task.tree_store.state = task.tree_store.latest = None
            try:
                failure = self._attempt(replace(anew, store=None, carry_over=None, start=None))
            except InputError:  # Past the memory or a licence, which is no fault of the input.
                self.method, self.message = earlier, None
        if isinstance(failure, SolverError):
            raise failure
        return failure

    def _first_attempt(self, task: Task) -> str | SolverError:
        with suppress(Declined):
            return self._attempt(task)
        self.method, self.message = "adaptive", None
        return self._attempt(replace(task, most_step_seconds=None))

    def _attempt(self, task: Task) -> str | SolverError:
        failure: str | SolverError
        task.record.whole = None
        try:
            failure = run_method(self.method, task)
        except RankError:
            raise
        except SolverError as error:
            failure = error.with_traceback(None)
            if isinstance(error, Refuted) or task.record.bounds.crossed:
                task.record.retract()
                failure = Refuted(str(error))
        if isinstance(failure, SolverError) or failure == "stalled":
            task.record.stopper.check()  # A solver that is cut short by the time limit may look as if it had failed.
        return failure

    def _others(self, task: Task) -> Iterator[tuple[str, bool]]:
        """Each a method, and whether the backend is to be careful."""
        form, asked = task.form, self.method
        yield asked, True
        if asked in ("de", "gapm") and not (form.second.integer.any() if task.tree else why_inexact("adaptive", form)):
            yield "adaptive", False
        if asked != "de" and self._may_join and may_fall_back(form, task.scenario_count):
            yield "de", False
