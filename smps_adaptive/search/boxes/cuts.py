"""The relaxation's cuts in a search over boxes, where a corner's bound often leaves them nothing to add."""

from collections.abc import Callable

from smps_adaptive.backends.protocol import Rows
from smps_adaptive.decomposition.verdicts import TooManyBoxes
from smps_adaptive.model.types import Floats
from smps_adaptive.search.boxes.branching import Boxes
from smps_adaptive.search.lazy_cuts import RecourseCuts

_LONGEST_PAUSE = 63  # Nodes. A pass then costs a small part of them.


class BoxCuts:
    """`cuts` on the columns that the master has. Each try that cuts nothing off doubles the pause to the next."""

    costly_candidates = True

    def __init__(self, cuts: RecourseCuts, boxes: Boxes, columns: int, most_boxes: float) -> None:
        self._cuts, self._boxes, self._columns, self._most_boxes = cuts, boxes, columns, most_boxes
        self._pause = self._waited = 0

    def at_integers(self, values: Floats) -> Rows | None:
        return self._paced(self._cuts.at_integers, values[: self._columns])

    def at_fractions(self, values: Floats, depth: int, round_: int) -> Rows | None:
        return self._paced(lambda own: self._cuts.at_fractions(own, depth, round_), values[: self._columns])

    def consider(self, values: Floats) -> None:
        self._cuts.consider(values[: self._columns])

    def better_than(self, objective: float) -> Floats | None:
        values = self._cuts.better_than(objective)
        return None if values is None else self._boxes.extended(values)

    def bounded(self, bound: float, nodes: int) -> None:
        self._cuts.bounded(min(bound, self._boxes.settled), nodes)
        if self._boxes.nodes > self._most_boxes:
            raise TooManyBoxes

    def _paced(self, cut: Callable[[Floats], Rows | None], values: Floats) -> Rows | None:
        self._waited += 1
        if self._waited <= self._pause:
            return None
        rows = cut(values)
        cuts_off = rows is not None and (rows.violations(values) > 0).any()
        self._pause, self._waited = self._pause // 2 if cuts_off else min(2 * self._pause + 1, _LONGEST_PAUSE), 0
        return rows
