"""A manifest: a CSV file with a row for each instance and a column for each option."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from smps_adaptive.batch.discovery import located, paired
from smps_adaptive.batch.jobs import Instance, Job, RunOptions, split_methods
from smps_adaptive.batch.names import safe_name
from smps_adaptive.batch.pairing import Shelf
from smps_adaptive.errors import InputError
from smps_adaptive.formats.cells import Row, read_numbers
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.options import DECLARATIONS, MODEL_OPTIONS
from smps_adaptive.smps.text.file_types import FILE_TYPES, FileType, is_index, needed_file_types, stem_of
from smps_adaptive.smps.text.locate import read_input
from smps_adaptive.smps.text.source import Source


def _of_type(*types: object) -> tuple[str, ...]:
    """The options of these types. Not the threads, which the batch shares out among its runs."""
    return tuple(name for name, option in DECLARATIONS.items() if option.type in types and name != "threads")


_WHOLE = _of_type(int, int | None)
_NUMBERS = (*_WHOLE, *_of_type(float, float | None))
_LISTS, _CHOICES, _SWITCHES = _of_type(tuple[str, ...]), ("method", *_of_type(str)), _of_type(bool)
_OPTIONS = ["from" if name == "origin" else name for name in (*_LISTS, *_CHOICES, *_NUMBERS, *_SWITCHES)]
_COLUMNS = ("name", "instance", *FILE_TYPES, *_OPTIONS, "probabilities", "note")
_NOTES = ("note", "comment", "remark", "description")  # Any other unknown heading may be a misspelt option.
_ANSWERS = dict.fromkeys(("yes", "true", "1", "y", "x"), True) | dict.fromkeys(("no", "false", "0", "n"), False)

Cells = dict[str, str]  # Those of a row that are filled in, by heading.


def read_manifest(
    path: Path, defaults: RunOptions, methods: Sequence[str | None], warn: Callable[[str], None]
) -> list[Job]:
    """The jobs of each row. An empty cell takes its value from `defaults` and `methods`."""
    source = Source(path, read_input(path))
    delimiter, rows = _table(source)
    spelled = [(line, [cells.get(heading, "0") for heading in _NUMBERS]) for line, cells in rows]
    numbers = read_numbers(source, spelled, list(_NUMBERS), delimiter).tolist()
    shelf = cache(lambda folder: Shelf(folder.iterdir()))
    jobs: dict[tuple[str, str], Job] = {}
    firsts: dict[str, tuple[int, Job]] = {}
    for (line, cells), values in zip(rows, numbers, strict=True):
        try:
            options = replace(defaults, **_options(cells, dict(zip(_NUMBERS, values, strict=True)), path.parent))
            if options.origin == "smps":
                instance = _instance(cells, path.parent, shelf, needed_file_types(options.first_stage))
            else:
                instance = _instance_as_given(cells, path.parent, options.origin)
            for method in split_methods(cells["method"]) if "method" in cells else methods:
                job = Job(instance, replace(options, method=method))
                first_line, first = firsts.setdefault(instance.name.casefold(), (line, job))
                if jobs.setdefault(job.key, job) is not job or _problem(job) != _problem(first):
                    raise InputError(f"line {first_line} is also called '{instance.name}'; give each its own name")
        except InputError as error:
            raise source.error(line, str(error)) from None
    for warning in source.warnings:
        warn(warning)
    return list(jobs.values())


def _problem(job: Job) -> tuple[object, ...]:
    """What rows must agree in to share a name."""
    return job.instance, *(getattr(job.options, name) for name in MODEL_OPTIONS)


def _table(source: Source) -> tuple[str, list[tuple[int, Cells]]]:
    """The delimiter and the rows below the header, which is the first row with `instance` or `stoch` in a cell."""
    headers = []
    for delimiter in ",;\t|":
        for line, cells in _rows(source, delimiter, strict=False):
            if {"instance", "stoch"} & set(map(_heading, cells)):
                headers.append((len(cells), line, delimiter))
                break
    if not headers:
        raise InputError(f"{source.path} is not a manifest: no row of it has the heading 'instance' or 'stoch'")
    _, header_line, delimiter = max(headers, key=lambda header: header[0])
    (_, header), *rows = (row for row in _rows(source, delimiter, strict=True) if row[0] >= header_line)
    headings = [_heading(cell) for cell in header]
    for cell, heading in zip(header, headings, strict=True):
        if not heading or heading.startswith(_NOTES):
            continue
        if heading not in _COLUMNS:
            hint = suggestion(heading, _COLUMNS) or f"; the columns are {', '.join(_COLUMNS)}"
            raise source.error(header_line, f"there is no column '{shorten(cell)}'{hint}")
        if headings.count(heading) > 1:
            raise source.error(header_line, f"there are two columns '{heading}'")
    if not rows:
        raise source.error(header_line, "no instances follow the header")
    return delimiter, [(line, _by_heading(source, line, cells, headings)) for line, cells in rows]


def _rows(source: Source, delimiter: str, *, strict: bool) -> Iterator[Row]:
    """The rows that are neither empty nor comments. `strict` notices a quotation mark that swallows rows."""
    text = re.sub(rf'(?m)(?<=") +(?={re.escape(delimiter)}|$)', "", source.text)
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict), 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]) and not cells[0].startswith("#"):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise source.error(line, "a quotation mark in this row is missing or out of place") from None


def _heading(cell: str) -> str:
    """`time_limit` for `Time limit` and for `--time-limit`."""
    return re.sub(r"[-\s]+", "_", cell.lower()).strip("_")


def _by_heading(source: Source, line: int, cells: list[str], headings: list[str]) -> Cells:
    for position, cell in enumerate(cells):
        is_row_number = position == 0 and cell.isdigit()  # As data frames write it.
        if cell and not "".join(headings[position : position + 1]) and not is_row_number:
            hint = "a cell that holds commas, such as a list of methods, goes in quotation marks"
            raise source.error(line, f"cell {position + 1}, '{shorten(cell)}', has no heading; {hint}")
    return {heading: cell for heading, cell in zip(headings, cells, strict=False) if cell}


def _options(cells: Cells, numbers: dict[str, float], folder: Path) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for heading, cell in cells.items():
        if heading in _WHOLE:
            if not numbers[heading].is_integer():
                raise InputError(f"{heading} is a whole number, not '{shorten(cell)}'")
            options[heading] = int(cell if cell.isdecimal() else numbers[heading])  # A seed may outgrow a float.
        elif heading in _NUMBERS:
            options[heading] = numbers[heading]
        elif heading in _LISTS:
            options[heading] = tuple(cell.split())  # Not at commas, which names hold.
        elif heading == "from":
            options["origin"] = cell.lower()
        elif heading == "probabilities":
            options[heading] = str(_path(folder, cell))
        elif heading in _CHOICES and heading != "method":  # That cell may list several.
            options[heading] = cell.lower()
        elif heading in _SWITCHES:
            if cell.lower() not in _ANSWERS:
                raise InputError(f"{heading} is yes or no, not '{shorten(cell)}'")
            options[heading] = _ANSWERS[cell.lower()]
    return options


def _instance(cells: Cells, folder: Path, shelf: Callable[[Path], Shelf], needed: tuple[FileType, ...]) -> Instance:
    """Files that cannot be found give an instance with a message, so that the other rows still run."""
    given = tuple(heading for heading in ("instance", *FILE_TYPES) if heading in cells)
    if given not in (("instance",), ("stoch",), FILE_TYPES, needed):
        ways = "its instance, or its stoch, or its core, time and stoch"
        raise InputError(f"a row gives either {ways}; first_stage may replace the time")
    paths = [_path(folder, cells[heading]) for heading in given]
    last = paths[-1]
    stem = last.stem if is_index(last) else stem_of(Path(os.path.abspath(last)))
    try:
        if given != ("stoch",):
            files = located(paths, needed)
            instance = Instance(stem, stem_of(files[-1]), files)
        elif os.path.isfile(last):
            instance = paired(shelf(last.parent), last, needed)
        else:
            raise InputError(f"there is no file {last}")
    except (InputError, OSError) as error:
        instance = Instance(stem, stem, message=str(error))
    return replace(instance, name=safe_name(cells.get("name", stem)))


def _instance_as_given(cells: Cells, folder: Path, origin: str) -> Instance:
    """In another format than SMPS, the cells' paths are those that the command would be given."""
    paths = [_path(folder, cells[heading]) for heading in ("instance", *FILE_TYPES) if heading in cells]
    if not paths:
        raise InputError("a row gives its instance, or its core and stoch")
    stem = Path(os.path.abspath(paths[-1])).name
    stem = stem if origin == "scenarios" else stem.removesuffix(".csv").removesuffix(".txt")
    return Instance(safe_name(cells.get("name", stem)), stem, tuple(paths))


def _path(folder: Path, cell: str) -> Path:
    if "\0" in cell:
        raise InputError("a path holds a zero byte")
    path = folder / os.path.expanduser(cell)
    return path if os.path.exists(path) else folder / os.path.expanduser(cell.replace("\\", "/"))
