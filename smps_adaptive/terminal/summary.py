"""A result as people read it."""

from collections.abc import Iterable
from typing import Any

from smps_adaptive.model.limits import counted, describe_count
from smps_adaptive.result import Result
from smps_adaptive.safe_text import printable

_MOST_VARIABLES, _MOST_PROBABILITIES = 30, 10
_SMALLEST_SHOWN = 1e-9
_EXPLANATIONS = {
    "converged": "within the gap of the bound, which is no proof of an optimum",
    "infeasible": "no first-stage solution suits every scenario",
    "unbounded": "the objective improves without end",
    "stalled": "the solver's tolerances leave no further progress; try a larger --gap, or rescale the model",
}


def number(value: float | None, digits: int = 10) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def aligned(pairs: Iterable[tuple[str, str]], indent: str = "") -> list[str]:
    pairs = [(printable(name), text) for name, text in pairs]
    width = max((len(name) for name, _ in pairs), default=0)
    return [f"{indent}{name:{width}}  {text}" for name, text in pairs]


def summary(result: Result) -> str:
    has_given_up = result.status == "stalled" and result.simulation and result.message
    explanation = None if has_given_up else _EXPLANATIONS.get(result.status)
    facts = [("status", f"{result.status} ({explanation})" if explanation else result.status)]
    if (result.infeasibility or has_given_up) and result.message:
        facts.append(("reason", printable(result.message)))
    if result.objective is not None:
        facts.append(("objective", number(result.objective)))
    if result.lower_bound is not None or result.upper_bound is not None:
        bounds = f"[{number(result.lower_bound)}, {number(result.upper_bound)}]"
        facts.append(("bounds", bounds if result.gap is None else f"{bounds}, gap {result.gap:.1e}"))
    if result.simulation:
        caveat = "; this is the expectation, and no bound on the risk measure" * (result.options["cvar"] is not None)
        facts.append(("simulation", simulation_text(result.simulation) + caveat))
    if result.cvar is not None:
        facts.append(("value at risk", number(result.value_at_risk)))
        facts.append(("CVaR", number(result.cvar)))
    if result.expected_recourse is not None or result.cvar is not None:
        facts.append(("expected recourse", number(result.expected_recourse)))
    if result.worst_probabilities:
        facts.append(("in the worst case", f"{number(result.worst_expected_recourse)}, {_worst_case(result)}"))
    if result.relaxed_recourse:
        facts.append(("relaxed", "second-stage integers were treated as continuous"))
    drawn = f", drawn with seed {result.options['seed']}" if result.options.get("sample") else ""
    cuts = f"{result.optimality_cuts:,} optimality and {result.feasibility_cuts:,} feasibility"
    facts += [
        ("method", f"{result.method}, with {result.solver}"),
        ("scenarios", f"{describe_count(result.scenarios)}{drawn}"),
        ("partition size", f"{result.partition_size:,} cells")
        if result.stages == 2
        else ("stages", f"{result.stages}"),
        ("iterations", f"{result.iterations:,}"),
        ("cuts", cuts),
        ("seconds", f"{result.seconds:.2f}"),
    ]
    lines = aligned(facts)
    if result.first_stage:
        nonzero = [(name, number(value)) for name, value in result.first_stage.items() if abs(value) > _SMALLEST_SHOWN]
        lines += ["", f"first stage ({len(nonzero):,} of {len(result.first_stage):,} nonzero)"]
        lines += aligned(nonzero[:_MOST_VARIABLES], "  ")
        if len(nonzero) > _MOST_VARIABLES:
            lines.append(f"  and {len(nonzero) - _MOST_VARIABLES:,} more; --solution FILE and --json give all")
    return "\n".join(lines)


def simulation_text(simulation: dict[str, Any]) -> str:
    if failed := simulation.get("infeasible_paths"):
        return f"the policy is infeasible on {failed:,} of {simulation['paths']:,} paths"
    text = f"{number(simulation['mean'], 8)} on average over {counted(simulation['paths'], 'path')}"
    ends = [number(end, 8) for end in simulation["confidence_interval"] or ()]
    return f"{text}, with a 95% interval of [{', '.join(ends)}]" if ends else text


def _worst_case(result: Result) -> str:
    worst = result.worst_probabilities or []
    shown = ", ".join(number(probability, 4) for probability in worst[:_MOST_PROBABILITIES])
    return f"with the probabilities {shown}" + ", ... (--json gives all)" * (len(worst) > _MOST_PROBABILITIES)
