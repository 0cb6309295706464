"""Whether a solve is so slow that another way should be tried."""

import math
from dataclasses import dataclass

from smps_adaptive.decomposition.bounds import Bounds

_LEAST_GAP = 1e-12


@dataclass(frozen=True)
class Patience:
    """A solve is slow once it has taken as long as an easy extensive form, and still has `further` times that to go."""

    seconds: float = 0.7
    seconds_a_nonzero: float = 5e-6
    further: float = 1.0
    note_seconds: float = 10.0  # A method that was named is given at least this long.

    def seconds_for(self, nonzeros: int) -> float:
        return self.seconds + self.seconds_a_nonzero * nonzeros


class Pace:
    """The gap is taken to go on falling as it has in the second half of the time so far."""

    def __init__(self, bounds: Bounds, least_seconds: float, further: float) -> None:
        self._bounds, self._least_seconds, self._further = bounds, least_seconds, further
        self._changes = [(-math.inf, math.inf)]  # The seconds, and the gap from then on.

    def is_slow(self, seconds: float) -> bool:
        gap = self._bounds.gap
        if gap != self._changes[-1][1]:
            self._changes.append((seconds, gap))
        if seconds < self._least_seconds or self._bounds.closed:
            return False
        earlier = next(before for when, before in reversed(self._changes) if when <= seconds / 2)
        if gap >= earlier:
            return True
        halves_to_go = math.log(gap / max(self._bounds.target, _LEAST_GAP)) / math.log(
            max(min(earlier, 1.0) / gap, 1.001)
        )
        return halves_to_go > 2 * self._further
