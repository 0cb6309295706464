"""Algorithm 1 of the paper: the one loop of the four Benders methods."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.decomposition.stabilisation import Stabiliser
from smps_adaptive.methods.run import Run
from smps_adaptive.stopping import Stopped

_MOST_VISITS = 5


class Visits:
    """Tells when the master keeps coming back to a point: its cuts are then violated by less than it can see."""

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
        return self._trials[whole] <= 2


def close_gap(
    run: Run, separator: Separator, stabiliser: Stabiliser, trial: Trial, bounds: Bounds, save: Callable[[], None]
) -> None:
    """Cut from `trial` on until `bounds` close, with integrality relaxed."""
    second_stage, visits = separator.second_stage, Visits()
    while not bounds.closed:
        is_new, exact, upper = visits.is_new(trial, second_stage.cells), second_stage.is_exact, bounds.upper
        if separator.by_suspects(trial):
            stabiliser.observe(trial, math.inf, exact)
        elif exact:
            finding = separator.by_scenarios(trial, bounds)
            stabiliser.observe(Trial(finding.point), finding.value, exact)
        else:
            finding = separator.by_cells(trial, bounds)
            stabiliser.observe(trial, finding.value, exact)
            if candidate := stabiliser.candidate(trial, finding.separated and is_new):
                finding = separator.by_scenarios(candidate, bounds)
                stabiliser.verified(finding.point, finding.value)
        if run.accelerations.clean_up and bounds.upper < upper:
            separator.master.drop_idle_cuts()  # Only after progress, so that no sequence of points can repeat.
        trial = stabiliser.propose()
        run.end_iteration()
        save()
