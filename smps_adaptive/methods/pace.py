"""Whether a solve is so slow that another way should be tried."""

import math
from dataclasses import dataclass

from smps_adaptive.decomposition.bounds import LEAST_GAP, Bounds
from smps_adaptive.model.extensive import extensive_nonzeros
from smps_adaptive.model.standard import StandardForm


@dataclass(frozen=True)
class Patience:
    """A solve is slow once it has taken as long as an easy extensive form, and still has `further` times that to go."""

    seconds: float = 1.0
    seconds_a_nonzero: float = 1e-5
    integer_recourse: float = 5.0  # Such an extensive form takes this many times longer.
    further: float = 2.0
    note_seconds: float = 10.0  # Before the user is told to try another way.

    def seconds_for(self, form: StandardForm, scenarios: int) -> float:
        factor = self.integer_recourse if form.second.integer.any() else 1.0
        return self.seconds + factor * self.seconds_a_nonzero * extensive_nonzeros(form, scenarios)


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
        # A first gap may be any size, and its fall says nothing of the pace.
        fallen = math.log(min(earlier, 1.0) / gap) if gap < 1.0 else 0.0
        return math.log(gap / max(self._bounds.target, LEAST_GAP)) > 2 * self._further * fallen
