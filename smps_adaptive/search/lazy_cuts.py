"""Our side of a solver's branch and cut: cuts at its points, and the true cost of its solutions."""

from collections.abc import Callable

import numpy as np

from smps_adaptive.backends.protocol import Rows
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Trial
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.model.types import Floats
from smps_adaptive.search.candidates import Candidates
from smps_adaptive.search.node_cuts import NodeCuts

_MOST_ERROR = 0.25  # Of the gap, half of which is the search's own.
_NODES_AN_ITERATION = 100  # Keeps the history short, and the progress moving.


class BeyondTrust(Exception):
    """The master's numbers span more than a solver's tree can be trusted with."""


class RecourseCuts:
    """`error` is by how much the search's tolerance may overstate its bounds, or None if they are not to count.

    If `most_cost` is given, a cut with a larger number or with a big slope never reaches the search, but raises
    `BeyondTrust`.
    """

    def __init__(
        self,
        bounds: Bounds,
        separator: Separator,
        node_cuts: NodeCuts | None,
        end_iteration: Callable[[], None],
        error: float | None,
        most_cost: float = np.inf,
    ) -> None:
        self._most_cost = most_cost
        self._bounds, self._separator, self._master, self._node_cuts = bounds, separator, separator.master, node_cuts
        self._candidates, self._end_iteration, self._error = Candidates(bounds, separator), end_iteration, error
        self.costly_candidates = bool(separator.form.second.integer.any())
        self._evaluated: set[bytes] = set()
        self._last_point, self._nodes, self._reported = np.empty(0), 0, bounds.lower

    def at_integers(self, values: Floats) -> Rows | None:
        trial = self._trial(values)
        # A point that comes back is cut off by less than the solver can see, so its relaxation has no more to give.
        is_back, self._last_point = np.array_equal(values, self._last_point), values
        self._noting(lambda: self._candidates.cut(trial, by_integers=is_back))
        return self._new_cuts()

    def at_fractions(self, values: Floats, depth: int, round_: int) -> Rows | None:
        if self._node_cuts:
            with self._master.passing_cuts(depth > 0):
                self._node_cuts.cut(self._separator, self._trial(values), self._bounds, depth, round_)
        return self._new_cuts()

    def consider(self, values: Floats) -> None:
        program, trial = self._master.program, self._trial(values)
        if (key := program.rounded(trial.point)[program.integer].tobytes()) not in self._evaluated:
            self._evaluated.add(key)
            self._noting(lambda: self._candidates.evaluate(trial))

    def better_than(self, objective: float) -> Floats | None:
        incumbent = self._bounds.incumbent
        if incumbent is None or incumbent.value > objective - self._bounds.tolerance(objective) / 100:
            return None
        return self._master.values_at(incumbent.point, incumbent.value)

    def bounded(self, bound: float, nodes: int) -> None:
        if self._error is not None:
            self.prove(min(bound, self._bounds.upper))
            self._noting(self._candidates.evaluate_waiting)
            if nodes >= self._nodes + _NODES_AN_ITERATION and self._bounds.lower > self._reported:
                self._nodes, self._reported = nodes, self._bounds.lower
                self._end_iteration()

    def prove(self, bound: float) -> None:
        """A gap that is asked for below the error can only be closed within the solver's tolerance."""
        assert self._error is not None
        self._bounds.raise_lower(bound - min(self._error, _MOST_ERROR * self._bounds.tolerance(bound)))

    def _new_cuts(self) -> Rows | None:
        rows = self._master.new_cuts()
        if rows and self._most_cost < np.inf and (len(rows.big) or self._master.largest_cost(rows) > self._most_cost):
            raise BeyondTrust
        return rows

    def _trial(self, values: Floats) -> Trial:
        return self._master.trial(values, self._master.solver.program.objective(values))

    def _noting(self, work: Callable[[], None]) -> None:
        """Work that gains nothing is no iteration, or a search that is resumed after each would never get further."""
        before = self._master.kept, self._bounds.upper
        work()
        if (self._master.kept, self._bounds.upper) != before:
            self._end_iteration()
