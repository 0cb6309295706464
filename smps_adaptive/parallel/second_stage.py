"""The second stage as the methods see it: all shards as one, with their groups numbered through."""

from collections.abc import Sequence

import numpy as np

from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.parallel import statistics
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.parallel.shard import Shard
from smps_adaptive.parallel.statistics import Assessment
from smps_adaptive.parallel.workers import Shards
from smps_adaptive.partitioning.cells import Layout
from smps_adaptive.partitioning.grouping import ONE_THETA
from smps_adaptive.subproblems.bases import StoredBases
from smps_adaptive.subproblems.cuts import Cuts, Pricing

# A point that loses mostly shows it early, and each look costs a request.
_INTEGER_PORTIONS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)
_FEWEST_GROUPS = 2  # Of a part of a pass: one alone would leave threads idle.


class SecondStage:
    """With `ONE_THETA` there is one group in all, however many shards. With blocks, each has a θ for each."""

    def __init__(self, plan: Plan, shards: Shards) -> None:
        self.plan, self.form, self.shards = plan, plan.setup.form, shards
        self.integer_form = plan.setup.integer_form or self.form
        self._layouts = shards.each(Shard.layout)
        self.scenarios = sum(shards.sizes)
        self._single = plan.grouping == ONE_THETA

    def close(self) -> None:
        self.shards.each(Shard.close)

    @property
    def cells(self) -> int:
        return sum(layout.cells for layout in self._layouts)

    @property
    def groups(self) -> int:
        return 1 if self._single else sum(len(layout.masses) for layout in self._layouts)

    @property
    def is_exact(self) -> bool:
        """Whether every cell is one scenario."""
        return self.cells == self.scenarios

    @property
    def masses(self) -> Floats:
        """For each θ, its group's probability, shared evenly among the blocks."""
        masses = np.ones(1) if self._single else np.concatenate([layout.masses for layout in self._layouts])
        return masses.repeat(self.plan.thetas_a_group) / self.plan.thetas_a_group

    def subsample(self, fraction: float) -> "SecondStage":
        return SecondStage(self.plan, self.shards.subsample(fraction))

    def mean(self) -> ScenarioTable:
        return ScenarioTable(np.sum(self.shards.each(Shard.weighted_sum), axis=0)[None], np.ones(1))

    def cell_means(self) -> ScenarioTable:
        parts = self.shards.each(Shard.cell_means)
        values = np.vstack([part.values for part in parts])
        return ScenarioTable(values, np.concatenate([part.probabilities for part in parts]))

    def screen(self, point: Floats) -> Cuts:
        """Feasibility cuts from the few scenarios that were infeasible lately."""
        return Cuts.joined(self.shards.each(Shard.screen, point))

    def price_cells(self, point: Floats) -> Pricing:
        """Solve each cell's mean scenario. By Jensen's inequality that bounds its scenarios from below."""
        return self._joined(self.shards.each(Shard.price_cells, point))

    def price_groups(self, point: Floats) -> Pricing:
        """The same with each group's mean scenario, for which W and q must be fixed."""
        return self._joined(self.shards.each(Shard.price_groups, point))

    def price_scenarios(self, point: Floats) -> Pricing:
        """Solve the LP relaxation of every scenario."""
        return self._joined(self.shards.each(Shard.price_scenarios, point))

    def price_foremost(self, point: Floats, priority: Floats, fraction: float) -> tuple[Pricing, Integers]:
        """The same for the `fraction` of each shard's groups whose θs have most `priority`; and those θs."""
        counts = [len(layout.masses) for layout in self._layouts]
        parts = np.split(priority.reshape(sum(counts), -1).sum(axis=1), np.cumsum(counts)[:-1])
        groups = [
            np.argsort(-part, kind="stable")[: max(_FEWEST_GROUPS, round(fraction * len(part)))] for part in parts
        ]
        pricing = self._joined(self.shards.scatter(Shard.price_some, [(point, chosen) for chosen in groups]))
        return pricing, self._thetas_of(_numbered_through(groups, counts))

    def assess(self) -> Assessment:
        """The second stage at the x of the last `price_scenarios`, with the best threshold τ."""
        return statistics.assess(self.shards, self.form.risk)

    def assess_integers(self, cutoff: float = np.inf, slack: float = 0.0) -> Assessment | None:
        """The same with integrality, or None once a part of the scenarios shows a finite value above `cutoff`.

        Each scenario's cost may be `slack` too high, and so may the value.
        """
        for portion in _INTEGER_PORTIONS if cutoff < np.inf else (1.0,):
            self.shards.each(Shard.solve_integers, portion, slack)
            assessment = self.assess()
            if assessment.value == np.inf or portion == 1:
                return assessment
            if assessment.value > cutoff:
                break
        return None

    def integer_bound(self) -> float:
        """What the last `assess_integers` has proven, however far it went."""
        self.shards.each(Shard.take_lower_costs)
        return self.assess().value

    def corner_bound(self, x: Floats, tenders: Floats, slack: float) -> float:
        """A lower bound on the integer second stage, with these `tenders` for T's fixed part times x."""
        self.shards.each(Shard.solve_corner, x, tenders, slack)
        return self.assess().value

    def thresholds(self, near: Floats) -> Floats:
        """Two rows: how far the last corner's solutions need each tender to go from `near`, and a need halfway."""
        parts = np.array(self.shards.each(Shard.thresholds, near))
        sign = np.where(np.isfinite(self.integer_form.second.row_lower), 1.0, -1.0)
        return parts[np.fmax(sign * parts[:, 0], -np.inf).argmax(axis=0), :, np.arange(len(near))].T

    def price_integers(self, point: Floats) -> Cuts:
        return self._by_group(self.shards.each(Shard.price_integers, point))

    def refine(self, slack: float, *, regroup: bool = True) -> Integers:
        """Refine the partition by the last `price_scenarios`. Returns the earlier θ of each θ."""
        self.shards.each(Shard.catch_up_cells)
        return self._adopt(self.shards.each(Shard.refine, slack, regroup))

    def dissolve(self) -> Integers:
        """Make every scenario a cell."""
        return self._adopt(self.shards.each(Shard.dissolve))

    def labels(self) -> tuple[Integers, Integers]:
        """Each scenario's cell and group."""
        cells, groups = zip(*self.shards.each(Shard.labels), strict=True)
        group = _numbered_through(groups, [len(layout.masses) for layout in self._layouts])
        cell = _numbered_through(cells, [layout.cells for layout in self._layouts])
        return cell, np.zeros_like(group) if self._single else group

    def bases(self) -> tuple[StoredBases | None, ...]:
        """The scenarios' last bases in each shard, where they are kept."""
        return tuple(self.shards.each(Shard.bases))

    def restore(self, cell: Integers, group: Integers, bases: Sequence[StoredBases | None]) -> Integers:
        """Take over saved labels, cut where they cross shards, and any bases. Returns the saved θ of each θ."""
        ends = np.cumsum(self.shards.sizes)[:-1]
        bases = bases or [None] * len(self.shards.sizes)
        arguments = list(zip(np.split(cell, ends), np.split(group, ends), bases, strict=True))
        self._layouts = self.shards.scatter(Shard.restore, arguments)
        return self._thetas_of(np.concatenate([layout.parents for layout in self._layouts]))

    def _adopt(self, layouts: list[Layout]) -> Integers:
        counts = [len(layout.masses) for layout in self._layouts]
        self._layouts = layouts
        return self._thetas_of(_numbered_through([layout.parents for layout in layouts], counts))

    def _thetas_of(self, groups: Integers) -> Integers:
        each = self.plan.thetas_a_group
        return (each * groups[: 1 if self._single else None, None] + np.arange(each)).ravel()

    def _by_group(self, parts: Sequence[Cuts]) -> Cuts:
        cuts = Cuts.joined(parts)
        return cuts.summed() if self._single else cuts

    def _joined(self, parts: Sequence[Pricing]) -> Pricing:
        feasibility = Cuts.joined([part.feasibility for part in parts])
        return Pricing(self._by_group([part.optimality for part in parts]), feasibility)


def _numbered_through(parts: Sequence[Integers], counts: Sequence[int]) -> Integers:
    return np.concatenate([part + offset for part, offset in zip(parts, np.cumsum([0, *counts[:-1]]), strict=True)])
