"""From a job to the command that solves it, and from what the command left behind to a row."""

import re
import signal
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from smps_adaptive.batch.folder import output_names
from smps_adaptive.batch.jobs import Job, Row
from smps_adaptive.batch.processes import Child
from smps_adaptive.errors import InputError
from smps_adaptive.formats.origins import by_role
from smps_adaptive.formats.scenarios.files import model_files, tree_file
from smps_adaptive.options import flag
from smps_adaptive.smps.text.file_types import FILE_TYPES
from smps_adaptive.storage.log_reader import Input, Log
from smps_adaptive.storage.logs import checksum


def solve_arguments(job: Job, row: Row, folder: Path, threads: int) -> list[str]:
    log, solution = (folder / name for name in output_names(row))
    options = job.options.chosen() | {"threads": threads, "log": log, "solution": solution, "quiet": True}
    pairs = [(name, item) for name, value in options.items() for item in (value if type(value) is list else [value])]
    flags = [flag(name) + ("" if value is True else f"={value}") for name, value in pairs]
    return ["-m", "smps_adaptive", "solve", *flags, "--", *map(str, dict.fromkeys(job.instance.files))]


def unrun(job: Job, checksum_of: Callable[[Path], str] = checksum) -> Row:
    """The row of a job before its run: `not_run`, unless it cannot run at all."""
    instance, options = job.instance, job.options.chosen()
    options.pop("method", None)
    row = Row(instance=instance.name, method=job.options.method_name, status="not_run", options=options)
    if not instance.files:
        return replace(row, status="unpaired", message=_joined(instance.message))
    inputs: dict[str, Input] = {}
    try:
        files = _input_files(job)
    except InputError as error:
        return replace(row, status="input_error", message=_joined(str(error)))
    for file_type, path in files.items():
        try:
            if not path.is_file():
                return replace(row, status="input_error", message=f"there is no file {path}")
            inputs[file_type] = Input(str(path), checksum_of(path))
        except OSError as error:
            return replace(row, status="input_error", message=f"cannot read {path}: {error.strerror}")
    return replace(row, inputs=inputs, message=instance.message)


def _input_files(job: Job) -> dict[str, Path]:
    """All that the run reads, so that it is run again if any of it changes."""
    options, files = job.options, list(job.instance.files)
    if options.origin == "smps":
        by_type = dict(zip(FILE_TYPES, files, strict=True))
        return {name: path for name, path in by_type.items() if name != "time" or not options.first_stage}
    if options.origin == "scenarios":
        files = model_files(files)
        files += filter(None, map(tree_file, files.copy()))
    return by_role(files + ([Path(options.probabilities)] if options.probabilities else []), options.origin)


def with_log(row: Row, log: Log, folder: Path) -> Row:
    log_name, solution_name = output_names(row)
    count = len(log.warnings)
    return replace(
        row,
        status=log.status,
        objective=log.objective,
        lower_bound=log.lower_bound,
        upper_bound=log.upper_bound,
        gap=log.gap,
        seconds=log.seconds,
        message=_joined(log.message, row.message, f"{count} warning{'s' * (count > 1)} in the log" if count else None),
        log=log_name,
        log_sha256=checksum(folder / log_name),
        solution=solution_name if (folder / solution_name).exists() else None,
    )


def without_log(row: Row, child: Child) -> Row:
    code, errors = child.poll() or 0, child.errors()
    stated = re.search(r"^error: (.*)", errors, re.MULTILINE | re.DOTALL)
    if child.overran:
        status, cause = "killed", "it ran far past its time limit"
    elif stated:
        status, cause = "input_error" if code == 2 else "solver_error", stated[1]
    elif child.stopped:
        status, cause = "interrupted", None
    elif code < 0:
        memory = "; the system may have run out of memory" * (-code == signal.SIGKILL)
        status, cause = "crashed", f"ended by signal {-code} ({signal.strsignal(-code)}){memory}"
    else:
        last_words = errors.rpartition("\n")[2]
        status, cause = "crashed", f"ended with exit code {code}" + f": {last_words}" * bool(last_words)
    return replace(row, status=status, seconds=child.seconds, message=_joined(cause, row.message))


def _joined(*parts: str | None) -> str | None:
    """One line, without the lines that errors quote from a file."""
    lines = [line.strip() for part in parts if part for line in part.split("\n") if not re.match(r" +\d+ \|", line)]
    return "; ".join(lines) or None
