"""Free columns that only measure a row, such as the total cost that a GAMS model minimises.

Such a row runs across all scenarios, but it restricts nothing. So it is substituted into the objective.
"""

from dataclasses import replace

import numpy as np

from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.source import Definitions
from smps_adaptive.model.types import Flags


def substituted(
    program: LinearProgram, allowed: Flags, is_first: Flags, *, maximize: bool
) -> tuple[LinearProgram, list[Definitions]]:
    """The program with the defining rows of these `allowed` columns left free, and the definitions in their order.

    A row of first-stage columns alone stays as it is.
    """
    allowed, found = allowed & ~program.integer & np.isinf(program.lower) & np.isinf(program.upper), []
    while (is_candidate := allowed & (program.cost != 0)).any():
        stored = program.matrix.tocoo()
        is_live = program.limited_rows[stored.row]
        is_candidate &= np.bincount(stored.col[is_live], minlength=len(allowed)) == 1
        row, column, value = (part[is_live & is_candidate[stored.col]] for part in (*stored.coords, stored.data))
        duals = program.cost[column] / value
        ends = np.where((duals > 0) != maximize, program.row_lower[row], program.row_upper[row])
        is_held = np.flatnonzero(np.isfinite(ends) & (abs(program.matrix[row]) @ ~is_first > 0))
        if not len(chosen := is_held[np.unique(row[is_held], return_index=True)[1]]):
            break
        found.append(new := Definitions(row[chosen], column[chosen], ends[chosen], duals[chosen]))
        cost, is_freed = program.cost - new.duals @ program.matrix[new.rows], np.zeros(len(program.row_lower), bool)
        cost[new.columns], is_freed[new.rows] = 0.0, True
        lower, upper = np.where(is_freed, -np.inf, program.row_lower), np.where(is_freed, np.inf, program.row_upper)
        constant = program.constant + float(new.duals @ new.ends)
        program = replace(program, cost=cost, constant=constant, row_lower=lower, row_upper=upper)
    return program, found
