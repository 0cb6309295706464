"""The corpus as extensive forms: each is written as one MPS model, shuffled, and solved back to its optimum.

Times leave reading out, and a short one is the best of three. With "no names", rows and columns are only numbered.
"""

import sys
import tempfile
import time
from pathlib import Path

from harness import COMMAND, HERE, Instance, Table, argument_parser, best_of, parse_arguments, timed

from smps_adaptive import Problem, from_extensive, read_smps, solve
from smps_adaptive.model.extensive import extensive_nonzeros
from smps_adaptive.reductions.chain import standard_form

sys.path.insert(0, str(HERE.parent / "tests"))
from extensive_forms import write_shuffled

MOST_NONZEROS = 2_000_000


def seconds(instance: Instance, problem: Problem, limit: float, repeats: int, **options: object) -> float | str:
    times: list[float] = []
    while len(times) < repeats and sum(times) < 3:
        result = solve(problem, time_limit=limit, **options)
        if result.status != "optimal":
            return result.status
        instance.check(result.objective)
        times.append(result.seconds)
    return min(times)


def solve_back(instance: Instance, path: Path, limit: float) -> list[object] | None:
    given = dict(zip(instance.options[::2], instance.options[1::2], strict=False))
    problem = read_smps(*instance.files, maximize="--maximize" in instance.options)
    sample, risk = int(given.get("--sample", 0)) or None, {"cvar": float(given["--cvar"])} if "--cvar" in given else {}
    if extensive_nonzeros(standard_form(problem), count := sample or problem.distribution.size) >= MOST_NONZEROS:
        return None
    if sample or instance.objective is None:  # The table's value is not that of this sample.
        optimum = solve(problem, sample=sample).objective
        instance = Instance(instance.name, "", [], [], optimum, 2e-4 if problem.first.integer.any() else 3e-6)
    usual, (first, labels) = (
        seconds(instance, problem, limit, 3, sample=sample, **risk),
        write_shuffled(problem, path, sample=sample),
    )
    began, labelled = time.perf_counter(), from_extensive(path, first, labels)
    reading = time.perf_counter() - began
    times = [usual, seconds(instance, labelled, limit, 3, **risk), "", ""]
    if not risk:
        times[2] = seconds(instance, from_extensive(path, first), limit, 1)
        first, _ = write_shuffled(problem, path, sample=sample, anonymous=True)
        times[3] = seconds(instance, from_extensive(path, first), limit, 1)
    ratio = f"{times[1] / usual:.2f}" if isinstance(times[1], float) else ""
    shown = [one if isinstance(one, str) else f"{one:.2f}" for one in (reading, *times)]
    return [f"{count:,}", *shown[:3], ratio, *shown[3:]]


def inspecting(instance: Instance, path: Path) -> None:
    table, problem = (
        Table("scenarios", "MB", "seconds to inspect", "less start-up, over a tenth's"),
        read_smps(*instance.files),
    )
    times = []
    for sample in (1, 2000, 20000):
        first, labels = write_shuffled(problem, path, sample=sample)
        path.with_suffix(".csv").write_text("".join(f"{label},{weight!r}\n" for label, weight in labels.items()))
        options = ["--probabilities", str(path.with_suffix(".csv")), *(f"--first-stage={name}" for name in first)]
        command = [*COMMAND, "inspect", "--from", "extensive", str(path), *options, "--json"]
        times.append(best_of(lambda command=command: timed(command)))
        ratio = (
            f"{(times[2].seconds - times[0].seconds) / (times[1].seconds - times[0].seconds):.1f}" if times[2:] else ""
        )
        table.row(f"{sample:,}", f"{path.stat().st_size / 1e6:.0f}", times[-1], ratio)


def main() -> None:
    parser = argument_parser(__doc__, limit=60)
    parser.add_argument("names", nargs="*", help="instances, or `inspect` (default: all)")
    arguments = parse_arguments(parser)
    groups = ("small", "large", "integer", "sampled")
    names = arguments.names or [*(name for name, one in arguments.instances.items() if one.group in groups), "inspect"]
    table = Table("instance", "scenarios", "reading", "SMPS", "with labels", "ratio", "no labels", "no names")
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            if name == "inspect":
                inspecting(arguments.instances["cpp-1e6"], Path(folder, "model.mps"))
            elif cells := solve_back(arguments.instances[name], Path(folder, "model.mps"), arguments.limit):
                table.row(name, *cells)


if __name__ == "__main__":
    main()
