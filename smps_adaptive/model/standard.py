"""The form that the methods solve: a minimisation in which only h, T, W and q are random."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.fixings import whole_if_near
from smps_adaptive.model.implied import Amounts, ImpliedBounds
from smps_adaptive.model.limits import require_memory
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.scenarios import Scenarios, ScenarioTable
from smps_adaptive.model.stages import Kind, RandomEntries, row_widths
from smps_adaptive.model.types import Flags, Floats, Integers

_PART = 65536  # Scenarios for a thread at a time: a whole number of any sample's chunks.
_LEAST_PROBABILITY = 1e-300  # A product of many can underflow.
_BYTES_A_SCENARIO = 100  # Beside its entries: its probability, cost and cell, and the space to sort them.


@dataclass(frozen=True, eq=False)
class Translation:
    """Turns a problem's random entries into the standard form's.

    Entry i is `scale[i] * raw[source[i]]`, but for these: `range_ends` lists (entry, sense, side), where the raw
    value is a range and the entry is its width below (-1) or above (+1); `switches` lists (entry, switch), where an
    infinite entry becomes 0 and sets its switch to 1; `zeroed` entries become 0. `amounts` are further entries.
    `whole` entries are bounds of integers, and a raw value that is nearly a whole number is that number.
    """

    source: Integers
    scale: Floats
    range_ends: tuple[tuple[int, str, int], ...] = ()
    switches: tuple[tuple[int, int], ...] = ()
    zeroed: tuple[int, ...] = ()
    amounts: Amounts | None = None
    whole: tuple[int, ...] = ()

    def apply(self, raw: Floats) -> Floats:
        values = (raw if np.array_equal(self.source, np.arange(raw.shape[1])) else raw[:, self.source]) * self.scale
        if whole := list(self.whole):
            values[:, whole] = whole_if_near(raw[:, self.source[whole]]) * self.scale[whole]
        for entry, sense, side in self.range_ends:
            below, above = row_widths(np.array(sense), values[:, entry])
            values[:, entry] = above if side > 0 else -below
        for entry, switch in self.switches:
            values[:, switch] = infinite = np.isinf(values[:, entry])
            values[infinite, entry] = 0.0
        values[:, list(self.zeroed)] = 0.0
        return np.hstack([values, self.amounts.of(values)]) if self.amounts else values

    def ranges(self, distribution: Distribution) -> Floats:
        """A row each of the entries' least, mean and greatest values."""
        least, greatest = distribution.extremes()
        with np.errstate(invalid="ignore"):
            ranges = np.sort(
                self.apply(np.nan_to_num([least, distribution.mean(), greatest], posinf=np.inf, neginf=-np.inf)), axis=0
            )
        for entry, _, side in self.range_ends:  # A width is least where the range changes its sign.
            ranges[0 if side > 0 else 2, entry] = 0.0
        for _, switch in self.switches:
            ranges[0, switch] = 0.0
        return ranges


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
    implied: ImpliedBounds = field(default_factory=ImpliedBounds)
    has_budgets: bool = False  # Whether each scenario has first-stage columns of its own, for rows across scenarios.

    @property
    def has_integers(self) -> bool:
        return bool(self.first.integer.any() or self.second.integer.any())

    @property
    def may_average(self) -> bool:
        """Whether W and q are fixed, so that by Jensen's inequality a mean of scenarios bounds their cost."""
        return not len(self.entries.of_kind(Kind.RECOURSE, Kind.COST))

    @property
    def duals(self) -> int:
        """How many a scenario has: one for each row, and then for each implied bound."""
        return len(self.rhs) + len(self.implied)

    @cached_property
    def linking(self) -> Flags:
        """Which first-stage columns the second stage depends on."""
        linking = np.zeros(len(self.first.cost), dtype=bool)
        linking[self.technology.indices] = True
        linking[self.entries.column[self.entries.of_kind(Kind.TECHNOLOGY)]] = True
        return linking

    @cached_property
    def linked_rows(self) -> Flags:
        """Which second-stage rows depend on the first stage."""
        linked = np.diff(self.technology.indptr) > 0
        linked[self.entries.row[self.entries.of_kind(Kind.TECHNOLOGY)]] = True
        return linked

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

    def with_zero(self, kind: Kind) -> "StandardForm":
        """The same with the random entries of this kind 0 in every scenario."""
        zeroed = (*self.translation.zeroed, *self.entries.of_kind(kind).tolist())
        return replace(self, translation=replace(self.translation, zeroed=zeroed))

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
