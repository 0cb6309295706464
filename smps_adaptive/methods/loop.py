"""Algorithm 1 of the paper: the one loop of the four Benders methods."""

import math
from collections.abc import Callable

from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.clean_up import KeepAllCuts
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.probing import WholePasses
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.decomposition.stabilisation import Stabiliser
from smps_adaptive.decomposition.visits import Visits


def close_gap(
    separator: Separator,
    stabiliser: Stabiliser,
    passes: WholePasses,
    clean_up: KeepAllCuts,
    trial: Trial,
    bounds: Bounds,
    end_iteration: Callable[[], None],
) -> None:
    """Cut from `trial` on until `bounds` close, with integrality relaxed."""
    partition, visits = separator.second_stage.partition, Visits()
    while not bounds.closed:
        is_new, exact, upper = visits.is_new(trial, partition.cells), partition.is_exact, bounds.upper
        if separator.by_screening(trial):
            stabiliser.observe(trial, math.inf, exact)
        elif exact:
            finding = passes.separate(separator, trial, bounds)
            stabiliser.observe(Trial(finding.point), finding.value, exact)
        else:
            finding = separator.by_cells(trial, bounds)
            stabiliser.observe(trial, finding.value, exact)
            if candidate := stabiliser.candidate(trial, finding.separated and is_new):
                finding = separator.by_scenarios(candidate, bounds)
                stabiliser.verified(finding.point, finding.value)
        if bounds.upper < upper:
            clean_up.apply(separator.master)  # Only after progress, so that no sequence of points can repeat.
        trial = stabiliser.propose()
        end_iteration()
