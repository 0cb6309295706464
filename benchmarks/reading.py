"""How fast, and in how much memory, a SCENARIOS file of 5,000,000 lines is read.

Run `python benchmarks/reading.py`. It prints a Markdown table. Each read has a
process of its own: its time includes building the parsers, and its memory is the peak of the whole process.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ENTRIES = 49  # With its SC line, a scenario takes 50 lines.
# Short lines are the hardest on memory for their size, and long numbers the hardest on time.
LAYOUTS = {"short integers": "%d", "6 decimals": "%.6f", "exponents": "%.5E", "17 digits": "%r"}


def write_instance(stem: Path, lines: int, layout: str) -> None:
    rows = [f"DEM{row}" for row in range(ENTRIES)]
    core = ["NAME BIG", "ROWS", " N COST", *(f" G {row}" for row in rows), "COLUMNS", " X COST 1"]
    core += [f" X {row} 1" for row in rows] + [f" Y{row} COST 2 {row} 1" for row in rows]
    stem.with_suffix(".cor").write_text("\n".join([*core, "RHS", "ENDATA", ""]))
    stem.with_suffix(".tim").write_text("TIME BIG\nPERIODS\n X COST FIRST\n YDEM0 DEM0 SECOND\nENDATA\n")
    scenarios, generator = lines // (ENTRIES + 1), np.random.default_rng(0)
    template = "".join(f" RHS {row} {layout}\n" for row in rows)
    with stem.with_suffix(".sto").open("w") as stream:
        stream.write("STOCH BIG\nSCENARIOS DISCRETE\n")
        for scenario in range(scenarios):
            stream.write(f" SC S{scenario} ROOT {1 / scenarios!r} SECOND\n")
            stream.write(template % tuple(generator.uniform(0, 100, ENTRIES).tolist()))
        stream.write("ENDATA\n")


def split_lines(stem: Path) -> float:
    start = time.perf_counter()
    with stem.with_suffix(".sto").open() as stream:
        for line in stream:
            line.split()
    return time.perf_counter() - start


def read_here(stem: Path) -> None:
    from smps_adaptive import read_smps

    start = time.perf_counter()
    read_smps(stem)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([seconds, peak]))


def read_apart(stem: Path) -> tuple[float, int]:
    return tuple(json.loads(subprocess.check_output([sys.executable, __file__, "--read", str(stem)])))


def measure(folder: Path, name: str, lines: int, repeats: int) -> None:
    """Print the table's row for one layout, from the best of `repeats`."""
    large, small = folder / "large", folder / "small"
    write_instance(large, lines, LAYOUTS[name])
    write_instance(small, lines // 10, LAYOUTS[name])
    size = large.with_suffix(".sto").stat().st_size
    runs = [(split_lines(large), *read_apart(large), read_apart(small)[0]) for _ in range(repeats)]
    loop, seconds, peak, tenth = map(min, zip(*runs, strict=True))
    cells = [f"{ratio:.1f}" for ratio in (seconds / loop, peak / size, seconds / tenth)]
    print(f"| {name} | {size / 1e6:.0f} | {seconds:.2f} | {loop:.2f} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=5_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--read", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.read:
        read_here(arguments.read)
        return
    print("| values | file, MB | read, s | split loop, s | read / loop | memory / file | read / a tenth's |")
    print("|---|" + "---:|" * 6)
    with tempfile.TemporaryDirectory() as folder:
        for name in LAYOUTS:
            measure(Path(folder), name, arguments.lines, arguments.repeats)


if __name__ == "__main__":
    main()
