"""What a solve returns."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal, cast

from smps_adaptive.events import Iteration
from smps_adaptive.model.limits import counted
from smps_adaptive.options import Options

FORMAT_VERSION = 1

Status = Literal[
    "optimal",
    "converged",
    "infeasible",
    "unbounded",
    "time_limit",
    "iteration_limit",
    "stalled",
    "interrupted",
    "solver_error",
]
EXIT_CODES = {
    "optimal": 0,
    "converged": 0,
    "solver_error": 1,
    "infeasible": 3,
    "unbounded": 3,
    "time_limit": 4,
    "iteration_limit": 4,
    "stalled": 4,
    "interrupted": 130,
}

_KEYS = (
    "status", "objective", "lower_bound", "upper_bound", "gap", "method", "solver", "scenarios", "first_stage",
    "iterations", "refinements", "partition_size", "optimality_cuts", "feasibility_cuts", "seconds",
    "relaxed_recourse", "message", "stages",
)  # fmt: skip
_RISK_KEYS = ("value_at_risk", "cvar", "expected_recourse")


_AMBIGUITY_KEYS = ("expected_recourse", "worst_expected_recourse", "worst_probabilities")
_SHOWN_VARIABLES = 6


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What `solve` found.

    Values are in the problem's own sense, so in a maximisation a cost is a profit. A number that is not known is None.
    A result keeps its problem and its cuts in memory, so that `solve(changed, start=result)` can go on from them. A
    copy of it, or one that was pickled, gives such a solve only its solution.

    Attributes:
        status: "optimal" if the bounds closed the gap. Otherwise "converged", "infeasible", "unbounded", "time_limit",
            "iteration_limit", "stalled", "interrupted" or "solver_error", which docs/solve.md explains.
        objective: The objective of the best solution found, over both stages. With `cvar` it is the risk measure that
            was optimised, and not the expectation. If paths were sampled, no optimum was proven and there is no
            `cvar`, it is the mean of the `simulation`, or the proven bound that this is beyond.
        lower_bound: A value that the optimum is proven not to be below. In a maximisation it is a proven `objective`.
        upper_bound: A value that the optimum is proven not to be above. In a minimisation it is a proven `objective`.
        gap: The difference between the bounds, relative to the size of the objective.
        method: The method that ran. If it is not the one that was asked for, `message` says why.
        solver: The LP and MIP solver.
        scenarios: The number of scenarios, or 10**308 if a tree has more.
        stages: The number of stages.
        first_stage: The best solution found, as a dictionary from each first-stage variable's name to its value. It is
            empty if there is no solution.
        iterations: The number of iterations.
        partition_size: The number of sets into which the scenarios were divided at the end.
        refinements: How many times the partition of the scenarios was made finer.
        optimality_cuts: The number of cuts made that bound the second stage's cost.
        feasibility_cuts: The number of cuts made that exclude first stages with which some scenario is infeasible.
        seconds: The time that the solve took, including the time before a checkpoint was resumed.
        relaxed_recourse: Whether the second stage has integer variables that were treated as continuous.
        message: A sentence that explains a failure, a change of method or an infeasibility, or else None.
        value_at_risk: With `cvar`, the second-stage cost at which the worst outcomes begin, for the best solution.
        cvar: With `cvar`, the mean second-stage cost of those worst outcomes. The first stage's cost is not in it.
        expected_recourse: With `cvar` or `ambiguity`, the expected second-stage cost of the best solution.
        worst_probabilities: With `ambiguity`, a list with the worst probability of each scenario, for the best
            solution. `value_at_risk` and `cvar` are then those under these probabilities.
        worst_expected_recourse: With `ambiguity`, the expected second-stage cost under those probabilities.
        infeasibility: If a few scenarios and rows are found to make the problem infeasible, a dictionary that names
            them under the keys "scenarios" and "first_stage_rows". Its "needs_integers" says whether those rows have a
            solution in fractions.
        simulation: If paths were sampled, a dictionary with the policy's "mean" cost on so many new "paths", and its
            95% "confidence_interval". Those two are None if there are "infeasible_paths".
        options: A dictionary of the options of `solve`, from `method` to `ambiguity`, with the gap that was used.
        history: A tuple with an `Iteration` for each iteration.
        accelerations: For a Benders method, a dictionary that says of each acceleration whether it "runs", and the
            "reason". Their names and reasons may change from release to release.
    """

    status: Status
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
    relaxed_recourse: bool = False
    message: str | None = None
    stages: int = 2
    value_at_risk: float | None = None
    cvar: float | None = None
    expected_recourse: float | None = None
    worst_probabilities: list[float] | None = None
    worst_expected_recourse: float | None = None
    infeasibility: dict[str, Any] | None = None
    simulation: dict[str, Any] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    history: tuple[Iteration, ...] = ()
    accelerations: dict[str, dict[str, Any]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `smps-benders solve --json` prints, without the last three attributes."""
        keys = _KEYS + (_RISK_KEYS if self.options.get("cvar") is not None else ())
        keys += _AMBIGUITY_KEYS if self.options.get("ambiguity") is not None else ()
        keys += tuple(key for key in ("infeasibility", "simulation") if getattr(self, key))
        return {"format_version": FORMAT_VERSION} | {key: getattr(self, key) for key in keys}

    def __repr__(self) -> str:
        facts = [] if self.objective is None else [f"objective {self.objective:.10g}"]
        facts += [] if self.gap is None else [f"gap {self.gap:.1e}"]
        facts.append(f"{counted(self.scenarios, 'scenario')} by {self.method} in {self.seconds:.2f} s")
        values = [f"{name} = {value:.6g}" for name, value in self.first_stage.items() if value]
        values[_SHOWN_VARIABLES:] = [f"and {len(values) - _SHOWN_VARIABLES:,} more"] * (len(values) > _SHOWN_VARIABLES)
        return f"<Result {self.status}: {'; '.join(filter(None, [', '.join(facts), ', '.join(values), self.message]))}>"


def unstarted(status: str, options: Options, seconds: float) -> Result:
    """The result of a solve that was stopped while its files were being read."""
    counts = ("scenarios", "iterations", "refinements", "partition_size", "optimality_cuts", "feasibility_cuts")
    nothing: dict[str, Any] = dict.fromkeys(counts, 0) | dict.fromkeys(
        ("objective", "lower_bound", "upper_bound", "gap")
    )
    return Result(
        status=cast(Status, status),
        method=options.method_name,
        solver=options.solver,
        first_stage={},
        seconds=seconds,
        message="stopped while reading the files",
        options=asdict(options) | {"method": options.method_name},
        **nothing,
    )
