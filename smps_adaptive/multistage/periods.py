"""A standard form cut into its periods. The state of a period is all columns so far that a later period's rows hold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.limits import require_memory
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.stages import Kind, RandomEntries
from smps_adaptive.model.standard import StandardForm, Translation
from smps_adaptive.model.tree import Tree
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.lattice import Arcs, block_arcs, chain_arcs

_CHUNK = 2**22  # Numbers that are translated at a time.


@dataclass(frozen=True, eq=False)
class Period:
    """One after the first, as the second stage of a `form` whose x is the state before it.

    `values` has the form's random entries for each of its outcomes, and `outcome` says which each of the `arcs` shows.
    `state` says where each number of its own state is, among those of the state before it and then its columns. `rows`
    and `columns` are its own among the whole second stage's, as are its `entries` among the whole form's.
    """

    form: StandardForm
    rows: Integers
    columns: Integers
    entries: Integers
    arcs: Arcs
    outcome: Integers
    values: Floats
    state: Integers

    def values_on(self, arcs: Integers) -> Floats:
        return self.values[self.outcome[arcs]]

    def costs(self, values: Floats) -> Floats:
        """Those of its columns, for each row of random entries."""
        costs, random = np.tile(self.form.second.cost, (len(values), 1)), self.form.entries.of_kind(Kind.COST)
        costs[:, self.form.entries.column[random]] = values[:, random]
        return costs


def cut_into_periods(form: StandardForm, distribution: Distribution, tree: Tree) -> tuple[Integers, list[Period]]:
    """The columns of the first period that are its state, and the later periods."""
    entries, width = form.entries, len(form.first.cost)
    of_row, of_column, of_entry = _periods_of(form, tree)
    in_second = np.isin(entries.kind, (Kind.RECOURSE, Kind.COST))
    column = np.where(in_second, width + entries.column, entries.column)  # Counted through both stages.
    in_matrix, whole = (
        entries.of_kind(Kind.TECHNOLOGY, Kind.RECOURSE),
        sparse.hstack([form.technology, form.second.matrix], "csr"),
    )
    stored, last_use = whole.tocoo(), np.zeros(len(of_column), dtype=np.int64)
    np.maximum.at(
        last_use, np.append(stored.col, column[in_matrix]), of_row[np.append(stored.row, entries.row[in_matrix])]
    )
    states = [np.flatnonzero((of_column <= period) & (last_use > period)) for period in range(len(tree))]
    periods = []
    for period, (arcs, outcome, values) in enumerate(_outcomes(form, distribution, tree, of_entry), 1):
        rows, before, columns = (
            np.flatnonzero(of_row == period),
            states[period - 1],
            np.flatnonzero(of_column == period),
        )
        place, own = np.full(len(of_column) + 1, -1), np.flatnonzero(of_entry == period)
        place[before], place[columns] = np.arange(len(before)), np.arange(len(columns))
        is_earlier = np.isin(own, in_matrix) & (of_column[column[own]] < period)
        row = np.where(entries.row[own] < 0, -1, np.searchsorted(rows, entries.row[own]))
        stage = replace(
            form,
            first=free_columns(len(before)),
            second=_part(form.second, rows, columns - width),
            rhs=form.rhs[rows],
            technology=whole[rows][:, before],
            entries=RandomEntries(np.where(is_earlier, Kind.TECHNOLOGY, entries.kind[own]), row, place[column[own]]),
            translation=Translation(np.arange(len(own)), np.ones(len(own))),
            risk=None,
        )
        state = place[states[period]] + len(before) * (of_column[states[period]] == period)
        periods.append(Period(stage, rows, columns - width, own, arcs, outcome, values, state))
    return states[0], periods


def first_period(form: StandardForm, state: Integers) -> Period:
    """The first stage as if it were a later one, with no state before it."""
    none, rows = np.empty(0, dtype=np.int64), len(form.first.row_lower)
    stage = replace(
        form,
        first=free_columns(0),
        second=replace(form.first, constant=0.0),
        rhs=np.zeros(rows),
        technology=csr_array((rows, 0)),
        entries=RandomEntries(none, none, none),
        translation=Translation(none, np.empty(0)),
        risk=None,
    )
    columns, arcs = np.arange(len(form.first.cost)), Arcs.certain()
    return Period(stage, np.arange(rows), columns, none, arcs, arcs.node, np.empty((1, 0)), state)


def state_columns(width: int, first: Integers, periods: list[Period]) -> list[Integers]:
    """The state of each period but the last, counted through the first's `width` columns and then all others."""
    states = [first]
    for period in periods[:-1]:
        states.append(np.append(states[-1], width + period.columns)[period.state])
    return states


def free_columns(count: int) -> LinearProgram:
    """A program that has no rows and no costs."""
    reach, none = np.full(count, np.inf), np.empty(0)
    return LinearProgram(np.zeros(count), -reach, reach, np.zeros(count, dtype=bool), csr_array((0, count)), none, none)


def _part(program: LinearProgram, rows: Integers, columns: Integers) -> LinearProgram:
    of_columns = program.cost[columns], program.lower[columns], program.upper[columns], program.integer[columns]
    return LinearProgram(
        *of_columns, program.matrix[rows][:, columns], program.row_lower[rows], program.row_upper[rows]
    )


def _periods_of(form: StandardForm, tree: Tree) -> tuple[Integers, Integers, Integers]:
    """Those of the form's second-stage rows, of the columns of both stages, and of its random entries.

    The rows and columns that stand for a random bound or range come after the problem's own. Each such row holds the
    column that it bounds, and each such column is in the row that it serves. What is left is the objective's constant.
    """
    rows, columns = form.second.matrix.shape
    of_row = np.pad(tree.of_row, (0, rows - len(tree.of_row)))
    of_column = np.pad(tree.of_column, (0, columns - len(tree.of_column)))
    stored, random = form.second.matrix.tocoo(), form.entries.of_kind(Kind.RECOURSE)
    row, column = np.append(stored.row, form.entries.row[random]), np.append(stored.col, form.entries.column[random])
    is_new_row, is_new_column = row >= len(tree.of_row), column >= len(tree.of_column)
    for _ in range(2):  # The bound of a range's slack may have a column of its own.
        np.maximum.at(of_column, column[is_new_column], of_row[row[is_new_column]])
        np.maximum.at(of_row, row[is_new_row], of_column[column[is_new_row]])
    of_row[of_row == 0] = of_column[of_column == 0] = len(tree) - 1
    in_cost = form.entries.of_kind(Kind.COST)
    of_entry = np.append(of_row, 0)[form.entries.row]
    of_entry[in_cost] = of_column[form.entries.column[in_cost]]
    return of_row, np.pad(of_column, (len(form.first.cost), 0)), of_entry


def _outcomes(
    form: StandardForm, distribution: Distribution, tree: Tree, of_entry: Integers
) -> Iterator[tuple[Arcs, Integers, Floats]]:
    """For each period after the first: its arcs, the outcome of each, and the values of its entries in each outcome."""
    blocks = [block for block in distribution.blocks if isinstance(block, DiscreteBlock)]
    of_raw = np.zeros(distribution.width, dtype=np.int64)
    of_raw[form.translation.source] = of_entry
    ends = [of_raw[block.entries].max(initial=0) for block in blocks]
    starts = [  # A block has no part in the periods before it is known or needed.
        of_raw[block.entries].min(initial=(nodes != nodes[0]).any(axis=0).argmax())
        for block, nodes in zip(blocks, tree.nodes, strict=True)
    ]
    for period in range(1, len(tree)):
        if tree.transitions:
            arcs = chain_arcs(tree.transitions, period)
            outcome = arcs.outcomes[period - 1]
            shown: dict[int, Integers] = {period - 1: np.arange(outcome.max() + 1)}
        else:
            each = (
                block_arcs(number, tree.nodes[number], block.probabilities, period, matters_later=period < ends[number])
                for number, block in enumerate(blocks)
                if starts[number] <= period <= ends[number]
            )
            arcs = reduce(Arcs.times, each, Arcs.certain())
            outcome, shown = np.arange(len(arcs)), arcs.outcomes
        count, own = int(outcome.max()) + 1, np.flatnonzero(of_entry == period)
        require_memory(8 * count * len(own), f"a table of {count:,} outcomes of a period", "use a smaller tree")
        values, length = np.empty((count, len(own))), max(_CHUNK // max(distribution.width, 1), 1)
        for start in range(0, count, length):
            raw = np.zeros((min(length, count - start), distribution.width))
            for number, outcomes in shown.items():
                raw[:, blocks[number].entries] = blocks[number].values[outcomes[start : start + length]]
            values[start : start + length] = form.translation.apply(raw)[:, own]
        yield arcs, outcome, values
