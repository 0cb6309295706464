"""Rows across scenarios, such as a cap on expected emissions.

Each scenario's part of such a row becomes a first-stage column, its budget. The row then holds the budgets, and each
scenario gets a row that keeps its part within its own budget.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.formats.one_model.members import Members, numbered
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.source import NO_SCENARIO
from smps_adaptive.model.types import Integers


def with_budgets(
    program: LinearProgram, columns: Members, rows: Members, crossing: Integers
) -> tuple[LinearProgram, Members, Members, Integers]:
    """The budgets come after the other columns, and their rows likewise. Returns the crossing row of each too."""
    stored, (height, width) = program.matrix.tocoo(), program.matrix.shape
    is_moved = np.isin(stored.row, crossing) & (columns.scenario[stored.col] != NO_SCENARIO)
    row, column, value = stored.row[is_moved], stored.col[is_moved], stored.data[is_moved]
    budget = numbered(row, columns.scenario[column])
    first = np.unique(budget, return_index=True)[1]
    count, of_row, scenario = len(first), row[first], columns.scenario[column[first]]
    # Dividing by its size takes the probability out of a scenario's part, so that the scenarios' rows come out equal.
    sizes, numbers = np.zeros(count), np.arange(count)
    np.maximum.at(sizes, budget, np.abs(value))
    entries = [
        (stored.data[~is_moved], stored.row[~is_moved], stored.col[~is_moved]),
        (np.ones(count), of_row, width + numbers),
        (value / sizes[budget], height + budget, column),
        (-1 / sizes, height + numbers, width + numbers),
    ]
    data, *ends = map(np.concatenate, zip(*entries, strict=True))
    has_lower, has_upper = np.isfinite(program.row_lower[of_row]), np.isfinite(program.row_upper[of_row])
    least, most = np.sort(value * np.stack([program.lower[column], program.upper[column]]), axis=0)
    larger = replace(
        program,
        cost=np.pad(program.cost, (0, count)),
        lower=np.append(program.lower, np.bincount(budget, least)),
        upper=np.append(program.upper, np.bincount(budget, most)),
        integer=np.pad(program.integer, (0, count)),
        matrix=csr_array(sparse.coo_array((data, tuple(ends)), shape=(height + count, width + count))),
        row_lower=np.append(program.row_lower, np.where(has_lower, 0.0, -np.inf)),
        row_upper=np.append(program.row_upper, np.where(has_upper, 0.0, np.inf)),
    )
    places = np.append(rows.place, max(rows.place.max(), len(rows.stems)) + 1 + of_row)
    return larger, columns.extended(count), Members(np.append(rows.scenario, scenario), places, rows.stems), of_row
