"""A two-stage model whose columns and rows know their units, so that it can be stated in any."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from smps_adaptive import build_problem

COUNT, MONEY, SIZE, FLOW = "count", "money", "size", "flow"
NO_LIMIT = "no limit"  # Not a unit: the number that a modeller writes for an upper bound that there is not.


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


@dataclass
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
    """A cost, coefficient or right-hand side is a number, or an array with one for each scenario."""

    probabilities: np.ndarray
    risk: dict = field(default_factory=dict)
    maximize: bool = False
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

    def problem(self, units):
        """The model with each unit's numbers multiplied by its factor in `units`."""
        count, sign = len(self.probabilities), -1.0 if self.maximize else 1.0
        first, second = ([row for row in self.rows if row.stage == stage] for stage in (1, 2))
        arrays, no_limit = {}, units.get(NO_LIMIT, np.inf)
        for letter, stage in (("x", 1), ("y", 2)):
            columns = self.columns[stage]
            arrays[f"{letter}_lower"] = [column.lower * units[column.unit] for column in columns]
            arrays[f"{letter}_upper"] = [
                (no_limit if column.upper == np.inf else column.upper) * units[column.unit] for column in columns
            ]
            arrays[f"{letter}_integer"] = [column.integer for column in columns]

        def table(values):
            return np.array([np.broadcast_to(value, count) for value in values]).reshape(-1, count).T

        def costs(stage):
            return table(sign * column.cost * units[MONEY] / units[column.unit] for column in self.columns[stage])

        def matrices(rows, stage):
            stack = np.zeros((count, len(rows), len(self.columns[stage])))
            for number, row in enumerate(rows):
                for column, value in row.terms:
                    if column.stage == stage:
                        value = value.tight * value.loose if isinstance(value, BigM) else value
                        stack[:, number, column.number] += value * units[row.unit] / units[column.unit]
            return stack

        return build_problem(
            c=costs(1)[0],
            q=costs(2),
            A=matrices(first, 1)[0] if first else None,
            b=[row.rhs * units[row.unit] for row in first],
            first_sense=[row.sense for row in first],
            T=matrices(second, 1),
            W=matrices(second, 2),
            h=table(row.rhs * units[row.unit] for row in second),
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

        def optimise(objective, marks, bounds, ends):
            # Times the count, or a rare scenario's costs would vanish under the tolerance.
            constraints, options = LinearConstraint(matrix, *ends), {"mip_rel_gap": 1e-7}
            return milp(
                1e3 * count * objective,
                integrality=marks,
                bounds=Bounds(*bounds),
                constraints=constraints,
                options=options,
            )

        found = optimise(cost, integer, (lower, upper), limits)
        if found.status == 0:
            return "optimal", found.fun / (1e3 * count)
        if optimise(0 * cost, integer, (lower, upper), limits).status == 2:
            return "infeasible", None
        descent = optimise(
            cost, 0, (-1.0 * np.isinf(lower), 1.0 * np.isinf(upper)), np.where(np.isinf(limits), limits, 0)
        )
        assert descent.fun < -1e-3, found.message
        return "unbounded", None
