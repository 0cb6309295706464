"""Checkpoints: a warm state in a numpy archive, with a JSON header. Nothing in it is pickled."""

import json
import time
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, Generic, Self

import numpy as np

from smps_adaptive.checkpoints.archive import Named, packed, unpacked
from smps_adaptive.checkpoints.fingerprint import fingerprint
from smps_adaptive.checkpoints.migration import from_format_1, from_format_2
from smps_adaptive.decomposition.record import Counts, Record
from smps_adaptive.decomposition.warm_state import State, WarmState
from smps_adaptive.errors import InputError
from smps_adaptive.events import Iteration
from smps_adaptive.files import check_outputs, whole_file
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Floats
from smps_adaptive.options import Options, flag
from smps_adaptive.reductions.reduction import Reduction

FORMAT_VERSION = 3
OF_THE_MODEL = ("sample", "seed", "sampling", "cvar", "cvar_weight", "relax_recourse")  # Options that cuts rest on.

_LEAST_INTERVAL = 0.25  # Seconds. Spares the disk where saves are quick.
_INTERVAL_IN_SAVES = 20  # So saving takes a twentieth of the time at most.


class StoredState(ABC, Generic[State]):
    """A `Store` on disk."""

    keeps_bases = False
    noun, version = "checkpoint", FORMAT_VERSION
    bound_options: tuple[str, ...] = ("method", "plain", *OF_THE_MODEL, "ambiguity")

    def __init__(
        self, path: Path, problem: Problem, options: Options, reduction: Reduction, scenarios: int, record: Record
    ) -> None:
        if options.method in ("de", "gapm"):
            raise InputError(f"--{self.noun} saves cuts, and the method {options.method} has none")
        check_outputs([path], problem.files)
        self._path, self._problem, self._scenarios, self._record = path, problem, scenarios, record
        self._units = self._units_of(reduction, options)
        chosen = {name: getattr(options, name) for name in self.bound_options}
        if options.sample is None:
            chosen |= {"seed": 0, "sampling": "mc"}
        self._identity: dict[str, Any] = {"model": fingerprint(problem), "options": chosen}
        self._due = time.monotonic() + _LEAST_INTERVAL
        self.state: State | None = None

    def resumed(self) -> Self:
        """If the file exists, check it, take its state, and let the record go on from its bound and history."""
        if self._path.exists():
            self.state = self._read()
        return self

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, state: State) -> None:
        began, record, (header, arrays) = time.monotonic(), self._record, self._packed(state)
        header |= self._identity | {
            "format": f"smps-benders {self.noun}",
            "format_version": self.version,
            "seconds": record.seconds,
            "counts": asdict(record.counts),
            "history": [vars(iteration) for iteration in record.history],
            "lower": record.bounds.lower,
            "factor": record.factor,
        }
        arrays |= {"header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8), "units": self._units}
        with whole_file(self._path, binary=True) as stream:
            np.savez(stream, **arrays)
        self._due = time.monotonic() + max(_LEAST_INTERVAL, _INTERVAL_IN_SAVES * (time.monotonic() - began))

    @abstractmethod
    def _units_of(self, reduction: Reduction, options: Options) -> Floats:
        """What a 1 in each column of the cuts stands for, in the problem's own units."""

    @abstractmethod
    def _packed(self, state: State) -> tuple[Named, Named]:
        """The header's entries, and the arrays."""

    @abstractmethod
    def _unpacked(self, header: Named, arrays: Named, factor: float) -> State:
        """A saved objective of 1 is `factor`."""

    @abstractmethod
    def _migrate(self, header: Named, arrays: Named) -> None:
        """Turn those of an earlier version into today's."""

    def _read(self) -> State:
        with self.reading(self._path) as (header, arrays):
            self._check_identity(header)
            self._migrate(header, arrays)
            factor = self._record.factor / header["factor"]
            state = self._unpacked(header, arrays, factor)
            counts, history = Counts(**header["counts"]), [Iteration(**entry) for entry in header["history"]]
            self._record.resume(counts, history, header["seconds"], factor * header["lower"])
        cuts = len(state.cuts) if isinstance(state, WarmState) else sum(len(one.cuts) for one in state.periods)
        self._record.notice(f"resuming from the {self.noun}, after iteration {counts.iterations} with {cuts:,} cuts")
        return state

    def _check_identity(self, header: Named) -> None:
        if header["model"] != self._identity["model"]:
            raise self.refusal(self._path, "was saved for another model")
        for name, value in self._identity["options"].items():
            if (was := header["options"].get(name)) != value:
                then = f"without {flag(name)}" if was is None else f"with {flag(name)} {was}"
                raise self.refusal(self._path, f"was saved {then}" + f", not {value}" * (None not in (was, value)))

    @classmethod
    @contextmanager
    def reading(cls, path: Path) -> Iterator[tuple[Named, Named]]:
        """The header and the arrays. Whatever goes wrong while they are used is put down to the file."""
        try:
            with zipfile.ZipFile(path) as archive:
                if archive.testzip():
                    raise ValueError("a checksum is wrong")
            with np.load(path, allow_pickle=False) as stored:
                arrays = dict(stored)
            header = json.loads(arrays["header"].tobytes())
            if header["format"] != f"smps-benders {cls.noun}":
                raise cls.refusal(path, f"is no {cls.noun}, but a {header['format']}")
            if header["format_version"] not in range(1, cls.version + 1):
                raise cls.refusal(
                    path, f"has format version {header['format_version']}, which needs a newer smps-benders"
                )
            yield header, arrays
        except InputError:
            raise
        except Exception as error:  # A damaged archive can raise nearly anything.
            raise cls.refusal(path, f"is damaged or is no {cls.noun} ({type(error).__name__}: {error})") from None

    @classmethod
    def refusal(cls, path: Path, reason: str) -> InputError:
        return InputError(f"the {cls.noun} {path} {reason}; it is left as it is, so remove it or name another")


class Checkpoint(StoredState[WarmState]):
    """Of a problem of two stages."""

    def _units_of(self, reduction: Reduction, options: Options) -> Floats:
        units = np.broadcast_to(reduction.first_units, len(self._problem.first.cost))
        return np.append(units, 1 / abs(self._record.factor)) if options.risk else units  # τ's is the objective's.

    def _migrate(self, header: Named, arrays: Named) -> None:
        if header["format_version"] == 1:
            from_format_1(header, arrays, self._problem)
        if header["format_version"] <= 2:
            from_format_2(header, arrays)

    def _packed(self, state: WarmState) -> tuple[Named, Named]:
        return packed(state)

    def _unpacked(self, header: Named, arrays: Named, factor: float) -> WarmState:
        state = unpacked(header, arrays, self._units / arrays["units"], factor)
        further = len(state.thetas.of_group) - state.blocks * len(np.unique(state.group))
        has_worst = bool(self._identity["options"]["ambiguity"])
        if not len(state.cell) == len(state.group) == self._scenarios or not 0 <= further <= has_worst:
            raise ValueError("its partition does not fit the scenarios")
        return state
