"""The scenarios that one process holds, with their partition. A cell never spans two shards."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smps_adaptive.backends.protocol import Outcome
from smps_adaptive.model.problem import Kind
from smps_adaptive.model.scenarios import Scenarios, ScenarioTable
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.partitioning.partition import Partition
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.cuts import Cuts, Pricing
from smps_adaptive.subproblems.oracle import Advance, Batch, Notify, Oracle, usable_cores
from smps_adaptive.subproblems.passes import Members, Pass, run_pass
from smps_adaptive.subproblems.screening import Suspects
from smps_adaptive.subproblems.setup import Setup

_SCENARIOS_A_SUSPECT = 8
_DISSOLVE_FROM = 0.6  # Cells for each scenario from which a pass over the cells saves too little.


@dataclass(frozen=True, eq=False)
class Layout:
    """A shard's partition in brief. `parents` names the earlier group that each group came from."""

    cells: int
    parents: Integers
    masses: Floats


@dataclass(eq=False)
class Costs:
    """The scenarios' costs at one x. `lower` and `upper` differ only by the gaps of integer solves."""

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


class Shard:
    def __init__(self, setup: Setup, table: ScenarioTable, oracle: Oracle, parent: "Shard | None" = None) -> None:
        self._setup, self._table, self._oracle = setup, table, oracle
        # A subsample must be feasible for all of the scenarios, or its optimum is a poor start.
        self._whole: Floats = parent._whole if parent else table.values
        most_suspects = min(setup.most_suspects, len(table) // _SCENARIOS_A_SUSPECT)
        self._suspects: Suspects = parent._suspects if parent else Suspects(most_suspects, table.values.shape[1])
        self._batch = Batch(table.values)
        self._shared = setup.form.entries.of_kind(Kind.RECOURSE, Kind.COST)
        self._generator = np.random.default_rng(0)
        self._integer_costs: dict[bytes, Costs] = {}
        partition = Partition.of_classes(table.values[:, self._shared])
        self._adopt(partition.singletons() if setup.signature is None else partition)
        self._cell_pass: Pass | None = None
        self._scenario_pass: Pass | None = None
        self._costs: Costs

    @classmethod
    def open(cls, setup: Setup, scenarios: Scenarios, stopper: Stopper, advance: Advance, notify: Notify) -> "Shard":
        advance("preparing scenarios", 0, 0)
        table = setup.form.tabulate(scenarios, setup.threads or usable_cores())
        return cls(setup, table, Oracle(setup, stopper, advance, len(table), notify))

    def __len__(self) -> int:
        return len(self._table)

    def close(self) -> None:
        self._oracle.close()

    def subsample(self, fraction: float) -> "Shard":
        """A shard of fewer scenarios, drawn from these by their probabilities. It keeps this shard's total."""
        mass = np.cumsum(self._table.probabilities)
        count = int(np.ceil(fraction * len(mass)))
        drawn = np.searchsorted(mass[:-1], (np.arange(count) + self._generator.random(count)) / count * mass[-1])
        chosen, times = np.unique(drawn, return_counts=True)
        table = ScenarioTable(self._table.values[chosen], times * mass[-1] / count)
        return Shard(self._setup, table, self._oracle, self)

    def layout(self) -> Layout:
        return self._layout(np.zeros(self._partition.groups, dtype=np.int64))

    def cell_means(self) -> ScenarioTable:
        return ScenarioTable(self._cells.batch.table, self._cells.probabilities)

    def weighted_sum(self) -> Floats:
        return self._table.probabilities @ self._table.values

    def screen(self, point: Floats) -> Cuts:
        if members := self._suspects.members():
            return self._pricing(run_pass(self._setup, self._oracle, members, point)).feasibility
        return Cuts(point, np.empty(0), np.empty((0, len(point))))

    def price_cells(self, point: Floats) -> Pricing:
        members = self._scenarios if self._is_singletons else self._cells
        self._cell_pass = run_pass(self._setup, self._oracle, members, point)
        return self._pricing(self._cell_pass)

    def price_scenarios(self, point: Floats) -> Pricing:
        signature, projection = self._setup.signature, None
        if signature is not None and not self._is_singletons:
            # One random mix of the signature's components tells signatures apart as well as all of them do.
            projection = signature.T @ self._generator.uniform(0.5, 1.5, signature.shape[0])
        self._scenario_pass = run_pass(self._setup, self._oracle, self._scenarios, point, projection)
        costs = np.empty(len(self._table))
        costs[self._partition.order] = self._scenario_pass.costs
        self._costs = Costs(point[: len(self._setup.form.first.cost)], self._table.probabilities, costs, costs)
        return self._pricing(self._scenario_pass)

    def catch_up_cells(self) -> None:
        """Solve the cells where the scenarios were. It is apart from `refine`, which a stop must not cut short."""
        assert self._scenario_pass is not None
        point = self._scenario_pass.cuts.point
        if not self._is_singletons and not (self._cell_pass and np.array_equal(self._cell_pass.cuts.point, point)):
            self._cell_pass = run_pass(self._setup, self._oracle, self._cells, point)

    def refine(self, slack: float, regroup: bool) -> Layout:
        """Split cells by the last pass over the scenarios, but not those whose Jensen gap is within `slack`."""
        before, fine = self._partition, self._scenario_pass
        assert fine is not None
        if not self._is_singletons:
            assert self._cell_pass is not None
            with np.errstate(invalid="ignore"):
                means = before.cell_sums(self._scenarios.probabilities * fine.losses) / self._cells.probabilities
                split = ~(means - self._cell_pass.losses <= slack)
            if split.any():
                self._adopt(before.refined(split, fine.signatures, np.isposinf(fine.costs)), regroup)
        self._scenario_pass = self._cell_pass = None
        return self._layout(self._partition.parents_in(before))

    def dissolve(self) -> Layout:
        before = self._partition
        self._adopt(before.singletons())
        return self._layout(self._partition.parents_in(before))

    def labels(self) -> tuple[Integers, Integers]:
        return self._partition.labels()

    def restore(self, cell: Integers, group: Integers) -> Layout:
        """Take over saved labels. The layout's parents are the saved groups."""
        self._adopt(Partition.of_labels(cell, group), regroup=False)
        return self._layout(group[self._partition.order[self._partition.group_positions[:-1]]])

    def solve_integers(self, fraction: float) -> None:
        """Replace the last pass's costs by those with integrality, for the first `fraction` of the scenarios."""
        last = self._costs
        known = replace(last, lower=last.lower.copy(), upper=last.upper.copy())
        known = self._integer_costs.get(last.x.tobytes(), known)
        scenarios = np.arange(known.integers_solved, int(np.ceil(fraction * len(self._table))))
        solutions = self._oracle.solve_integers(last.x, self._table.values, scenarios)
        for scenario, solution in zip(scenarios, solutions, strict=True):
            unsolved = np.inf if solution.outcome == Outcome.INFEASIBLE else -np.inf
            found = (solution.bound, solution.objective) if solution.outcome == Outcome.OPTIMAL else (unsolved,) * 2
            known.lower[scenario], known.upper[scenario] = found
        known = replace(known, integers_solved=known.integers_solved + len(scenarios))
        self._costs = self._integer_costs[last.x.tobytes()] = known

    def price_integers(self, point: Floats) -> Cuts:
        """Integer L-shaped cuts at the binary point of `solve_integers`.

        Each is the relaxation's cut plus what integrality adds, times one minus the Hamming distance from the point.
        """
        bounds = self._costs.lower[self._partition.order]
        done = run_pass(self._setup, self._oracle, self._scenarios, point, integer_bounds=bounds)
        return replace(done.cuts, slopes=done.cuts.slopes - np.outer(done.lifts, self._setup.form.distance(point)))

    def costs(self) -> Costs:
        return self._costs

    @property
    def _is_singletons(self) -> bool:
        return self._partition.cells == len(self._table)

    def _adopt(self, partition: Partition, regroup: bool = True) -> None:
        if self._setup.dissolve and partition.cells > _DISSOLVE_FROM * len(self._table):
            partition = partition.singletons()
        if regroup:
            partition = partition.regrouped(self._table.probabilities, self._setup.most_groups)
        self._partition = partition
        order = partition.order
        self._scenarios = Members(self._batch, order, self._table.probabilities[order], partition.group_positions)
        self.__dict__.pop("_cells", None)

    @cached_property
    def _cells(self) -> Members:
        partition, bases = self._partition, self._batch.bases
        means = partition.means(self._table, self._shared)
        inherited = None if bases is None else bases[partition.order[partition.cell_starts[:-1]]]
        batch = Batch(means.values, inherited, probed=bases is not None)
        return Members(batch, np.arange(len(means)), means.probabilities, partition.group_starts)

    def _layout(self, parents: Integers) -> Layout:
        masses = np.add.reduceat(self._scenarios.probabilities, self._partition.group_positions[:-1])
        return Layout(self._partition.cells, parents, masses)

    def _pricing(self, done: Pass) -> Pricing:
        form, point, rays = self._setup.form, done.cuts.point, done.rays
        if self._setup.strengthen_rays:
            rays = rays.strengthened(form, point[: len(form.first.cost)], self._whole)
        self._suspects.note(rays.scenarios)
        return Pricing(done.cuts, rays.cuts(form, point))
