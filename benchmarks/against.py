"""This checkout against another installed version, on one group of instances. Each time is the best of some runs."""

from dataclasses import replace

from harness import Table, argument_parser, parse_arguments, solve


def main() -> None:
    parser = argument_parser(__doc__, limit=600)
    parser.add_argument("python", help="the interpreter of the environment that has the other version")
    parser.add_argument("names", nargs="*", help="instances (default: all of the group)")
    parser.add_argument("--group", default="large")
    parser.add_argument("--repeats", type=int, default=3, help="of a run that takes under 10 s")
    parser.add_argument("--seeds", type=int, help="solve the samples of so many seeds, as a path is partly luck")
    arguments = parse_arguments(parser)
    other = [arguments.python, "-P", "-m", "smps_adaptive"]  # -P keeps the working folder's package out.
    group = [name for name, instance in arguments.instances.items() if instance.group == arguments.group]
    table = Table("instance", "seconds", "the other's", "ratio", "iterations", "the other's")
    instances = [arguments.instances[name] for name in arguments.names or group]
    if arguments.seeds:
        instances = [
            replace(one, name=f"{one.name}, seed {seed}", options=[*one.options, "--seed", str(seed)], objective=None)
            for one in instances
            for seed in range(arguments.seeds)
        ]
    for instance in instances:
        pairs = []
        while len(pairs) < arguments.repeats and not (pairs and pairs[0][0].seconds > 10):
            pairs.append(
                (solve(instance, limit=arguments.limit), solve(instance, limit=arguments.limit, command=other))
            )
        ours, theirs = (min(timings, key=lambda timing: timing.seconds) for timings in zip(*pairs, strict=True))
        iterations = (timing.result["iterations"] if timing.result else "" for timing in (ours, theirs))
        table.row(instance.name, ours, theirs, f"{ours.seconds / theirs.seconds:.2f}", *iterations)


if __name__ == "__main__":
    main()
