"""A program with further columns for a search to branch on."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.program import LinearProgram


def with_sums(program: LinearProgram, sums: csr_array) -> LinearProgram:
    """A free column for each row of `sums`, and an equation that makes it that sum of the first columns."""
    count, (rows, columns) = sums.shape[0], program.matrix.shape
    sums = csr_array((sums.data, sums.indices, sums.indptr), (count, columns))
    blocks = [[program.matrix, csr_array((rows, count))], [sums, -sparse.eye_array(count)]]
    return replace(
        program,
        cost=np.pad(program.cost, (0, count)),
        lower=np.pad(program.lower, (0, count), constant_values=-np.inf),
        upper=np.pad(program.upper, (0, count), constant_values=np.inf),
        integer=np.pad(program.integer, (0, count)),
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.pad(program.row_lower, (0, count)),
        row_upper=np.pad(program.row_upper, (0, count)),
    )
