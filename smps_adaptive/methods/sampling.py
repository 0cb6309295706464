"""How a solve samples the paths of a tree that is too large to walk."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sampling:
    """What the user has asked for. The solve has converged within the `gap`.

    It `may_walk` the tree if enough of its states are equal, and the tree `is_walkable` even if none are.
    """

    seed: int
    gap: float
    may_walk: bool
    is_walkable: bool


@dataclass(frozen=True)
class PathSampling:
    """Effort is counted in solves of one period and not in seconds, so that a seed repeats a run."""

    most_paths: int = 16  # In an iteration, for each process.
    kernel: bool = True
    least_simulated: int = 1000  # Paths behind a verdict. Fewer would too often miss the rare, dear ones.
    most_walked: int = 500_000  # Solves of one walk.
    most_dimensions: int = 10  # Of a state, for the inner bound, which needs all corners of its box.
    least_iterations: int = 256  # Before a solve gives up,
    least_effort: float = 2e6  # and this much too if its bound still rises.
    most_effort: float = 1e8  # It gives up if the gap looks further off than this.


@dataclass(frozen=True)
class PathCells:
    """Every so many iterations all outcomes are solved, which shows what their cells lose."""

    audit_every: int = 4
    most_loss: float = 0.2  # Of what an exact cut gains.
    least_saving: float = 3.0  # Cells that are not this many times fewer than the outcomes are given up.


@dataclass(frozen=True)
class CutSelection:
    """Every so many iterations, cuts are dropped that have not been binding in this share of all iterations."""

    every: int = 16
    idle_share: float = 0.2
