"""What the benchmarks share: the test instances, whole processes timed one at a time, and Markdown tables."""

import argparse
import csv
import json
import math
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
COMMAND = [sys.executable, "-m", "smps_adaptive"]
_AT_A_LIMIT = 4  # The exit code of a solve that was given a time limit and has used it.


@dataclass(frozen=True)
class Instance:
    name: str
    group: str
    files: list[str]
    options: list[str]
    objective: float | None = None
    tolerance: float = 0.0

    def check(self, objective: float) -> None:
        known = self.objective
        if known is not None and abs(objective - known) > self.tolerance * max(1, abs(known)):
            raise SystemExit(f"{self.name}: the objective is {objective!r}, not {self.objective!r}")


@dataclass(frozen=True)
class Timing:
    """`result` is the JSON that the process printed, or None if it failed or was `over` its limit."""

    seconds: float
    gigabytes: float
    result: Any
    over: bool

    def __str__(self) -> str:
        return (
            f"over {self.seconds:.{int(self.seconds < 10)}f}"
            if self.over
            else "failed"
            if self.result is None
            else f"{self.seconds:.2f}"
        )


def argument_parser(description: str | None, limit: float | None = None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--corpus", type=Path, default=HERE.parent.parent / "shared" / "corpus", help="the test sets")
    if limit is not None:
        parser.add_argument("--limit", type=float, default=limit, help=f"seconds a run (default {limit:g})")
    return parser


def parse_arguments(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Adds `instances`, by name, and compiles the kernel if need be: the figures are for a warm cache."""
    arguments = parser.parse_args()
    # So that `timed` ends its process, which would else go on and slow the next benchmark.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not (table := arguments.corpus / "reference.csv").is_file():
        parser.error(f"there is no {table}; name the folder of the test sets with --corpus")
    arguments.instances = {}
    for path in filter(Path.is_file, (table, arguments.corpus.with_name("libraries") / table.name)):
        arguments.instances |= read_table(path)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    subprocess.run([*COMMAND, "warm-up"], check=True, capture_output=True)
    return arguments


def read_table(path: Path) -> dict[str, Instance]:
    instances = {}
    for row in csv.DictReader(path.read_text().splitlines()):
        files = [str(path.parent / row[part]) for part in ("core", "time", "stoch")]
        is_known = row["objective"] and ".." not in row["objective"]
        known = (float(row["objective"]), float(row["tolerance"])) if is_known else ()
        instances[row["name"]] = Instance(row["name"], row["group"], files, shlex.split(row["options"]), *known)
    return instances


def timed(command: Sequence[str], limit: float = 3600) -> Timing:
    """The wall time of a whole process, and the peak memory of the largest process in it."""
    with tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, start_new_session=True)
        timer = threading.Timer(limit, os.killpg, (process.pid, signal.SIGKILL))
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        finally:
            timer.cancel()
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)
        seconds = time.perf_counter() - began
        output.seek(0)
        text = output.read()
    result = None if process.returncode not in (0, _AT_A_LIMIT) else json.loads(text[text.find(b"{") :] or "{}")
    return Timing(min(seconds, limit), usage.ru_maxrss * 1024 / 1e9, result, seconds >= limit)


def solve(instance: Instance, *options: object, limit: float = 3600, command: Sequence[str] = COMMAND) -> Timing:
    """Time `smps-benders solve`, and check its objective."""
    timing = timed([*command, "solve", *instance.files, *instance.options, *map(str, options), "--json"], limit)
    if timing.result is not None and (timing.result["status"] == "optimal" or "--time-limit" in options):
        instance.check(timing.result["objective"])
    elif not timing.over:
        raise SystemExit(f"{instance.name} was not solved with {options}")
    return timing


def peer(name: str, instance: Instance, limit: float, own_limit: float | None = None) -> Timing:
    """Time a solver of `peer.py`, and check its objective. SCIP gets clean files, made outside its time.

    It is killed at `limit`. At `own_limit` it stops itself, and gives its bounds.
    """
    with tempfile.TemporaryDirectory() as folder:
        arguments = [*instance.files, *instance.options]
        if name.startswith("scip"):
            layout = "smps" if name == "scip" else "mps"
            path = f"{folder}/model.{layout}"
            subprocess.run(
                [*COMMAND, "convert", *arguments, "--to", layout, "--output", path], check=True, capture_output=True
            )
            arguments = [path]
        arguments += ["--time-limit", str(own_limit)] * bool(own_limit)
        timing = timed([sys.executable, str(HERE / "peer.py"), name, *arguments], limit)
    if timing.result is not None and not own_limit:
        try:
            instance.check(timing.result["objective"])
        except SystemExit as wrong:
            print(f"{name} failed on {wrong}", file=sys.stderr)
            return Timing(timing.seconds, timing.gigabytes, None, False)
    return timing


def speed_up(ours: Timing, peers: Sequence[Timing]) -> tuple[float, str]:
    """How many times faster we are than the best peer: at least that, if it was over its limit."""
    best = min(
        (peer for peer in peers if peer.over or peer.result is not None), key=lambda peer: (peer.seconds, peer.over)
    )
    ratio = best.seconds / ours.seconds
    return ratio, f"over {int(ratio + 1e-9)}" if best.over else f"{ratio:.1f}"


def best_of(run: Callable[[], Timing]) -> Timing:
    """A short run is timed three times: after a long one, its libraries may have to come from the disk again."""
    timings = [run()]
    while len(timings) < 3 and timings[-1].result is not None and timings[-1].seconds < 10:
        timings.append(run())
    return min(timings, key=lambda timing: timing.seconds)


def against_peers(instance: Instance, names: Sequence[str], multiple: int, most: float) -> list[object]:
    """Our time and memory, each peer's time, and how many times faster we are than the best."""
    ours, peers = best_of(partial(solve, instance)), []
    instance = replace(instance, objective=ours.result["objective"], tolerance=2.5e-4)
    limit = min(max(11, math.ceil(multiple * ours.seconds)), most)
    for name in names:
        peers.append(best_of(partial(peer, name, instance, limit)))
        limit = math.ceil(peers[-1].seconds) if peers[-1].result else limit
    return [ours, f"{ours.gigabytes:.2f}", *peers, speed_up(ours, peers)[1]]


def canad(corpus: Path, network: str, scenarios: int, folder: str) -> Instance:
    """An SMCF instance from a Canad network and one of the paper's scenario files."""
    source, stem = corpus / "smcf" / "source", f"{folder}/{network}-{scenarios}"
    files = [str(source / f"{network}.dow"), str(source / f"{network.split('.')[0]}-0-{scenarios}")]
    subprocess.run(
        [*COMMAND, "convert", "--from", "canad", *files, "--to", "smps", "--output", stem],
        check=True,
        capture_output=True,
    )
    return Instance(f"{network}-{scenarios}", "", [f"{stem}.smps"], [])


class Table:
    """Prints each row as it comes."""

    def __init__(self, *columns: str) -> None:
        print()
        self.row(*columns)
        self.row("---", *["---:"] * (len(columns) - 1))

    def row(self, *cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
