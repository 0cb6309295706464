"""The scenarios that one process holds, and the requests that it answers. A cell never spans two shards."""

from functools import cached_property

import numpy as np

from smps_adaptive.machine import usable_cores
from smps_adaptive.model.scenarios import Scenarios, ScenarioTable
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.partitioning.cells import Cells, Layout
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.bases import StoredBases
from smps_adaptive.subproblems.costs import CornerCosts, IntegerCosts, RelaxedCosts, ShardCosts
from smps_adaptive.subproblems.cuts import Cuts, PassCuts
from smps_adaptive.subproblems.integers.oracle import IntegerOracle
from smps_adaptive.subproblems.oracle import Oracle
from smps_adaptive.subproblems.passes import Pass, PassMembers, run_pass
from smps_adaptive.subproblems.screening import LatelyInfeasible
from smps_adaptive.subproblems.threads import Advance, Notify, Threads


class Shard:
    def __init__(self, plan: Plan, table: ScenarioTable, oracle: Oracle, parent: "Shard | None" = None) -> None:
        self._plan, self._form, self._table, self._oracle = plan, plan.setup.form, table, oracle
        # A subsample must be feasible for all of the scenarios, or its optimum is a poor start.
        self._whole: Floats = parent._whole if parent else table.values
        self._screen: LatelyInfeasible = parent._screen if parent else LatelyInfeasible(plan.screening, table.values)
        unaveraged = self._form.entries.of_kind(Kind.RECOURSE, Kind.COST)
        self._cells = Cells(table, unaveraged, plan.grouping, adaptive=plan.signature is not None)
        self._generator = np.random.default_rng(0)
        self._cell_pass: Pass | None = None  # Kept only to spare solving the same cells at the same point twice.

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
            return self._cuts_of(self._pass(members, point)).feasibility
        return Cuts(point, np.empty(0), np.empty((0, len(point))))

    def solve_cells(self, point: Floats) -> PassCuts:
        cells = self._cells
        self._cell_pass = self._pass(cells.scenarios if cells.are_singletons else cells.means, point)
        return self._cuts_of(self._cell_pass)

    def solve_groups(self, point: Floats) -> PassCuts:
        return self._cuts_of(self._pass(self._cells.group_means, point))

    def solve_part(self, point: Floats, groups: Integers) -> PassCuts:
        """The scenarios of these groups alone, with cuts in their order."""
        return self._cuts_of(self._pass(self._cells.scenarios.of_groups(groups), point))

    def solve_scenarios(self, point: Floats) -> RelaxedCosts:
        signature, projection = self._plan.signature, None
        if signature is not None and not self._cells.are_singletons:
            # One random mix of the signature's components tells signatures apart as well as all of them do.
            projection = signature.T @ self._generator.uniform(0.5, 1.5, signature.shape[0])
            projection = np.append(projection, self._generator.uniform(0.5, 1.5, len(self._form.implied)))
        done, costs = self._pass(self._cells.scenarios, point, projection), np.empty(len(self._table))
        costs[self._cells.partition.order] = done.costs
        x = point[: len(self._form.first.cost)]
        return RelaxedCosts(x, self._table.probabilities, costs, costs, done, self._cuts_of(done))

    def solve_cells_beside(self, fine: RelaxedCosts) -> Pass | None:
        """Solve the cells at the point of the scenarios' pass. None if every cell is a single scenario."""
        point, last = fine.done.cuts.point, self._cell_pass
        if self._cells.are_singletons:
            return None
        return last if last and np.array_equal(last.cuts.point, point) else self._pass(self._cells.means, point)

    def refine(self, fine: RelaxedCosts, coarse: Pass | None, slack: float, regroup: bool) -> Layout:
        self._cell_pass = None
        return self._cells.refine(fine.done, coarse, slack, regroup)

    def dissolve(self) -> Layout:
        return self._cells.dissolve()

    def labels(self) -> tuple[Integers, Integers]:
        return self._cells.partition.labels()

    def bases(self) -> StoredBases | None:
        return self._cells.scenarios.batch.bases

    def restore(self, cell: Integers, group: Integers, bases: StoredBases | None) -> Layout:
        if bases is not None:
            from smps_adaptive.subproblems.kernel.layout import lay_out  # Few solves pay for its import.

            bases = lay_out(self._form, self._plan.setup.kernel).fitted(bases)
        return self._cells.restore(cell, group, bases)

    def solve_integers(self, relaxed: ShardCosts, fraction: float, slack: float) -> ShardCosts:
        return self._integers.raised(relaxed, fraction, slack)

    def integer_cuts(self, costs: ShardCosts, point: Floats) -> Cuts:
        """Each is the relaxation's cut, plus what integrality adds times one minus the Hamming distance."""
        done = self._pass(self._cells.scenarios, point, None, costs.lower[self._cells.partition.order])
        return Cuts(point, done.cuts.values, done.cuts.slopes - np.outer(done.lifts, self._form.distance(point)))

    def solve_corner(self, x: Floats, tenders: Floats, slack: float) -> CornerCosts:
        solved = self._integers.oracle.solve(x, 0, len(self), slack, tenders)
        return CornerCosts(x, self._table.probabilities, solved.lower, solved.lower, solved.needs)

    def thresholds(self, corner: CornerCosts, near: Floats) -> Floats:
        return self._integers.oracle.thresholds(corner.needs, near)

    @cached_property
    def _integers(self) -> IntegerCosts:
        return IntegerCosts(IntegerOracle(self._plan.setup, self._oracle.threads, self._table.values))

    def _pass(
        self,
        members: PassMembers,
        point: Floats,
        projection: Floats | None = None,
        integer_bounds: Floats | None = None,
    ) -> Pass:
        plan = self._plan
        return run_pass(self._form, self._oracle, plan.rays, members, point, projection, integer_bounds, plan.blocks)

    def _cuts_of(self, done: Pass) -> PassCuts:
        form, point, strong = self._form, done.cuts.point, self._plan.rays
        rays = strong.strengthened(done.rays, form, point[: len(form.first.cost)], self._whole) if strong else done.rays
        self._screen.note(rays.scenarios)
        return PassCuts(done.cuts, rays.cuts(form, point))
