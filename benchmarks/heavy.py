"""Large second stages: against a plain loop and the extensive form, in threads and years, and with a cold cache.

A peer is stopped at a multiple of our time, or at the time of one that has finished.
"""

import math
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from unittest import mock

from harness import (
    HERE,
    Instance,
    Table,
    Timing,
    against_peers,
    argument_parser,
    best_of,
    parse_arguments,
    solve,
    speed_up,
    timed,
)

POWER = ("power-6x168-40", "power-8x672-10", "power-20x168-20")
OWN_SIZE, OWN_YEARS = (4, 168), (10, 100)


def against_the_loop(instances: dict[str, Instance]) -> None:
    table = Table("instance", "ours", "GB", "iterations", "plain loop", "times faster")
    for name in POWER:
        ours = solve(instances[name], "--method", "adaptive")
        loop = timed([sys.executable, str(HERE / "plain_loop.py"), *instances[name].files], math.ceil(3 * ours.seconds))
        if loop.result:
            replace(instances[name], objective=ours.result["objective"], tolerance=3e-6).check(loop.result["objective"])
        table.row(name, ours, f"{ours.gigabytes:.2f}", ours.result["iterations"], loop, speed_up(ours, [loop])[1])


def against_highs(instances: dict[str, Instance]) -> None:
    table = Table("instance", "ours", "GB", "HiGHS interior", "HiGHS simplex", "times faster")
    for name in (POWER[0], "lgsc", "saphir-50"):
        table.row(name, *against_peers(instances[name], ["ipm", "simplex"], 10, 3600))


def scaling(instances: dict[str, Instance]) -> None:
    table = Table("measure", "from", "to", "ratio")
    one, two = (solve(instances[POWER[0]], "--threads", count) for count in (1, 2))
    table.row(f"{POWER[0]}, one thread to two, seconds", one, two, f"{one.seconds / two.seconds:.2f} times faster")
    timings = []
    with tempfile.TemporaryDirectory() as folder:
        for years in OWN_YEARS:
            stem = f"{folder}/{years}"
            subprocess.run([sys.executable, HERE / "power_model.py", *map(str, (*OWN_SIZE, years)), stem], check=True)
            timings.append(solve(Instance(f"{years} years", "", [f"{stem}.smps"], [])))
    (few, many), title = timings, "our model, {} years to {}".format(*OWN_YEARS)
    table.row(f"{title}, seconds", few, many, f"{many.seconds / few.seconds:.1f}")
    table.row(f"{title}, GB", f"{few.gigabytes:.2f}", f"{many.gigabytes:.2f}", f"{many.gigabytes / few.gigabytes:.1f}")


def cold(instance: Instance, *options: object) -> Timing:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        os.environ.pop("SMPS_BENDERS_COMPILE", None)
        timing = solve(instance, *options)
        # This waits for the compiler in the background, which would slow the next run.
        subprocess.run([sys.executable, "-m", "smps_adaptive.subproblems.kernel.warm_up", "linear"], check=True)
    return timing


def first_runs(instances: dict[str, Instance]) -> None:
    table = Table("instance", "warm", "cold", "status when cold", "gap")
    for name, *options in (["cpp-1000"], ["r04.9-100"], ["lands-1e6", "--time-limit", "4"]):
        instance = replace(instances[name], objective=None) if options else instances[name]
        warm, first = best_of(partial(solve, instance, *options)), cold(instance, *options)
        gap = "no solution" if first.result["gap"] is None else f"{first.result['gap']:.0e}"
        table.row(" ".join([name, *options]), warm, first, first.result["status"], gap)


PARTS = {"loop": against_the_loop, "highs": against_highs, "scaling": scaling, "cold": first_runs}

if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)} (default: all)")
    arguments = parse_arguments(parser)
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.instances)
