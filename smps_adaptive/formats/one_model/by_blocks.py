"""The scenarios of a model whose names tell nothing: the blocks that it falls into without the first stage."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.formats.one_model.colours import colours
from smps_adaptive.formats.one_model.members import Members, connected, name_order, numbered, ranks
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.source import NO_SCENARIO
from smps_adaptive.model.types import Flags, Floats, Integers

_SMALL_MODEL = 1000  # Rows and columns. It is solved at once, however its blocks are arranged.
_WELL_ALIGNED = 1.2  # Places of coefficients, over the most that a block has.


def find_blocks(matrix: csr_array, is_second: Flags) -> Integers:
    """The block of each column and then of each row, from 0, or `NO_SCENARIO` outside the second stage."""
    stored, (rows, columns) = matrix.tocoo(), matrix.shape
    row, column = stored.row[is_second[stored.col]], stored.col[is_second[stored.col]]
    block, inside = connected(column, columns + row, columns + rows), np.append(is_second, np.zeros(rows, dtype=bool))
    inside[columns + row] = True
    block[inside], block[~inside] = np.unique(block[inside], return_inverse=True)[1], NO_SCENARIO
    return block


def cost_weights(cost: Floats, scenario: Integers) -> Floats:
    """Probabilities under which the scenarios' costs are of one size. They are the true ones if the costs are equal."""
    is_inside = scenario != NO_SCENARIO
    sizes = np.bincount(scenario[is_inside], np.abs(cost[is_inside]))
    sizes[sizes == 0] = sizes.mean() or 1.0
    return sizes / sizes.sum()


def blocks_as_scenarios(program: LinearProgram, names: Sequence[str], block: Integers) -> tuple[Members, Members]:
    """The columns and the rows. `names` and `block` are those of the columns and then of the rows."""
    width, inside = len(program.cost), np.flatnonzero(block != NO_SCENARIO)
    own, is_row = block[inside], inside >= width
    rows, columns = np.bincount(own, is_row), np.bincount(own, ~is_row)
    stored = program.matrix.tocoo()
    row, column = (part[block[width + stored.row] != NO_SCENARIO] for part in (width + stored.row, stored.col))
    # Blocks of one size are told apart by the first-stage columns that they see, unless that seems to be random.
    is_link, links = block[column] == NO_SCENARIO, np.zeros(len(rows), dtype=np.int64)
    np.add.at(links, block[row[is_link]], (1 + column[is_link].astype(np.int64)) ** 2)
    kind, weights = numbered(columns, rows, links), cost_weights(program.cost, block[:width])
    kind = kind if np.gcd.reduce(np.bincount(kind)) > 1 else numbered(columns, rows)
    scenario, slot = _arranged(kind, rows + columns, weights)

    def places(*keys: Integers) -> tuple[int, Integers]:
        """With the members of each block in the order of these keys; and how many places the coefficients take."""
        place = np.arange(len(block)) + len(block)  # A first-stage column has a place of its own.
        place[inside] = numbered(slot[own], is_row, ranks(2 * own + is_row, *(key[inside] for key in keys)))
        return len(np.unique(place[row] * 2 * len(block) + place[column])), place

    taken, place = places(by_name := name_order(names))
    fullest = np.zeros(slot.max() + 1)
    np.maximum.at(fullest, slot, np.bincount(block[row], minlength=len(slot)))
    if taken > _WELL_ALIGNED * fullest.sum():
        other, by_colour = places(colours(program, block, kind, weights), by_name)
        place = by_colour if other < taken else place
    scenario = np.append(scenario, NO_SCENARIO)[block]
    return Members(scenario[:width], place[:width], []), Members(scenario[width:], place[width:], [])


def _arranged(kind: Integers, sizes: Integers, weights: Floats) -> tuple[Integers, Integers]:
    """Each block's scenario, and its slot there. Blocks in one slot are of one `kind`.

    Each block is a scenario. But blocks of several kinds would each lack most of the second stage, so in a large model
    they are dealt out to fewer scenarios, which get some of every kind.
    """
    counts, totals = np.bincount(kind), np.bincount(kind, sizes)
    if len(counts) == 1 or totals.sum() <= _SMALL_MODEL:
        return np.arange(len(kind)), kind
    usual, common = counts[totals.argmax()], np.gcd.reduce(counts)
    scenarios = common if common**2 >= usual else usual
    rank, each = ranks(kind, weights), -(-counts // scenarios)[kind]
    return rank // each, numbered(kind, rank % each)
