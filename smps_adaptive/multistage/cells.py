"""The paper's adaptive partition in a tree: the first walks take each cell of a period's outcomes as its mean.

Where only h and T are random, and the future does not depend on the outcome, a node's value is convex in the outcome.
So the mean's value is below the cell's, and the cuts of the small tree of cells hold for the whole tree.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smps_adaptive.decomposition.record import Counts
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.types import Integers
from smps_adaptive.multistage.cost_to_go import CostToGo
from smps_adaptive.multistage.cut_table import distinct
from smps_adaptive.multistage.lattice import ROOT, Arcs
from smps_adaptive.multistage.periods import Period
from smps_adaptive.multistage.solves import PeriodSolver
from smps_adaptive.multistage.walk import Walker

_LEAST_SAVING = 4.0  # A tree of cells that is not this many times smaller gives way to the whole.
_DIGITS = 1e6  # Slopes that agree this far are equal.


class Cells:
    """`walker` goes through the tree of cells, and through the `whole` tree once those have stopped paying."""

    def __init__(
        self, whole: Walker, solver_for: Callable[[Period, int], PeriodSolver], counts: Counts, *, adaptive: bool
    ) -> None:
        self.whole, self._solver_for, self._counts = whole, solver_for, counts
        self._labels: dict[int, Integers] = {
            number: np.zeros(len(solver.period.arcs), dtype=np.int64)
            for number, (solver, future) in enumerate(zip(whole.solvers, whole.futures, strict=True))
            if adaptive and not future.by_child and can_be_averaged(solver.period)
        }
        self.walker = self._walker()

    def refine(self, tolerance: float) -> None:
        """Split each cell where its outcomes' cuts differ in slope, at one state of the last walk."""
        before = self._saving()
        for number, labels in self._labels.items():
            if len(states := self.walker.steps[number].states):
                solver = self.whole.solvers[number]
                solves, _ = solver.begin(ROOT, states[[len(states) // 2]], None, ROOT)
                solver.settle(solves, tolerance)
                slopes = solves.cuts[:, 1:] / max(np.abs(solves.cuts[:, 1:]).max(), 1.0)
                self._labels[number] = distinct(
                    np.column_stack([labels, solves.is_feasible, np.rint(_DIGITS * slopes)])
                )[1]
        self._counts.note_partition(self._counts.partition_size, is_refinement=True)
        self.walker = self._walker() if self._saving() < before else self.whole

    def _saving(self) -> float:
        return float(np.prod([len(labels) / (labels.max() + 1) for labels in self._labels.values()]))

    def _walker(self) -> Walker:
        if self._saving() < _LEAST_SAVING:
            return self.whole
        futures: list[CostToGo] = list(self.whole.futures)
        solvers = list(self.whole.solvers)
        for number, labels in self._labels.items():
            period = averaged(solvers[number].period, labels)
            futures[number], solvers[number] = futures[number].over(period.arcs), self._solver_for(period, number)
        return Walker(futures, solvers, self._counts)


def can_be_averaged(period: Period) -> bool:
    is_independent = period.arcs.parents == 1 and not period.arcs.node.any()
    is_convex = not len(period.form.entries.of_kind(Kind.RECOURSE, Kind.COST))
    return bool(is_independent and is_convex and np.isfinite(period.values).all())


def averaged(period: Period, labels: Integers) -> Period:
    """With an outcome for each cell. `labels` has the cell of each arc."""
    masses = np.bincount(labels, chances := period.arcs.probabilities).astype(float)
    values = np.zeros((len(masses), period.values.shape[1]))
    np.add.at(values, labels, (chances / masses[labels])[:, None] * period.values[period.outcome])
    arcs = Arcs(np.array([0, len(masses)]), masses, np.zeros(len(masses), dtype=np.int64), {})
    return replace(period, arcs=arcs, outcome=np.arange(len(masses)), values=values)
