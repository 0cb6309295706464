"""One MPI rank against two, of one thread each; what limits more ranks; and ten million scenarios."""

import json
import pickle
import shutil
import sys
import time
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

from harness import COMMAND, Instance, Table, argument_parser, parse_arguments, solve, timed


def on_ranks(instance: Instance, ranks: int, *options: object):
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    return solve(instance, "--mpi", "--threads", 1, *options, command=[launcher, "-n", str(ranks), *COMMAND])


def profile(arguments: list[str]) -> None:
    """Solve as a job of one rank with one thread, and count its requests, their answers' bytes and their seconds."""
    from smps_adaptive.cli.commands import run
    from smps_adaptive.cli.process import run_as_job
    from smps_adaptive.parallel.mpi import Rank
    from smps_adaptive.subproblems.kernel.warm_up import warm_up

    totals = {"requests": 0, "bytes": 0, "shared": 0.0}
    exchange = Rank.exchange

    def counted(*given):
        began = time.perf_counter()
        answers = exchange(*given)
        totals["shared"] += time.perf_counter() - began
        totals["requests"] += 1
        totals["bytes"] += len(pickle.dumps(answers))
        return answers

    Rank.exchange = counted
    warm_up()  # Every rank loads the kernel, so that belongs to the serial seconds.
    with redirect_stdout(sys.stderr):
        if code := run_as_job(lambda: run(["solve", *arguments, "--mpi", "--threads", "1"])):
            raise SystemExit(code)
    print(json.dumps(totals))


def main() -> None:
    instances = parse_arguments(argument_parser(__doc__)).instances
    cpp, twenty = instances["cpp-1e6"], replace(instances["20term"], name="20term-5000", options=["--sample", "5000"])
    table = Table("instance", "1 rank", "2 ranks", "speed-up", "scenario MB a rank, 1 and 2 ranks")
    for instance in (cpp, twenty):
        timings, megabytes = [], []
        for ranks in (1, 2):
            timings.append(sorted((on_ranks(instance, ranks) for _ in range(3)), key=lambda run: run.seconds)[1])
            # A solve that just loads the kernel holds all but the scenarios.
            few = on_ranks(replace(instance, objective=None), ranks, "--sample", 2000 if instance is cpp else 200)
            megabytes.append(f"{1000 * (timings[-1].gigabytes - few.gigabytes):.0f}")
        ratio = timings[0].seconds / timings[1].seconds
        table.row(instance.name, *timings, f"{ratio:.2f}", " and ".join(megabytes))
    table = Table("instance", "seconds in the shards", "serial seconds", "requests", "bytes an answer")
    for instance in (cpp, twenty):
        timing = timed([sys.executable, __file__, "profile", *instance.files, *instance.options])
        requests, size, shared = timing.result.values()
        table.row(instance.name, f"{shared:.1f}", f"{timing.seconds - shared:.1f}", requests, f"{size // requests:,}")
    table = Table("instance", "ranks", "objective", "seconds", "peak GB a rank")
    timing = on_ranks(cpp, 2, "--sample", 10**7)
    table.row("cpp, 10,000,000 scenarios", 2, f"{timing.result['objective']:.2f}", timing, f"{timing.gigabytes:.2f}")


if __name__ == "__main__":
    profile(sys.argv[2:]) if sys.argv[1:2] == ["profile"] else main()
