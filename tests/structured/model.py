"""A two-stage model whose columns and rows know their units, so that it can be stated in any."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from smps_adaptive import build_problem

COUNT, MONEY, SIZE, FLOW = "count", "money", "size", "flow"
NO_LIMIT = "no limit"  # Not a unit: the number that a modeller writes for an upper bound that there is not.
JUMBLE = "jumble"  # Nor this: the seed of a further power of ten for each single row and column.


@dataclass(frozen=True)
class BigM:
    """A coefficient that the reference takes at its least valid size, and the solver `loose` times larger."""

    tight: float
    loose: float


@dataclass(eq=False)
class Column:
    stage: int
    unit: str
    cost: object
    lower: float
    upper: float
    integer: bool
    number: int


@dataclass(eq=False)
class Row:
    unit: str
    terms: list
    sense: str
    rhs: object

    @property
    def stage(self):
        return max(column.stage for column, _ in self.terms)


@dataclass
class Model:
    """A cost, coefficient or right-hand side is a number, or an array with one for each scenario.

    A big M can fool the reference too. So where `enumerated`, it tries every value of the first stage's integers.
    """

    probabilities: np.ndarray
    risk: dict = field(default_factory=dict)
    maximize: bool = False
    enumerated: bool = False
    needs_every_digit: bool = False  # Then the factors are powers of two, as rounding would make it another model.
    columns: dict = field(default_factory=lambda: {1: [], 2: []})
    rows: list = field(default_factory=list)

    def column(self, stage, unit, cost=0.0, lower=0.0, upper=np.inf, integer=False):
        column = Column(stage, unit, cost, lower, upper, integer, len(self.columns[stage]))
        self.columns[stage].append(column)
        return column

    def switch(self, stage, cost, integer=True):
        return self.column(stage, COUNT, cost, upper=1.0, integer=integer)

    def row(self, unit, terms, sense, rhs=0.0):
        self.rows.append(Row(unit, list(terms), sense, rhs))

    def factors(self, units):
        """What each column's values, and each row, are multiplied by."""
        rng, spread = np.random.default_rng(units.get(JUMBLE, 0)), 3 * (JUMBLE in units)
        parts = [*self.columns[1], *self.columns[2], *self.rows]
        own = 10.0 ** rng.integers(-spread, spread + 1, len(parts))
        factors = np.array([units[part.unit] for part in parts]) * np.where([p.unit == COUNT for p in parts], 1, own)
        return dict(zip(parts, np.exp2(np.round(np.log2(factors))) if self.needs_every_digit else factors, strict=True))

    def problem(self, units):
        """The model with each unit's numbers multiplied by its factor in `units`."""
        count, sign = len(self.probabilities), -1.0 if self.maximize else 1.0
        first, second = ([row for row in self.rows if row.stage == stage] for stage in (1, 2))
        arrays, no_limit, factor = {}, units.get(NO_LIMIT, np.inf), self.factors(units)
        for letter, stage in (("x", 1), ("y", 2)):
            columns = self.columns[stage]
            arrays[f"{letter}_lower"] = [column.lower * factor[column] for column in columns]
            arrays[f"{letter}_upper"] = [
                (no_limit if column.upper == np.inf else column.upper) * factor[column] for column in columns
            ]
            arrays[f"{letter}_integer"] = [column.integer for column in columns]

        def table(values):
            return np.array([np.broadcast_to(value, count) for value in values]).reshape(-1, count).T

        def costs(stage):
            return table(sign * column.cost * units[MONEY] / factor[column] for column in self.columns[stage])

        def matrices(rows, stage):
            places, values, shape = [], [], (len(rows), len(self.columns[stage]))
            for number, row in enumerate(rows):
                for column, value in row.terms:
                    if column.stage == stage:
                        value = value.tight * value.loose if isinstance(value, BigM) else value
                        places.append((number, column.number))
                        values.append(value * factor[row] / factor[column])
            places = tuple(np.array(places, dtype=int).reshape(-1, 2).T)
            return [sparse.csr_array((own, places), shape=shape) for own in table(values)]

        return build_problem(
            c=costs(1)[0],
            q=costs(2),
            A=matrices(first, 1)[0] if first else None,
            b=[row.rhs * factor[row] for row in first],
            first_sense=[row.sense for row in first],
            T=matrices(second, 1),
            W=matrices(second, 2),
            h=table(row.rhs * factor[row] for row in second),
            sense=[row.sense for row in second],
            probabilities=self.probabilities,
            maximize=self.maximize,
            **arrays,
        )

    def reference(self, fixed=None):
        """The status, and the minimum in tidy units from the extensive form; with `fixed`, at that first stage."""
        first, second, count = len(self.columns[1]), len(self.columns[2]), len(self.probabilities)
        level, weight = self.risk.get("cvar", 0.0), self.risk.get("cvar_weight", 0.0)
        scenarios, threshold = np.arange(count), first + second * count
        cost, lower, upper, integer = np.zeros((4, threshold + 1 + count))

        def places(column):
            return column.number if column.stage == 1 else first + column.number * count + scenarios

        for column in self.columns[1] + self.columns[2]:
            at = places(column)
            cost[at] = column.cost * (1.0 if column.stage == 1 else (1 - weight) * self.probabilities)
            lower[at], upper[at], integer[at] = column.lower, column.upper, column.integer
        cost[threshold], cost[threshold + 1 :] = weight, weight / (1 - level) * self.probabilities
        lower[threshold], upper[threshold:] = -np.inf, np.inf
        rows = [(row.stage, [(places(c), v) for c, v in row.terms], row.sense, row.rhs) for row in self.rows]
        if weight:
            spent = [(places(column), column.cost) for column in self.columns[2]]
            rows.append((2, [*spent, (threshold, -1.0), (threshold + 1 + scenarios, -1.0)], "<=", 0.0))
        entries, limits, top = [], [], 0
        for stage, terms, sense, rhs in rows:
            copies = top + np.arange(count if stage == 2 else 1)
            for at, value in terms:
                entries.append(np.broadcast_arrays(value.tight if isinstance(value, BigM) else value, copies, at))
            ends = -np.inf if sense == "<=" else rhs, np.inf if sense == ">=" else rhs
            limits.append(np.broadcast_arrays(*ends, copies)[:2])
            top += len(copies)
        value, row, column = np.hstack(entries)
        matrix = sparse.csr_array((value, (row.astype(int), column.astype(int))), shape=(top, len(cost)))
        limits = np.hstack(limits)
        if fixed is not None:
            lower[:first] = upper[:first] = fixed
        # Times the count, or a rare scenario's costs would vanish under the tolerance.
        cost, settled = 1e3 * count * cost, np.flatnonzero(integer[:first] * self.enumerated)
        free, outcomes = np.setdiff1d(np.arange(len(cost)), settled), []
        for values in product(*(np.arange(lower[column], upper[column] + 1) for column in settled)):
            ends = limits - matrix[:, settled] @ np.array(values)
            status, least = _minimum(cost[free], integer[free], (lower[free], upper[free]), matrix[:, free], ends)
            outcomes.append(((least + cost[settled] @ np.array(values)) / (1e3 * count), status))
        least, status = min(outcomes)
        return status, least if status == "optimal" else None


def _minimum(cost, integer, bounds, matrix, limits):
    def optimise(objective, marks, bounds, ends):
        constraints, options = LinearConstraint(matrix, *ends), {"mip_rel_gap": 1e-7}
        return milp(objective, integrality=marks, bounds=Bounds(*bounds), constraints=constraints, options=options)

    found = optimise(cost, integer, bounds, limits)
    if found.status == 0:
        return "optimal", found.fun
    if optimise(0 * cost, integer, bounds, limits).status == 2:
        return "infeasible", np.inf
    directions = -1.0 * np.isinf(bounds[0]), 1.0 * np.isinf(bounds[1])
    assert optimise(cost, 0, directions, np.where(np.isinf(limits), limits, 0)).fun < -1e-3, found.message
    return "unbounded", -np.inf
