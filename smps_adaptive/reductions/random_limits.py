"""A problem as a standard form, in which only h, T, W and q are random.

Random bounds and ranges become rows with a random right-hand side. A right-hand side that is infinite in some
scenarios gets a free column whose random coefficient switches the row off there.

Random first-stage costs c move to a free column z of cost 1, with the row `c x - z = 0`, and a random constant k to
another, with `-z = -k`. They are then entries of T and h, over which scenarios can be averaged, as they could not be
over a random q. In one row, the size of k would sway the units that x is scaled to.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.distribution import DiscreteBlock
from smps_adaptive.model.fixings import whole_where_fixed
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.stages import OWN_COSTS, Kind, RandomEntries, row_bounds, row_widths
from smps_adaptive.model.standard import StandardForm, Translation
from smps_adaptive.model.types import Floats
from smps_adaptive.reductions.reduction import Reduction


def limits_as_rows(problem: Problem, risk: Risk | None, *, relax_recourse: bool) -> Reduction:
    builder, columns = _Builder(problem), len(problem.second.cost)
    second, rhs, technology = builder.finish()
    if relax_recourse:
        second = second.relaxed()
    kind, row, column, source = np.array(builder.entries, dtype=np.int64).reshape(-1, 4).T
    form = StandardForm(
        first=_first_stage(problem),
        second=second,
        rhs=rhs,
        technology=technology,
        entries=RandomEntries(kind, row, column),
        translation=Translation(
            source, np.ones(len(source)), tuple(builder.range_ends), tuple(builder.switches), whole=tuple(builder.whole)
        ),
        factor=1.0,
        risk=risk,
        second_column_names=tuple(builder.column_names),
        second_row_names=tuple(builder.row_names),
        has_budgets=bool(problem.source and problem.source.budgets),
    )
    return Reduction(form, restore_second=lambda y: y[..., :columns])


def _first_stage(problem: Problem) -> LinearProgram:
    """Without the costs that are each scenario's own."""
    stage, entries, cost = problem.first, problem.entries, problem.first.cost.copy()
    cost[entries.column[entries.of_kind(Kind.FIRST_COST)]] = 0.0
    constant = 0.0 if len(entries.of_kind(Kind.OBJECTIVE_RHS)) else problem.constant
    lower, upper = whole_where_fixed(stage.lower, stage.upper, stage.integer)
    program = LinearProgram(cost, lower, upper, stage.integer, stage.matrix, *row_bounds(stage), constant)
    return program.with_bounds(np.arange(len(stage.cost)), *program.whole_bounds())


@dataclass
class _Builder:
    """Collects the rows and columns that stand in for random bounds, ranges, infinities and own costs."""

    problem: Problem
    entries: list[tuple[int, int, int, int]] = field(default_factory=list)  # kind, row, column, raw entry
    range_ends: list[tuple[int, str, int]] = field(default_factory=list)
    switches: list[tuple[int, int]] = field(default_factory=list)
    whole: list[int] = field(default_factory=list)
    coefficients: list[tuple[int, int, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        stage, entries = self.problem.second, self.problem.entries
        self.column_names, self.row_names = list(stage.column_names), list(stage.row_names)
        lower, upper = whole_where_fixed(stage.lower, stage.upper, stage.integer)
        self.cost, self.lower, self.upper = stage.cost.tolist(), lower.tolist(), upper.tolist()
        self.rhs = stage.rhs.copy()
        self.rhs[entries.row[entries.of_kind(Kind.RHS)]] = 0.0
        below, above = row_widths(stage.sense, stage.ranges)
        free = np.isinf(self.rhs)
        self.rhs[free], below[free], above[free] = 0.0, np.inf, np.inf
        self.row_lower, self.row_upper = (-below).tolist(), above.tolist()
        self.may_be_infinite = np.zeros(len(entries), dtype=bool)
        for block in self.problem.distribution.blocks:
            if isinstance(block, DiscreteBlock):
                self.may_be_infinite[block.entries] = np.isinf(block.values).any(axis=0)
        places = zip(entries.kind.tolist(), entries.row.tolist(), entries.column.tolist(), strict=True)
        for raw, (kind, row, column) in enumerate(places):
            if kind == Kind.RHS:
                self._random_rhs(row, raw)
            elif kind == Kind.RANGE and not free[row]:
                self._random_range(row, raw)
            elif kind in (Kind.LOWER, Kind.UPPER, Kind.FIXED):
                self.whole += [len(self.entries)] * bool(stage.integer[column])
                self._random_bound(column, raw, lower=kind != Kind.UPPER, upper=kind != Kind.LOWER)
            elif kind != Kind.RANGE and kind not in OWN_COSTS:
                self.entries.append((kind, row, column, raw))
        self._own_costs("own_cost", Kind.FIRST_COST, Kind.TECHNOLOGY)
        self._own_costs("own_constant", Kind.OBJECTIVE_RHS, Kind.RHS)

    def _own_costs(self, name: str, given: Kind, kind: Kind) -> None:
        """The entries of the `given` kind become this `kind` of entry in a new row."""
        entries, row = self.problem.entries, len(self.row_names)
        if not len(raws := entries.of_kind(given)):
            return
        self.row_names.append(name)
        self.row_lower.append(0.0)
        self.row_upper.append(0.0)
        self.coefficients.append((row, self._free_column(name, cost=1.0), -1.0))
        self.entries += [(kind, row, entries.column[raw], raw) for raw in raws]

    def _free_column(self, name: str, cost: float = 0.0) -> int:
        self.column_names.append(name)
        self.cost.append(cost)
        self.lower.append(-np.inf)
        self.upper.append(np.inf)
        return len(self.lower) - 1

    def _random_rhs(self, row: int, raw: int) -> None:
        self.entries.append((Kind.RHS, row, -1, raw))
        if self.may_be_infinite[raw]:
            self.switches.append((len(self.entries) - 1, len(self.entries)))
            self.entries.append((Kind.RECOURSE, row, self._free_column(f"{self.row_names[row]}_off"), raw))

    def _random_bound(self, column: int, raw: int, *, lower: bool, upper: bool) -> None:
        if lower:
            self.lower[column] = -np.inf
        if upper:
            self.upper[column] = np.inf
        self.row_names.append(f"{self.column_names[column]}_{'lo' if not upper else 'fx' if lower else 'up'}")
        self.row_lower.append(0.0 if lower else -np.inf)
        self.row_upper.append(0.0 if upper else np.inf)
        self.coefficients.append((len(self.row_names) - 1, column, 1.0))
        self._random_rhs(len(self.row_names) - 1, raw)

    def _random_range(self, row: int, raw: int) -> None:
        """The row becomes an equation with a slack column, whose bounds are random."""
        slack = self._free_column(f"{self.row_names[row]}_range")
        self.coefficients.append((row, slack, -1.0))
        self.row_lower[row] = self.row_upper[row] = self.lower[slack] = self.upper[slack] = 0.0
        sense = str(self.problem.second.sense[row])
        for side in {"L": (-1,), "G": (1,), "E": (-1, 1)}[sense]:
            self.range_ends.append((len(self.entries), sense, side))
            self._random_bound(slack, raw, lower=side < 0, upper=side > 0)

    def finish(self) -> tuple[LinearProgram, Floats, csr_array]:
        stage, entries = self.problem.second, self.problem.entries
        rows, columns = len(self.row_names), len(self.column_names)
        matrix = _without_random(stage.matrix, entries, Kind.RECOURSE, (rows, columns))
        if self.coefficients:
            row, column, value = zip(*self.coefficients, strict=True)
            matrix = csr_array(matrix + sparse.coo_array((value, (row, column)), shape=(rows, columns)))
        shape = (rows, len(self.problem.first.cost))
        technology = _without_random(self.problem.technology, entries, Kind.TECHNOLOGY, shape)
        added = (0, columns - len(stage.cost))
        cost = np.array(self.cost, dtype=float)
        cost[entries.column[entries.of_kind(Kind.COST)]] = 0.0
        lower, upper, row_lower, row_upper = (
            np.array(limits, dtype=float) for limits in (self.lower, self.upper, self.row_lower, self.row_upper)
        )
        second = LinearProgram(cost, lower, upper, np.pad(stage.integer, added), matrix, row_lower, row_upper)
        return second, np.pad(self.rhs, (0, rows - len(self.rhs))), technology


def _without_random(matrix: csr_array, entries: RandomEntries, kind: Kind, shape: tuple[int, int]) -> csr_array:
    stored, random = matrix.tocoo(), entries.of_kind(kind)
    positions = stored.row.astype(np.int64) * shape[1] + stored.col
    random_positions = entries.row[random].astype(np.int64) * shape[1] + entries.column[random]
    keep = ~np.isin(positions, random_positions) & (stored.data != 0)
    return csr_array((stored.data[keep], (stored.row[keep], stored.col[keep])), shape=shape, dtype=float)
