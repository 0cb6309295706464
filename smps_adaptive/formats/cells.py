"""Rows and numbers as spreadsheets write them: decimal commas, separators, percentages, accounting negatives."""

import csv
import io
import math
import re
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from smps_adaptive.hints import shorten
from smps_adaptive.model.types import Floats
from smps_adaptive.smps.text.source import Source, to_number

Row = tuple[int, list[str]]  # A line's number and its cells.

DELIMITERS = ",;\t|"
PROBABILITY = ("probability", "probabilities", "prob")
NOTES = ("description", "note", "notes", "remark", "remarks", "comment", "comments")
MOST_TITLE_ROWS = 50
TOTALS = ("total", "totals", "grand total", "sum")

_SPELLINGS = str.maketrans({"−": "-", "\u202f": " ", "\u2009": " ", "’": "'"})
_MARKS = {".": "point", ",": "comma"}
_ACCOUNTING = re.compile(r"\( *([\d.,][^()]*?) *\)( *%)?|([\d.,][^-]*?) *-( *%)?")  # (8.5) and 8.5-
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}((?P=gap)\d{{3}})*([{mark}]\d*)?", re.ASCII)
    for mark, other in (".,", ",.")
}


def filled_rows(source: Source, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, each with the line on which it starts."""
    reader, line = csv.reader(io.StringIO(source.text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield line, stripped
            line = reader.line_num + 1
    except csv.Error:
        raise source.error(line, "a cell that starts here never ends; is a quotation mark missing?") from None


def read_numbers(source: Source, rows: list[Row], headings: list[str], delimiter: str) -> Floats:
    """The table of `rows`. One file has one decimal mark, and a cell such as 1,234 follows the cells that show it."""
    readings: dict[str, dict[str, float]] = {}
    shown: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for heading, cell in zip(headings, cells, strict=True):
            if cell in readings:
                continue
            values = readings[cell] = {mark: value for mark in _MARKS if not math.isnan(value := _value(cell, mark))}
            if not values:
                fault = f"'{shorten(cell)}', which is not a number" if cell else "no value; fill in every cell"
                raise source.error(line, f"column '{heading}' has {fault}" if heading else f"a cell has {fault}")
            if len(values) == 1:
                shown.setdefault(next(iter(values)), (line, cell))
            elif values["."] != values[","]:
                doubtful.setdefault("." if "." in cell else ",", (line, cell))
    mark = _decimal_mark(source, shown, doubtful, delimiter)
    for separator, (line, cell) in doubtful.items():
        if separator != mark or (mark == "," and not shown):
            source.warn(
                "grouped", line, f"'{cell}' is read as {readings[cell][mark]:.15g}, and others like it likewise"
            )
    return np.array([[readings[cell][mark] for cell in cells] for _, cells in rows])


def _decimal_mark(
    source: Source, shown: dict[str, tuple[int, str]], doubtful: dict[str, tuple[int, str]], delimiter: str
) -> str:
    if len(shown) == 2:
        (mark, (line, cell)), (other, (later, clash)) = shown.items()
        cause = f"'{clash}' has a decimal {_MARKS[other]} but '{cell}' on line {line} has a decimal {_MARKS[mark]}"
        raise source.error(later, f"{cause}; use one of them throughout")
    if shown:
        return next(iter(shown))
    # Spreadsheets put semicolons between cells where the comma is the decimal mark.
    usual, unusual = ",." if delimiter == ";" else ".,"
    if unusual in doubtful:
        line, cell = doubtful[unusual]
        cause = f"'{cell}' may be {_value(cell, usual):.15g} or {_value(cell, unusual):.15g}"
        raise source.error(line, f"{cause}; save the sheet without thousands separators, or with four decimals")
    return usual


def _value(cell: str, mark: str) -> float:
    """What `cell` means if `mark` is the decimal mark, or NaN."""
    cell = cell if cell.isascii() else cell.translate(_SPELLINGS)
    if negative := _ACCOUNTING.fullmatch(cell):
        cell = "-" + "".join(negative.groups(""))
    text = cell.removesuffix("%").rstrip()
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped["gap"], "")
    if ("," if mark == "." else ".") in text:
        return math.nan
    value = to_number(text.replace(",", "."))
    # Shifting the decimal digits gives 0.7% as 0.007, where a division would be off in the last place.
    return float(Decimal(repr(value)).scaleb(-2)) if cell.endswith("%") else value
