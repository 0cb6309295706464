"""Warm solves against cold ones, in one process with the kernel loaded; and `change` on a million scenarios."""

import os
import time
import tracemalloc
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from harness import Table, argument_parser, parse_arguments

from smps_adaptive import Problem, Result, build_problem, frontier, read_smps, solve

NAMES = ("20term-1000", "r04.5-1000", "power-6x168-40")
WEIGHTS = np.linspace(0, 1, 10)
COSTS = 7  # Of the variables that the solution uses, spread evenly over them. They rise and fall in turn.


def agreeing(warm: Result, cold: Result) -> float:
    """How many times faster the warm one is."""
    if not (warm.status == cold.status == "optimal" and abs(warm.objective / cold.objective - 1) <= 2e-6):
        raise SystemExit(f"{warm} differs from {cold}")
    return cold.seconds / warm.seconds


def after_costs(problem: Problem) -> list[float]:
    base = solve(problem)
    used = [name for name, value in base.first_stage.items() if value > 1e-6 and problem.costs[name]]
    chosen = [used[place] for place in np.linspace(0, len(used) - 1, COSTS).round().astype(int)]
    changes = [
        problem.change(costs={name: problem.costs[name] * (0.9, 1.1)[turn % 2]}) for turn, name in enumerate(chosen)
    ]
    return sorted(agreeing(solve(changed, start=base), solve(changed)) for changed in changes)


def changing() -> None:
    demands, identity = np.random.default_rng(0).uniform(50, 150, (1_000_000, 20)), np.eye(20)
    arrays = {"c": np.ones(20), "q": np.full(20, 3.0), "T": identity, "W": identity, "sense": ">="}
    problem, table = (
        build_problem(**arrays, h=demands),
        Table("change of 1,000,000 scenarios in 160 MB", "seconds", "MB"),
    )
    for what, changes in {
        "a cost": {"costs": {"x0": 1.1}},
        "a random limit": {"limits": {"second0": (100, None)}},
        "all probabilities": {"probabilities": demands[:, 0] / demands[:, 0].sum()},
        "1,000 scenarios dropped": {"drop": range(1, 1001)},
        "a scenario added": {"add": build_problem(**arrays, h=np.full(20, 200.0))},
    }.items():
        tracemalloc.start()
        began = time.perf_counter()
        problem.change(**changes)
        table.row(what, f"{time.perf_counter() - began:.3f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}")
        tracemalloc.stop()


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("names", nargs="*", default=NAMES)
    arguments = parse_arguments(parser)
    solve(read_smps(*arguments.instances["r04.9-100"].files))
    table = Table("instance", "a cost: median", "least", "most", "frontier, seconds", "ten cold solves", "times faster")
    for name in arguments.names:
        problem = read_smps(*arguments.instances[name].files)
        ratios, warm = after_costs(problem), frontier(problem, weights=WEIGHTS)
        cold = [solve(problem, cvar=0.9, cvar_weight=weight) for weight in WEIGHTS]
        seconds = [sum(result.seconds for result in results) for results in (warm, cold)]
        list(map(agreeing, warm, cold))
        figures = median(ratios), ratios[0], ratios[-1], *seconds, seconds[1] / seconds[0]
        table.row(name, *(f"{figure:.1f}" for figure in figures))
    changing()


if __name__ == "__main__":
    main()
