"""The large instances against HiGHS on the extensive form and SCIP's Benders.

A peer is stopped at ten times our time or at --limit, whichever is more; once one has finished, the others stop at its
time.
"""

import math

from harness import Table, argument_parser, parse_arguments, peer, solve, speed_up


def main() -> None:
    arguments = parse_arguments(argument_parser(__doc__, limit=11))
    table = Table("instance", "scenarios", "ours", "HiGHS simplex", "HiGHS interior", "SCIP Benders", "times faster")
    for instance in arguments.instances.values():
        if instance.group != "large":
            continue
        ours, peers = solve(instance), []
        limit = max(arguments.limit, math.ceil(10 * ours.seconds))
        for name in ("simplex", "ipm", "scip"):
            peers.append(peer(name, instance, limit))
            if peers[-1].result is not None:
                limit = math.ceil(peers[-1].seconds)
        shown = speed_up(ours, peers)[1]
        table.row(instance.name, f"{ours.result['scenarios']:,}", ours, *peers, shown)


if __name__ == "__main__":
    main()
