"""What a second thread and a second MPI rank give on a million scenarios. Runs alternate, and times are medians."""

from statistics import median

from harness import Table, argument_parser, parse_arguments, solve
from ranks import on_ranks


def main() -> None:
    instance = parse_arguments(argument_parser(__doc__)).instances["cpp-1e6"]
    ways = {
        "one thread": lambda: solve(instance, "--threads", 1),
        "two threads": lambda: solve(instance, "--threads", 2),
        "two ranks": lambda: on_ranks(instance, 2),
    }
    rounds = [[run().seconds for run in ways.values()] for _ in range(7)]
    table = Table("cpp-1e6", "seconds", "times faster")
    for number, name in enumerate(ways):
        ratio = median(seconds[0] / seconds[number] for seconds in rounds)
        table.row(name, f"{median(seconds[number] for seconds in rounds):.2f}", f"{ratio:.2f}")


if __name__ == "__main__":
    main()
