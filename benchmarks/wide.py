"""Wide first stages, with no method named: a production plan against HiGHS, and unit commitment's gaps at 60 s."""

from dataclasses import replace

from harness import Table, against_peers, argument_parser, parse_arguments, solve

BEST_KNOWN = {"commit-20x20": 2283636, "commit-40x100": 4446869}  # As the test set has them.


def main() -> None:
    instances = parse_arguments(argument_parser(__doc__)).instances
    table = Table("instance", "ours", "GB", "HiGHS interior", "HiGHS simplex", "times faster")
    table.row("produce-1200x100", *against_peers(instances["produce-1200x100"], ["ipm", "simplex"], 4, 3600))
    table = Table("instance", "solution", "against the best known", "gap")
    for name, best in BEST_KNOWN.items():
        result = solve(replace(instances[name], objective=None), "--time-limit", 60).result
        table.row(name, f"{result['objective']:,.0f}", f"{result['objective'] / best - 1:+.2%}", f"{result['gap']:.2%}")


if __name__ == "__main__":
    main()
