"""More than two stages: the default solve against HiGHS on the tree's extensive form.

HiGHS gets the better of its simplex and interior point methods. It is stopped at ten times our time, or at `--limit` if
that is later.
"""

from harness import Table, argument_parser, parse_arguments, peer, read_table, solve, speed_up


def main() -> None:
    parser = argument_parser(__doc__, limit=11)
    parser.add_argument("names", nargs="*", help="instances (default: all)")
    arguments = parse_arguments(parser)
    table = Table("instance", "scenarios", "ours", "solved by", "HiGHS interior", "HiGHS simplex", "times faster")
    for instance in read_table(arguments.corpus.with_name("multistage") / "reference.csv").values():
        if instance.group != "tree" or (arguments.names and instance.name not in arguments.names):
            continue
        ours, peers = solve(instance), []
        limit = max(arguments.limit, 10 * ours.seconds)
        for name in ("simplex", "ipm"):
            peers.insert(0, peer(name, instance, limit))
            limit = peers[0].seconds if peers[0].result else limit
        table.row(
            instance.name,
            f"{ours.result['scenarios']:,}",
            ours,
            ours.result["method"],
            *peers,
            speed_up(ours, peers)[1],
        )


if __name__ == "__main__":
    main()
