"""The arrays of the period's kernel. Its program has a θ and slots for cuts, as `multistage.slots` lays them out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.answers import DOUBTFUL

UNSEEN = 2e-7  # A solver lets a row be missed by less.
CHECKED = 2e-11  # Of the terms of a row. A solution that misses it by less passes its check.
CANCELLED = 1e-6  # A reduced cost is noise below this part of its own terms.

# What a slot holds: a cut by its number from 0, one of these, or a feasibility cut by its number from FIRST_RAY down.
EMPTY, FLOOR, FIRST_RAY = -1, -2, -3
OUT_OF_SLOTS = 9  # The status of a solve whose slots all bind while another cut is violated.


class Links(NamedTuple):
    """How an outcome and the state `before` it set the program. `rows` and `columns` are without slots and θ.

    Each term adds to one of the `moving` right-hand sides. It is its value, or else its entry of the outcome, times
    minus its column of the state, if it has one. The `kept` entries are those of W and q. `source` says where each
    number of the next state is, among those of the state before and then the columns, which are `own` of them.
    """

    before: int
    width: int
    rows: int
    columns: int
    slots: int
    own: int
    moving: int
    kept: int
    terms: int
    term_value: Floats
    term_position: Integers
    term_row: Integers
    term_column: Integers
    term_entry: Integers
    kept_entry: Integers
    source: Integers


class Table(NamedTuple):
    """For each node, a row of intercepts and a row for each slope, with `room` for that many cuts; all in one line.

    `used` has the time when each cut was last binding.
    """

    room: int
    cuts: Floats
    counts: Integers
    used: NDArray[np.int32]


NO_CUTS = Table(0, np.empty(0), np.zeros(1, dtype=np.int64), np.empty(0, dtype=np.int32))


class Seats(NamedTuple):
    """Where solves of one node follow one another: each has a basis, and what its slots have `held`."""

    bases: NDArray[np.int8]
    held: Integers


class Orders(NamedTuple):
    """A solve has its `outcome` among the `values`, follows the state of its `visit`, and has a `node` and a `seat`.

    A cut may be violated by `tolerance`. θ counts in the `unit`, and `time` marks the cuts that bind.
    """

    values: Floats
    states: Floats
    outcome: Integers
    visit: Integers
    node: Integers
    seat: Integers
    tolerance: float
    unit: float
    time: int


class Findings(NamedTuple):
    """A row for each solve. `slopes` are those of its value, and `sizes` those of the terms that make each up."""

    status: NDArray[np.int8]
    values: Floats
    costs: Floats
    states: Floats
    slopes: Floats
    sizes: Floats
    solutions: Floats
    duals: Floats


def no_findings(links: Links, count: int, *, in_full: bool) -> Findings:
    """Solutions and duals have no columns unless they are wanted `in_full`."""
    widths = links.width, links.before, links.before, links.columns * in_full, links.rows * in_full
    tables = (np.zeros((count, width)) for width in widths)
    return Findings(np.full(count, DOUBTFUL, dtype=np.int8), np.zeros(count), np.zeros(count), *tables)


class Room(NamedTuple):
    """One thread's work space: the program's random entries, a solution, its duals, and the heights of the cuts."""

    entries: Floats
    solution: Floats
    duals: Floats
    heights: Floats
