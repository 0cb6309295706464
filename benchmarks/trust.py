"""Structured random models in awkward units, each checked against an independent extensive form in tidy ones.

It exits with 1 if any status, optimum, bound or solution is wrong, a run hangs, or over 0.2% give up.
"""

import argparse
import os
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import numpy as np
import random_chains
import random_trees
from harness import Table
from structured import extremes, families, paths, trials
from support import BY_KERNEL, solving

from smps_adaptive import InputError, Result, read_smps, solve

COLUMNS = (
    "runs",
    "with a big M",
    "strengthened",
    "by boxes",
    "interior point",
    "untied",
    "overtaken",
    "optimal",
    "converged",
    "infeasible",
    "unbounded",
    "recovered",
    "open",
    "gave up",
    "over the limit",
    "wrong",
)


# A hundred models in turn: a third have a big M, and few are of the slow kinds.
SCHEDULE = (
    families.FAMILIES * 5
    + extremes.BIG_M * 8
    + (extremes.dear_shortage,) * 7
    + (extremes.bulk_orders,) * 5
    + (extremes.hourly_dispatch,)
)
# Some models have two more runs, by the paths of large problems. In some of those the decomposition gets a rival.
EAGER_EVERY, RACES_EVERY, PAUSE = 3, 9, 0.15


def try_model(seed: int, runs: int, limit: float) -> Counter[str]:
    family, counts = SCHEDULE[seed % len(SCHEDULE)], Counter[str]()
    model = (extremes if family in extremes.FAMILIES else families).draw(seed, family)
    expected, has_bounds = model.reference(), trials.is_strengthened(model)
    for number in range(runs + 2 * (seed % EAGER_EVERY == 0)):
        units, options = trials.draw_setting(model, seed, number)
        eager = paths.Eager(pause=PAUSE if number > runs and seed % RACES_EVERY == 0 else 0.0)
        if number >= runs:
            options = {"method": None if number > runs else "de" if seed % 4 else "gapm", "plain": False}
        try:
            result = trials.run(model, units, options, limit, eager if number >= runs else solve)
        except InputError as error:
            if "licence" not in str(error):
                raise
            result = trials.run(model, units, options := options | {"solver": "highs"}, limit)
        wrong = trials.fault(model, units, result, expected)
        if number == 0 or number >= runs:
            wrong = wrong or trials.solution_fault(model, units, result)
        verdict = _verdict(result, wrong)
        recovered = "numerical trouble" in (result.message or "") and verdict == expected[0]
        strengthened = has_bounds and not options["plain"] and options["method"] not in ("de", "gapm")
        counts["by boxes"] += family in (*families.WITH_BOXES, extremes.bulk_orders) and result.method != "de"
        counts["interior point"] += eager.has_done("(step ")
        counts["untied"] += eager.has_done("tie the blocks (iteration")
        counts["overtaken"] += "finished first" in (result.message or "")
        counts["with a big M"] += family in extremes.BIG_M
        counts.update(["runs", verdict, *["recovered"] * recovered, *["strengthened"] * strengthened])
        if verdict != expected[0] or recovered or result.seconds > limit / 10:
            said = wrong or result.message or result.status
            print(f"model {seed} run {number} {options}: {verdict} in {result.seconds:.1f} s: {said}", file=sys.stderr)
    return counts


def try_tree(seed: int, limit: float) -> Counter[str]:
    """One of more than two stages: by nested Benders on the kernel, and in other units by each method in turn."""
    model, counts = random_trees.draw(seed), Counter[str]()
    expected = random_trees.reference(model)
    for number, method in enumerate(("adaptive", (None, "multi", "single", "de")[seed // 4 % 4])):
        units = random_trees.Units.drawn(model, np.random.default_rng([seed, number]))
        with tempfile.TemporaryDirectory() as folder:
            problem = read_smps(random_trees.write(model, units, Path(folder) / "tree"))
        result = (solve if number else solving(kernel=BY_KERNEL))(
            problem, method=method, time_limit=limit, **model.risk
        )
        wrong = random_trees.fault(model, units, result, expected)
        verdict = _verdict(result, wrong)
        recovered = "numerical trouble" in (result.message or "") and verdict == expected[0]
        counts.update(["runs", verdict, *["recovered"] * recovered])
        if verdict != expected[0] or recovered:
            print(f"tree {seed} run {number} {method}: {verdict}: {wrong or result.message}", file=sys.stderr)
    return counts


def try_sampled(seed: int, limit: float) -> Counter[str]:
    """A Markov chain and a tree with their paths sampled. The chain's policy must cost about what it was said to."""
    chain, model, counts = random_chains.draw(seed), random_trees.draw(seed), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        units = random_trees.Units.drawn(model, np.random.default_rng([seed, 2]))
        tree = model, read_smps(random_trees.write(model, units, Path(folder) / "tree")), units
        cases = tree, (chain.model, *random_chains.read(chain, Path(folder), (1, -1e4, 1e-3)[seed % 5 % 3]))
    for model, problem, units in cases:
        expected = random_trees.reference(model)
        result = solve(problem, method="sddp", seed=seed, threads=1, time_limit=limit, max_iterations=200, **model.risk)
        wrong = random_trees.fault(model, units, result, expected)
        if result.status == "converged" and expected[0] != "optimal":
            wrong = f"converged, but it is {expected[0]}"
        elif model is chain.model and result.status in ("optimal", "converged") and not model.risk:
            cost = random_chains.exact_cost(chain, problem, result)
            if cost is None or cost / units.money > expected[1] + 0.015 * abs(expected[1]) + 1e-6:
                wrong = f"its policy costs {cost and cost / units.money}, and the optimum is {expected[1]}"
        counts.update(
            ["runs", verdict := "open" if result.status == "iteration_limit" and not wrong else _verdict(result, wrong)]
        )
        if verdict not in (expected[0], "converged", "open"):
            print(f"sampled {seed}: {verdict}: {wrong or result.message}", file=sys.stderr)
    return counts


def covers(seed: int) -> bool | None:
    """Whether the interval of a short solve has its policy's exact cost. It is None if there is no spread to cover."""
    chain = random_chains.draw(seed, may_have_risk=False)
    with tempfile.TemporaryDirectory() as folder:
        problem, _ = random_chains.read(chain, Path(folder))
    result = solve(problem, method="sddp", seed=seed, threads=1, max_iterations=2 + seed % 6)
    low, high = (result.simulation or {}).get("confidence_interval") or (0.0, 0.0)
    if result.status == "optimal" or high - low <= 1e-6 * abs(high):
        return None
    return low <= (random_chains.exact_cost(chain, problem, result) or np.inf) <= high


def _verdict(result: Result, wrong: str | None) -> str:
    other = "over the limit" if result.status == "time_limit" else "gave up"
    return "wrong" if wrong else result.status if result.status in COLUMNS else other


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=2000)
    parser.add_argument("--trees", type=int, default=1000, help="models of 3 to 6 stages, which are solved twice")
    parser.add_argument("--sampled", type=int, default=400, help="pairs of a tree and a chain, whose paths are sampled")
    parser.add_argument("--first", type=int, default=0, help="the first model's seed")
    parser.add_argument("--runs", type=int, default=5, help="settings of units and options for each model")
    parser.add_argument("--limit", type=float, default=120, help="seconds after which a run counts as hanging")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.models)
    by_family: dict[str, Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        found = pool.map(partial(try_model, runs=arguments.runs, limit=arguments.limit), seeds)
        for seed, counts in zip(seeds, found, strict=True):
            by_family[SCHEDULE[seed % len(SCHEDULE)].__name__.replace("_", " ")] += counts
        seeds = range(arguments.first, arguments.first + arguments.trees)
        for seed, counts in zip(seeds, pool.map(partial(try_tree, limit=arguments.limit), seeds), strict=True):
            by_family[f"trees: {random_trees.FAMILIES[seed % len(random_trees.FAMILIES)].__name__}"] += counts
        seeds = range(arguments.first, arguments.first + arguments.sampled)
        for counts in pool.map(partial(try_sampled, limit=arguments.limit), seeds):
            by_family["sampled paths"] += counts
        covered = [one for one in pool.map(covers, seeds) if one is not None]
    total = sum(by_family.values(), Counter[str]())
    table = Table("family", *COLUMNS)
    for name, counts in (*by_family.items(), ("all", total)):
        table.row(name, *(f"{counts[column]:,}" for column in COLUMNS))
    print(f"\n{sum(covered):,} of {len(covered):,} simulated intervals cover the exact cost of their policy")
    sys.exit(bool(total["wrong"] or total["over the limit"] or total["gave up"] > 0.002 * total["runs"]))


if __name__ == "__main__":
    main()
