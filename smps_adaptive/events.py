"""What a solve tells `on_event` while it runs. Later releases may add kinds, so pass over those you do not know."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Iteration:
    """The event that gives the state of a solve after an iteration. Counts are totals so far.

    Attributes:
        iteration: The number of the iteration.
        seconds: The time since the solve began.
        lower_bound: A value that the optimum is not below, or None if none is known yet.
        upper_bound: A value that the optimum is not above, or None if none is known yet.
        gap: The relative difference between the bounds, or None until both are known.
        partition_size: The number of sets into which the scenarios are divided.
        refinements: How many times the partition of the scenarios was made finer.
        optimality_cuts: The number of cuts made that bound the second stage's cost.
        feasibility_cuts: The number of cuts made that exclude first stages with which some scenario is infeasible.
    """

    iteration: int
    seconds: float
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    partition_size: int
    refinements: int
    optimality_cuts: int
    feasibility_cuts: int


@dataclass(frozen=True)
class Activity:
    """The event that reports progress within a step, as a progress bar would show it.

    Attributes:
        description: A few words that say what is being done.
        done: How many parts of the step are finished.
        total: How many parts the step has, or 0 if that is not known.
    """

    description: str
    done: int
    total: int


@dataclass(frozen=True)
class Notice:
    """The event for something that the user should be told, such as a change of method.

    Attributes:
        text: The message.
    """

    text: str


Event = Iteration | Activity | Notice
