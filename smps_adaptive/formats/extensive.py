"""Writes the extensive form as an MPS or LP file, in the user's own sense and scale."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Literal

import numpy as np

from smps_adaptive.files import whole_file
from smps_adaptive.formats.lp import lp_lines, lp_name
from smps_adaptive.model.extensive import extensive_form, require_extensive_fits
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.model.stages import Stage
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.smps.text.names import unique
from smps_adaptive.smps.writing.core import WholeModel, core_lines

_LONGEST_NAME = 220  # Solvers take 255 letters, and a scenario's number follows.
_MPS_KEYWORDS = re.compile(
    "NAME|OBJSENSE|OBJNAME|ROWS|COLUMNS|RHS|RANGES|BOUNDS|ENDATA|SOS|SETS|QUADOBJ|QC?MATRIX|[QC]SECTION|INDICATORS"
    "|DELAYEDROWS|MODELCUTS|USERCUTS|LAZYCONS|GENCONS|PWL(OBJ|NAM|CON)|(MAX|MIN)(IMIZE)?|'?MARKER'?",
    re.IGNORECASE,
)
_COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}


def write_extensive(
    problem: Problem, form: StandardForm, scenarios: Scenarios, path: Path, layout: Literal["mps", "lp"]
) -> None:
    require_extensive_fits(form, len(scenarios))
    program = extensive_form(form, form.tabulate(scenarios))
    program = replace(program, cost=program.cost * form.factor + 0.0, constant=program.constant * form.factor)
    columns, (*rows, objective) = extensive_names(problem, form, len(scenarios), layout)
    if layout == "lp":
        lines = lp_lines(program, columns, rows, objective, maximize=problem.maximize)
    else:
        body, name = as_stage(program, columns, rows), _legal(problem.name or "extensive", layout)
        lines = core_lines(WholeModel(body, name, objective, problem.maximize, program.constant))
    compression = _COMPRESSIONS.get(path.suffix.lower())
    with whole_file(path, binary=bool(compression)) as stream:
        if compression:
            with import_module(compression).open(stream, "wt", encoding="ascii", newline="") as packed:
                packed.writelines(lines)
        else:
            stream.writelines(lines)


def extensive_names(problem: Problem, form: StandardForm, scenarios: int, layout: str) -> tuple[list[str], list[str]]:
    """The columns' names, and the rows' followed by the objective's."""
    clean = partial(_legal, layout=layout)

    def each_scenario(*names: str) -> list[str]:
        stems = unique(map(clean, names))
        if problem.tree:  # Its form is the whole tree already, with a name for each node's copy.
            return list(stems)
        return [f"{stem}_s{scenario}" for scenario in range(1, scenarios + 1) for stem in stems]

    columns = [*map(clean, problem.first.column_names), *each_scenario(*form.second_column_names)]
    rows = [*map(clean, problem.first.row_names), *each_scenario(*form.second_row_names)]
    if form.risk:
        columns += ["cvar_threshold", *each_scenario("cvar_excess")]
        rows += each_scenario("cvar")
    return unique(columns), unique([*rows, clean(problem.objective_name)])


def _legal(name: str, layout: str) -> str:
    return (lp_name if layout == "lp" else _mps_name)("".join(_without_accents(name))[:_LONGEST_NAME])


def _without_accents(name: str) -> Iterator[str]:
    return (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))


def _mps_name(name: str) -> str:
    name = re.sub("[^!-~]", "_", name)
    return f"_{name}" if name[:1] in "$*" or _MPS_KEYWORDS.fullmatch(name) else name


def as_stage(program: LinearProgram, columns: list[str], rows: list[str]) -> Stage:
    lower, upper = program.row_lower, program.row_upper
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    ranges = np.where(has_lower & has_upper & (lower != upper), upper - lower, np.nan)
    # A reader adds the range to one end, so start from an end that gives the other without rounding.
    from_lower = has_lower & (~has_upper | (lower + ranges == upper))
    sense = np.select([lower == upper, from_lower, has_upper], ["E", "G", "L"], "N")
    return Stage(
        column_names=tuple(columns),
        cost=program.cost,
        lower=program.lower,
        upper=program.upper,
        integer=program.integer,
        row_names=tuple(rows),
        sense=sense,
        rhs=np.select([from_lower, has_upper], [lower, upper], 0.0),
        ranges=ranges,
        matrix=program.matrix,
    )
