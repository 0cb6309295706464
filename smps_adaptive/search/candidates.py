"""Cuts at the integer points that a search comes upon."""

from dataclasses import replace

import numpy as np

from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.separation import Separator


class Candidates:
    """Tries the cheapest means first: the cells, then the scenarios' relaxations, then their integer programs."""

    def __init__(self, bounds: Bounds, separator: Separator) -> None:
        self._bounds, self._separator, self._master = bounds, separator, separator.master
        self.has_integer_recourse = bool(separator.form.second.integer.any())

    def rounded(self, trial: Trial) -> Trial:
        return replace(trial, point=self._master.program.rounded(trial.point))

    def cut_by_relaxation(self, trial: Trial) -> bool:
        """Say whether the LP relaxation of the second stage cuts the trial off. If it is exact, offer the trial."""
        separator, bounds = self._separator, self._bounds
        if separator.by_screening(trial):
            return True
        separated = False
        if not separator.second_stage.is_exact:
            finding = separator.by_cells(trial, bounds)
            separated = finding.separated
            if separated and finding.value >= bounds.upper:
                return True
        regroup = not self._master.solver.takes_lazy_cuts  # A running search cannot take new θs.
        finding = separator.by_scenarios(trial, bounds, offer=not self.has_integer_recourse, regroup=regroup)
        if finding.separated and not np.array_equal(finding.point, trial.point):
            separator.by_cells(Trial(finding.point), bounds)  # At the best τ, which holds for every τ.
        return separated or finding.separated

    def cut_by_integers(self, trial: Trial) -> bool:
        wanted = self.has_integer_recourse and self._master.program.allows(trial.point)
        return wanted and self._separator.by_integers(trial, self._bounds)

    def cut(self, trial: Trial) -> bool:
        return self.cut_by_relaxation(trial) or self.cut_by_integers(trial)
