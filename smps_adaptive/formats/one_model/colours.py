"""Which columns and rows of different blocks correspond, from the matrix alone.

This is colour refinement: each column and row gets a colour, a hash of its neighbours' colours, until no further ones
can be told apart. Blocks of the same structure end with the same colours, whatever their order.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from smps_adaptive.formats.one_model.members import numbered
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.source import NO_SCENARIO
from smps_adaptive.model.types import Floats, Integers

Hashes = NDArray[np.uint64]

_MOST_ROUNDS, _MOST_TIES_BROKEN = 30, 30


def colours(program: LinearProgram, block: Integers, kind: Integers, weights: Floats) -> Integers:
    """Of the columns and then the rows, as in `block`. Each block has a `kind`, and its costs a weight."""
    stored, width, count = program.matrix.tocoo(), len(program.cost), len(block)
    row, column, is_inner = width + stored.row, stored.col, block[stored.col] != NO_SCENARIO
    ends = np.append(row[is_inner], column[is_inner]), np.append(column[is_inner], row[is_inner])
    graph = csr_array((np.ones(len(ends[0]), dtype=np.uint64), ends), shape=(count, count))

    def refined(colour: Hashes) -> Hashes:
        distinct = len(np.unique(colour))
        for _ in range(_MOST_ROUNDS):
            finer = _mixed(colour + _mixed(graph @ colour))
            if distinct == (distinct := len(np.unique(finer))):
                break
            colour = finer
        return colour

    def kinds(colour: Hashes) -> int:
        return len(np.unique(_sums(block + 1, colour, len(weights) + 1)[1:]))

    values, costs = _hashed(stored.data), program.cost / np.append(weights, 1.0)[block[:width]]
    lower, upper = np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper)
    colour = refined(_hashed(2 * np.append(kind, 0)[block] + (np.arange(count) < width)))
    for trait in (
        _sums(row[~is_inner], _hashed(column[~is_inner]), count),
        _hashed(np.isinf(lower) + 2 * np.isinf(upper) + 4 * np.pad(program.integer, (0, count - width))),
        _sums(ends[0], np.tile(values[is_inner], 2), count),
        _hashed(np.pad(costs, (0, count - width)).astype(np.float32)),
        _sums(row[~is_inner], values[~is_inner], count),
        _hashed(lower) + _mixed(_hashed(upper)),
    ):
        if kinds(finer := refined(_mixed(colour + trait))) == kinds(colour):  # Otherwise the trait is random.
            colour = finer
    for _ in range(_MOST_TIES_BROKEN):  # What is still alike is symmetric, so each block may pick any one of it.
        alike = numbered(block, colour.view(np.int64))
        if not len(tied := np.flatnonzero((np.bincount(alike)[alike] > 1) & (block != NO_SCENARIO))):
            break
        tied = tied[np.argsort(alike[tied], kind="stable")]
        colour[tied[np.unique(block[tied], return_index=True)[1]]] += np.uint64(1)
        colour = refined(_mixed(colour))
    return colour.view(np.int64)


def _sums(node: Integers, hashes: Hashes, count: int) -> Hashes:
    sums = np.zeros(count, dtype=np.uint64)
    np.add.at(sums, node, hashes)
    return sums


def _hashed(numbers: np.ndarray) -> Hashes:
    return _mixed((numbers.astype(float) + 0.0).view(np.uint64))


def _mixed(hashes: Hashes) -> Hashes:
    """A scramble of the bits, so that sums of different hashes hardly ever agree."""
    for shift in (31, 29):
        hashes = (hashes ^ (hashes >> np.uint64(shift))) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    return hashes ^ (hashes >> np.uint64(32))
