"""The few columns or rows that keep a model from falling into blocks."""

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.formats.one_model.members import connected
from smps_adaptive.model.types import Flags, Integers

_MOST_CULPRITS = 4096
_LARGEST_PART = 0.6  # Of the second stage's columns. A block with more is not one of several scenarios.
_ALIKE = 0.9  # The second largest part, over the largest.


def is_whole(block: Integers) -> bool:
    """Whether one of these blocks of the second stage's columns has most of them."""
    return bool(np.bincount(block).max() > _LARGEST_PART * len(block))


def find_culprits(matrix: csr_array, is_second: Flags) -> Integers:
    """Columns, and rows numbered after them, without which it falls into blocks that are alike; or none.

    The fullest ones are taken out until it falls apart. Then each is put back that joins no two large parts.
    """
    stored, (rows, width) = matrix.tocoo(), matrix.shape
    row, column = width + stored.row[is_second[stored.col]], stored.col[is_second[stored.col]]
    degree = np.bincount(np.append(row, column), minlength=width + rows)
    weight, ranking = np.pad(is_second, (0, rows)), np.argsort(-degree, kind="stable")
    for count in 2 ** np.arange(int(np.log2(min(_MOST_CULPRITS, len(degree)))) + 1):
        is_out = np.isin(np.arange(len(degree)), ranking[:count])
        is_cut = is_out[row] | is_out[column]
        part = connected(row[~is_cut], column[~is_cut], len(degree))
        if not is_whole(part[weight]):
            break
    else:
        return np.empty(0, dtype=np.int64)
    ends = np.append(row[is_cut], column[is_cut]), np.append(column[is_cut], row[is_cut])
    neighbours = csr_array((np.ones(len(ends[0])), ends), shape=(len(degree),) * 2)
    merged, sizes = np.arange(part.max() + 1), np.bincount(part, weight)
    for node in ranking[:count][::-1]:
        near = neighbours.indices[neighbours.indptr[node] : neighbours.indptr[node + 1]]
        joined = np.unique(merged[part[np.append(near[~is_out[near]], node)]])
        if (total := sizes[joined].sum()) <= _LARGEST_PART * weight.sum():
            merged[np.isin(merged, joined)], sizes[joined], is_out[node] = joined[0], 0, False
            sizes[joined[0]] = total
    second, largest = np.sort(np.append(sizes, 0))[-2:]
    return ranking[is_out[ranking]] if second >= _ALIKE * largest > 1 else np.empty(0, dtype=np.int64)
