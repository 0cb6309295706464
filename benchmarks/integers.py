"""An integer first stage against HiGHS and SCIP on the extensive form, and SCIP's Benders.

A peer is stopped at a multiple of our time, at least 11 s and at most --limit, or at the time of one that has finished.
"""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

from harness import Instance, Table, Timing, against_peers, argument_parser, parse_arguments, peer, solve, speed_up

from smps_adaptive import read_smps, write_smps

PEERS = {"mip": "HiGHS", "scip-extensive": "SCIP", "scip": "SCIP's Benders"}
MULTIPLES = dict.fromkeys(("cap101_250", "cap111_250", "cap124_250", "cap134_1000", "r04.5-16", "r04.9-100"), 10)
MULTIPLES |= {"4node-integer": 3, "cargo-10": 3}
WITHOUT_PEERS = ("cap41-cvar-2500", "cap71-cvar-2500", "cargo-100", "chem-1000")
OPEN, OPEN_SECONDS = ("semi-2", "smkp-1"), 60


def with_binary_arcs(instance: Instance, folder: str) -> Instance:
    problem = read_smps(*instance.files)
    first = replace(problem.first, integer=~problem.first.integer)
    *files, _ = write_smps(replace(problem, first=first), f"{folder}/{instance.name}")
    return Instance(f"{instance.name}, binary arcs", "", list(map(str, files)), [])


def gap(timing: Timing) -> str:
    if timing.result is None:
        return "failed"
    lower, upper = timing.result["lower_bound"], timing.result["upper_bound"]
    return "no solution" if upper is None else "no bound" if lower is None else f"{(upper - lower) / abs(upper):.2%}"


def at_the_limit(instance: Instance, folder: str) -> list[object]:
    log = Path(folder, "log.json")
    ours = solve(instance, "--time-limit", OPEN_SECONDS, "--log", log)
    start_up = ours.seconds - ours.result["seconds"]
    history = json.loads(log.read_text())["history"]
    first = next((entry["seconds"] for entry in history if entry["upper_bound"] is not None), None)
    if first is None:  # The extensive form is one iteration, so a short run has to tell.
        shown = "under 10" if solve(instance, "--time-limit", 10 - start_up).result["objective"] else "over 10"
    else:
        shown = f"{first + start_up:.1f}"
    peers = (peer(name, instance, 2 * OPEN_SECONDS, OPEN_SECONDS) for name in PEERS)
    return [shown, f"{ours.gigabytes:.2f}", gap(ours), *map(gap, peers)]


def main() -> None:
    arguments = parse_arguments(argument_parser(__doc__, limit=300))
    instances = arguments.instances
    with tempfile.TemporaryDirectory() as folder:
        table = Table("instance", "ours", "GB", *PEERS.values(), "times faster")
        for name, multiple in MULTIPLES.items():
            instance = with_binary_arcs(instances[name], folder) if name.startswith("r04") else instances[name]
            table.row(instance.name, *against_peers(instance, list(PEERS), multiple, arguments.limit))
        ours, highs = solve(instances["cap41-cvar-100"]), peer("mip", instances["cap41-cvar-100"], arguments.limit)
        table.row("cap41-cvar-100", ours, f"{ours.gigabytes:.2f}", highs, "", "", speed_up(ours, [highs])[1])
        for name in WITHOUT_PEERS:
            ours = solve(instances[name])
            table.row(name, ours, f"{ours.gigabytes:.2f}", "", "", "", "")
        table = Table("instance", "seconds to our first solution", "GB", "our gap", *PEERS.values())
        for name in OPEN:
            table.row(name, *at_the_limit(instances[name], folder))


if __name__ == "__main__":
    main()
