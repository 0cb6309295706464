"""What is to be run, and the row that each run leaves."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from smps_adaptive.errors import InputError
from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.options import ALL_METHODS, METHODS, Options, ReadOptions
from smps_adaptive.storage.log_reader import LIMITED, SOLVED, Input

FINISHED = SOLVED + LIMITED
UNFINISHED = ("interrupted", "not_run")  # Any status in neither list is a failure.


@dataclass(frozen=True, kw_only=True)
class RunOptions(ReadOptions, Options):
    """The options of `solve` that a batch passes on, checked before anything runs."""

    def __post_init__(self) -> None:
        super().__post_init__()
        choose_scenarios(Distribution(()), self.sample, self.seed, self.sampling)

    def chosen(self) -> dict[str, Any]:
        """Those that differ from the defaults, so that a later release's new option leaves stored runs finished."""
        defaults = asdict(RunOptions())
        limited = replace(self, time_limit=None) if self.time_limit == float("inf") else self
        chosen = {name: value for name, value in asdict(limited).items() if value != defaults[name]}
        # As JSON gives them back.
        return {name: list(value) if isinstance(value, tuple) else value for name, value in chosen.items()}


@dataclass(frozen=True)
class Instance:
    """`files` are the core, time and stoch files. If there are none, `message` says why.

    The core's file also stands for any part that it holds, and for a time file that `first_stage` replaces.
    With `--from`, they are the command's paths.
    `stem` is the stoch file's, which is how tables of known optima usually call the instance.
    """

    name: str
    stem: str
    files: tuple[Path, ...] = ()
    message: str | None = None


@dataclass(frozen=True)
class Job:
    instance: Instance
    options: RunOptions

    @property
    def key(self) -> tuple[str, str]:
        return self.instance.name, self.options.method_name


@dataclass(frozen=True, kw_only=True)
class Row:
    """The fields are the keys of a run in `batch.json` and `batch --json`, so they are never renamed.

    `log` and `solution` are relative to the batch folder.
    """

    instance: str
    method: str
    status: str
    objective: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    message: str | None = None
    reference: str | None = None
    check: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, Input] = field(default_factory=dict)
    log: str | None = None
    log_sha256: str | None = None
    solution: str | None = None

    @property
    def key(self) -> tuple[str, str]:
        return self.instance, self.method

    @property
    def failed(self) -> bool:
        return self.status not in FINISHED + UNFINISHED

    @property
    def disagrees(self) -> bool:
        return self.check == "disagrees"


def split_methods(text: str | None) -> Sequence[str | None]:
    """`a,b,c` as a list without repeats, or every method for `all`. None leaves the choice to the solver."""
    if text is None:
        return [None]
    methods = text.lower().replace(",", " ").replace(";", " ").split()
    if methods == ["all"]:
        return list(METHODS)
    for method in methods or [text]:
        if method not in ALL_METHODS:
            raise InputError(f"--method is all, or some of {', '.join(ALL_METHODS)}; not {method!r}")
    return list(dict.fromkeys(methods))
