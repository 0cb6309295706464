"""The JSON log of a solve."""

import hashlib
import json
import platform
from dataclasses import asdict
from pathlib import Path
from typing import Any

from smps_adaptive.files import whole_file
from smps_adaptive.formats.origins import by_role
from smps_adaptive.model.problem import Problem
from smps_adaptive.options import DECLARATIONS, ReadOptions
from smps_adaptive.policy.outlook import fans, simulations
from smps_adaptive.quality.cost_distribution import CostDistribution
from smps_adaptive.result import Result
from smps_adaptive.version import __version__

_PACKAGES = ("numpy", "scipy", "numba", "lark", "highspy", "gurobipy")


def json_text(document: dict[str, Any]) -> str:
    """Strict JSON: a NaN or an infinity is a bug here, not output."""
    return json.dumps(document, indent=2, allow_nan=False)


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def write_log(
    path: Path, result: Result, problem: Problem | None, reading: ReadOptions, costs: CostDistribution | None = None
) -> None:
    document = result.to_dict() | provenance(result.options, problem, reading)
    document |= {"accelerations": result.accelerations, "cost_distribution": costs and asdict(costs)}
    if problem and problem.tree:
        document |= {"simulations": list(map(asdict, simulations(result))), "fans": list(map(asdict, fans(result)))}
    document["history"] = [asdict(iteration) for iteration in result.history]
    with whole_file(path) as stream:
        stream.write(json_text(document) + "\n")


def provenance(options: dict[str, Any], problem: Problem | None, reading: ReadOptions) -> dict[str, Any]:
    """The keys of a log that say what was solved, and with what."""
    files = by_role(problem.files if problem else (), reading.origin).items()
    chosen = {name: value for name, value in asdict(reading).items() if value != DECLARATIONS[name].default}
    return {
        "problem": problem and problem.name,
        "options": options | chosen | {"maximize": problem and problem.maximize},
        "versions": _versions(),
        "inputs": {
            file_type: {"path": str(file), "sha256": checksum(file) if file.is_file() else None}
            for file_type, file in files
        },
        "warnings": list(problem.warnings) if problem else [],
    }


def _versions() -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version  # Slow to import, and most solves write no log.

    versions = {"smps-benders": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    return versions
