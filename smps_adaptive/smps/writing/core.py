"""Writes a deterministic model as MPS, in fixed columns wherever the names and numbers fit them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.stages import Stage
from smps_adaptive.smps.text.names import unused

WRITTEN_INFINITY = 1e30


@dataclass(frozen=True, eq=False)
class WholeModel:
    """All rows and columns as one `Stage`, with names that are ready to be written."""

    body: Stage
    name: str
    objective_name: str
    maximize: bool
    constant: float

    def set_names(self) -> tuple[str, str, str]:
        """For RHS, RANGES and BOUNDS. A stoch line could not tell a set from a row or column of the same name."""
        taken = {self.objective_name, *self.body.column_names, *self.body.row_names}
        return unused("RHS", taken), unused("RNG", taken), unused("BND", taken)


def number(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(math.copysign(WRITTEN_INFINITY, value) if math.isinf(value) else float(value)).removesuffix(".0")


def card(code: str, first: str, second: str = "", rest: str = "") -> str:
    """A data line with one value, so that a long number can run past its columns."""
    return f" {code:<2} {first:<8}  {second:<8}  {rest}".rstrip() + "\n"


def core_lines(model: WholeModel, *, random_rhs: bool = False, random_ranges: bool = False) -> Iterator[str]:
    """The `random_` flags declare a set that only the stoch file uses."""
    body = model.body
    rhs_set, range_set, bound_set = model.set_names()
    yield f"NAME          {model.name}".rstrip() + "\n"
    if model.maximize:
        yield "OBJSENSE\n    MAX\n"
    yield "ROWS\n"
    yield card("N", model.objective_name)
    yield from map(card, body.sense.tolist(), body.row_names)
    yield "COLUMNS\n"
    yield from _columns(model)

    rhs = [(model.objective_name, -model.constant)] * (model.constant != 0)
    rhs += [(body.row_names[row], body.rhs[row]) for row in np.flatnonzero(body.rhs)]
    yield f"RHS           {rhs_set}\n" if random_rhs and not rhs and rhs_set != "RHS" else "RHS\n"
    yield from (card("", rhs_set, row, number(value)) for row, value in rhs)

    ranged = np.flatnonzero(~np.isnan(body.ranges))
    if ranged.size or random_ranges:
        yield "RANGES\n" if ranged.size else f"RANGES        {range_set}\n"
    yield from (card("", range_set, body.row_names[row], number(body.ranges[row])) for row in ranged)

    bounded = np.flatnonzero((body.lower != 0) | (body.upper != np.inf) | body.integer)
    if bounded.size:
        yield "BOUNDS\n"
    for column in bounded.tolist():
        for kind, value in _bounds(body.lower[column], body.upper[column], body.integer[column]):
            yield card(kind, bound_set, body.column_names[column], value)
    yield "ENDATA\n"


def _columns(model: WholeModel) -> Iterator[str]:
    body, matrix = model.body, model.body.matrix.tocsc()
    matrix.sum_duplicates()
    starts, within_markers = matrix.indptr.tolist(), False
    for column, (name, cost) in enumerate(zip(body.column_names, body.cost.tolist(), strict=True)):
        if body.integer[column] != within_markers:
            within_markers = not within_markers
            yield _marker(within_markers)
        entries = slice(starts[column], starts[column + 1])
        if cost or entries.start == entries.stop:
            yield card("", name, model.objective_name, number(cost))
        for row, value in zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True):
            yield card("", name, body.row_names[row], number(value))
    if within_markers:
        yield _marker(False)


def _marker(opens: bool) -> str:
    return card("", "MARKER", "'MARKER'", " " * 15 + ("'INTORG'" if opens else "'INTEND'"))


def _bounds(lower: float, upper: float, integer: bool) -> Iterator[tuple[str, str]]:
    if lower == upper:
        yield "FX", number(lower)
    elif (lower, upper) == (-math.inf, math.inf):
        yield "FR", ""
    else:
        if lower != 0 or upper < 0:
            yield ("MI", "") if lower == -math.inf else ("LO", number(lower))
        if upper != math.inf:
            yield "UP", number(upper)
        elif integer:
            yield "PL", ""  # Readers differ on an integer column's default upper bound.
