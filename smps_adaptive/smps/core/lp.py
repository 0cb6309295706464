"""A core in LP format. HiGHS parses it; this keeps what HiGHS would refuse or forget."""

import re
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from smps_adaptive.model.types import Flags
from smps_adaptive.smps.core.lp_names import decoded, prepare
from smps_adaptive.smps.core.model import OBJECTIVE, Core, impossible_rhs
from smps_adaptive.smps.text.file_types import objective_of_lp
from smps_adaptive.smps.text.names import unused
from smps_adaptive.smps.text.source import Source

if TYPE_CHECKING:
    from smps_adaptive.backends.lp_file import LpFile

_RESERVED = re.compile(r"(?<!\S)(?:inf|infinity|free)(?!\S)", re.IGNORECASE)
_LABEL = re.compile(r"(?:\s*+\\.*+)*+\s*+([^\s:\\]+)[ \t]*:")
_PULP = re.compile(r"\s*\\\*(?! Source Pyomo)")
_LAZY = re.compile(r"(?<=\n)[ \t]*lazy[ \t]+constraints(?:[ \t]+-?\d)?[ \t]*$", re.IGNORECASE | re.MULTILINE)


def read_lp_core(source: Source) -> Core:
    prepared = prepare(source)
    model = _parse(source, prepared.text)
    program = model.program
    core = Core(source, maximize=model.maximize, constant=program.constant)
    core.column_names = list(map(decoded, model.column_names))
    core.row_names = list(map(decoded, model.row_names))
    if not core.column_names:
        raise source.error(1, "the core has no columns")
    label = _LABEL.match(source.text, objective_of_lp(source.text) or 0)
    core.objective_name = label[1] if label else unused("obj", core.row_names)
    for name, count in Counter([core.objective_name, *core.row_names]).most_common(1):
        if count > 1:
            raise source.error(_line_of(source, name, last=True), f"there is already a row '{name}'")
    core.rows = {core.objective_name: OBJECTIVE} | {name: row for row, name in enumerate(core.row_names)}
    core.columns = {name: column for column, name in enumerate(core.column_names)}
    core.cost, core.integer = program.cost, program.integer
    # HiGHS lets a bound widen a binary, which Gurobi and SCIP do not.
    is_binary = np.array([name in prepared.binaries for name in core.column_names])
    core.lower = np.where(is_binary, np.maximum(program.lower, 0.0), program.lower)
    core.upper = np.where(is_binary, np.minimum(program.upper, 1.0), program.upper)
    core.uncross_fixings()
    core.matrix, core.matrix_lines = program.matrix, np.zeros(program.matrix.nnz, dtype=np.int64)
    _check_columns(core)
    _read_sides(core, model)
    if (lazy := _LAZY.search(source.text)) and (label := _LABEL.match(source.text, lazy.end())):
        core.lazy_rows = list(range(core.rows[label[1]], len(core.row_names)))
    # The format has no list of columns, so they come in the order of their first use. PuLP also sorts the rows.
    core.columns_reordered = True
    core.rows_reordered = bool(_PULP.match(source.text)) and core.row_names == sorted(core.row_names)
    return core


def _parse(source: Source, text: str) -> "LpFile":
    from smps_adaptive.backends.lp_file import UnreadableError, read_lp

    try:
        model = read_lp(_LAZY.sub("", text))
    except UnreadableError as error:
        line, cause = error.args
        if cause.startswith("expected") and (word := _RESERVED.search(source.line(line or 1))):
            cause += f"; if '{word[0]}' is a column, rename it or write the model as MPS, as it is a keyword in bounds"
        raise source.error(line or 1, decoded(cause)) from None
    for line, remark in model.remarks:
        if remark.startswith("a constant on the left-hand side"):  # HiGHS drops it, and the row would be another one.
            raise source.error(line or 1, "a constraint has a constant on its left-hand side; move it to the right")
        source.warn(remark[:8], line or 1, decoded(remark))
    return model


def _check_columns(core: Core) -> None:
    faults = {
        "an infinite cost": np.isinf(core.cost),
        "no cost and no entry; if it is to open a section, write General": _is_meant_as_header(core),
        "a lower bound above its upper bound; in LP format it is 0 unless stated": core.lower > core.upper,
    }
    for fault, columns in faults.items():
        if columns.any():
            name = core.column_names[columns.argmax()]
            raise core.source.error(_line_of(core.source, name, last="bound" in fault), f"'{name}' has {fault}")


def _is_meant_as_header(core: Core) -> Flags:
    """SCIP takes `int` for a section. HiGHS takes it for a name, and after `Binary` would make the integers binary."""
    is_unused = core.integer & (core.cost == 0) & (np.bincount(core.matrix.indices, minlength=len(core.cost)) == 0)
    is_unused[is_unused] = [core.column_names[column].lower() == "int" for column in np.flatnonzero(is_unused)]
    return is_unused


def _read_sides(core: Core, model: "LpFile") -> None:
    lower, upper = model.program.row_lower, model.program.row_upper
    core.sense = np.where(lower == upper, "E", np.where(np.isinf(lower), "L", "G"))
    # A row with an infinite right-hand side has lost its sense, which a scenario's finite one needs.
    if (free := np.flatnonzero(np.isinf(lower) & np.isinf(upper))).size:
        text = re.sub(r"\\.*", "", core.source.text)
        at_least = set(re.findall(r"(?<!\S)([^\s:]+)[ \t]*:[^<>=:]*+=?>", text))
        core.sense[[row for row in free.tolist() if core.row_names[row] in at_least]] = "G"
    core.rhs = np.where(core.sense == "L", upper, lower)
    ranged = np.isfinite(lower) & np.isfinite(upper) & (lower != upper)
    core.ranges = np.subtract(upper, lower, out=np.full(len(lower), np.nan), where=ranged)
    if (impossible := impossible_rhs(core.sense, core.rhs)).any():
        name = core.row_names[impossible.argmax()]
        raise core.source.error(_line_of(core.source, name), f"row '{name}' can never meet an infinite right-hand side")


def _line_of(source: Source, name: str, *, last: bool = False) -> int:
    """The first or last line that holds `name`."""
    offsets = [match.start() for match in re.finditer(rf"(?<!\w){re.escape(name)}(?!\w)", source.text)] or [0]
    return source.text.count("\n", 0, offsets[-1 if last else 0]) + 1
