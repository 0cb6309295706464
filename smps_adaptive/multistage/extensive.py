"""The extensive form of a tree: a copy of each period for each of its nodes."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.backends.protocol import Outcome
from smps_adaptive.decomposition.verdicts import Descent
from smps_adaptive.methods.extensive import solve_de, solve_extensive
from smps_adaptive.methods.task import Task
from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.extensive import require_room
from smps_adaptive.model.limits import describe_count
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.model.stages import Kind, RandomEntries
from smps_adaptive.model.standard import StandardForm, Translation
from smps_adaptive.model.tree import Tree
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.lattice import ROOT
from smps_adaptive.multistage.periods import Period, cut_into_periods

_COUNTLESS = 1e15  # Nodes. Every limit is far below, and a true count could overflow.


def solve_whole_tree(task: Task) -> None:
    solve_de(_in_one_scenario(task)[0])


def values_by_node(task: Task) -> list[Floats]:
    """An optimum's values in each period after the first, with a row for each node."""
    whole, columns = _in_one_scenario(task)
    solution, _ = solve_extensive(whole, whole.form.tabulate(whole.scenarios), exact=True)
    if solution.outcome == Outcome.UNBOUNDED:
        raise Descent
    return [solution.values[own] for own in columns]


def whole_tree(form: StandardForm, distribution: Distribution, tree: Tree) -> tuple[StandardForm, list[Integers]]:
    """A form whose one scenario is all of the tree below its root; and each period's columns there, node by node."""
    state, periods = cut_into_periods(form, distribution, tree)
    nodes = sum(node_counts(periods)) + 1
    require_room(
        *tree_size(periods),
        f"the extensive form of the tree's {'over ' * (nodes > _COUNTLESS)}{describe_count(nodes)} nodes",
        "try --relax-recourse" if form.second.integer.any() else "solve with --method adaptive",
    )
    return _as_two_stages(form, state, periods)


def named_tree(form: StandardForm, distribution: Distribution, tree: Tree) -> StandardForm:
    """The form of `whole_tree` with names. Each ends in its node's number, and the root is node 1."""
    whole, periods = whole_tree(form, distribution, tree)[0], cut_into_periods(form, distribution, tree)[1]
    columns, rows, parents = list[str](), list[str](), range(1, 2)

    def each(nodes: range, *names: str) -> list[str]:
        return [f"{name}_n{node}" for node in nodes for name in names]

    for period, count in zip(periods, node_counts(periods), strict=True):
        nodes = range(parents.stop, parents.stop + count)
        columns += each(nodes, *(form.second_column_names[column] for column in period.columns))
        rows += each(nodes, *(form.second_row_names[row] for row in period.rows))
        if form.risk:
            columns += each(nodes, "cost_to_go") + each(parents, "cvar_threshold") + each(nodes, "cvar_excess")
            rows += each(nodes, "cvar") + each(nodes, "costs")
        parents = nodes
    return replace(whole, second_column_names=tuple(columns), second_row_names=tuple(rows))


def _in_one_scenario(task: Task) -> tuple[Task, list[Integers]]:
    assert task.tree
    task.record.advance("building the extensive form")
    (form, columns), nothing = whole_tree(task.form, task.distribution, task.tree), Distribution()
    each = [block.probabilities for block in task.distribution.blocks if isinstance(block, DiscreteBlock)]
    rarest = math.prod(own.min() for own in [matrix.data for matrix in task.tree.transitions] or each)
    scenarios, leaves = choose_scenarios(nothing), 1 / max(rarest, 1e-300)
    return replace(task, form=form, distribution=nothing, scenarios=scenarios, tree=None, leaves=leaves), columns


def node_counts(periods: list[Period]) -> list[int]:
    """How many nodes the tree has in each period after the first."""
    paths: np.ndarray = np.ones(1)  # To each node of the lattice.
    counts = []
    for period in periods:
        paths = np.minimum(np.bincount(period.arcs.node, paths[period.arcs.parent]), _COUNTLESS)
        counts.append(int(min(paths.sum(), _COUNTLESS)))
    return counts


def tree_size(periods: list[Period]) -> tuple[int, int]:
    """The extensive form's nonzeros, and its rows and columns together."""
    forms = list(zip(node_counts(periods), (period.form for period in periods), strict=True))
    nonzeros = sum(count * (form.second.matrix.nnz + form.technology.nnz + len(form.entries)) for count, form in forms)
    return nonzeros, sum(count * sum(form.second.matrix.shape) for count, form in forms)


class _Builder:
    """Gathers a program's columns, rows and entries, a table of each at a time."""

    def __init__(self, columns: int) -> None:
        self._columns, self._rows, self._first = columns, 0, columns
        self._of_columns, self._of_rows, self._entries = (list[list[np.ndarray]]() for _ in range(3))

    def add_columns(
        self, cost: Floats, lower: Floats | float, upper: Floats | float, integer: np.ndarray | bool = False
    ) -> Integers:
        self._of_columns.append([part.ravel() for part in np.broadcast_arrays(cost, lower, upper, integer)])
        self._columns += cost.size
        return np.arange(self._columns - cost.size, self._columns).reshape(cost.shape)

    def add_rows(self, lower: Floats, upper: Floats | float) -> Integers:
        self._of_rows.append([part.ravel() for part in np.broadcast_arrays(lower, upper)])
        self._rows += lower.size
        return np.arange(self._rows - lower.size, self._rows).reshape(lower.shape)

    def put(self, rows: Integers, columns: Integers, values: Floats | float) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def finish(self) -> tuple[LinearProgram, csr_array]:
        """The program of the added columns, and the matrix of those that were there at first."""
        cost, lower, upper, integer = map(np.concatenate, zip(*self._of_columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._of_rows, strict=True))
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = csr_array((value, (row, column)), shape=(self._rows, self._columns))
        matrix.eliminate_zeros()
        return LinearProgram(cost, lower, upper, integer, matrix[:, self._first :], row_lower, row_upper), matrix[
            :, : self._first
        ]


def _as_two_stages(
    form: StandardForm, first_state: Integers, periods: list[Period]
) -> tuple[StandardForm, list[Integers]]:
    builder, risk, added = _Builder(len(form.first.cost)), form.risk, []
    # For each node of the period: its node in the lattice, its probability, and the columns that hold its state.
    nodes, masses, states = ROOT, np.ones(1), first_state[None]
    totals: Integers | None = None  # Under a risk measure, the row that adds up each node's cost.
    for period in periods:
        parent, arc = period.arcs.leaving(nodes)
        chances = period.arcs.probabilities[arc]
        nodes, masses = period.arcs.node[arc], masses[parent] * chances
        columns, cost = _add_nodes(builder, period, arc, states[parent], masses * (not risk))
        added.append(columns)
        states = np.hstack([states[parent], columns])[:, period.state]
        if risk:
            totals = _add_risk(builder, risk, parent, chances, totals)
            builder.put(totals[:, None], columns, cost)
    second, technology = builder.finish()
    none = np.empty(0, dtype=np.int64)
    whole = replace(
        form,
        second=second,
        rhs=np.zeros(len(second.row_lower)),
        technology=technology,
        entries=RandomEntries(none, none, none),
        translation=Translation(none, np.empty(0)),
        risk=None,
    )
    return whole, added


def _add_nodes(
    builder: _Builder, period: Period, arcs: Integers, states: Integers, weights: Floats
) -> tuple[Integers, Floats]:
    """A copy of the period for each of the `arcs`. Returns their columns, and their costs without the `weights`."""
    form, values = period.form, period.values_on(arcs)
    cost = period.costs(values)
    second, entries, rhs = form.second, form.entries, np.tile(form.rhs, (len(arcs), 1))
    in_rhs = entries.of_kind(Kind.RHS)
    rhs[:, entries.row[in_rhs]] = values[:, in_rhs]
    columns = builder.add_columns(weights[:, None] * cost, second.lower, second.upper, second.integer)
    rows = builder.add_rows(rhs + second.row_lower, rhs + second.row_upper)
    for matrix, kind, own in ((second.matrix, Kind.RECOURSE, columns), (form.technology, Kind.TECHNOLOGY, states)):
        stored, random = matrix.tocoo(), entries.of_kind(kind)
        builder.put(rows[:, stored.row], own[:, stored.col], stored.data)
        builder.put(rows[:, entries.row[random]], own[:, entries.column[random]], values[:, random])
    return columns, cost


def _add_risk(
    builder: _Builder, risk: Risk, parent: Integers, chances: Floats, parents_totals: Integers | None
) -> Integers:
    """Give each node a column for its cost with all that follows, and add their measure to their parent's.

    Returns the rows that define those columns. The root's children go into the objective.
    """
    added = []
    for own, weights, lower in (
        (parent, (1 - risk.weight) * chances, -np.inf),
        (np.arange(parent[-1] + 1), np.full(parent[-1] + 1, risk.weight), -np.inf),
        (parent, risk.tail_weight * chances, 0.0),
    ):
        added.append(builder.add_columns(weights * (parents_totals is None), lower, np.inf))
        if parents_totals is not None:
            builder.put(parents_totals[own], added[-1], weights)
    (cost, threshold, excess), zeros = added, np.zeros(len(parent))
    builder.put(
        builder.add_rows(zeros, np.inf)[:, None],
        np.column_stack([excess, threshold[parent], cost]),
        np.array([1.0, 1.0, -1.0]),
    )
    builder.put(totals := builder.add_rows(zeros, 0.0), cost, -1.0)
    return totals
