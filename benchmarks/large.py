"""The large instances against HiGHS on the extensive form and SCIP's Benders.

The target is ten times the speed of the best peer where that needs over 10 s, and else at most a second behind it.
A peer's limit is --limit, or what it takes to decide the target if that is more; once one peer has finished, the
others stop at its time.
"""

import math
import sys

from harness import Table, argument_parser, parse_arguments, peer, solve, speed_up


def main() -> None:
    arguments = parse_arguments(argument_parser(__doc__, limit=11))
    table = Table(
        "instance", "scenarios", "ours", "HiGHS simplex", "HiGHS interior", "SCIP Benders", "times faster", ""
    )
    for instance in arguments.instances.values():
        if instance.group != "large":
            continue
        ours, peers = solve(instance), []
        limit = max(arguments.limit, math.ceil(10 * ours.seconds))
        for name in ("simplex", "ipm", "scip"):
            peers.append(peer(name, instance, limit))
            if peers[-1].result is not None:
                limit = math.ceil(peers[-1].seconds)
        ratio, shown = speed_up(ours, peers)
        best = ratio * ours.seconds
        met = ratio >= 10 if best > 10 else ours.seconds <= best + 1
        table.row(instance.name, f"{ours.result['scenarios']:,}", ours, *peers, shown, table.verdict(met))
    sys.exit(Table.missed)


if __name__ == "__main__":
    main()
