"""The order in which a part's columns and rows are eliminated. It decides how much the factor fills in."""

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse.linalg import spilu

from smps_adaptive.model.types import Integers
from smps_adaptive.subproblems.kernel.interior.elimination import postorder

_NEVER_DENSE = 40  # Entries.


def elimination_order(matrix: csr_array) -> Integers:
    """Columns are numbered first, and rows after them.

    Rows of one column go first, as they only add to its diagonal. Then come the columns, which leaves the normal
    equations, and then the rows by minimum degree. Whatever is dense goes last.
    """
    (rows, columns), lengths = matrix.shape, np.diff(matrix.indptr)
    is_single, is_dense_row = lengths <= 1, lengths > max(_NEVER_DENSE, 10 * np.sqrt(columns))
    is_dense = np.bincount(matrix[~is_single].indices, minlength=columns) > max(_NEVER_DENSE, 3 * np.sqrt(rows))
    ordinary = np.flatnonzero(~is_single & ~is_dense_row)
    ordinary = ordinary[_minimum_degree(matrix[ordinary][:, ~is_dense])]
    singles, dense_rows = np.flatnonzero(is_single), np.flatnonzero(is_dense_row)
    order = np.concatenate(
        [
            columns + singles,
            np.flatnonzero(~is_dense),
            columns + ordinary,
            columns + dense_rows,
            np.flatnonzero(is_dense),
        ]
    )
    return _postordered(matrix, order)


def _postordered(matrix: csr_array, order: Integers) -> Integers:
    """The same factor, with the nodes that meet side by side. Otherwise the work on a long scenario waits on memory."""
    size, node, stored = len(order), np.argsort(order), matrix.tocoo()
    ends = node[matrix.shape[1] + stored.row], node[stored.col]
    triangle = csr_array((stored.data, (np.maximum(*ends), np.minimum(*ends))), shape=(size, size))
    parent, work, place = (np.zeros(length, dtype=np.int64) for length in (size, size + 1, size))
    postorder(triangle.indptr.astype(np.uint32), triangle.indices.astype(np.uint32), parent, work, place)
    return order[np.argsort(place)]


def _minimum_degree(matrix: csr_array) -> Integers:
    """An order for the rows of `matrix matrix'`. SuperLU has no call for that alone, so its factor is kept tiny."""
    if not (rows := matrix.shape[0]):
        return np.empty(0, dtype=np.int64)
    pattern = matrix.astype(bool)
    graph = (pattern @ pattern.T).astype(float) + 2.0 * rows * sparse.eye_array(rows)
    options = {"SymmetricMode": True, "PanelSize": 1, "Relax": 1, "DiagPivotThresh": 0.0}
    factor = spilu(graph.tocsc(), drop_tol=1.0, fill_factor=1, permc_spec="MMD_AT_PLUS_A", options=options)
    return np.argsort(factor.perm_c)
