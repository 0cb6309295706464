"""The default solve against HiGHS on the extensive form: do we take at most 1.5 times its time, plus 2 s?

HiGHS is stopped as soon as the answer is yes, or after 120 s. It goes first on the instances that may stay open.
"""

from harness import Instance, Table, Timing, argument_parser, parse_arguments, peer, solve

from smps_adaptive import read_smps

FACTOR, SECONDS, MOST = 1.5, 2.0, 120.0


def by_highs(instance: Instance, limit: float) -> Timing:
    """The better of its methods."""
    problem, timings = read_smps(*instance.files), []
    for name in ["mip"] if problem.first.integer.any() or problem.second.integer.any() else ["ipm", "simplex"]:
        timings.append(peer(name, instance, limit))
        limit = timings[-1].seconds if timings[-1].result else limit
    return min(timings, key=lambda timing: (timing.result is None, timing.seconds))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("names", nargs="*", help="instances or groups (default: all)")
    arguments = parse_arguments(parser)
    table, quick = Table("instance", "ours", "solved by", "HiGHS", "within the floor"), 0
    for instance in arguments.instances.values():
        if instance.group == "refused" or (
            arguments.names and not {instance.name, instance.group} & {*arguments.names}
        ):
            continue
        may_stay_open = instance.group == "open" and solve(instance, limit=SECONDS).over
        theirs = by_highs(instance, MOST) if may_stay_open else None
        if theirs and theirs.result is None:
            table.row(instance.name, "", "", theirs, "")
            continue
        ours = solve(instance, limit=FACTOR * MOST + SECONDS)
        if ours.seconds <= SECONDS:
            quick += 1
            continue
        theirs = theirs or by_highs(instance, min((ours.seconds - SECONDS) / FACTOR, MOST))
        is_within = theirs.result is None or ours.seconds <= FACTOR * theirs.seconds + SECONDS
        table.row(
            instance.name, ours, ours.result["method"] if ours.result else "", theirs, "yes" if is_within else "no"
        )
    print(f"\n{quick} more take us under {SECONDS:g} s.")


if __name__ == "__main__":
    main()
