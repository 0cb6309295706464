"""The LP file format, in the subset that HiGHS, SCIP, Gurobi and CPLEX share."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from smps_adaptive.model.program import LinearProgram
from smps_adaptive.smps.text.names import unique
from smps_adaptive.smps.writing.core import number

_LINE_LENGTH = 100
_BRACKETS = str.maketrans("[]", "()")
# Keywords, and names whose start a reader would take for a number or its exponent.
_MISTAKEN = re.compile(
    r"[^A-Z_]|E([\dE]|$)|INF|NAN|((MIN|MAX)(IMI[SZ]E|IMUM)?|SUBJECT|SUCH|TO|THAT|S\.?T\.?|BOUNDS?|FREE|GEN(ERALS?)?"
    r"|INT(EGERS?)?|BIN(ARY|ARIES)?|SEMIS?|SOS\d?|LAZY|USER|PWL(OBJ)?|CONSTANT|END|)$",
    re.IGNORECASE,
)


def lp_name(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_.,()]", "_", name.translate(_BRACKETS))
    return f"_{name}" if _MISTAKEN.match(name) else name


def lp_lines(
    program: LinearProgram, columns: list[str], rows: list[str], objective: str, *, maximize: bool
) -> Iterator[str]:
    limits = list(_limits(program, rows))
    objective, *labels = unique([objective, *(label for label, _, _ in limits)])
    yield "Maximize\n" if maximize else "Minimize\n"
    # Zero costs are written too: a reader numbers the columns as it meets them.
    terms = list(map(_term, program.cost.tolist(), columns))
    if program.constant:  # Gurobi would take a bare number for a name.
        terms.append(_term(program.constant, "Constant"))
    yield from _wrapped(f" {objective}:", terms)
    yield "Subject To\n"
    matrix = program.matrix
    for label, (_, row, limit) in zip(labels, limits, strict=True):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        names = [columns[column] for column in matrix.indices[entries].tolist()]
        terms = list(map(_term, matrix.data[entries].tolist(), names)) or [_term(0.0, columns[0])]
        yield from _wrapped(f" {label}:", [*terms, limit])
    yield "Bounds\n"
    for column in np.flatnonzero((program.lower != 0) | (program.upper != np.inf)).tolist():
        yield f" {_bound(columns[column], program.lower[column], program.upper[column])}\n"
    if program.constant:
        yield " Constant = 1\n"
    if program.integer.any():
        yield "Generals\n"
        yield from _wrapped("", (columns[column] for column in np.flatnonzero(program.integer).tolist()))
    yield "End\n"


def _limits(program: LinearProgram, rows: list[str]) -> Iterator[tuple[str, int, str]]:
    """Readers disagree on ranges, so a ranged row is written twice. A free row is left out."""
    ends = zip(rows, program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    for row, (name, lower, upper) in enumerate(ends):
        if lower == upper:
            yield name, row, f"= {number(lower)}"
            continue
        ranged = math.isfinite(lower) and math.isfinite(upper)
        if math.isfinite(lower):
            yield name + "_lo" * ranged, row, f">= {number(lower)}"
        if math.isfinite(upper):
            yield name + "_up" * ranged, row, f"<= {number(upper)}"


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {number(abs(value))} {name}"


def _bound(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} = {number(lower)}"
    if upper == math.inf:
        return f"{name} free" if lower == -math.inf else f"{name} >= {number(lower)}"
    return f"{'-inf' if lower == -math.inf else number(lower)} <= {name} <= {number(upper)}"


def _wrapped(line: str, terms: Iterable[str]) -> Iterator[str]:
    for term in terms:
        if len(line) + len(term) > _LINE_LENGTH and line.strip():
            yield line + "\n"
            line = "  "
        line += " " + term
    yield line + "\n"
