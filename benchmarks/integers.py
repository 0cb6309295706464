"""Facility location with CVaR, and SIPLIB's server location, against HiGHS on the extensive form and SCIP's Benders."""

import math
import sys

from harness import Table, argument_parser, parse_arguments, peer, solve, speed_up


def main() -> None:
    arguments = parse_arguments(argument_parser(__doc__, limit=600))
    instances = arguments.instances
    table = Table("instance", "ours", "against", "times faster", "target", "")
    targets = {"cap41-cvar-100": 20, "cap41-cvar-2500": 4, "cap71-cvar-2500": 4}
    ours = {name: solve(instances[name]) for name in targets}
    highs = peer("mip", instances["cap41-cvar-100"], arguments.limit)
    for name, target in targets.items():
        ratio, shown = speed_up(ours[name], [highs])
        table.row(name, ours[name], f"HiGHS on cap41-cvar-100: {highs}", shown, target, table.verdict(ratio >= target))
    instance = instances["sslp_10_50-50"]
    timing = solve(instance)
    peers = [peer(name, instance, math.ceil(4 * timing.seconds)) for name in ("mip", "scip")]
    ratio, shown = speed_up(timing, peers)
    table.row(instance.name, timing, "HiGHS: {}; SCIP: {}".format(*peers), shown, 3, table.verdict(ratio >= 3))
    timing = solve(instances["sslp_10_50-1000"], limit=600)
    table.row("sslp_10_50-1000", timing, "", "", "600 s", table.verdict(not timing.over))
    sys.exit(Table.missed)


if __name__ == "__main__":
    main()
