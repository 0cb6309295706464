"""Reads a problem in whichever format `--from` names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from smps_adaptive.errors import InputError
from smps_adaptive.model.problem import Problem
from smps_adaptive.options import ReadOptions
from smps_adaptive.smps.reader import read_smps
from smps_adaptive.smps.text.file_types import by_file_type

_INPUTS = {
    "canad": "NETWORK.dow SCENARIOS",
    "orlib-cap": "FILE",
    "extensive": "FILE",
    "csv": "CORE TIME SCENARIOS.csv",
    "msplib": "PROBLEM.json LATTICE.json",
}


def read_problem(paths: Sequence[Path], reading: ReadOptions) -> Problem:
    if reading.origin == "smps":
        require_no_sheet(paths)
        return read_smps(*paths, maximize=reading.maximize, first_stage=reading.first_stage)
    problem = _read_other(paths, reading)
    return replace(problem, maximize=reading.maximize or problem.maximize)


def require_no_sheet(paths: Sequence[Path]) -> None:
    if any(path.suffix.lower() == ".csv" for path in paths):
        raise InputError("a CSV file of scenarios needs --from csv")


def by_role(files: Sequence[Path], origin: str) -> dict[str, Path]:
    """A problem's files by the keys that logs give them: their SMPS types, or else their names."""
    if origin in ("smps", "csv"):
        return by_file_type(files)
    by_name = {file.name: file for file in files}
    return by_name if len(by_name) == len(files) else {str(file): file for file in files}


def _read_other(paths: Sequence[Path], reading: ReadOptions) -> Problem:
    from smps_adaptive.formats import canad, orlib, spreadsheet  # SMPS files do not pay for their import.
    from smps_adaptive.formats.scenarios.reading import from_models

    origin, first_stage = reading.origin, reading.first_stage
    if origin == "scenarios":
        return from_models(list(paths), first_stage, reading.probabilities)
    if origin == "extensive" and len(paths) == 1:
        from smps_adaptive.formats.one_model.reading import from_extensive

        return from_extensive(paths[0], first_stage, reading.probabilities)
    if origin == "csv" and len(paths) in (2, 3):
        return spreadsheet.read_csv(paths, first_stage)
    if first_stage and origin not in ("csv", "extensive"):
        raise InputError(f"--first-stage does not go with --from {origin}, whose stages are fixed")
    if len(paths) != len(_INPUTS[origin].split()):
        raise InputError(f"--from {origin} takes {_INPUTS[origin]}, but got {', '.join(map(str, paths))}")
    if origin == "msplib":
        from smps_adaptive.formats.stages.msplib import read_msplib

        return read_msplib(paths)
    return canad.read_canad(*paths) if origin == "canad" else orlib.read_orlib_cap(*paths)
