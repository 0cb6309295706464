"""A scenario's model in an MPS or LP file, and what mpi-sppy writes beside it."""

import json
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

from smps_adaptive.errors import InputError
from smps_adaptive.formats.scenarios.model import ScenarioModel
from smps_adaptive.formats.scenarios.template import Template
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.stages import row_bounds
from smps_adaptive.smps.reader import read_whole_core
from smps_adaptive.smps.text.file_types import is_lp, is_mps, stem_of
from smps_adaptive.smps.text.locate import files_in, read_input
from smps_adaptive.smps.text.source import Source

# An LP file's opening comments, or what follows NAME in MPS.
_TITLE = re.compile(r"((?:\\.*\n)+)|(?:\*.*\n|\n|OBJSENSE\s+\w+[ \t]*\n)*NAME([ \t].*)")
_UNREAD = re.compile(r"(.*\.(?:mps|lp))\.(?:zip|7z|zst|zstd|lz4|lzma|rar|z|gzip|bzip2|txt)", re.IGNORECASE)


def model_files(paths: Sequence[Path], warn: Callable[[str], object] = str) -> list[Path]:
    """Each folder's MPS and LP files, with s2 before s10, and the other paths as they are."""
    files: list[Path] = []
    for path in paths:
        files += _in_one_format(_models_in(path), warn) if os.path.isdir(path) else [path]
    seen: dict[object, Path] = {}
    real = cache(os.path.realpath)
    for file in files:
        folder = real(os.path.dirname(file))
        for key in (real(file) if os.path.islink(file) else os.path.join(folder, file.name), (folder, stem_of(file))):
            if key in seen:
                raise InputError(f"{seen[key]} and {file} seem to be one scenario, which would count twice; name one")
            seen[key] = file
    return files


def _models_in(folder: Path) -> list[Path]:
    """A scenario that is passed over would leave the optimum of another problem, so what looks like one is refused."""
    found = sorted(filter(is_mps, files_in(folder)), key=_in_natural_order)
    names, stems = {file.name for file in found}, set(map(stem_of, found))
    for other in sorted(folder.glob("[!.]*")):
        if other.name in names:
            continue
        if is_mps(other) and not os.path.exists(other):
            raise InputError(f"{other} is a link to a file that is not there")
        if (packed := _UNREAD.fullmatch(other.name)) and stem_of(Path(packed[1])) not in stems:
            raise InputError(
                f"{other} seems to be a scenario, but only .mps and .lp files are read, plain or as .gz, .bz2 or .xz; "
                "unpack it, rename it or move it away"
            )
    if not found:
        raise InputError(f"there is no .mps or .lp file in {folder}")
    return found


def _in_one_format(files: list[Path], warn: Callable[[str], object]) -> list[Path]:
    """mpi-sppy writes every scenario in both formats. MPS is taken, as LP files may round their numbers."""
    in_lp, in_mps = [file for file in files if is_lp(file)], [file for file in files if not is_lp(file)]
    if set(map(stem_of, in_lp)) != set(map(stem_of, in_mps)):
        return files
    if not tree_file(in_mps[0]):
        warn(f"{in_mps[0].parent} has each scenario as .lp and as .mps; only the .mps files are read")
    return in_mps


def scenario_names(files: Sequence[Path]) -> list[str]:
    """The files' names without their extensions, and with as many folders as it takes to tell them apart."""
    whole = [[*os.path.abspath(file).split(os.sep)[:-1], stem_of(file) or file.name] for file in files]
    for depth in range(1, max(map(len, whole)) + 1):
        if len(set(names := ["/".join(parts[-depth:]) for parts in whole])) == len(names):
            break
    return names


def tree_file(path: Path) -> Path | None:
    """Where mpi-sppy has this scenario's first stage and probability, if it has."""
    beside = os.path.join(os.path.dirname(path), f"{stem_of(path)}_nonants.json")
    return Path(beside) if os.path.isfile(beside) else None


class ModelFiles:
    """Reads one scenario's file after another. `trees` are the files of mpi-sppy that were beside them."""

    def __init__(self) -> None:
        self.trees: list[Path] = []
        self._template: Template | None = None
        self._is_first = True

    def read(self, path: Path) -> ScenarioModel:
        text = read_input(path)
        model = self._template.fill(_untitled(text)) if self._template else None
        if model is None:
            model, is_plain = _read(Source(path, text))
            if self._is_first and is_plain:
                self._template = Template(_untitled(text), model, partial(_read_if_plain, path))
        self._is_first = False
        if tree := tree_file(path):
            self.trees.append(tree)
            return _with_tree(model, tree)
        return model


def read_model_file(path: Path) -> ScenarioModel:
    return _read(Source(path, read_input(path)))[0]


def _untitled(text: str) -> str:
    """Without the model's name, which is often the scenario's."""
    title = _TITLE.match(text)
    return text[: title.start(title.lastindex or 0)] + text[title.end() :] if title else text


def _read(source: Source) -> tuple[ScenarioModel, bool]:
    """The model, and whether it was read without a doubt and without regard to columns."""
    core = read_whole_core(source)
    source = core.source
    if not source.ended:
        raise source.error(source.last_line, "the file has no ENDATA; was it cut short?")
    program = LinearProgram(
        core.cost, core.lower, core.upper, core.integer, core.matrix, *row_bounds(core), core.constant
    )
    names = core.column_names, core.row_names
    model = ScenarioModel(program, *names, core.maximize, core.objective_name, warnings=tuple(source.warnings))
    return model, not source.fixed and len(source.warnings) == source.has_warned("sense")


def _read_if_plain(path: Path, text: str) -> ScenarioModel | None:
    try:
        model, is_plain = _read(Source(path, text))
    except InputError:
        return None
    return model if is_plain else None


def _with_tree(model: ScenarioModel, path: Path) -> ScenarioModel:
    try:
        document = json.loads(read_input(path))
        nodes = document["treeData"]["nodes"]
        probability, path_names = (
            document["scenarioData"]["scenProb"],
            ["ROOT", *sorted(set(nodes) - {"ROOT"}, key=len)],
        )
        decided = [nodes[node]["nonAnts"] for node in path_names]
        if not all(isinstance(names, list) and all(isinstance(name, str) for name in names) for names in decided):
            raise ValueError("nonAnts is not a list of names")
        if not all(child.startswith(f"{parent}_") for parent, child in pairwise(path_names)):
            raise ValueError("its nodes are not one path from ROOT")
        (_, first), *later = zip(path_names, map(tuple, decided), strict=True)
        probability = None if probability == "uniform" else float(probability)
        return replace(model, first_stage=first, later_nodes=tuple(later), probability=probability)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"cannot read {path} as mpi-sppy's tree of a scenario: {cause}") from None


def _in_natural_order(path: Path) -> list[tuple[str, int]]:
    return [(letters, int(digits or -1)) for letters, digits in re.findall(r"(\D*)(\d{0,18})", path.name)]
