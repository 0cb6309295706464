"""One run of a method: what it is given, and the record that it keeps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from scipy.sparse import csr_array

from smps_adaptive.backends.checked import CheckedSolver
from smps_adaptive.backends.protocol import Settings
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.events import Activity, Event, Iteration, Notice
from smps_adaptive.methods.accelerations import Accelerations
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.parallel.second_stage import SecondStage
from smps_adaptive.parallel.workers import Workers
from smps_adaptive.stopping import Stopped, Stopper
from smps_adaptive.subproblems.oracle import usable_cores
from smps_adaptive.subproblems.setup import Setup

if TYPE_CHECKING:
    from smps_adaptive.checkpoints.checkpoint import Checkpoint

MOST_THETAS = 100
MOST_RAYS = 40
MOST_SUSPECTS = 16


class Infeasible(Exception):
    """No first-stage solution suits every scenario."""


class Descent(Exception):
    """The objective has no lower bound, if anything is feasible at all."""


@dataclass
class Counts:
    iterations: int = 0
    refinements: int = 0
    partition_size: int = 0
    optimality_cuts: int = 0
    feasibility_cuts: int = 0


@dataclass(eq=False)
class Run:
    form: StandardForm
    scenarios: Scenarios
    signature: Callable[[], csr_array]
    solver: str
    threads: int | None
    accelerations: Accelerations
    workers: Workers
    stopper: Stopper
    bounds: Bounds
    emit: Callable[[Event], None]
    max_iterations: int | None = None
    deadline: float = math.inf  # A time limit of this run alone, looked at between iterations.
    checkpoint: "Checkpoint | None" = None
    counts: Counts = field(default_factory=Counts)
    history: list[Iteration] = field(default_factory=list)
    earlier_seconds: float = 0.0  # Spent before a checkpoint was resumed, as were `earlier_iterations`.
    earlier_iterations: int = 0
    careful: bool = False  # The backend's other settings, for a second attempt.

    def aside(self, form: StandardForm, gap: float) -> "Run":
        """A run for a problem on the side, whose bounds and iterations are not the user's."""

        def emit(event: Event) -> None:
            if not isinstance(event, Iteration):
                self.emit(event)

        unlimited = replace(self, max_iterations=None, deadline=math.inf, checkpoint=None)
        return replace(unlimited, form=form, bounds=Bounds(gap), emit=emit, counts=Counts(), history=[])

    def open_second_stage(self, *, adaptive: bool, single: bool) -> SecondStage:
        """The paper's two choices: a partition of few cells or of singletons, and one θ or many."""
        faster = self.accelerations
        setup = Setup(
            form=self.form,
            solver=self.solver,
            threads=self.threads,
            signature=self.signature() if adaptive else None,
            most_groups=1 if single else MOST_THETAS if faster.few_thetas else None,
            most_rays=MOST_RAYS if faster.strong_rays else None,
            strengthen_rays=faster.strong_rays,
            most_suspects=MOST_SUSPECTS if faster.screening else 0,
            own_bases=faster.own_bases,
            dissolve=faster.dissolve,
        )
        return SecondStage(setup, self.workers.open(setup, self.scenarios, self.stopper, self.advance, self.notice))

    def load(self, program: LinearProgram, *, repeated: bool = False) -> CheckedSolver:
        # Half the gap is left for the second stage's own error.
        gap, threads = self.bounds.target / 2, self.threads or usable_cores()
        settings = Settings(threads=threads, gap=gap, repeated=repeated, careful=self.careful)
        return CheckedSolver(self.solver, program, settings, self.stopper)

    def advance(self, description: str, done: int = 0, total: int = 0) -> None:
        self.emit(Activity(description, done, total))

    def retract(self) -> None:
        """Take back a lower bound that is shown false, also from the history; and a solution that it contradicts."""
        doubted = ["lower_bound" if self.form.factor > 0 else "upper_bound"]
        if self.bounds.crossed:
            self.bounds.incumbent, doubted = None, ["lower_bound", "upper_bound"]
        self.bounds.lower = -math.inf
        unknown: dict[str, Any] = dict.fromkeys([*doubted, "gap"])
        self.history = [replace(entry, **unknown) for entry in self.history]

    def notice(self, text: str) -> None:
        self.emit(Notice(text))

    def end_iteration(self) -> None:
        """Record an iteration, and stop if a limit is reached with the gap still open."""
        counts = self.counts
        counts.iterations += 1
        event = Iteration(
            counts.iterations,
            self.earlier_seconds + self.stopper.elapsed,
            *self.bounds.as_stated(self.form.factor),
            counts.partition_size,
            counts.refinements,
            counts.optimality_cuts,
            counts.feasibility_cuts,
        )
        self.history.append(event)
        self.emit(event)
        if not self.bounds.closed:
            if self.max_iterations is not None and counts.iterations - self.earlier_iterations >= self.max_iterations:
                raise Stopped("iteration_limit")
            self.stopper.check()
            if self.stopper.elapsed > self.deadline:
                raise Stopped("time_limit")
