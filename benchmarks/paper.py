"""The paper's comparison: the six methods with --plain, on CPP and on the SMCF network r04.5."""

import tempfile

from harness import Table, argument_parser, canad, parse_arguments, solve

from smps_adaptive.options import METHODS

COUNTS = ("iterations", "optimality_cuts", "feasibility_cuts", "refinements", "partition_size")


def main() -> None:
    arguments = parse_arguments(argument_parser(__doc__, limit=20))
    known = arguments.instances
    table = Table("instance", "method", "seconds", *(count.replace("_", " ") for count in COUNTS))
    with tempfile.TemporaryDirectory() as folder:
        instances = [known[f"cpp-{count}"] for count in (10, 100, 1000, 10000)]
        instances += [known["r04.5-16"], canad(arguments.corpus, "r04.5", 100, folder), known["r04.5-1000"]]
        for instance in instances:
            for method in METHODS:
                timing = solve(instance, "--plain", "--method", method, limit=arguments.limit)
                counts = (f"{timing.result[count]:,}" if timing.result else "" for count in COUNTS)
                table.row(instance.name if method == METHODS[0] else "", method, timing, *counts)


if __name__ == "__main__":
    main()
