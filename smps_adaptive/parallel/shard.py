"""The scenarios that one process holds, and the requests that it answers. A cell never spans two shards."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from smps_adaptive.machine import usable_cores
from smps_adaptive.model.problem import Kind
from smps_adaptive.model.scenarios import Scenarios, ScenarioTable
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.partitioning.cells import Cells, Layout
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.bases import StoredBases
from smps_adaptive.subproblems.costs import Costs, IntegerCosts
from smps_adaptive.subproblems.cuts import Cuts, Pricing
from smps_adaptive.subproblems.integers.oracle import IntegerOracle
from smps_adaptive.subproblems.oracle import Oracle
from smps_adaptive.subproblems.passes import Members, Pass, run_pass
from smps_adaptive.subproblems.screening import LatelyInfeasible
from smps_adaptive.subproblems.threads import Advance, Notify, Threads


class Shard:
    def __init__(self, plan: Plan, table: ScenarioTable, oracle: Oracle, parent: "Shard | None" = None) -> None:
        self._plan, self._form, self._table, self._oracle = plan, plan.setup.form, table, oracle
        # A subsample must be feasible for all of the scenarios, or its optimum is a poor start.
        self._whole: Floats = parent._whole if parent else table.values
        self._screen: LatelyInfeasible = parent._screen if parent else plan.screening.open(table.values)
        unaveraged = self._form.entries.of_kind(Kind.RECOURSE, Kind.COST)
        self._cells = Cells(table, unaveraged, plan.grouping, adaptive=plan.signature is not None)
        self._generator = np.random.default_rng(0)
        self._cell_pass: Pass | None = None
        self._scenario_pass: Pass | None = None
        self._costs: Costs

    @classmethod
    def open(cls, plan: Plan, scenarios: Scenarios, stopper: Stopper, advance: Advance, notify: Notify) -> "Shard":
        advance("preparing scenarios", 0, 0)
        table = plan.setup.form.tabulate(scenarios, plan.setup.threads or usable_cores())
        return cls(plan, table, Oracle(plan.setup, Threads(plan.setup.threads, stopper, advance, notify), len(table)))

    def __len__(self) -> int:
        return len(self._table)

    def close(self) -> None:
        self._oracle.threads.close()

    def subsample(self, fraction: float) -> "Shard":
        return Shard(self._plan, self._table.subsample(fraction, self._generator), self._oracle, self)

    def layout(self) -> Layout:
        return self._cells.layout()

    def cell_means(self) -> ScenarioTable:
        return ScenarioTable(self._cells.means.batch.table, self._cells.means.probabilities)

    def weighted_sum(self) -> Floats:
        return self._table.probabilities @ self._table.values

    def screen(self, point: Floats) -> Cuts:
        if members := self._screen.members():
            return self._pricing(self._pass(members, point)).feasibility
        return Cuts(point, np.empty(0), np.empty((0, len(point))))

    def price_cells(self, point: Floats) -> Pricing:
        cells = self._cells
        self._cell_pass = self._pass(cells.scenarios if cells.are_singletons else cells.means, point)
        return self._pricing(self._cell_pass)

    def price_groups(self, point: Floats) -> Pricing:
        return self._pricing(self._pass(self._cells.group_means, point))

    def price_some(self, point: Floats, groups: Integers) -> Pricing:
        """The scenarios of these groups alone, with cuts in their order."""
        return self._pricing(self._pass(self._cells.scenarios.of_groups(groups), point))

    def price_scenarios(self, point: Floats) -> Pricing:
        signature, projection = self._plan.signature, None
        if signature is not None and not self._cells.are_singletons:
            # One random mix of the signature's components tells signatures apart as well as all of them do.
            projection = signature.T @ self._generator.uniform(0.5, 1.5, signature.shape[0])
            projection = np.append(projection, self._generator.uniform(0.5, 1.5, len(self._form.implied)))
        self._scenario_pass = self._pass(self._cells.scenarios, point, projection)
        costs = np.empty(len(self._table))
        costs[self._cells.partition.order] = self._scenario_pass.costs
        self._costs = Costs(point[: len(self._form.first.cost)], self._table.probabilities, costs, costs)
        return self._pricing(self._scenario_pass)

    def catch_up_cells(self) -> None:
        """Solve the cells where the scenarios were. It is apart from `refine`, which a stop must not cut short."""
        assert self._scenario_pass is not None
        point, last = self._scenario_pass.cuts.point, self._cell_pass
        if not self._cells.are_singletons and not (last and np.array_equal(last.cuts.point, point)):
            self._cell_pass = self._pass(self._cells.means, point)

    def refine(self, slack: float, regroup: bool) -> Layout:
        fine, coarse, self._scenario_pass, self._cell_pass = self._scenario_pass, self._cell_pass, None, None
        assert fine is not None
        return self._cells.refine(fine, coarse, slack, regroup)

    def dissolve(self) -> Layout:
        return self._cells.dissolve()

    def labels(self) -> tuple[Integers, Integers]:
        return self._cells.partition.labels()

    def bases(self) -> StoredBases | None:
        return self._cells.scenarios.batch.bases

    def restore(self, cell: Integers, group: Integers, bases: StoredBases | None) -> Layout:
        return self._cells.restore(cell, group, bases)

    def solve_integers(self, fraction: float, slack: float) -> None:
        """Replace the last pass's costs by those with integrality, for the first `fraction` of the scenarios."""
        self._costs = self._integers.raised(self._costs, fraction, slack)

    def price_integers(self, point: Floats) -> Cuts:
        """Integer L-shaped cuts at the binary point of `solve_integers`.

        Each is the relaxation's cut plus what integrality adds, times one minus the Hamming distance from the point.
        """
        done = self._pass(self._cells.scenarios, point, None, self._costs.lower[self._cells.partition.order])
        return replace(done.cuts, slopes=done.cuts.slopes - np.outer(done.lifts, self._form.distance(point)))

    def solve_corner(self, x: Floats, tenders: Floats, slack: float) -> None:
        """Take as the costs the bounds on the integer scenarios with these `tenders` for T's fixed part times x."""
        lower = self._integers.oracle.solve(x, 0, len(self), slack, tenders).lower
        self._costs = Costs(x, self._table.probabilities, lower, lower)

    def thresholds(self, near: Floats) -> Floats:
        return self._integers.oracle.thresholds(near)

    def take_lower_costs(self) -> None:
        self._costs = replace(self._costs, upper=self._costs.lower)

    def costs(self) -> Costs:
        return self._costs

    @cached_property
    def _integers(self) -> IntegerCosts:
        return IntegerCosts(IntegerOracle(self._plan.setup, self._oracle.threads, self._table.values))

    def _pass(
        self, members: Members, point: Floats, projection: Floats | None = None, integer_bounds: Floats | None = None
    ) -> Pass:
        plan = self._plan
        return run_pass(self._form, self._oracle, plan.rays, members, point, projection, integer_bounds, plan.blocks)

    def _pricing(self, done: Pass) -> Pricing:
        form, point = self._form, done.cuts.point
        rays = self._plan.rays.strengthened(done.rays, form, point[: len(form.first.cost)], self._whole)
        self._screen.note(rays.scenarios)
        return Pricing(done.cuts, rays.cuts(form, point))
