"""Checkpoints: a numpy archive of arrays, with a JSON header. Nothing in it is pickled."""

import hashlib
import json
import time
import zipfile
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.master import Master, MasterState
from smps_adaptive.decomposition.stabilisation import Position
from smps_adaptive.errors import InputError
from smps_adaptive.events import Iteration, Notice
from smps_adaptive.files import check_outputs, whole_file
from smps_adaptive.methods.run import Counts, Run
from smps_adaptive.model.problem import Kind, Problem
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.options import Options
from smps_adaptive.parallel.second_stage import SecondStage
from smps_adaptive.parallel.statistics import Assessment
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.search.frontier import Frontier, Node

FORMAT, FORMAT_VERSION = "smps-benders checkpoint", 2

_LEAST_INTERVAL = 0.25
_INTERVAL_IN_SAVES = 20  # So saving takes a twentieth of the time at most.
_BOUND_OPTIONS = ("method", "plain", "sample", "seed", "sampling", "cvar", "cvar_weight", "relax_recourse")


@dataclass(eq=False)
class Saved:
    """`master`, `cell` and `group` are what the method had built, and `position` is where it stood."""

    master: MasterState
    cell: Integers
    group: Integers
    position: Position
    frontier: Frontier | None  # Of the search over integers, once their relaxation is solved.


class Checkpoint:
    """Opening one that exists checks it, and hands its bounds, incumbent and counts to the run."""

    def __init__(self, path: Path, problem: Problem, options: Options, run: Run, reduction: Reduction) -> None:
        if options.method in ("de", "gapm"):
            raise InputError(f"--checkpoint saves cuts, and the method {options.method} has none")
        check_outputs([path], problem.files)
        self._path, self._problem = path, problem
        # Each unit of the point, in the problem's own units. τ's is that of the objective.
        units = np.broadcast_to(reduction.first_units, len(run.form.first.cost))
        self._units = np.append(units, 1 / abs(run.form.factor)) if run.form.risk else units
        chosen = {name: getattr(options, name) for name in _BOUND_OPTIONS}
        if options.sample is None:
            chosen |= {"seed": 0, "sampling": "mc"}
        self._identity: dict[str, Any] = {"model": fingerprint(problem), "options": chosen}
        self._due = time.monotonic() + _LEAST_INTERVAL
        self.saved = self._read(run) if path.exists() else None

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(
        self, run: Run, master: Master, second_stage: SecondStage, at: Position, frontier: Frontier | None
    ) -> None:
        began, state, incumbent = time.monotonic(), master.state(), run.bounds.incumbent
        cell, group = second_stage.labels()
        nodes = frontier.nodes if frontier else []
        header = self._identity | {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "seconds": run.earlier_seconds + run.stopper.elapsed,
            "counts": asdict(run.counts),
            "history": [vars(iteration) for iteration in run.history],
            "lower": run.bounds.lower,
            "upper": run.bounds.upper,
            "assessment": incumbent and incumbent.assessment and asdict(incumbent.assessment),
            "position": {"radius": at.radius, "value": at.value, "exact": at.exact, "best_value": at.best_value},
            "gap": run.bounds.target,
            "settled": frontier and frontier.settled,
            "roots": state.roots,
            "columns": state.rows.shape[1],
            "unit": state.unit,
            "factor": run.form.factor,
        }
        with whole_file(self._path, binary=True) as stream:
            np.savez(
                stream,
                header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
                row_starts=state.rows.indptr,
                row_columns=state.rows.indices,
                row_values=state.rows.data,
                row_lower=state.lower,
                row_upper=state.upper,
                leaves=state.leaves,
                covered=state.covered,
                cell=cell.astype(np.int32),
                group=group.astype(np.int32),
                node_bounds=np.array([node.bound for node in nodes]),
                node_limits=np.array([(node.lower, node.upper) for node in nodes]),
                units=self._units,
                centre=at.centre,
                best=at.centre if at.best is None else at.best,
                incumbent=incumbent.x if incumbent else np.empty(0),
            )
        self._due = time.monotonic() + max(_LEAST_INTERVAL, _INTERVAL_IN_SAVES * (time.monotonic() - began))

    def _read(self, run: Run) -> Saved:
        try:
            with zipfile.ZipFile(self._path) as archive:
                if archive.testzip():
                    raise ValueError("a checksum is wrong")
            with np.load(self._path, allow_pickle=False) as stored:
                arrays = dict(stored)
            header = json.loads(arrays["header"].tobytes())
            self._check_identity(header)
            if header["format_version"] == 1:
                _migrate(header, arrays, self._problem)
            return _restore(run, header, arrays, self._units / arrays["units"], run.form.factor / header["factor"])
        except InputError:
            raise
        except Exception as error:  # A damaged archive can raise nearly anything.
            raise self._refusal(f"is damaged or is no checkpoint ({type(error).__name__}: {error})") from None

    def _check_identity(self, header: dict[str, Any]) -> None:
        if header["format"] != FORMAT or header["format_version"] not in (1, FORMAT_VERSION):
            raise self._refusal(f"has format version {header['format_version']}, which needs a newer smps-benders")
        if header["model"] != self._identity["model"]:
            raise self._refusal("was saved for another model")
        for name, value in self._identity["options"].items():
            if (was := header["options"][name]) != value:
                raise self._refusal(f"was saved with --{name.replace('_', '-')} {was}, not {value}")

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"the checkpoint {self._path} {reason}; it is left as it is, so remove it or name another")


def _migrate(header: dict[str, Any], arrays: dict[str, Any], problem: Problem) -> None:
    """Format 1 has x in the problem's own units, and its objective times a power of two that follows from the costs."""
    random_costs = problem.distribution.mean()[problem.entries.of_kind(Kind.COST)]
    costs = np.abs(np.concatenate([problem.first.cost, problem.second.cost, random_costs]))
    typical = np.median(costs[costs > 0]) if costs.any() else 1.0
    exponent = np.clip(-np.ceil(np.log2(typical)), 0, max(0, 20 - np.ceil(np.log2(costs.max(initial=typical)))))
    size = 2.0 ** min(exponent, 200)
    header["factor"] = -size if problem.maximize else size
    arrays["units"] = np.append(np.ones(len(problem.first.cost)), [1 / size] * (header["options"]["cvar"] is not None))
    header["lower"] = -np.inf  # It was not checked. The cuts and the nodes prove it again.


def _restore(run: Run, header: dict[str, Any], arrays: dict[str, Any], units: Floats, factor: float) -> Saved:
    """A point of 1 is `units` of the saved points, and a saved objective of 1 is `factor`."""
    shape = (len(arrays["row_lower"]), header["columns"])
    rows = csr_array((arrays["row_values"], arrays["row_columns"], arrays["row_starts"]), shape=shape)
    rows.check_format()
    cell, group, leaves = arrays["cell"].astype(np.int64), arrays["group"].astype(np.int64), arrays["leaves"]
    if not len(cell) == len(group) == len(run.scenarios) or len(np.unique(group)) != len(leaves):
        raise ValueError("its partition does not fit the scenarios")
    limits = arrays["row_lower"], arrays["row_upper"]
    state = MasterState(rows, *limits, header["roots"], leaves, arrays["covered"], factor * header["unit"])
    state = state.in_units(units, state.unit)
    run.counts, run.history = Counts(**header["counts"]), [Iteration(**entry) for entry in header["history"]]
    run.earlier_seconds, run.earlier_iterations = header["seconds"], run.counts.iterations
    run.bounds.raise_lower(factor * header["lower"])
    figures = {name: value and factor * value for name, value in (header["assessment"] or {}).items()}
    x = arrays["incumbent"] / units[: len(arrays["incumbent"])]
    run.bounds.offer(Incumbent(factor * header["upper"], x, Assessment(**figures) if figures else None))
    run.emit(Notice(f"resuming from the checkpoint, after iteration {run.counts.iterations} with {shape[0]:,} cuts"))
    frontier = None
    if header["settled"] is not None and header["gap"] <= run.bounds.target:  # A smaller gap needs a new tree.
        nodes = zip(arrays["node_bounds"].tolist(), arrays["node_limits"], strict=True)
        frontier = Frontier([Node(factor * bound, *box / units) for bound, box in nodes], factor * header["settled"])
    at = header["position"]
    best = arrays["best"] / units if at["best_value"] < np.inf else None
    position = Position(
        arrays["centre"] / units, at["radius"], factor * at["value"], at["exact"], best, factor * at["best_value"]
    )
    return Saved(state, cell, group, position, frontier)


def fingerprint(problem: Problem) -> str:
    """A hash of the model's numbers, which is part of the format. Names and the files' layout do not count."""
    digest = hashlib.sha256()

    def add(part: Any) -> None:
        if isinstance(part, csr_array):
            stored = part.tocoo()
            order = np.lexsort((stored.col, stored.row))
            order = order[stored.data[order] != 0]
            add((stored.row[order], stored.col[order], stored.data[order]))
        elif is_dataclass(part):
            add(tuple(getattr(part, field.name) for field in fields(part) if not field.name.endswith("_names")))
        elif isinstance(part, tuple):
            for item in part:
                add(item)
        elif (array := np.asarray(part)).dtype.kind == "U":
            digest.update("".join(array.ravel()).encode())
        else:
            digest.update(str(array.shape).encode())
            digest.update(np.nan_to_num(array.astype("<f8", order="C") + 0.0, nan=-1e308).tobytes())

    add((problem.first, problem.second, problem.technology, problem.entries, problem.distribution))
    add((problem.maximize, problem.constant))
    return digest.hexdigest()
