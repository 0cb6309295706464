"""The log of a solve, read back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from smps_adaptive.events import Iteration
from smps_adaptive.policy.outlook import Fan, Simulated
from smps_adaptive.quality.cost_distribution import CostDistribution
from smps_adaptive.result import FORMAT_VERSION
from smps_adaptive.storage.json_reader import read_stored

A_LOG = "a log of `smps-benders solve`"
PROVEN = ("optimal", "infeasible", "unbounded")
SOLVED = (*PROVEN, "converged")
LIMITED = ("time_limit", "iteration_limit", "stalled")


@dataclass(frozen=True)
class Input:
    path: str
    sha256: str | None


@dataclass(frozen=True, kw_only=True)
class Log:
    """The fields are the keys of `solve --log`. Those with defaults are not in what `solve --json` prints."""

    status: str
    objective: float | None
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    method: str
    solver: str
    scenarios: int
    first_stage: dict[str, float]
    iterations: int
    refinements: int
    partition_size: int
    optimality_cuts: int
    feasibility_cuts: int
    seconds: float
    message: str | None = None
    value_at_risk: float | None = None
    cvar: float | None = None
    expected_recourse: float | None = None
    simulation: Simulated | None = None
    options: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, Input] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    history: list[Iteration] = field(default_factory=list)
    cost_distribution: CostDistribution | None = None
    simulations: list[Simulated] = field(default_factory=list)
    fans: list[Fan] = field(default_factory=list)

    @property
    def maximize(self) -> bool:
        return bool(self.options.get("maximize"))


def read_log(path: Path) -> Log:
    return read_stored(path, Log, A_LOG, FORMAT_VERSION)
