"""A model in LP format, as HiGHS reads it."""

import os
import re
import tempfile
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from smps_adaptive.model.program import LinearProgram

SMALLEST_COEFFICIENT = 1e-12  # HiGHS cannot be told to keep a smaller one.

_LARGEST_COEFFICIENT = 1e20
_REFUSED = {
    highspy.HighsVarType.kSemiContinuous: "semi-continuous",
    highspy.HighsVarType.kSemiInteger: "semi-integer",
}
_INTEGERS = highspy.HighsVarType.kInteger, highspy.HighsVarType.kImplicitInteger  # HiGHS keeps both kinds whole.


@dataclass(frozen=True, eq=False)
class LpFile:
    """`program` has the file's own costs, also if it is to `maximize`. A remark is a line, or 0, and a sentence."""

    program: LinearProgram
    maximize: bool
    column_names: list[str]
    row_names: list[str]
    remarks: list[tuple[int, str]]


class UnreadableError(Exception):
    """The arguments are a line, or 0, and the cause."""


def read_lp(text: str) -> LpFile:
    highs, log = highspy.Highs(), list[str]()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.setOptionValue("large_matrix_value", _LARGEST_COEFFICIENT)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    try:
        # HiGHS reads only plain files, and takes their format from the extension.
        handle, path = tempfile.mkstemp(".lp")
        try:
            with open(handle, "wb") as stream:
                stream.write(text.encode())
            status = highs.readModel(path)
        finally:
            os.remove(path)
    except OSError as error:
        raise UnreadableError(0, f"a core in LP format needs a temporary file: {error.strerror}") from None
    if status == highspy.HighsStatus.kError:
        raise UnreadableError(*[*_remarks(log, "ERROR:"), (0, "HiGHS cannot read this LP file")][0])
    remarks = _remarks(log, "WARNING:")
    if any("below tolerance" in remark for _, remark in remarks):
        cause = f"HiGHS drops coefficients of {SMALLEST_COEFFICIENT:g} or less from an LP file; write the core as MPS"
        raise UnreadableError(0, cause)
    if highs.getHessianNumNz():
        term = re.search(r"(?m)^[^\\\n]*\[", text)
        line = text.count("\n", 0, term.end()) + 1 if term else 0
        raise UnreadableError(line, "a quadratic objective is not supported: only linear and mixed-integer models")
    model = highs.getLp()
    maximize = model.sense_ == highspy.ObjSense.kMaximize
    return LpFile(program_of(model), maximize, model.col_names_, model.row_names_, remarks)


def program_of(model: highspy.HighsLp) -> LinearProgram:
    types, entries = model.integrality_ or [highspy.HighsVarType.kContinuous] * model.num_col_, model.a_matrix_
    for column, kind in enumerate(types):
        if kind != highspy.HighsVarType.kContinuous and kind not in _INTEGERS:
            name = (model.col_names_[column:] or [f"c{column}"])[0]
            raise UnreadableError(0, f"'{name}' is {_REFUSED.get(kind, f'of the type {kind}')}, which is not supported")
    layout = csc_array if entries.format_ == highspy.MatrixFormat.kColwise else csr_array
    stored, shape = (entries.value_, entries.index_, entries.start_), (model.num_row_, model.num_col_)
    try:
        matrix = layout(stored, shape, dtype=float) if all(shape) else layout(shape)
        matrix.check_format()  # An index out of range would crash the conversion.
    except ValueError as error:
        raise UnreadableError(
            0, f"its matrix does not fit its {shape[0]} rows and {shape[1]} columns: {error}"
        ) from None
    return LinearProgram(
        cost=np.array(model.col_cost_, dtype=float),
        lower=np.array(model.col_lower_, dtype=float),
        upper=np.array(model.col_upper_, dtype=float),
        integer=np.array([kind in _INTEGERS for kind in types], dtype=bool),
        matrix=csr_array(matrix),
        row_lower=np.array(model.row_lower_, dtype=float),
        row_upper=np.array(model.row_upper_, dtype=float),
        constant=model.offset_,
    )


def _remarks(log: list[str], level: str) -> list[tuple[int, str]]:
    """HiGHS gives a sentence, then the place and a quotation, and perhaps advice."""
    remarks = []
    for message in log:
        if message.startswith(level):
            place = re.search(r"-->.*:(\d+):\d+$", message, re.MULTILINE)
            sentences = [message.removeprefix(level).strip().partition("\n")[0], *re.findall("= help: (.*)", message)]
            remarks.append((int(place[1]) if place else 0, "; ".join(sentences)))
    return remarks
