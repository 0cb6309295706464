"""The scenarios' costs at one first-stage point, without and with integrality."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smps_adaptive.backends.protocol import Outcome
from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.oracle import Oracle

_ROUNDING = 1e-9  # Even with no slack, a solver's bound may be this far from its solution.


@dataclass(eq=False)
class Costs:
    """The scenarios' costs at one x. `lower` and `upper` differ only by the slack of integer solves."""

    x: Floats
    probabilities: Floats
    lower: Floats
    upper: Floats
    integers_solved: int = 0

    @cached_property
    def ranked(self) -> tuple[Floats, Floats]:
        """The costs in ascending order, and the probability of the first 0, 1, 2, ... of them."""
        ranking = np.argsort(self.upper)
        return self.upper[ranking], np.append(0.0, np.cumsum(self.probabilities[ranking]))


class IntegerCosts:
    """Remembers each point's, as a search may come back to a point and integer scenarios are dear."""

    def __init__(self, oracle: Oracle, table: Floats) -> None:
        self._oracle, self._table = oracle, table
        self._known: dict[bytes, Costs] = {}

    def raised(self, relaxed: Costs, fraction: float, slack: float) -> Costs:
        """These costs with integrality, for at least the first `fraction` of the scenarios."""
        key = relaxed.x.tobytes()
        known = self._known.get(key)
        if known is None or not np.isclose(known.upper, known.lower, _ROUNDING, slack + _ROUNDING).all():
            known = replace(relaxed, lower=relaxed.lower.copy(), upper=relaxed.upper.copy(), integers_solved=0)
        scenarios = np.arange(known.integers_solved, int(np.ceil(fraction * len(self._table))))
        solutions = self._oracle.solve_integers(relaxed.x, self._table, scenarios, slack)
        for scenario, solution in zip(scenarios, solutions, strict=True):
            unsolved = np.inf if solution.outcome == Outcome.INFEASIBLE else -np.inf
            found = (solution.bound, solution.objective) if solution.outcome == Outcome.OPTIMAL else (unsolved,) * 2
            known.lower[scenario], known.upper[scenario] = found
        self._known[key] = replace(known, integers_solved=known.integers_solved + len(scenarios))
        return self._known[key]
