"""The second stage without the rows that tie its blocks together, as ramping limits tie a day's hours."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.components import components, recourse_pattern
from smps_adaptive.model.standard import StandardForm


def untied(form: StandardForm) -> StandardForm | None:
    """The ties stay as empty rows, so that the rest keep their numbers. None if there is no tie.

    Only an inequality with nothing random in it is taken for one. Equations and demands nearly always bind.
    """
    second, rows = form.second, len(form.rhs)
    may_tie = second.row_lower < second.row_upper
    may_tie[form.entries.row[form.entries.row >= 0]] = False
    block, (row, column) = components(form, may_tie)[rows:], recourse_pattern(form)
    is_tie = np.bincount(np.unique([row, block[column]], axis=1)[0], minlength=rows) > 1
    if not is_tie.any():
        return None
    kept = sparse.diags_array(np.where(is_tie, 0.0, 1.0))
    matrix, technology = csr_array(kept @ second.matrix), csr_array(kept @ form.technology)
    matrix.eliminate_zeros()
    technology.eliminate_zeros()
    lower, upper = np.where(is_tie, 0.0, second.row_lower), np.where(is_tie, np.inf, second.row_upper)
    second = replace(second, matrix=matrix, row_lower=lower, row_upper=upper)
    return replace(form, second=second, technology=technology, rhs=np.where(is_tie, 0.0, form.rhs))
