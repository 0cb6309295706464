"""A box around the decisions, which takes the place of a floor on the cost to go.

Until a node has enough cuts, its program may be unbounded. So columns are held within ±M. M is the first number of
every state, and so each cut has a slope in it and holds for any M. The box can then grow without losing a cut, and a
lower bound is claimed only from cuts whose slope in M is 0.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.program import QUANTITY, LinearProgram
from smps_adaptive.model.stages import Kind, RandomEntries
from smps_adaptive.model.types import Flags, Integers
from smps_adaptive.multistage.periods import Period, free_columns

FIRST_SIZE = 256 * QUANTITY
_FAR = 256 * FIRST_SIZE  # A nearer bound does what the box is for.


def boxed_root(first: LinearProgram, state: Integers, size: float) -> LinearProgram:
    """The first period in a box of this size, with a last column that adds to the size."""
    rows = _box_rows(first, np.isin(np.arange(len(first.cost)), state))
    count = rows.shape[0]
    return replace(
        first,
        cost=np.append(first.cost, 0.0),
        lower=np.append(first.lower, 0.0),
        upper=np.append(first.upper, np.inf),
        integer=np.append(first.integer, False),
        matrix=sparse.block_array(
            [[first.matrix, csr_array((len(first.row_lower), 1))], [rows, _less_m(count)]], format="csr"
        ),
        row_lower=np.append(first.row_lower, np.full(count, -np.inf)),
        row_upper=np.append(first.row_upper, np.full(count, size)),
    )


def boxed(period: Period) -> Period:
    form, before = period.form, period.form.technology.shape[1]
    second, entries = form.second, form.entries
    may_gain = np.isin(np.arange(len(second.cost)), period.state - before)
    may_gain[entries.column[entries.of_kind(Kind.COST)]] = True
    rows = _box_rows(second, may_gain)
    count = rows.shape[0]
    within = replace(
        form,
        first=free_columns(before + 1),
        second=replace(
            second,
            matrix=sparse.vstack([second.matrix, rows], format="csr"),
            row_lower=np.append(second.row_lower, np.full(count, -np.inf)),
            row_upper=np.pad(second.row_upper, (0, count)),
        ),
        rhs=np.pad(form.rhs, (0, count)),
        technology=sparse.block_array(
            [[csr_array((len(form.rhs), 1)), form.technology], [_less_m(count), csr_array((count, before))]],
            format="csr",
        ),
        entries=RandomEntries(entries.kind, entries.row, entries.column + (entries.kind == Kind.TECHNOLOGY)),
    )
    return replace(period, form=within, state=np.append(0, period.state + 1))


def _box_rows(program: LinearProgram, may_gain: Flags) -> csr_array:
    """`y` or `-y` for each side that is far or open, where the column's cost falls that way or it `may_gain` anyhow."""
    above = np.flatnonzero((program.upper > _FAR) & (may_gain | (program.cost < 0)))
    below = np.flatnonzero((program.lower < -_FAR) & (may_gain | (program.cost > 0)))
    signs = np.repeat([1.0, -1.0], [len(above), len(below)])
    return csr_array((signs, np.append(above, below), np.arange(len(signs) + 1)), shape=(len(signs), len(program.cost)))


def _less_m(rows: int) -> csr_array:
    return csr_array(-np.ones((rows, 1)))
