"""A PyPSA study of four buses: `optimize_network` against the network's own `optimize` with HiGHS.

Times are those of the call alone, each in a new process, and ours are medians of three.
HiGHS is stopped at --multiple times our time.
"""

import json
import logging
import runpy
import sys
import time
import warnings
from statistics import median

from harness import Table, argument_parser, parse_arguments, timed

KNOWN = {  # Hours, scenarios and whether there is a risk preference: PyPSA's optimum, and the loads' payments.
    (72, 4, False): (1166062963.45, 1228487333.18),
    (72, 4, True): (1263957853.73, 1263957853.73),
    (168, 4, False): (1553132107.49, 1760277491.80),
}
TIMED, YEAR = (336, 20, False), 8760


def solve_years(source: str, scenarios: str, limit: str) -> None:
    """From a linopy model for each scenario, which every release takes. Building them is left out."""
    from smps_adaptive import from_models, solve

    network = runpy.run_path(source)["network"]
    models = (network(YEAR, 1, seed).get_scenario("y0").optimize.create_model() for seed in range(int(scenarios)))
    result = solve(from_models(models, first_stage="*_nom[*"), time_limit=float(limit) or None)
    print(json.dumps({key: getattr(result, key) for key in ("status", "method", "seconds", "objective", "gap")}))


def years(source: str, counts: list[int], other: str | None, multiple: float) -> None:
    table = Table("scenarios", "version", "status", "solved by", "seconds", "gap", "objective", "GB")
    for count in counts:
        limit = 0.0
        for version, python in [("this", sys.executable), *[("the other", other)] * bool(other)]:
            timing = timed([python, __file__, "year", source, str(count), str(limit)])
            status, method, seconds, objective, gap = timing.result.values()
            table.row(count, version, status, method, f"{seconds:.0f}", gap, objective, f"{timing.gigabytes:.1f}")
            limit = multiple * seconds


def run(source: str, way: str, hours: str, scenarios: str, has_risk: str, limit: str) -> None:
    network, solving = runpy.run_path(source)["network"](int(hours), int(scenarios)), None
    if has_risk == "True":
        network.set_risk_preference(alpha=0.75, omega=0.5)
    began = time.perf_counter()
    if way == "ours":
        from smps_adaptive import optimize_network

        solving = optimize_network(network).seconds
    elif way == "create_model":
        network.optimize.create_model()
    else:
        _, ending = network.optimize(log_to_console=False, solver_options={"solver": way, "time_limit": float(limit)})
        solving = ending == "optimal"
    found = {"seconds": time.perf_counter() - began, "solving": solving}
    if way == "ours":
        paid = network.buses_t.marginal_price * network.loads_t.p_set
        found |= {"objective": network.objective, "paid": paid.sum(axis=1) @ network.snapshot_weightings.objective}
    print(json.dumps(found))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--multiple", type=float, default=10.5)
    parser.add_argument("--years", type=int, nargs="+", help="instead, solve a full year with so many scenarios")
    parser.add_argument("--against", help="for --years, the interpreter of an environment with another version")
    arguments = parse_arguments(parser)
    source = str(arguments.corpus.with_name("scenario-files") / "network.py")
    if arguments.years:
        years(source, arguments.years, arguments.against, arguments.multiple)
        return

    def measure(way: str, case: tuple[int, int, bool], limit: float = 0) -> dict[str, float]:
        return timed([sys.executable, __file__, "run", source, way, *map(str, (*case, limit))]).result

    table = Table("hours", "scenarios", "risk preference", "error of the optimum", "error of the payments")
    for case, known in KNOWN.items():
        found = measure("ours", case)
        errors = (f"{abs(found[key] / value - 1):.0e}" for key, value in zip(("objective", "paid"), known, strict=True))
        table.row(*case[:2], "yes" if case[2] else "no", *errors)
    pairs = [(measure("ours", TIMED), measure("create_model", TIMED)["seconds"]) for _ in range(3)]
    ours, rest = (
        median(one["seconds"] for one, _ in pairs),
        [(one["seconds"] - one["solving"], own) for one, own in pairs],
    )
    table, ratio = Table("call", "seconds", "ratio"), median(seconds / building for seconds, building in rest)
    table.row("`optimize_network`", f"{ours:.1f}", "")
    table.row(
        "all of it but the solve",
        f"{median(seconds for seconds, _ in rest):.1f}",
        f"{ratio:.2f} times `create_model()`",
    )
    for way in ("simplex", "ipm"):
        theirs = measure(way, TIMED, arguments.multiple * ours)
        over = "" if theirs["solving"] else "over "
        table.row(
            f"`optimize`, {way}",
            f"{over}{theirs['seconds']:.0f}",
            f"{over}{theirs['seconds'] / ours:.1f} times ours",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    child = {"run": run, "year": solve_years}.get("".join(sys.argv[1:2]))
    child(*sys.argv[2:]) if child else main()
