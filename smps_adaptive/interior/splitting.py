"""An extensive form as parts that share only the border, which is the columns that are in several scenarios."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats, Integers

# In columns and rows: enough to outweigh Python's work on a part, and few enough to stay in the processor's cache.
_LEAST_SIZE, _MOST_SIZE, _USUAL_PARTS = 5_000, 50_000, 8


@dataclass(frozen=True, eq=False)
class Piece:
    """A part's `program`, whose columns are its own and then the border's; and where its own are in the whole.

    Each of the `bounding` rows has become a bound. They are listed with their column, its coefficient, and whether they
    give its lower and its upper bound.
    """

    program: LinearProgram
    columns: Integers
    border: Integers
    rows: Integers
    bounding: tuple[Integers, Integers, Floats, Flags, Flags]

    def write_duals(self, reduced_costs: Floats, own: Floats, duals: Floats) -> None:
        """Put the part's `own` into the `duals` of the whole. A row that gave a bound takes that bound's dual."""
        row, column, coefficient, gives_lower, gives_upper = self.bounding
        duals[self.rows] = own[: len(self.rows)]
        holds = np.flatnonzero(np.where(reduced_costs[column] > 0, gives_lower, gives_upper))
        holds = holds[np.unique(column[holds], return_index=True)[1]]
        duals[row[holds]] = reduced_costs[column[holds]] / coefficient[holds]


class Splitting:
    """`scenario` has a number from 1 for each column of a scenario, and 0 for the others. Those are in part 0."""

    def __init__(self, program: LinearProgram, scenario: Integers) -> None:
        self.program, matrix = program, program.matrix
        lengths = np.diff(matrix.indptr)
        of_row = np.zeros(len(lengths), dtype=np.int64)
        of_row[lengths > 0] = np.maximum.reduceat(scenario[matrix.indices], matrix.indptr[:-1][lengths > 0])
        is_border = np.zeros(len(scenario), dtype=bool)
        is_border[matrix.indices[(of_row > 0).repeat(lengths)]] = True
        self.border = np.flatnonzero(is_border & (scenario == 0))
        # Each part has a dense matrix for the border, so a wide one asks for few parts.
        size, scenarios = sum(matrix.shape), max(int(scenario.max()), 1)
        wanted = max(np.clip(size / _USUAL_PARTS, _LEAST_SIZE, _MOST_SIZE), len(self.border) ** 2 / 8)
        self.parts = 1 + int(np.clip(round(size / wanted), 1, scenarios))
        part = np.append(0, 1 + np.arange(scenarios) * (self.parts - 1) // scenarios)
        self._rows = _listed(np.where((lengths > 0) & program.limited_rows, part[of_row], self.parts), self.parts)
        of_column = part[scenario]
        of_column[self.border] = self.parts
        self._columns = _listed(of_column, self.parts)

    def piece(self, number: int) -> Piece:
        whole, rows, own, width = self.program, self._rows[number], self._columns[number], len(self.border)
        columns = np.append(own, self.border)
        matrix = whole.matrix[rows][:, columns]
        # A row of one column may fix it, as the sun does at night. As a row, it would leave no interior.
        is_bound = (np.diff(matrix.indptr) == 1) & (matrix.indices[matrix.indptr[:-1]] < len(own))
        bounding, single, rows = rows[is_bound], matrix[is_bound], rows[~is_bound]
        least, most = np.sort([whole.row_lower[bounding] / single.data, whole.row_upper[bounding] / single.data], 0)
        lower, upper, column = whole.lower[columns], whole.upper[columns], single.indices
        np.maximum.at(lower, column, least)
        np.minimum.at(upper, column, most)
        program = LinearProgram(
            np.append(whole.cost[own], whole.cost[self.border] * (number == 0)),
            lower,
            upper,
            whole.integer[columns],
            matrix[~is_bound],
            whole.row_lower[rows],
            whole.row_upper[rows],
        )
        gives = least == lower[column], most == upper[column]
        program = _with_bounds_as_rows(program, width) if number == 0 else program
        return Piece(program, own, self.border, rows, (bounding, column, single.data, *gives))


def _with_bounds_as_rows(program: LinearProgram, width: int) -> LinearProgram:
    """Those of the border, whose columns are then free in every part."""
    own = len(program.cost) - width
    bounds = csr_array((np.ones(width), own + np.arange(width), np.arange(width + 1)), (width, own + width))
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, bounds], format="csr"),
        row_lower=np.append(program.row_lower, program.lower[own:]),
        row_upper=np.append(program.row_upper, program.upper[own:]),
    )


def _listed(part: Integers, count: int) -> list[Integers]:
    """The members of each part. Those with the number `count` are in none."""
    order: Integers = np.argsort(part, kind="stable")
    return np.split(order, np.cumsum(np.bincount(part, minlength=count)))[:count]
