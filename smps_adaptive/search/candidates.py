"""Cuts at the integer points that a search comes upon."""

from dataclasses import replace

import numpy as np

from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.separation import Separator

_WORTH_INTEGERS = 0.4  # Of the gap. So each such pass nearly halves it, and they are few.


class Candidates:
    """Tries the cheapest means first: the cells, then the scenarios' relaxations, then their integer programs."""

    def __init__(self, bounds: Bounds, separator: Separator) -> None:
        self._bounds, self._separator, self._program = bounds, separator, separator.master.program
        self._has_integer_recourse = bool(separator.form.second.integer.any())
        self._waiting = Trial(np.empty(0), value=np.inf)

    def cut(self, trial: Trial, *, by_integers: bool = False) -> None:
        """Cut the rounded trial off. `by_integers` solves integer scenarios even if the relaxation has done so."""
        trial = self._rounded(trial)
        separated, value = self._cut_by_relaxation(trial)
        if by_integers or not separated:
            self._cut_by_integers(trial, value)

    def evaluate(self, trial: Trial) -> None:
        """Make the rounded trial the incumbent if it is better. With integer recourse it only joins the wait."""
        trial = self._rounded(trial)
        value = self._cut_by_relaxation(trial)[1]
        if self._has_integer_recourse and value < self._waiting.value and self._program.allows(trial.point):
            self._waiting = Trial(trial.point, value=value)

    def evaluate_waiting(self) -> None:
        """Solve the integer scenarios at the best waiting point, if it is likely to close much of the gap."""
        waiting, bounds = self._waiting, self._bounds
        promise = bounds.upper - waiting.value - self._separator.integrality_cost if waiting.value < np.inf else 0.0
        if promise > 0 and promise >= _WORTH_INTEGERS * (bounds.upper - bounds.lower):
            self._waiting = Trial(waiting.point, value=np.inf)
            self._separator.by_integers(waiting, bounds, roughly=True)

    def _rounded(self, trial: Trial) -> Trial:
        return replace(trial, point=self._program.rounded(trial.point))

    def _cut_by_relaxation(self, trial: Trial) -> tuple[bool, float]:
        """Whether the LP relaxation of the second stage cuts the trial off, and a lower estimate of its objective."""
        separator, bounds = self._separator, self._bounds
        if separator.by_screening(trial):
            return True, np.inf
        separated, rough = False, separator.by_groups(trial, bounds)
        if (
            rough
            and rough.separated
            and rough.value + separator.group_error + separator.integrality_cost >= bounds.upper
        ):
            return True, np.inf
        if not separator.second_stage.partition.is_exact:
            separation = separator.by_cells(trial, bounds)
            separated = separation.separated
            if separated and separation.value >= bounds.upper:
                return True, np.inf
        # A search that is under way cannot take new θs.
        separation = separator.by_scenarios(
            trial, bounds, offer=not self._has_integer_recourse, regroup=False, by_groups=rough
        )
        if separation.separated and not np.array_equal(separation.point, trial.point):
            separator.by_cells(Trial(separation.point), bounds)  # At the best τ, which holds for every τ.
        return separated or separation.separated, separation.value

    def _cut_by_integers(self, trial: Trial, relaxed_value: float) -> None:
        if self._separator.cuts_integers and relaxed_value < np.inf and self._program.allows(trial.point):
            self._separator.by_integers(trial, self._bounds)
