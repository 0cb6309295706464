"""The batch folder: `batch.json`, `summary.csv`, and a log and a solution for each run. A stored format."""

import csv
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from smps_adaptive.batch.jobs import FINISHED, Row
from smps_adaptive.errors import InputError
from smps_adaptive.files import whole_file
from smps_adaptive.report.runs import ReportedRun
from smps_adaptive.safe_text import printable, spreadsheet_text
from smps_adaptive.storage.json_reader import read_stored
from smps_adaptive.storage.log_reader import Log, read_log
from smps_adaptive.storage.logs import checksum, json_text

FORMAT_VERSION = 1
INDEX, SUMMARY, LOGS, SOLUTIONS = "batch.json", "summary.csv", "logs", "solutions"

_COLUMNS = ("instance", "method", "status", "objective", "lower_bound", "upper_bound", "gap", "seconds", "message")
_REFERENCE_COLUMNS = ("reference", "check")


@dataclass(frozen=True)
class Index:
    """`runs` are those of the latest command. `earlier_runs` are the other finished ones, kept for resuming."""

    runs: list[Row]
    earlier_runs: list[Row] = field(default_factory=list)


class Folder:
    def __init__(self, path: Path, rows: Iterable[Row]) -> None:
        self.path = path
        self._finished = {row.key: row for row in rows if row.status in FINISHED}

    def finished_log(self, wanted: Row) -> Log | None:
        """The log of this run, if it was finished with the same inputs and options and its files are still there."""
        row = self._finished.get(wanted.key)
        if row is None or _recipe(row) != _recipe(wanted):
            return None
        log, solution = (self.path / name for name in output_names(wanted))
        with suppress(OSError, InputError):
            if checksum(log) == row.log_sha256 and (row.solution is None or solution.is_file()):
                return read_log(log)
        return None

    def clear(self, row: Row) -> None:
        """Remove an earlier run's files, so that none is taken for the work of a run that fails."""
        self._finished.pop(row.key, None)
        for name in output_names(row):
            try:
                (self.path / name).unlink(missing_ok=True)
            except OSError as error:
                raise InputError(f"cannot replace {self.path / name}: {error.strerror}") from None

    def save(self, rows: list[Row], *, with_references: bool) -> None:
        current = {row.key for row in rows if row.status in FINISHED}
        index = Index(rows, [row for key, row in self._finished.items() if key not in current])
        _write_index(self.path, index)
        columns = _COLUMNS + _REFERENCE_COLUMNS * with_references
        with whole_file(self.path / SUMMARY) as stream:
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows([_cell(getattr(row, column)) for column in columns] for row in rows)


def output_names(row: Row) -> tuple[str, str]:
    """Where a run's log and solution go, within the folder."""
    return f"{LOGS}/{row.instance}.{row.method}.json", f"{SOLUTIONS}/{row.instance}.{row.method}.sol"


@contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    """Make or reopen a batch folder, for this process alone. It may hold other files, but none by our names."""
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            _lock(path, stack)
            if not (path / INDEX).exists():
                for name in (SUMMARY, LOGS, SOLUTIONS):
                    if os.path.lexists(path / name):
                        raise InputError(f"{path / name} exists and is not from a batch; choose another --output")
                _write_index(path, Index([]))
            index = _read_index(path)
            for name in (LOGS, SOLUTIONS):
                (path / name).mkdir(exist_ok=True)
        except FileExistsError as error:
            raise InputError(f"cannot make the folder {error.filename}: a file has that name") from None
        except OSError as error:
            raise InputError(f"cannot write in {path}: {error.strerror}") from None
        yield Folder(path, index.earlier_runs + index.runs)


def reported_runs(path: Path) -> list[ReportedRun]:
    """The runs of the folder's latest batch, with their logs."""
    if not (path / INDEX).exists():
        raise InputError(f"{path} is not a batch folder: it has no {INDEX}; name the logs in it one by one")
    return [
        ReportedRun(
            instance=row.instance,
            method=row.method,
            status=row.status,
            message=row.message,
            options=row.options,
            inputs=row.inputs,
            origin=path,
            log=read_log(path / LOGS / Path(row.log).name) if row.log else None,
            contradicted=row.reference if row.disagrees else None,
        )
        for row in _read_index(path).runs
    ]


def _read_index(folder: Path) -> Index:
    return read_stored(folder / INDEX, Index, "the index of a batch", FORMAT_VERSION)


def _write_index(folder: Path, index: Index) -> None:
    with whole_file(folder / INDEX) as stream:
        stream.write(json_text({"format_version": FORMAT_VERSION} | asdict(index)) + "\n")


def _lock(folder: Path, stack: ExitStack) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    with suppress(OSError):  # Some network file systems have no locks.
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another batch is writing to {folder}; wait for it, or choose another --output") from None


def _recipe(row: Row) -> tuple[object, ...]:
    """Contents and not paths, so that a library may move."""
    return row.options, {file_type: file.sha256 for file_type, file in row.inputs.items()}


def _cell(value: str | float | None) -> str | float | None:
    return spreadsheet_text(printable(value)) if isinstance(value, str) else value
