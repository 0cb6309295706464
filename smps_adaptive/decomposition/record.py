"""The record that a solve keeps: its bounds, counts and history, and the limits that they are held to."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from smps_adaptive.backends.protocol import Solution
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.estimate import Estimate
from smps_adaptive.events import Activity, Event, Iteration, Notice
from smps_adaptive.model.types import Floats
from smps_adaptive.stopping import Stopped, Stopper


@dataclass
class Counts:
    iterations: int = 0
    refinements: int = 0
    partition_size: int = 0
    optimality_cuts: int = 0
    feasibility_cuts: int = 0

    def add(self, *, iterations: int = 0, optimality_cuts: int = 0, feasibility_cuts: int = 0) -> None:
        self.iterations += iterations
        self.optimality_cuts += optimality_cuts
        self.feasibility_cuts += feasibility_cuts

    def note_partition(self, size: int, *, is_refinement: bool = False) -> None:
        self.partition_size, self.refinements = size, self.refinements + is_refinement


@dataclass(eq=False)
class Record:
    """The bounds are on the problem's own objective times `factor`."""

    bounds: Bounds
    factor: float
    stopper: Stopper
    emit: Callable[[Event], None]
    max_iterations: int | None = None
    deadline: float = math.inf  # A time limit of this solve alone, looked at between iterations.
    counts: Counts = field(default_factory=Counts)
    history: list[Iteration] = field(default_factory=list)
    earlier_seconds: float = 0.0  # Spent before a checkpoint was resumed, as were `earlier_iterations`.
    earlier_iterations: int = 0
    accelerations: dict[str, dict[str, Any]] = field(default_factory=dict)  # Whether each runs, and why.
    heading: str = ""  # Goes before each activity: which auxiliary problem is being solved, and how far it is.
    whole: Solution | None = None  # Of the extensive form, if that is linear and was solved.
    share: Callable[[Bounds], Bounds] | None = None  # Adds what another method has found, at each iteration.
    estimates: list[Estimate] = field(default_factory=list)  # Of the policies of a solve that samples its paths.
    fans: list[Floats] = field(default_factory=list)  # Of the states before each later period of a tree.
    shortfall: str | None = None  # How far such a solve was from its gap, if it ended by itself.

    @property
    def seconds(self) -> float:
        return self.earlier_seconds + self.stopper.elapsed

    def resume(self, counts: Counts, history: list[Iteration], seconds: float, lower: float) -> None:
        """Go on from where an earlier run ended."""
        self.counts, self.history = counts, history
        self.earlier_seconds, self.earlier_iterations = seconds, counts.iterations
        self.bounds.raise_lower(lower)

    def note_accelerations(self, decisions: dict[str, dict[str, Any]]) -> None:
        self.accelerations = decisions

    def auxiliary(self, gap: float, max_iterations: int | None, share: float) -> "Record":
        """The record of an auxiliary problem, which must end within this `share` of the time limit."""

        def emit(event: Event) -> None:
            if isinstance(event, Activity):
                self.advance(event.description, event.done, event.total)
            elif isinstance(event, Notice):
                self.emit(event)
            elif self.heading:
                state = f"iteration {event.iteration:,}" + ("" if event.gap is None else f", gap {event.gap:.1e}")
                self.heading = f"{self.heading.partition(' (')[0]} ({state})"

        return Record(Bounds(gap), self.factor, self.stopper, emit, max_iterations, share * self.stopper.time_limit)

    @contextmanager
    def headed(self, heading: str) -> Iterator[None]:
        earlier, self.heading = self.heading, heading
        try:
            yield
        finally:
            self.heading = earlier

    def advance(self, description: str, done: int = 0, total: int = 0) -> None:
        self.emit(Activity(f"{self.heading}: {description}" if self.heading else description, done, total))

    def notice(self, text: str) -> None:
        self.emit(Notice(text))

    def retract(self) -> None:
        """Take back a lower bound that is shown false, also from the history; and a solution that it contradicts."""
        if self.bounds.crossed:
            self.forget_history("lower_bound", "upper_bound")
            self.bounds.replace_incumbent(None)
        self.forget_history("lower_bound" if self.factor > 0 else "upper_bound")
        self.bounds.forget_lower()
        self.estimates.clear()

    def forget_history(self, *doubted: str) -> None:
        unknown: dict[str, Any] = dict.fromkeys([*doubted, "gap"])
        self.history = [replace(entry, **unknown) for entry in self.history]

    def note_iteration(self) -> None:
        counts, shown = self.counts, share(self.bounds) if (share := self.share) else self.bounds
        counts.add(iterations=1)
        event = Iteration(
            counts.iterations,
            self.seconds,
            *shown.as_stated(self.factor),
            counts.partition_size,
            counts.refinements,
            counts.optimality_cuts,
            counts.feasibility_cuts,
        )
        self.history.append(event)
        self.emit(event)

    def end_iteration(self) -> None:
        """Record an iteration, and stop if a limit is reached with the gap still open."""
        self.note_iteration()
        counts = self.counts
        if not self.bounds.closed:
            if self.max_iterations is not None and counts.iterations - self.earlier_iterations >= self.max_iterations:
                raise Stopped("iteration_limit")
            self.stopper.check()
            if self.stopper.elapsed > self.deadline:
                raise Stopped("time_limit")
