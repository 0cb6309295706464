"""The passes that a method can ask for. Each solves some linear programs at a point, and returns their cuts."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.parallel.shard import Shard
from smps_adaptive.parallel.workers import Spread
from smps_adaptive.second_stage.costs import Costs
from smps_adaptive.second_stage.integers import IntegerStage
from smps_adaptive.second_stage.partition import WholePartition
from smps_adaptive.subproblems.cuts import Cuts, PassCuts


class ScenarioPass(NamedTuple):
    cuts: PassCuts
    costs: Costs


class SecondStage:
    """`partition` has the scenarios' cells and groups, and `integers` solves them with their integrality."""

    def __init__(self, plan: Plan, shards: Spread[Shard]) -> None:
        self._plan, self._shards = plan, shards
        self.form, self.partition = plan.setup.form, WholePartition(plan, shards)
        self.integers = IntegerStage(plan.setup.integer_form or self.form, shards, self.partition)

    def close(self) -> None:
        self._shards.each(Shard.close)

    def subsample(self, fraction: float) -> "SecondStage | None":
        """None if some shard would be left without a scenario."""
        sizes = self.partition.shard_sizes
        is_enough = sum(sizes) * fraction >= len(sizes)
        return SecondStage(self._plan, self._shards.derive(Shard.subsample, fraction)) if is_enough else None

    def mean(self) -> ScenarioTable:
        return ScenarioTable(np.sum(self._shards.each(Shard.weighted_sum), axis=0)[None], np.ones(1))

    def screen(self, point: Floats) -> Cuts:
        """Feasibility cuts from the few scenarios that were infeasible lately."""
        return Cuts.joined(self._shards.each(Shard.screen, point))

    def solve_means(self, point: Floats, *, of_groups: bool = False) -> PassCuts:
        """Solve each cell's mean scenario, which by Jensen's inequality bounds its scenarios from below.

        With `of_groups`, a whole group counts as one cell. That needs W and q to be fixed.
        """
        return self._joined(self._shards.each(Shard.solve_groups if of_groups else Shard.solve_cells, point))

    def solve_scenarios(self, point: Floats) -> ScenarioPass:
        """Solve the LP relaxation of every scenario."""
        solved = self._shards.derive(Shard.solve_scenarios, point)
        return ScenarioPass(self._joined(solved.each(attrgetter("cuts"))), Costs(solved))

    def costs_at(self, point: Floats) -> Costs:
        """Every scenario's true cost, with any integrality."""
        relaxed = self.solve_scenarios(point).costs
        return self.integers.solve(relaxed)[0] if self.form.second.integer.any() else relaxed

    def solve_part(self, point: Floats, priority: Floats, fraction: float) -> tuple[PassCuts, Integers]:
        """Solve the `fraction` of the groups whose θs have the highest `priority`. Returns those θs too."""
        groups, thetas = self.partition.highest_groups(priority, fraction)
        return self._joined(self._shards.scatter(Shard.solve_part, [(point, own) for own in groups])), thetas

    def _joined(self, parts: Sequence[PassCuts]) -> PassCuts:
        optimality, feasibility = zip(*parts, strict=True)
        return PassCuts(self.partition.cuts_by_theta(optimality), Cuts.joined(feasibility))
