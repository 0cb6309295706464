"""The runs of a report, sorted into the problems that they solve and the series that they belong to."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from smps_adaptive.options import DECLARATIONS, METHODS, MODEL_OPTIONS, flag
from smps_adaptive.smps.text.file_types import stem_of
from smps_adaptive.storage.frontier_file import StoredFrontier, read_log_or_frontier
from smps_adaptive.storage.log_reader import SOLVED, Input, Log

_TELLING_OPTIONS = ("solver", "plain", "gap", "threads")


@dataclass(frozen=True, kw_only=True, eq=False)
class ReportedRun:
    """`method` is the one that was asked for, `origin` the log or batch folder that the user named.

    A run that failed has no `log`. `contradicted` is the known result that the run disagrees with, if any.
    """

    instance: str
    method: str
    status: str
    message: str | None
    options: dict[str, Any]
    inputs: dict[str, Input]
    origin: Path
    log: Log | None
    contradicted: str | None = None

    @property
    def seconds_to_solve(self) -> float | None:
        return self.log.seconds if self.log and self.status in SOLVED and not self.contradicted else None

    def flags(self, names: Sequence[str]) -> str:
        return flags_of(self.options, names)


@dataclass(frozen=True)
class ReportedFrontier:
    instance: str
    stored: StoredFrontier


def flags_of(options: dict[str, Any], names: Sequence[str]) -> str:
    """Those of these options that are not at their defaults, as they would be typed."""
    values = {name: options.get(name) for name in names}
    if sheet := values.get("probabilities"):  # A page is passed around, and folders show where it came from.
        values["probabilities"] = str(sheet).replace("\\", "/").rpartition("/")[2]
    chosen = [(name, value) for name, value in values.items() if value not in (None, DECLARATIONS[name].default)]
    each = [(name, item) for name, value in chosen for item in (value if isinstance(value, list) else [value])]
    return " ".join(flag(name) + f" {item}" * (item is not True) for name, item in each)


@dataclass(frozen=True)
class Group:
    """The runs on one problem, by the labels of their series."""

    title: str
    runs: dict[str, ReportedRun]

    @property
    def logs(self) -> dict[str, Log]:
        return {label: run.log for label, run in self.runs.items() if run.log}


def read_reported(path: Path) -> ReportedRun | ReportedFrontier:
    """The log of a solve, or of a frontier."""
    log = read_log_or_frontier(path)
    instance = stem_of(Path(stoch.path)) if (stoch := log.inputs.get("stoch")) else path.stem
    if isinstance(log, StoredFrontier):
        return ReportedFrontier(instance, log)
    return ReportedRun(
        instance=instance,
        method=str(log.options.get("method", log.method)),
        status=log.status,
        message=log.message,
        options=log.options,
        inputs=log.inputs,
        origin=path,
        log=log,
    )


def group_runs(runs: Sequence[ReportedRun]) -> list[Group]:
    """Runs solve the same problem if they agree in its name, its files' contents and the options that change it."""
    problems: dict[tuple[object, ...], list[ReportedRun]] = defaultdict(list)
    for run in runs:
        problems[run.instance, run.flags(MODEL_OPTIONS), *(file.sha256 for file in run.inputs.values())].append(run)
    members = list(problems.values())
    shared = Counter(group[0].instance for group in members)
    titles = [
        f"{first.instance} {first.flags(MODEL_OPTIONS) * (shared[first.instance] > 1)}".strip() for first, *_ in members
    ]
    label = _Labeller(members)
    return [
        Group(title, dict(zip(_numbered([label(run) for run in group]), group, strict=True)))
        for title, group in zip(_numbered(titles), members, strict=True)
    ]


def series_labels(groups: Sequence[Group]) -> list[str]:
    """Every label, in the order of the methods."""
    methods = {label: run.method for group in groups for label, run in group.runs.items()}
    return sorted(methods, key=lambda label: (*METHODS, methods[label]).index(methods[label]))


class _Labeller:
    """Calls a run by its method, and by whatever else it takes to tell the runs on one problem apart."""

    def __init__(self, groups: list[list[ReportedRun]]) -> None:
        self._groups, self._options, self._with_origin = groups, list[str](), False
        for name in _TELLING_OPTIONS:
            before = self._clashes()
            self._options.append(name)
            if self._clashes() == before:
                self._options.pop()
        self._with_origin = self._clashes() > 0

    def __call__(self, run: ReportedRun) -> str:
        label = f"{run.method} {run.flags(self._options)}".strip()
        return f"{label} ({run.origin.name})" if self._with_origin else label

    def _clashes(self) -> int:
        return sum(len(group) - len(set(map(self, group))) for group in self._groups)


def _numbered(names: list[str]) -> list[str]:
    """`names` made unique."""
    unique: dict[str, None] = {}
    for name in names:
        numbered = (name if number == 1 else f"{name} #{number}" for number in range(1, len(names) + 1))
        unique[next(choice for choice in numbered if choice not in unique)] = None
    return list(unique)
