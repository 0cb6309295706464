"""Reads solution files: the layouts of MIPLIB, SCIP, Gurobi and HiGHS, and the JSON of `solve`."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from smps_adaptive.errors import InputError
from smps_adaptive.smps.text.locate import read_input
from smps_adaptive.smps.text.source import INFINITE, Source, is_number

_OBJECTIVE = re.compile(r"=obj=|objective value\s*:|#\s*objective value\s*=", re.IGNORECASE)
_NO_SOLUTION = re.compile(r"=infeas=|no solution available|solution status\s*:\s*infeasible", re.IGNORECASE)
_STATUS = re.compile(r"solution status\s*:", re.IGNORECASE)
_SCIP_COST = re.compile(r"\s\(obj:[^()]*\)$")
_HIGHS_COLUMNS = re.compile(r"# Columns (\d{1,10})")


def read_solution(path: str | os.PathLike[str]) -> dict[str, float]:
    """Read a solution file, to give its values to `evaluate` or `assess`.

    Args:
        path: A file with a name and a value on each line, a solution in the layout of MIPLIB, SCIP, Gurobi or HiGHS, or
            the JSON that `smps-benders solve` writes. The layout is detected.

    Returns:
        A dictionary with the value of each variable that the file names.

    Raises:
        InputError: The file cannot be read, holds no solution or more than one, gives a name twice, or has a value that
            is not a finite number.
    """
    source = Source(Path(path), read_input(Path(path)))
    if re.match(r'\s*\{\s*"', source.text):
        return _from_json(source)
    values: dict[str, float] = {}
    has_objective = False
    for number, line in _lines(source):
        if _NO_SOLUTION.match(line):
            raise source.error(number, "the file says that there is no solution")
        if _OBJECTIVE.match(line):
            if has_objective:
                raise source.error(number, "a second solution starts here; keep one in the file")
            has_objective = True
        elif not _STATUS.match(line) and not _is_comment(line):
            name, value = _entry(source, number, line)
            if name in values:
                raise source.error(number, f"'{name}' is given a second time")
            values[name] = value
    # An objective alone is how solvers write a solution of zeros.
    if not values and not has_objective:
        raise InputError(f"{path} holds no solution: expected a name and a value on each line")
    return values


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not blank. Of HiGHS's layout only the columns: rows and duals follow them."""
    lines = [(number, line) for number, line in enumerate(map(str.strip, source.text.split("\n")), 1) if line]
    if not lines or lines[0][1] != "Model status":
        return iter(lines)
    for position, (number, line) in enumerate(lines):
        if line == "Infeasible" or line.startswith("# Dual"):
            break
        if heading := _HIGHS_COLUMNS.fullmatch(line):
            columns = lines[position + 1 :][: int(heading[1])]
            if len(columns) < int(heading[1]):
                raise source.error(number, f"only {len(columns):,} of these columns follow; was the file cut short?")
            return iter(columns)
    raise InputError(f"{source.path} is a file of HiGHS that holds no feasible solution")


def _is_comment(line: str) -> bool:
    """A name may start with # too, so `#1 5` is a value."""
    words = line.split()
    return line.startswith("#") and not (len(words) == 2 and words[0].strip("#") and is_number(words[1]))


def _entry(source: Source, number: int, line: str) -> tuple[str, float]:
    words = _SCIP_COST.sub("", line).rsplit(maxsplit=1)  # A name may hold blanks.
    if len(words) < 2:
        raise source.error(number, "expected a name and a value, with blanks between them")
    value = source.number(number, words[1])
    if abs(value) >= INFINITE:
        raise source.error(number, f"the value of '{words[0]}' is infinite")
    return words[0], value


def _from_json(source: Source) -> dict[str, float]:
    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(entries := dict(pairs)) < len(pairs):
            raise InputError(f"{source.path} gives a name a second time")
        return entries

    try:
        values = json.loads(source.text, parse_int=float, object_pairs_hook=without_repeats).get("first_stage")
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"this is not valid JSON: {error.msg}") from None
    if not values or not isinstance(values, dict):
        raise InputError(f'{source.path} holds no solution: expected names and values under "first_stage"')
    for name, value in values.items():
        if not isinstance(value, float) or not abs(value) < INFINITE:
            raise InputError(f"{source.path}: the value of '{name}' is not a finite number: {value!r:.60}")
    return values
