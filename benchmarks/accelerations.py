"""What each acceleration is worth: how many times longer a solve takes with that one switched off.

The machine's speed drifts, so runs with and without it alternate, and a row gives the median ratio of those pairs.
"""

import sys
from dataclasses import replace
from statistics import median

from harness import Instance, Table, argument_parser, parse_arguments, solve

LINEAR = ("rand0-10000", "20term-1000", "r06.5-100")
INTEGER = ("cap111_250", "4node-integer")
POWER = ("power-6x168-40",)
# The instances on which each one acts.
SUITED = {
    "trust_region": LINEAR[:2],
    "level_steps": (*POWER, "power-8x672-10"),
    "probing": POWER,
    "rough_start": POWER,
    "sample_start": LINEAR[:2],
    "few_thetas": LINEAR[:2],
    "block_thetas": ("lgsc",),
    "own_bases": LINEAR[1:],
    "strong_rays": ("r04.5-1000",),
    "screening": ("r04.5-1000", "r06.5-100"),
    "clean_up": ("20term-1000", "sites-200x20"),
    "node_cuts": ("4node-integer", "cargo-10"),
    "early_solution": ("r04.5-1000", "4node-integer"),
    "presolve": ("r04.5-1000", "cargo-10"),
    "strengthening": INTEGER[:1],
}
# The command with some accelerations off. There is no flag for that, as users have nothing to tune.
WITHOUT = """if True:
    import os
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from functools import partial
    from smps_adaptive.cli import main, solve
    from smps_adaptive.methods.policies import Policies
    solve.solve_with = partial(solve.solve_with, policies=Policies().without(*{0}))
    main.main()
"""
LONGEST = 35  # Seconds of usual runs, after which no further pair begins.
MOST_RATIO = 3  # A run without the acceleration is stopped at this many times the usual time.


def compare(name: str, instance: Instance, most_pairs: int) -> list[str]:
    """The usual seconds, the median ratio, and the range of the ratios. One run that had to be stopped is enough."""
    seconds, ratios = [], []
    instance = replace(instance, options=[*instance.options, "--method", "adaptive"])
    while len(ratios) < most_pairs and sum(seconds) < LONGEST:
        usual = solve(instance, command=[sys.executable, "-c", WITHOUT.format([])])
        command = [sys.executable, "-c", WITHOUT.format([name])]
        without = solve(instance, limit=MOST_RATIO * usual.seconds, command=command)
        if without.over and not ratios:
            return [str(usual), f"over {MOST_RATIO}", ""]
        seconds.append(usual.seconds)
        ratios.append(without.seconds / usual.seconds)
    return [
        f"{median(seconds):.2f}",
        f"{median(ratios):.2f}",
        f"{min(ratios):.2f} to {max(ratios):.2f}, of {len(ratios)}",
    ]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(SUITED)} (default: all)")
    parser.add_argument("--on", nargs="+", help="instances, in place of those that suit each acceleration")
    parser.add_argument("--pairs", type=int, default=5)
    arguments = parse_arguments(parser)
    table = Table("switched off", "instance", "usual seconds", "times longer", "range of the pairs")
    for name in arguments.names or SUITED:
        for instance in arguments.on or SUITED[name]:
            table.row(name.replace("_", " "), instance, *compare(name, arguments.instances[instance], arguments.pairs))


if __name__ == "__main__":
    main()
