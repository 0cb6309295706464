"""Checkpoints: a warm state in a numpy archive, with a JSON header. Nothing in it is pickled."""

import json
import time
import zipfile
from abc import ABC, abstractmethod
from dataclasses import asdict
from pathlib import Path
from typing import Any, Generic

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
from smps_adaptive.options import Options
from smps_adaptive.reductions.reduction import Reduction

FORMAT, FORMAT_VERSION = "smps-benders checkpoint", 3

_LEAST_INTERVAL = 0.25  # Seconds. Spares the disk where saves are quick.
_INTERVAL_IN_SAVES = 20  # So saving takes a twentieth of the time at most.
_BOUND_OPTIONS = ("method", "plain", "sample", "seed", "sampling", "cvar", "cvar_weight", "relax_recourse", "ambiguity")


class StoredState(ABC, Generic[State]):
    """A `Store` on disk. Opening one that exists checks it, and lets the record go on from its bound and history."""

    keeps_bases = False

    def __init__(
        self, path: Path, problem: Problem, options: Options, reduction: Reduction, scenarios: int, record: Record
    ) -> None:
        if options.method in ("de", "gapm"):
            raise InputError(f"--checkpoint saves cuts, and the method {options.method} has none")
        check_outputs([path], problem.files)
        self._path, self._problem, self._scenarios, self._record = path, problem, scenarios, record
        self._units = self._units_of(reduction, options)
        chosen = {name: getattr(options, name) for name in _BOUND_OPTIONS}
        if options.sample is None:
            chosen |= {"seed": 0, "sampling": "mc"}
        self._identity: dict[str, Any] = {"model": fingerprint(problem), "options": chosen}
        self._due = time.monotonic() + _LEAST_INTERVAL
        self.state: State | None = self._read() if path.exists() else None

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, state: State) -> None:
        began, record, (header, arrays) = time.monotonic(), self._record, self._packed(state)
        header |= self._identity | {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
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

    def _read(self) -> State:
        try:
            with zipfile.ZipFile(self._path) as archive:
                if archive.testzip():
                    raise ValueError("a checksum is wrong")
            with np.load(self._path, allow_pickle=False) as stored:
                arrays = dict(stored)
            header = json.loads(arrays["header"].tobytes())
            self._check_identity(header)
            if header["format_version"] == 1:
                from_format_1(header, arrays, self._problem)
            if header["format_version"] <= 2:
                from_format_2(header, arrays)
            factor = self._record.factor / header["factor"]
            state = self._unpacked(header, arrays, factor)
            counts, history = Counts(**header["counts"]), [Iteration(**entry) for entry in header["history"]]
            self._record.resume(counts, history, header["seconds"], factor * header["lower"])
        except InputError:
            raise
        except Exception as error:  # A damaged archive can raise nearly anything.
            raise self._refusal(f"is damaged or is no checkpoint ({type(error).__name__}: {error})") from None
        cuts = len(state.cuts) if isinstance(state, WarmState) else sum(len(one.cuts) for one in state.periods)
        self._record.notice(f"resuming from the checkpoint, after iteration {counts.iterations} with {cuts:,} cuts")
        return state

    def _check_identity(self, header: dict[str, Any]) -> None:
        if header["format"] != FORMAT or header["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise self._refusal(f"has format version {header['format_version']}, which needs a newer smps-benders")
        if header["model"] != self._identity["model"]:
            raise self._refusal("was saved for another model")
        for name, value in self._identity["options"].items():
            if (was := header["options"].get(name)) != value:
                raise self._refusal(f"was saved with --{name.replace('_', '-')} {was}, not {value}")

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"the checkpoint {self._path} {reason}; it is left as it is, so remove it or name another")


class Checkpoint(StoredState[WarmState]):
    """Of a problem of two stages."""

    def _units_of(self, reduction: Reduction, options: Options) -> Floats:
        units = np.broadcast_to(reduction.first_units, len(self._problem.first.cost))
        return np.append(units, 1 / abs(self._record.factor)) if options.risk else units  # τ's is the objective's.

    def _packed(self, state: WarmState) -> tuple[Named, Named]:
        return packed(state)

    def _unpacked(self, header: Named, arrays: Named, factor: float) -> WarmState:
        state = unpacked(header, arrays, self._units / arrays["units"], factor)
        further = len(state.thetas.of_group) - state.blocks * len(np.unique(state.group))
        has_worst = bool(self._identity["options"]["ambiguity"])
        if not len(state.cell) == len(state.group) == self._scenarios or not 0 <= further <= has_worst:
            raise ValueError("its partition does not fit the scenarios")
        return state
