"""Sampled paths: how soon we reach the bound that plain SDDP has after `--limit` seconds, and what each part is worth.

`race` has that on one thread, and without each part. `threads` has a longer run of fixed length, `growth` an
iteration's time and memory from 12 to 120 stages, and `gaps` the proven gaps of brazil-12 within five minutes.
"""

import json
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from harness import COMMAND, HERE, Instance, Table, argument_parser, parse_arguments, read_table, timed

from smps_adaptive import Iteration, read_smps
from smps_adaptive.engine.solving import solve_with
from smps_adaptive.formats.origins import read_problem
from smps_adaptive.methods.policies import DEFAULT, Policies
from smps_adaptive.options import Options, ReadOptions
from smps_adaptive.stopping import Stopper

NAMES = {"brazil-12": 150, "brazil-120": 60, "gas": 100}  # With the iterations of a longer run.
WITHOUT = {
    "no cells": DEFAULT.without("path_cells"),
    "no cut selection": DEFAULT.without("cut_selection"),
    "no period kernel": replace(DEFAULT, paths=replace(DEFAULT.paths, kernel=False)),
}


def course(instance: Instance, threads: int, policies: Policies, is_over) -> Iteration:
    """The first iteration at which it `is_over`. Its seconds count from before the files are read."""
    stopper, found = Stopper(), []
    problem = read_problem(list(map(Path, instance.files)), ReadOptions(origin=origin(instance)))

    def watch(event: object) -> None:
        if isinstance(event, Iteration) and is_over(event):
            found.append(event)
            stopper.interrupt()

    options = Options(
        method="sddp", threads=threads, gap=1e-4, max_iterations=10**6
    )  # So that it does not end by itself.
    solve_with(problem, options, policies=policies, stopper=stopper, on_event=watch)
    return found[0]


def origin(instance: Instance) -> str:
    return "msplib" if "msplib" in instance.options else "smps"


def race(instances: list[Instance], limit: float) -> None:
    table = Table("instance", "plain SDDP's bound", "its iterations", "ours", "times sooner", *WITHOUT)
    for instance in instances:
        plain = [sys.executable, str(HERE / "plain_sddp.py"), *instance.files, "--from", origin(instance)]
        history = timed([*plain, "--time-limit", str(limit)]).result["history"]
        bound, falls = history[-1][1], history[-1][1] < history[0][1]
        seconds = next(seconds for seconds, own in history if own == bound)

        def has_reached(event: Iteration, bound: float = bound, falls: bool = falls) -> bool:
            own = event.upper_bound if falls else event.lower_bound
            return own is not None and (own <= bound if falls else own >= bound)

        one = course(instance, 1, DEFAULT, has_reached).seconds
        others = [f"{course(instance, 1, policies, has_reached).seconds:.1f}" for policies in WITHOUT.values()]
        table.row(instance.name, f"{bound:.7g}", len(history), f"{one:.1f}", f"{seconds / one:.0f}", *others)


def threads(instances: list[Instance]) -> None:
    table = Table("instance", "iterations", "one thread", "two threads", "times faster", "one, no cut selection")
    for instance in instances:
        count, ways = NAMES[instance.name], ((1, DEFAULT), (2, DEFAULT), (1, WITHOUT["no cut selection"]))
        one, two, kept = (
            course(instance, *way, lambda event, count=count: event.iteration >= count).seconds for way in ways
        )
        table.row(instance.name, count, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", f"{kept:.1f}")


def growth(instances: list[Instance]) -> None:
    table = Table("instance", "seconds an iteration, from the 30th to the 40th", "GB")
    for instance in instances:
        with tempfile.TemporaryDirectory() as folder:
            options = ["--plain", "--threads", "1", "--max-iterations", "40", "--log", log := f"{folder}/log.json"]
            timing = timed([*COMMAND, "solve", *instance.files, *options, "--json"])
            history = json.loads(Path(log).read_text())["history"]
        table.row(
            instance.name, f"{(history[39]['seconds'] - history[29]['seconds']) / 10:.3f}", f"{timing.gigabytes:.2f}"
        )


def gaps(instance: Instance) -> None:
    table = Table("options", "status", "seconds", "lower bound", "upper bound", "proven gap", "simulated")
    for risk in ([], ["--cvar", "0.8", "--cvar-weight", "0.5"]):
        timing = timed([*COMMAND, "solve", *instance.files, *risk, "--time-limit", "295", "--json"])
        found = timing.result
        bounds = [f"{found[end]:,.0f}" for end in ("lower_bound", "upper_bound")]
        interval = " to ".join(f"{end:,.0f}" for end in found["simulation"]["confidence_interval"])
        table.row(" ".join(risk), found["status"], timing, *bounds, f"{found['gap']:.1%}", interval)


def main() -> None:
    parser = argument_parser(__doc__, limit=240)
    parser.add_argument("parts", nargs="*", help="some of growth, race, threads and gaps (default: all)")
    arguments = parse_arguments(parser)
    table = read_table(arguments.corpus.with_name("multistage") / "reference.csv")
    instances = [
        replace(table[name], files=[one for one in table[name].files if Path(one).is_file()]) for name in NAMES
    ]
    reservoir = read_smps(HERE.parent / "instances" / "reservoir")
    solve_with(reservoir, Options(method="sddp"))  # Loads the kernel, or the first run alone would pay for that.
    parts = {
        "growth": lambda: growth(instances[:2]),  # First, as a child's peak memory begins at this process's size.
        "race": lambda: race(instances, arguments.limit),
        "threads": lambda: threads(instances),
        "gaps": lambda: gaps(instances[0]),
    }
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
