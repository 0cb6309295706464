"""A million scenarios against one sweep of highspy over them, and the smallest solve against the imports."""

import statistics
import sys
import time

import numpy as np
from harness import Instance, Table, argument_parser, parse_arguments, peer, solve, speed_up, timed
from peer import load

from smps_adaptive import read_smps
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.reductions.chain import standard_form

SWEPT = 2000


def sweep_seconds(instance: Instance, result: dict) -> float:
    """Warm-started re-solves of every scenario at the optimum, extrapolated from a sample. Only h is random here."""
    problem = read_smps(*instance.files)
    form = standard_form(problem)
    rows, second = form.entries.row.astype(np.int32), form.second
    rhs = form.rhs - form.technology @ np.array(list(result["first_stage"].values()))
    highs = load(second)
    highs.changeRowsBounds(len(rhs), np.arange(len(rhs)), rhs + second.row_lower, rhs + second.row_upper)
    table = form.tabulate(choose_scenarios(problem.distribution, SWEPT)).values + rhs[rows]
    limits = list(zip(table + second.row_lower[rows], table + second.row_upper[rows], strict=True))
    highs.run()
    began = time.perf_counter()
    for lower, upper in limits:
        highs.changeRowsBounds(len(rows), rows, lower, upper)
        highs.run()
    return (time.perf_counter() - began) / SWEPT * result["scenarios"]


def main() -> None:
    instances = parse_arguments(argument_parser(__doc__)).instances
    table = Table("measure", "ours", "against", "ratio")
    for name in ("cpp-1e6", "lands-1e6"):
        ours = sorted((solve(instances[name]) for _ in range(3)), key=lambda timing: timing.seconds)[1]
        sweep = statistics.median(sweep_seconds(instances[name], ours.result) for _ in range(3))
        ratio = ours.seconds / sweep
        table.row(name, f"{ours} s", f"a sweep, {sweep:.0f} s", f"{ratio:.3f}")
        if name == "cpp-1e6":
            table.row(f"{name}, memory", f"{ours.gigabytes:.2f} GB", "", "")
    instance = instances["cpp-10000"]
    ours, peers = solve(instance), [peer("simplex", instance, 120)]
    peers.append(peer("ipm", instance, peers[0].seconds))
    shown = speed_up(ours, peers)[1]
    best = min(peers, key=lambda timing: (timing.seconds, timing.over))
    table.row(instance.name, f"{ours} s", f"HiGHS, {best} s", f"{shown} times faster")
    imports = [sys.executable, "-c", "import numpy, scipy.sparse, highspy"]
    pairs = [(solve(instances["lands"]).seconds, timed(imports).seconds) for _ in range(9)]
    small, bare = (statistics.median(times) for times in zip(*pairs, strict=True))
    table.row(
        "lands",
        f"{small:.2f} s",
        f"the imports, {bare:.2f} s",
        f"{small / bare:.2f}",
    )


if __name__ == "__main__":
    main()
