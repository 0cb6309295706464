"""A frontier as JSON, which `report` draws, and as CSV."""

import csv
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from smps_adaptive.files import whole_file
from smps_adaptive.model.problem import Problem
from smps_adaptive.options import ReadOptions
from smps_adaptive.quality.frontier import FrontierPoint
from smps_adaptive.result import FORMAT_VERSION as LOG_VERSION
from smps_adaptive.result import Result
from smps_adaptive.safe_text import spreadsheet_text
from smps_adaptive.storage.json_reader import read_document, shaped
from smps_adaptive.storage.log_reader import A_LOG, Input, Log
from smps_adaptive.storage.logs import provenance

FORMAT, FORMAT_VERSION = "smps-benders frontier", 1
FIGURES = ("cvar_weight", "status", "objective", "gap", "expected_cost", "cvar", "value_at_risk")


@dataclass(frozen=True, kw_only=True)
class StoredFrontier:
    """The keys of the JSON that a report needs."""

    level: float
    scenarios: int
    points: list[FrontierPoint]
    options: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, Input] = field(default_factory=dict)


def frontier_document(results: Sequence[Result], problem: Problem, reading: ReadOptions) -> dict[str, Any]:
    options = {name: value for name, value in results[0].options.items() if name != "cvar_weight"}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "level": options["cvar"],
        "scenarios": results[0].scenarios,
        "points": [asdict(FrontierPoint.of(result)) for result in results],
    } | provenance(options, problem, reading)


def write_frontier_csv(path: Path, results: Sequence[Result], names: Sequence[str]) -> None:
    """A row for each weight, with its figures and then the first stage's variables of these `names`."""
    # A variable may be called as a figure is.
    headings = [spreadsheet_text(f"variable {name}" if name in FIGURES else name) for name in names]
    with whole_file(path) as stream:
        csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow([*FIGURES, *headings])
        csv.writer(stream, lineterminator="\n").writerows(
            [*(getattr(point, name) for name in FIGURES), *map(point.first_stage.get, names)]
            for point in map(FrontierPoint.of, results)
        )


def read_log_or_frontier(path: Path) -> Log | StoredFrontier:
    document = read_document(path, A_LOG)
    if isinstance(document, dict) and document.get("format") == FORMAT:
        return shaped(document, path, StoredFrontier, "a log of `smps-benders frontier`", FORMAT_VERSION)
    return shaped(document, path, Log, A_LOG, LOG_VERSION)
