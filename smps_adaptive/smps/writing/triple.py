"""Writes a problem as a clean SMPS triple with its index."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.files import check_outputs, whole_file
from smps_adaptive.model import limits
from smps_adaptive.model.outcomes import unrolled, with_finite_stages
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.model.source import require_separate_scenarios
from smps_adaptive.model.stages import Kind, Stage
from smps_adaptive.smps.stages.splitting import PLACEHOLDER_ROW
from smps_adaptive.smps.stoch.locations import BOUND_KINDS
from smps_adaptive.smps.text.fields import LONGEST_FIELD
from smps_adaptive.smps.text.file_types import is_index
from smps_adaptive.smps.text.names import unique, unused
from smps_adaptive.smps.writing.core import WholeModel, card, core_lines
from smps_adaptive.smps.writing.stoch import Label, distribution_lines, period_name, scenario_lines, tree_lines

_UNWRITABLE = re.compile(r"[\s\x00-\x1f\x7f\ufeff\ud800-\udfff]|^\$?$")
_FITS_FIXED_COLUMNS = re.compile(r"(?! |\$ |\$$).{1,8}(?<! )")
_SHORTEST_LINE = 28


def write_smps(
    problem: Problem, stem: str | os.PathLike[str], *, sample: int | None = None, seed: int = 0, sampling: str = "mc"
) -> tuple[Path, ...]:
    """Write a problem as SMPS files, from which its numbers are read back exactly.

    Args:
        problem: The `Problem`, from `read_smps`, `from_models` or `build_problem`.
        stem: The path to which `.cor`, `.tim`, `.sto` and `.smps` are added. Its folder must exist. Files of those
            names are replaced, but only once all four are written.
        sample: Replace the distribution by this many scenarios: those that `solve` draws with the same `sample`, `seed`
            and `sampling`. By default the distribution is kept as it is.
        seed: The seed of the sample, a whole number from 0 up.
        sampling: "mc" for Monte Carlo sampling, or "lhs" for Latin hypercubes.

    Returns:
        A tuple of the paths of the core, time, stoch and index files.

    Raises:
        InputError: A file cannot be written or is one that `problem` was read from, or the sample's options are not
            valid or would make a file too large to read.
    """
    if problem.tree and sample is not None:
        problem, sample = with_finite_stages(problem, sample, seed, sampling), None
    problem = unrolled(problem)
    if sample:
        require_separate_scenarios(problem.source, "a sample")
    paths = smps_paths(Path(stem))
    check_outputs(paths, problem.files)
    problem = problem if problem.first.row_names else _with_placeholder_row(problem)
    model = _whole_model(problem)
    labels = _labels(problem, model)
    if problem.tree:
        body = tree_lines(labels, problem, problem.tree)
    elif sample is None:
        body = distribution_lines(labels, problem.distribution)
    else:
        scenarios = choose_scenarios(problem.distribution, sample, seed, sampling)
        _require_readable(sample, len(labels))
        body = scenario_lines(labels, scenarios.chunks())
    random_rhs = len(problem.entries.of_kind(Kind.RHS, Kind.OBJECTIVE_RHS)) > 0
    contents: list[Iterable[str]] = [
        core_lines(model, random_rhs=random_rhs, random_ranges=Kind.RANGE in problem.entries.kind),
        _time_lines(model, problem),
        chain([_title("STOCH", model)], body, ["ENDATA\n"]),
        [f"./{path.name}\n" if path.name[0] in "* " else f"{path.name}\n" for path in paths[:3]],
    ]
    with ExitStack() as drafts:  # No file is replaced until all four are written.
        for path, lines in zip(paths, contents, strict=True):
            stream = drafts.enter_context(whole_file(path))
            stream.writelines(lines)
            stream.flush()
    return paths


def smps_paths(stem: Path) -> tuple[Path, ...]:
    """The core, time, stoch and index files of `stem`, which may also be the name of the index."""
    if os.path.isdir(stem):
        raise InputError(f"cannot write {stem}: it is a folder; give the files a stem, such as {stem / 'model'}")
    name = stem.stem if is_index(stem) else stem.name
    return tuple(stem.with_name(f"{name}.{extension}") for extension in ("cor", "tim", "sto", "smps"))


def _require_readable(scenarios: int, entries: int) -> None:
    size = scenarios * (entries + 1) * _SHORTEST_LINE
    if size > limits.MOST_FILE_BYTES:
        raise InputError(
            f"{scenarios:,} scenarios make a stoch file of at least {size / 2**30:,.0f} GiB, past the limit of "
            f"{limits.MOST_FILE_BYTES / 2**30:,.0f} GiB; keep the distribution, and give --sample to `solve`"
        )


def _with_placeholder_row(problem: Problem) -> Problem:
    first = replace(
        problem.first,
        row_names=(unused(PLACEHOLDER_ROW, {problem.objective_name, *problem.second.row_names}),),
        sense=np.array(["L"]),
        rhs=np.array([np.inf]),
        ranges=np.array([np.nan]),
        matrix=csr_array((1, len(problem.first.cost))),
    )
    return replace(problem, first=first)


def _whole_model(problem: Problem) -> WholeModel:
    first, second = problem.first, problem.second
    rows = [*first.row_names, *second.row_names, problem.objective_name]
    columns = [*first.column_names, *second.column_names]
    # Blanks need fixed columns, which one long name on the same line would shift.
    if not all(name.isprintable() and _FITS_FIXED_COLUMNS.fullmatch(name) for name in rows + columns):
        rows, columns = (
            [_UNWRITABLE.sub("_", name).encode()[: LONGEST_FIELD - 16].decode(errors="ignore") for name in names]
            for names in (rows, columns)
        )
    *rows, objective = unique(rows)
    padding = csr_array((len(first.rhs), len(second.cost)))
    blocks = [[csr_array(first.matrix), padding], [csr_array(problem.technology), csr_array(second.matrix)]]
    body = Stage(
        column_names=tuple(unique(columns)),
        row_names=tuple(rows),
        matrix=sparse.block_array(blocks, format="csr"),
        **{
            vector: np.append(getattr(first, vector), getattr(second, vector))
            for vector in ("cost", "lower", "upper", "integer", "sense", "rhs", "ranges")
        },
    )
    name = " ".join(_UNWRITABLE.sub("_", word) for word in problem.name.split())
    return WholeModel(body, name, objective, problem.maximize, problem.constant)


def _labels(problem: Problem, model: WholeModel) -> list[Label]:
    rhs_set, range_set, bound_set = model.set_names()
    rows = model.body.row_names[len(problem.first.rhs) :]
    first_columns, columns = model.body.column_names, model.body.column_names[len(problem.first.cost) :]
    codes = {kind: code for code, kind in BOUND_KINDS.items()}

    def label(kind: Kind, row: int, column: int) -> Label:
        match kind:
            case Kind.RHS | Kind.RANGE:
                return "", rhs_set if kind == Kind.RHS else range_set, rows[row]
            case Kind.TECHNOLOGY:
                return "", first_columns[column], rows[row]
            case Kind.RECOURSE:
                return "", columns[column], rows[row]
            case Kind.COST:
                return "", columns[column], model.objective_name
            case Kind.FIRST_COST:
                return "", first_columns[column], model.objective_name
            case Kind.OBJECTIVE_RHS:
                return "", rhs_set, model.objective_name
        return codes[kind], bound_set, columns[column]

    entries = problem.entries
    return list(map(label, map(Kind, entries.kind.tolist()), entries.row.tolist(), entries.column.tolist()))


def _title(keyword: str, model: WholeModel) -> str:
    return f"{keyword:<14}{model.name}".rstrip() + "\n"


def _time_lines(model: WholeModel, problem: Problem) -> Iterator[str]:
    rows, columns, tree, every = model.body.row_names, model.body.column_names, problem.tree, range(problem.stages)
    of_row = np.pad(tree.of_row if tree else np.ones(len(problem.second.rhs), int), (len(problem.first.rhs), 0))
    of_column = np.pad(tree.of_column if tree else np.ones(len(problem.second.cost), int), (len(problem.first.cost), 0))
    yield _title("TIME", model)
    if all((np.diff(own) >= 0).all() and np.isin(every, own).all() for own in (of_row, of_column)):
        yield "PERIODS       IMPLICIT\n"
        for period, column, row in zip(every, of_column.searchsorted(every), of_row.searchsorted(every), strict=True):
            yield card("", columns[column], rows[row], " " * 15 + period_name(period))
    else:  # Periods that are out of order, or that have nothing to start at, can only be stated explicitly.
        yield "PERIODS       EXPLICIT\n"
        yield from (card("", period_name(period)) for period in every)
        for header, names, own in (("ROWS\n", rows, of_row), ("COLUMNS\n", columns, of_column)):
            yield header
            yield from (card("", name, period_name(period)) for name, period in zip(names, own.tolist(), strict=True))
    yield "ENDATA\n"
