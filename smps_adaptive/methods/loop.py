"""Algorithm 1 of the paper: the one loop of the four Benders methods."""

import math
from collections.abc import Callable

from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.clean_up import CleanUp
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.separation import Separation, Separator
from smps_adaptive.decomposition.stabilisation import Stabiliser
from smps_adaptive.decomposition.visits import Visits


def close_gap(
    separator: Separator,
    stabiliser: Stabiliser,
    by_scenarios: Callable[[Trial, Bounds], Separation],
    clean_up: CleanUp | None,
    trial: Trial,
    bounds: Bounds,
    end_iteration: Callable[[], None],
) -> None:
    """Cut from `trial` on until `bounds` close, with integrality relaxed.

    `by_scenarios` is called in place of `by_cells` once every cell is a single scenario.
    """
    partition, visits = separator.second_stage.partition, Visits()
    while not bounds.closed:
        is_new, exact, upper = visits.is_new(trial, partition.cells), partition.is_exact, bounds.upper
        if separator.by_screening(trial):
            stabiliser.observe(trial, math.inf, exact)
        elif exact:
            separation = by_scenarios(trial, bounds)
            stabiliser.observe(Trial(separation.point), separation.value, exact)
        else:
            separation = separator.by_cells(trial, bounds)
            stabiliser.observe(trial, separation.value, exact)
            if candidate := stabiliser.candidate(trial, separation.separated and is_new):
                separation = separator.by_scenarios(candidate, bounds)
                stabiliser.verified(separation.point, separation.value)
        if clean_up and bounds.upper < upper:
            clean_up.apply(separator.master)  # Only after progress, so that no sequence of points can repeat.
        trial = stabiliser.propose()
        end_iteration()
