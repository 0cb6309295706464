"""What each acceleration is worth: how many times longer a solve takes with that one switched off."""

import sys
from dataclasses import fields

from harness import Table, argument_parser, parse_arguments, solve

from smps_adaptive.methods.accelerations import Accelerations

LINEAR = ("4node-32768", "rand0-10000", "20term-1000", "r04.5-1000", "r06.5-100")
INTEGER = ("cap111_250", "4node-integer", "cargo-10")
HEAVY = ("power-6x168-40", "lgsc")
SUITED = dict.fromkeys(("node_cuts", "strengthening"), INTEGER) | {"block_thetas": HEAVY[1:]}
SUITED |= dict.fromkeys(("level_steps", "probing", "rough_start"), HEAVY[:1])
SUITED |= dict.fromkeys(("presolve", "early_solution"), LINEAR + INTEGER)
# The command with one policy replaced by its twin. There is no flag for that, as users have nothing to tune.
WITHOUT = """if True:
    import os
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from dataclasses import replace
    from smps_adaptive.cli.main import main
    from smps_adaptive.engine import solving
    solving.ACCELERATED = replace(solving.ACCELERATED, {0}=solving.PLAIN.{0})
    main()
"""


def main() -> None:
    arguments = parse_arguments(argument_parser(__doc__, limit=8))
    instances = [arguments.instances[name] for name in (*LINEAR, *INTEGER, *HEAVY)]
    usual = [solve(instance) for instance in instances]
    table = Table("switched off", *(instance.name for instance in instances))
    table.row("nothing (seconds)", *usual)
    for name in (field.name for field in fields(Accelerations)):
        cells = []
        for instance, base in zip(instances, usual, strict=True):
            if instance.name not in SUITED.get(name, LINEAR):
                cells.append("")
                continue
            limit, command = max(arguments.limit, 2 * base.seconds), [sys.executable, "-c", WITHOUT.format(name)]
            timing = solve(instance, limit=limit, command=command)
            cells.append(f"{'over ' * timing.over}{timing.seconds / base.seconds:.1f}")
        table.row(name.replace("_", " "), *cells)


if __name__ == "__main__":
    main()
