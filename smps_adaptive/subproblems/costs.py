"""The scenarios' costs at one first-stage point, without and with integrality."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.integers.oracle import IntegerOracle

_MOST_REMEMBERED = 2**22  # Scenarios times points. The oracle's own records make up for those that are forgotten.


@dataclass(eq=False)
class Costs:
    """The scenarios' costs at one x. `lower` and `upper` differ only by the slack of integer solves."""

    x: Floats
    probabilities: Floats
    lower: Floats
    upper: Floats
    integers_solved: int = 0
    slack: float = 0.0

    @cached_property
    def ranked(self) -> tuple[Floats, Floats]:
        """The costs in ascending order, and the probability of the first 0, 1, 2, ... of them."""
        ranking = np.argsort(self.upper)
        return self.upper[ranking], np.append(0.0, np.cumsum(self.probabilities[ranking]))


class IntegerCosts:
    """Remembers each point's, as a search may come back to a point and integer scenarios are dear."""

    def __init__(self, oracle: IntegerOracle) -> None:
        self.oracle = oracle
        self._known: dict[bytes, Costs] = {}

    def raised(self, relaxed: Costs, fraction: float, slack: float) -> Costs:
        """These costs with integrality, for at least the first `fraction` of the scenarios."""
        key, count = relaxed.x.tobytes(), len(relaxed.lower)
        known = self._known.pop(key, None)
        if known is None or known.slack > slack:
            known = replace(relaxed, lower=relaxed.lower.copy(), upper=relaxed.upper.copy(), integers_solved=0)
        start = known.integers_solved
        stop = max(start, int(np.ceil(fraction * count)))
        solved = self.oracle.solve(relaxed.x, start, stop, slack)
        known.lower[start:stop], known.upper[start:stop] = solved.lower, solved.upper
        with np.errstate(invalid="ignore"):
            used = min(slack, np.fmax(known.upper - known.lower, 0.0).max())
        self._known[key] = known = replace(known, integers_solved=stop, slack=used)
        if len(self._known) * count > _MOST_REMEMBERED:
            del self._known[next(iter(self._known))]
        return known
