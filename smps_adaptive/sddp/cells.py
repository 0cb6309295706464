"""The paper's adaptive partition in a backward pass: a cell of outcomes is solved once, at its mean.

Its cut holds for the reason that `multistage.cells` gives. A cell is split once it loses more than a cut gains.
"""

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.cells import averaged
from smps_adaptive.multistage.periods import Period
from smps_adaptive.sddp.outcomes import Outcomes, along_main_axis


class Cells:
    """`means` has an outcome for each cell."""

    def __init__(self, whole: Period) -> None:
        self._whole, self._labels = whole, np.zeros(len(whole.arcs), dtype=np.int64)
        self.means = Outcomes(averaged(whole, self._labels))

    def __len__(self) -> int:
        return len(self.means)

    def refine(self, exact: Floats, slopes: Floats, rough: Floats, gain: float) -> bool:
        """Halve the cells that lose most, unless all together lose less than the `gain`. Says whether it did.

        At each of some states, the outcomes have `exact` values with `slopes`, and the cells have `rough` values.
        """
        chances = self._whole.arcs.probabilities
        losses = np.bincount(self._labels, chances * (exact - rough[:, self._labels]).mean(axis=0))
        if losses.sum() <= gain:
            return False
        features, labels = slopes.swapaxes(0, 1).reshape(len(chances), -1), self._labels.copy()
        for cell in np.flatnonzero(losses > gain / len(self)):
            members = np.flatnonzero(self._labels == cell)
            along = along_main_axis(features[members])
            labels[members[(along > 0) & (along.min() < 0)]] = labels.max() + 1
        if labels.max() < len(self):  # Outcomes may differ in their values alone.
            labels = np.arange(len(labels))
        self._labels, self.means = labels, Outcomes(averaged(self._whole, labels))
        return True
