"""Where the interior point method pays. Nothing here imports numba."""

from dataclasses import dataclass


class Declined(Exception):
    """The method would be slow on this program, as its factors would be dense."""


@dataclass(frozen=True)
class InteriorUse:
    least_nonzeros: int = 15_000  # The simplex method solves a smaller extensive form before numba is loaded.
    seconds_a_nonzero: float = 1.3e-6  # For a step. If ours would take longer, the backend's own method is faster.

    def most_seconds(self, nonzeros: int) -> float:
        """For one step. The backend's time grows faster than the program does."""
        return float(self.seconds_a_nonzero * nonzeros * max(1.0, nonzeros / 1e5) ** 0.5)


def step_seconds(border: int, sparse_work: float = 0.0, dense_work: float = 0.0) -> float:
    """A rough fit to the time of a factorisation, from its products: those taken one by one, and in dense blocks."""
    return 1.5e-9 * sparse_work + 7e-11 * (dense_work + border**3 / 6)
