"""Tells when the master keeps coming back to a point: its cuts are then violated by less than it can see."""

from collections import Counter

import numpy as np

from smps_adaptive.decomposition.master import Trial
from smps_adaptive.stopping import Stopped

_NEW_VISITS, _MOST_VISITS = 2, 5  # The cells and the scenarios each get a turn; and integers, and a fresh solve.


class Visits:
    def __init__(self) -> None:
        self._points: Counter[tuple[int, int]] = Counter()
        self._trials: Counter[tuple[int, int, int]] = Counter()

    def is_new(self, trial: Trial, cells: int) -> bool:
        """The same point with other θs is progress, as each θ may need a cut of its own there."""
        thetas = np.empty(0) if trial.thetas is None else trial.thetas
        point = hash(trial.point.tobytes()), cells
        whole = *point, hash(thetas.astype(np.float32).tobytes())
        self._points[point] += 1
        self._trials[whole] += 1
        if self._trials[whole] > _MOST_VISITS or self._points[point] > _MOST_VISITS + len(thetas):
            raise Stopped("stalled")
        return self._trials[whole] <= _NEW_VISITS
