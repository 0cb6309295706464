"""The parts of a second stage that share no row, and so can be solved apart."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.components import components
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.stages import Kind, RandomEntries
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers


@dataclass(frozen=True, eq=False)
class Block:
    """`form` is the block without T. `rows`, `columns` and `entries` say where its own are in the whole.

    `linked` are those of its rows that hold some of T. T's random entries in them are `technology_entries`, each in
    the link `technology_links` and the column `technology_columns`.
    """

    form: StandardForm
    rows: Integers
    columns: Integers
    entries: Integers
    linked: Integers
    technology_entries: Integers
    technology_links: Integers
    technology_columns: Integers

    def right_hand_side(self, values: Floats) -> Floats:
        entries, rhs = self.form.entries, self.form.rhs.copy()
        random = entries.of_kind(Kind.RHS)
        rhs[entries.row[random]] = values[random]
        return rhs

    def needs(self, values: Floats, y: Floats) -> Floats:
        """`h - W y` in the linked rows."""
        entries = self.form.entries
        random, needs = entries.of_kind(Kind.RECOURSE), self.right_hand_side(values) - self.form.second.matrix @ y
        np.subtract.at(needs, entries.row[random], values[random] * y[entries.column[random]])
        return needs[self.linked]


def independent_blocks(form: StandardForm) -> list[Block]:
    """One for each part with rows and integers. The other parts join the first, as they cost a search nothing."""
    second, entries, rows, part = form.second, form.entries, len(form.rhs), components(form)
    count = part.max() + 1
    is_own = np.isin(np.arange(count), part[:rows]) & np.isin(np.arange(count), part[rows:][second.integer])
    part = np.where(is_own, np.cumsum(is_own) - 1, 0)[part]
    of_entry = part[np.where(entries.row >= 0, entries.row, rows + entries.column)]
    return [
        _block(form, *(np.flatnonzero(labels == number) for labels in (part[:rows], part[rows:], of_entry)))
        for number in range(part.max() + 1)
    ]


def _block(form: StandardForm, rows: Integers, columns: Integers, chosen: Integers) -> Block:
    second, entries = form.second, form.entries
    own, moving = chosen[entries.kind[chosen] != Kind.TECHNOLOGY], chosen[entries.kind[chosen] == Kind.TECHNOLOGY]
    row, column = (
        np.where(numbers >= 0, np.searchsorted(kept, numbers), -1)
        for kept, numbers in ((rows, entries.row[own]), (columns, entries.column[own]))
    )
    program = LinearProgram(
        second.cost[columns],
        second.lower[columns],
        second.upper[columns],
        second.integer[columns],
        csr_array(second.matrix[rows][:, columns]),
        second.row_lower[rows],
        second.row_upper[rows],
    )
    alone = replace(
        form,
        second=program,
        rhs=form.rhs[rows],
        technology=csr_array((len(rows), len(form.first.cost))),
        entries=RandomEntries(entries.kind[own], row, column),
    )
    linked = np.flatnonzero(form.linked_rows[rows])
    links = np.searchsorted(rows[linked], entries.row[moving])
    return Block(alone, rows, columns, own, linked, moving, links, entries.column[moving])
