"""Integer recourse: against HiGHS and SCIP on the extensive form and SCIP's Benders, and against our own `de`.

A peer is stopped at a multiple of our time and at most --limit, or at the time of one that has finished. SCIP's
Benders takes integer recourse only under a binary first stage.
"""

from functools import partial

from harness import Table, Timing, against_peers, argument_parser, best_of, parse_arguments, solve

MULTIPLES = dict.fromkeys(("dcap233-200", "dcap233-500", "dcap332-500", "dcap342-300"), 20)
MULTIPLES |= {"phone-integer-1000": 5, "airlift-200": 5}
WITH_BENDERS = {"sslp_10_50-50": 5, "sslp_15_45-15": 5}
WITHOUT_PEERS = ("sslp_10_50-1000", "sslp_10_50-2000")
TOO_WIDE, WIDE_SECONDS = ("sizes-3", "sizes-10"), 600


def time_or_gap(timing: Timing) -> str:
    is_solved = timing.result["status"] == "optimal"
    return str(timing) if is_solved else f"gap {timing.result['gap']:.3%} at {WIDE_SECONDS} s"


def main() -> None:
    arguments = parse_arguments(argument_parser(__doc__, limit=300))
    instances = arguments.instances
    table = Table("instance", "ours", "GB", "HiGHS", "SCIP", "SCIP's Benders", "times faster")
    for name, multiple in (MULTIPLES | WITH_BENDERS).items():
        peers = ["mip", "scip-extensive", *["scip"] * (name in WITH_BENDERS)]
        *cells, ratio = against_peers(instances[name], peers, multiple, arguments.limit)
        table.row(name, *cells, *[""] * (name in MULTIPLES), ratio)
    for name in WITHOUT_PEERS:
        ours = solve(instances[name])
        table.row(name, ours, f"{ours.gigabytes:.2f}", "", "", "", "")
    table = Table("instance", "default", "GB", "`--method de`", "ratio")
    for name in TOO_WIDE:
        ours, alone = (
            best_of(partial(solve, instances[name], "--time-limit", WIDE_SECONDS, *options))
            for options in ((), ("--method", "de"))
        )
        are_solved = ours.result["status"] == alone.result["status"] == "optimal"
        ratio = f"{ours.seconds / alone.seconds:.2f}" if are_solved else ""
        table.row(name, time_or_gap(ours), f"{ours.gigabytes:.2f}", time_or_gap(alone), ratio)


if __name__ == "__main__":
    main()
