"""SMCF at the paper's sizes, and what ten times the scenarios cost."""

import tempfile
from dataclasses import replace

from harness import Table, argument_parser, canad, parse_arguments, solve


def main() -> None:
    arguments = parse_arguments(argument_parser(__doc__))
    table, smcf = Table("instance", "objective", "seconds", "GB"), {}
    with tempfile.TemporaryDirectory() as folder:
        for network, count in [("r04.1", 10000), ("r04.1", 20000), ("r04.5", 1000), ("r04.5", 10000), ("r04.5", 20000)]:
            instance = canad(arguments.corpus, network, count, folder)
            timing = smcf[instance.name] = solve(instance)
            table.row(instance.name, f"{timing.result['objective']:.2f}", timing, f"{timing.gigabytes:.2f}")
    pairs = {"r04.5": (smcf["r04.5-1000"], smcf["r04.5-10000"])}
    for family, name, count in [("20term", "20term", 1000), ("cpp", "cpp-1e6", 100000)]:
        instance = replace(arguments.instances[name], options=[], objective=None)
        pairs[family] = solve(instance, "--sample", count), solve(instance, "--sample", 10 * count)
    table = Table("family", "scenarios", "seconds", "time ratio", "memory ratio")
    for family, (small, large) in pairs.items():
        ratios = large.seconds / small.seconds, large.gigabytes / small.gigabytes
        counts = f"{small.result['scenarios']:,} to {large.result['scenarios']:,}"
        table.row(
            family,
            counts,
            f"{small} to {large}",
            *(f"{ratio:.1f}" for ratio in ratios),
        )


if __name__ == "__main__":
    main()
