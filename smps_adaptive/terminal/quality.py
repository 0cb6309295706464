"""Evaluations and assessments as people read them."""

from smps_adaptive.options import Options
from smps_adaptive.quality.assessment import GapAssessment
from smps_adaptive.quality.evaluation import Evaluation
from smps_adaptive.quality.record import Interval
from smps_adaptive.safe_text import printable
from smps_adaptive.terminal.summary import aligned, number

_MOST_LINES = 30
_SCHEMES = {"mc": "Monte Carlo", "lhs": "Latin hypercube"}
_RELAXED = ("relaxed", "second-stage integers were treated as continuous")


def evaluation_summary(evaluation: Evaluation, options: Options) -> str:
    facts = [_status(evaluation.status, evaluation.message)]
    if evaluation.objective is not None:
        facts.append(("objective", _estimate(evaluation.objective, evaluation.confidence_interval)))
    parts = {
        "first-stage cost": evaluation.first_stage_cost,
        "expected recourse": evaluation.expected_recourse,
        "value at risk": evaluation.value_at_risk,
        "CVaR": evaluation.cvar,
    }
    facts += [(name, number(value)) for name, value in parts.items() if value is not None]
    if evaluation.infeasibility_probability is not None:
        interval = evaluation.infeasibility_interval
        doubt = f", 95% interval {_span(interval, 3)}" if interval else ""
        facts.append(("infeasibility", f"probability {evaluation.infeasibility_probability:.4g}{doubt}"))
    if evaluation.relaxed_recourse:
        facts.append(_RELAXED)
    if evaluation.scenarios:
        facts.append(("scenarios", f"{evaluation.scenarios:,}, {_drawn(options) if options.sample else 'all listed'}"))
    lines = aligned([*facts, ("seconds", f"{evaluation.seconds:.2f}")])
    if evaluation.quantiles:
        quantiles = evaluation.quantiles.items()
        lines += ["", "quantiles of both stages' total"]
        lines += aligned(((f"{level:3.0%}", "infinite" if at is None else number(at)) for level, at in quantiles), "  ")
    if evaluation.violations:
        lines += ["", f"violations ({len(evaluation.violations):,})"]
        lines += _first_few([f"  {printable(str(violation))}" for violation in evaluation.violations])
    return "\n".join(lines)


def assessment_summary(assessment: GapAssessment, options: Options) -> str:
    facts = [_status(assessment.status, assessment.message)]
    if assessment.optimum_interval:
        facts.append(("true optimum", f"in {_span(assessment.optimum_interval)}, with 95% confidence"))
    if assessment.lower_bound is not None:
        facts.append(("lower bound", _estimate(assessment.lower_bound, assessment.lower_bound_interval)))
    if assessment.upper_bound is not None:
        facts.append(("upper bound", _estimate(assessment.upper_bound, assessment.upper_bound_interval)))
    if assessment.gap_bound is not None:
        estimate = number(assessment.gap_estimate, 4)
        facts.append(
            ("candidate's gap", f"at most {assessment.gap_bound:.4g} with 95% confidence; estimate {estimate}")
        )
    if assessment.infeasibility_probability:
        facts.append(("infeasibility", f"probability {assessment.infeasibility_probability:.4g}"))
    if assessment.relaxed_recourse:
        facts.append(_RELAXED)
    facts += [
        ("replications", f"{assessment.replications:,} of {assessment.sample:,} scenarios each, {_drawn(options)}"),
        ("evaluation", f"{assessment.evaluation_scenarios:,} scenarios"),
        ("seconds", f"{assessment.seconds:.2f}"),
    ]
    lines = aligned(facts)
    if assessment.first_stage:
        nonzero = [(name, number(value)) for name, value in assessment.first_stage.items() if round(value, 9)]
        lines += ["", f"candidate ({len(nonzero):,} of {len(assessment.first_stage):,} nonzero)"]
        lines += _first_few(aligned(nonzero, "  "))
    return "\n".join(lines)


def _status(status: str, message: str | None) -> tuple[str, str]:
    return "status", f"{status} ({printable(message)})" if message else status


def _drawn(options: Options) -> str:
    return f"{_SCHEMES[options.sampling]} with seed {options.seed}"


def _estimate(value: float, interval: Interval | None) -> str:
    if interval is None or interval[0] == interval[1]:
        return number(value)
    return f"{number(value, 8)} +/- {number(float(f'{interval[1] - value:.3g}'))}, 95% interval {_span(interval)}"


def _span(interval: Interval, digits: int = 8) -> str:
    return f"[{number(interval[0], digits)}, {number(interval[1], digits)}]"


def _first_few(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines if more <= 0 else [*lines[:_MOST_LINES], f"  and {more:,} more; --json gives all"]
