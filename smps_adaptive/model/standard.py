"""The form that the methods solve: a minimisation in which only h, T, W and q are random.

Random bounds and ranges become rows with a random right-hand side. A right-hand side that is infinite in some
scenarios gets a free column whose random coefficient switches the row off there.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.model.distribution import DiscreteBlock
from smps_adaptive.model.limits import require_memory
from smps_adaptive.model.problem import Kind, Problem, RandomEntries, Stage, row_bounds, row_widths
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.scenarios import Scenarios, ScenarioTable
from smps_adaptive.model.types import Flags, Floats, Integers

_PART = 65536
_LEAST_PROBABILITY = 1e-300  # A product of many can underflow.
_BYTES_A_SCENARIO = 100  # Beside its entries: its probability, cost and cell, and the space to sort them.


@dataclass(frozen=True, eq=False)
class Translation:
    """Turns a problem's random entries into the standard form's.

    Entry i is `scale[i] * raw[source[i]]`, but for these: `range_ends` lists (entry, sense, side), where the raw
    value is a range and the entry is its width below (-1) or above (+1); `switches` lists (entry, switch), where an
    infinite entry becomes 0 and sets its switch to 1; `zeroed` entries become 0.
    """

    source: Integers
    scale: Floats
    range_ends: tuple[tuple[int, str, int], ...] = ()
    switches: tuple[tuple[int, int], ...] = ()
    zeroed: tuple[int, ...] = ()

    def apply(self, raw: Floats) -> Floats:
        values = (raw if np.array_equal(self.source, np.arange(raw.shape[1])) else raw[:, self.source]) * self.scale
        for entry, sense, side in self.range_ends:
            below, above = row_widths(np.array(sense), values[:, entry])
            values[:, entry] = above if side > 0 else -below
        for entry, switch in self.switches:
            values[:, switch] = infinite = np.isinf(values[:, entry])
            values[infinite, entry] = 0.0
        values[:, list(self.zeroed)] = 0.0
        return values


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise `first`'s objective plus the risk of `min q y` with `second.row_lower <= T x + W y - h <= row_upper`.

    `rhs`, `technology`, `second.matrix` and `second.cost` are zero wherever an entry is random. The objective is
    the problem's own times `factor`, a signed power of two.
    """

    first: LinearProgram
    second: LinearProgram
    rhs: Floats
    technology: csr_array
    entries: RandomEntries
    translation: Translation
    factor: float
    risk: Risk | None
    second_column_names: tuple[str, ...]
    second_row_names: tuple[str, ...]

    @property
    def has_integers(self) -> bool:
        return bool(self.first.integer.any() or self.second.integer.any())

    @cached_property
    def linking(self) -> Flags:
        """Which first-stage columns the second stage depends on."""
        linking = np.zeros(len(self.first.cost), dtype=bool)
        linking[self.technology.indices] = True
        linking[self.entries.column[self.entries.of_kind(Kind.TECHNOLOGY)]] = True
        return linking

    @cached_property
    def first_with_threshold(self) -> LinearProgram:
        """The first stage and, with a risk measure, its threshold τ as a last column."""
        first = self.first
        if self.risk is None:
            return first
        return replace(
            first,
            cost=np.append(first.cost, self.risk.weight),
            lower=np.append(first.lower, -np.inf),
            upper=np.append(first.upper, np.inf),
            integer=np.append(first.integer, False),
            matrix=sparse.hstack([first.matrix, csr_array((len(first.row_lower), 1))], format="csr"),
        )

    @cached_property
    def technology_transposed(self) -> csr_array:
        return csr_array(self.technology.T)

    def multipliers(self, x: Floats) -> Floats:
        """What a unit of each random entry adds to its row of `h - T x`."""
        multipliers = (self.entries.kind == Kind.RHS).astype(float)
        in_technology = self.entries.of_kind(Kind.TECHNOLOGY)
        multipliers[in_technology] = -x[self.entries.column[in_technology]]
        return multipliers

    def distance(self, point: Floats) -> Floats:
        """The slope of the Hamming distance from `point`, over linking columns that are binary or fixed."""
        first, slope = self.first, np.zeros(len(point))
        moving = np.flatnonzero(self.linking & (first.lower < first.upper))
        slope[moving] = np.where(point[moving] > first.lower[moving], -1.0, 1.0)
        return slope

    def tabulate(self, scenarios: Scenarios, threads: int = 1) -> ScenarioTable:
        """The scenarios in memory, with a column for each of this form's entries."""
        count, width = len(scenarios), len(self.entries)
        needed = count * (8 * width + _BYTES_A_SCENARIO)
        require_memory(needed, f"a table of {count:,} scenarios", "use a smaller --sample, or --mpi on more machines")
        values, probabilities = np.empty((count, width)), np.empty(count)

        def fill(start: int) -> None:
            for chunk in scenarios.part(start, start + _PART).chunks():
                translated = self.translation.apply(chunk.values)
                if not np.isfinite(translated).all():
                    raise InputError("a scenario holds a value too large to represent; check the distribution")
                values[start : start + len(chunk)] = translated
                probabilities[start : start + len(chunk)] = np.maximum(chunk.probabilities, _LEAST_PROBABILITY)
                start += len(chunk)

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, range(0, count, _PART)))
        return ScenarioTable(values, probabilities)


def standard_form(problem: Problem, risk: Risk | None = None, *, relax_recourse: bool = False) -> StandardForm:
    factor = -1.0 if problem.maximize else 1.0
    first = _program(problem.first, factor)
    builder = _Builder(problem, factor)
    second, rhs, technology = builder.finish()
    if relax_recourse:
        second = second.relaxed()
    kind, row, column, source = np.array(builder.entries, dtype=np.int64).reshape(-1, 4).T
    scale = np.where(kind == Kind.COST, factor, 1.0)
    return StandardForm(
        first=replace(first, constant=factor * problem.constant),
        second=second,
        rhs=rhs,
        technology=technology,
        entries=RandomEntries(kind, row, column),
        translation=Translation(source, scale, tuple(builder.range_ends), tuple(builder.switches)),
        factor=factor,
        risk=risk,
        second_column_names=tuple(builder.column_names),
        second_row_names=tuple(builder.row_names),
    )


def _program(stage: Stage, factor: float) -> LinearProgram:
    lower = np.where(stage.integer, np.ceil(stage.lower - 1e-9), stage.lower)
    upper = np.where(stage.integer, np.floor(stage.upper + 1e-9), stage.upper)
    return LinearProgram(factor * stage.cost, lower, upper, stage.integer, stage.matrix, *row_bounds(stage))


@dataclass
class _Builder:
    """Collects the rows and columns that stand in for random bounds, ranges and infinities."""

    problem: Problem
    factor: float
    entries: list[tuple[int, int, int, int]] = field(default_factory=list)  # kind, row, column, raw entry
    range_ends: list[tuple[int, str, int]] = field(default_factory=list)
    switches: list[tuple[int, int]] = field(default_factory=list)
    coefficients: list[tuple[int, int, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        stage, entries = self.problem.second, self.problem.entries
        self.column_names, self.row_names = list(stage.column_names), list(stage.row_names)
        self.lower, self.upper = stage.lower.tolist(), stage.upper.tolist()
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
        for raw, (kind, row, column) in enumerate(zip(entries.kind, entries.row, entries.column, strict=True)):
            if kind == Kind.RHS:
                self._random_rhs(row, raw)
            elif kind == Kind.RANGE and not free[row]:
                self._random_range(row, raw)
            elif kind in (Kind.LOWER, Kind.UPPER, Kind.FIXED):
                self._random_bound(column, raw, lower=kind != Kind.UPPER, upper=kind != Kind.LOWER)
            elif kind != Kind.RANGE:
                self.entries.append((kind, row, column, raw))

    def _free_column(self, name: str) -> int:
        self.column_names.append(name)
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
        cost = np.pad(self.factor * stage.cost, added)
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
