"""A period's program with a θ and a few slots for cuts, as the scenarios of one form, so that one pass solves them all.

Everything that differs between two solves of the period is a random entry of that form: the right-hand sides, which
hold the state and the outcome, and the coefficients of the cuts. A slot is a flag and a cut, and asks that θ times the
flag is at least the cut. So a flag of 0 makes it a feasibility cut.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.stages import Kind, RandomEntries
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.periods import Period, free_columns
from smps_adaptive.subproblems.cuts import random_terms, slopes
from smps_adaptive.subproblems.kernel.periods.state import CANCELLED, Links

ROUNDING = 1e-15  # A reduced cost is noise below this part of any column's terms.
LEAST_SEEN = 1e-5  # No solver overlooks a larger one.


class SlottedForm:
    """The last period has no slots, and no θ. Each solve has its own `unit` for θ and for its optimality cuts."""

    def __init__(self, period: Period, slots: int) -> None:
        self._period, self.slots = period, slots
        form, before = period.form, period.form.technology.shape[1]
        entries, (rows, columns), thetas = form.entries, form.second.matrix.shape, min(slots, 1)
        self._is_own, self.kept = period.state >= before, entries.of_kind(Kind.RECOURSE, Kind.COST)
        self.moving = np.union1d(np.flatnonzero(form.linked_rows), entries.row[entries.of_kind(Kind.RHS)])
        own, slot_rows = np.append(period.state[self._is_own] - before, [columns] * thetas), rows + np.arange(slots)
        places: list[tuple[Integers | int, ...]] = [
            (Kind.RHS, np.append(self.moving, slot_rows), -1),
            (entries.kind[self.kept], entries.row[self.kept], entries.column[self.kept]),
            (Kind.RECOURSE, slot_rows.repeat(len(own)), np.tile(own, slots)),
            (Kind.COST, -1, np.full(thetas, columns)),
        ]
        second, reach = form.second, np.full(thetas, np.inf)
        self.form = replace(
            form,
            first=free_columns(0),
            second=LinearProgram(
                np.pad(second.cost, (0, thetas)),
                np.append(second.lower, -reach),
                np.append(second.upper, reach),
                np.zeros(columns + thetas, dtype=bool),
                sparse.block_diag([second.matrix, csr_array((slots, thetas))], format="csr"),
                np.pad(second.row_lower, (0, slots)),
                np.append(second.row_upper, np.full(slots, np.inf)),
            ),
            rhs=np.pad(np.where(np.isin(np.arange(rows), self.moving), 0.0, form.rhs), (0, slots)),
            technology=csr_array((rows + slots, 0)),
            entries=RandomEntries(*np.hstack([np.broadcast_arrays(*place) for place in places]).astype(np.int64)),
        )

    def table(self, values: Floats, states: Floats, slots: Floats, units: Floats) -> Floats:
        """The form's random entries for each solve: with the period's own `values`, its state and its slots."""
        form = self._period.form
        entries, moving = form.entries, self.moving
        rhs = form.rhs[moving] - (form.technology[moving] @ states.T).T
        in_rhs, in_technology = entries.of_kind(Kind.RHS), entries.of_kind(Kind.TECHNOLOGY)
        rhs[:, np.searchsorted(moving, entries.row[in_rhs])] += values[:, in_rhs]
        terms = values[:, in_technology] * states[:, entries.column[in_technology]]
        np.subtract.at(rhs.T, np.searchsorted(moving, entries.row[in_technology]), terms.T)
        if not self.slots:
            return np.hstack([rhs, values[:, self.kept]])
        cuts = _in_units(slots, units)
        limits = cuts[..., 0] + np.einsum("nsk,nk->ns", cuts[..., 1:][..., ~self._is_own], states[:, self._carried])
        coefficients = np.concatenate([-cuts[..., 1:][..., self._is_own], slots[..., :1]], axis=2)
        return np.hstack([rhs, limits, values[:, self.kept], coefficients.reshape(len(values), -1), units[:, None]])

    def slopes(self, values: Floats, duals: Floats, slots: Floats, units: Floats) -> tuple[Floats, Floats]:
        """Of each solve's value in the state before it; and the sizes of the terms that make up each slope."""
        form, rows = self._period.form, len(self._period.form.rhs)
        terms = random_terms(form, duals[:, :rows], values, np.arange(len(values)))
        found = slopes(form, form.technology_transposed, duals[:, :rows], terms)
        sizes = -slopes(form, abs(form.technology_transposed), np.abs(duals[:, :rows]), np.abs(terms))
        if self.slots:
            passed = duals[:, rows:, None] * _in_units(slots, units)[..., 1:][..., ~self._is_own]
            found[:, self._carried] += passed.sum(axis=1)
            sizes[:, self._carried] += np.abs(passed).sum(axis=1)
        return found, sizes

    def signed(self, duals: Floats) -> Floats:
        """A solver lets a dual have the wrong sign by its tolerance. Those become 0."""
        second = self.form.second
        lowest, highest = (
            np.where(np.isinf(second.row_upper), 0.0, -np.inf),
            np.where(np.isinf(second.row_lower), 0.0, np.inf),
        )
        return np.clip(duals[:, : len(lowest)], lowest, highest)

    def overlooked(
        self, values: Floats, duals: Floats, y: Floats, slots: Floats, units: Floats
    ) -> tuple[Floats, Floats]:
        """What each solve could still gain within its columns' bounds, and how fast it gains where they have none.

        The slope of a cut is tiny if only a very unlikely future needs that column. A solver takes it for 0.
        """
        form, rows, before = self._period.form, len(self._period.form.rhs), self._period.form.technology.shape[1]
        entries, random, own = (
            form.entries,
            form.entries.of_kind(Kind.RECOURSE),
            self._period.state[self._is_own] - before,
        )
        reduced = self._period.costs(values)
        sizes = np.abs(reduced) + np.abs(duals[:, :rows]) @ abs(form.second.matrix)
        reduced -= duals[:, :rows] @ form.second.matrix
        terms = values[:, random] * duals[:, entries.row[random]]
        np.subtract.at(reduced.T, entries.column[random], terms.T)
        np.add.at(sizes.T, entries.column[random], np.abs(terms).T)
        passed = duals[:, rows:, None] * _in_units(slots, units)[..., 1:][..., self._is_own]
        reduced[:, own] += passed.sum(axis=1)
        sizes[:, own] += np.abs(passed).sum(axis=1)
        noise = CANCELLED * sizes + ROUNDING * sizes.max(axis=1, keepdims=True, initial=0.0)
        rates = np.where((np.abs(reduced) > noise) & (np.abs(reduced) < LEAST_SEEN), np.abs(reduced), 0.0)
        room = np.where(reduced < 0, form.second.upper - y, y - form.second.lower)
        return (rates * np.where(np.isinf(room), 0.0, room)).sum(axis=1), (rates * np.isinf(room)).sum(axis=1)

    def links(self) -> Links:
        """What `table` and `slopes` do, for the kernel to do it itself."""
        form, state = self._period.form, self._period.state
        entries, stored, fixed = form.entries, form.technology.tocoo(), np.flatnonzero(form.rhs[self.moving])
        random = entries.of_kind(Kind.RHS, Kind.TECHNOLOGY)
        row = np.concatenate([self.moving[fixed], stored.row, entries.row[random]])
        is_rhs = entries.kind[random] == Kind.RHS
        column = np.concatenate([np.full(len(fixed), -1), stored.col, np.where(is_rhs, -1, entries.column[random])])
        entry = np.append(np.full(len(row) - len(random), -1), random)
        value = np.concatenate([form.rhs[self.moving[fixed]], stored.data, np.zeros(len(random))])
        sizes = form.technology.shape[1], len(state), *form.second.matrix.shape, self.slots, int(self._is_own.sum())
        counts = len(self.moving), len(self.kept), len(row)
        whole = np.searchsorted(self.moving, row), row, column, entry, self.kept, state
        return Links._make([*sizes, *counts, value, *(np.ascontiguousarray(own, dtype=np.int64) for own in whole)])

    @property
    def _carried(self) -> Integers:
        """The numbers of the state before that go on into this period's."""
        return self._period.state[~self._is_own]


def _in_units(slots: Floats, units: Floats) -> Floats:
    return slots[..., 1:] / np.where(slots[..., :1] > 0, units[:, None, None], 1.0)
