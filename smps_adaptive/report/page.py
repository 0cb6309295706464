"""The report: one HTML page that needs no other file, no script and no network."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import cycle
from typing import Any

from smps_adaptive.model.limits import counted
from smps_adaptive.options import METHODS, MODEL_OPTIONS
from smps_adaptive.report.charts import figures
from smps_adaptive.report.fans import fan_charts
from smps_adaptive.report.markup import Html, status_badge, table, tag
from smps_adaptive.report.plots import Colours, comparison_charts, course_charts, performance_ratios, solving_times
from smps_adaptive.report.risk import distribution_chart, frontier_section
from smps_adaptive.report.runs import Group, ReportedFrontier, ReportedRun, flags_of, group_runs, series_labels
from smps_adaptive.storage.log_reader import Input, Log
from smps_adaptive.terminal.summary import number, simulation_text
from smps_adaptive.version import __version__

# The first six are the methods' own, and readers with any common colour blindness can tell them apart.
_COLOURS = (
    "#0b63c5",
    "#56b4e9",
    "#d55e00",
    "#e6a700",
    "#009e73",
    "#b6589a",
    "#343a46",
    "#7a5bd6",
    "#8a5a2b",
    "#8a9a1b",
)
_SHOWN_VARIABLES, _MOST_VARIABLES = 12, 2000
_SMALLEST_SHOWN = 1e-9
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""


def page(runs: Sequence[ReportedRun], title: str | None = None, frontiers: Sequence[ReportedFrontier] = ()) -> str:
    groups = group_runs(runs)
    colours = _colours(series_labels(groups))
    title = title or "smps-benders report"
    statuses = Counter(run.status for run in runs).most_common()
    tally = ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in statuses)
    if wrong := sum(bool(run.contradicted) for run in runs):
        tally += f"; {wrong:,} in disagreement with the references"
    counts = [f"{len(runs):,} run{'s' * (len(runs) != 1)}: {tally}"] * bool(runs)
    counts += [f"{len(frontiers):,} frontier{'s' * (len(frontiers) != 1)}"] * bool(frontiers)
    comparison = _comparison(groups, colours) if len(runs) > 1 else None
    problems = [_problem(group, colours, f"problem-{position}") for position, group in enumerate(groups, 1)]
    body = tag(
        "main",
        tag("header", tag("h1", title), tag("p", "; ".join(counts))),
        *(_frontier(frontier, f"frontier-{position}") for position, frontier in enumerate(frontiers, 1)),
        *([comparison, _overview(groups, colours), *problems] if len(groups) > 1 else [*problems, comparison]),
        tag("footer", f"Written by smps-benders {__version__}"),
    )
    style = Html(files("smps_adaptive.report").joinpath("page.css").read_text(encoding="utf-8"))
    return f"{_HEAD}{tag('title', title)}{tag('style', style)}</head>\n<body>{body}</body></html>\n"


def _colours(labels: list[str]) -> Colours:
    """A method has the same colour in every report, unless series differ in more than their methods."""
    own = dict(zip(METHODS, _COLOURS, strict=False))
    return {label: own[label] for label in labels} if set(labels) <= own.keys() else dict(zip(labels, cycle(_COLOURS)))


def _comparison(groups: list[Group], colours: Colours) -> Html | None:
    times = solving_times(groups, list(colours))
    charts = comparison_charts(times, colours)
    if not charts:
        return None
    ratios, rows = performance_ratios(times), []
    common = [all(map(math.isfinite, column)) for column in zip(*times.values(), strict=True)]
    for label, row in times.items():
        logarithms = [math.log(time) for time, counts in zip(row, common, strict=True) if counts]
        mean = f"{math.exp(sum(logarithms) / len(logarithms)):,.2f}" if logarithms else "-"
        solved = f"{sum(map(math.isfinite, row)):,} of {len(row):,}"
        rows.append([_series(label, colours), solved, f"{ratios[label].count(1.0):,}", mean])
    headings = ["method", "solved", "fastest on", f"seconds, geometric mean over the {sum(common):,} solved by all"]
    return tag("section", tag("h2", "Methods"), figures(charts, "methods"), table(headings, rows, texts=1))


def _overview(groups: list[Group], colours: Colours) -> Html:
    def outcome(run: ReportedRun | None) -> str:
        return "" if run is None else _status(run) if run.status != "optimal" or run.contradicted else _seconds(run.log)

    rows = [
        [
            tag("a", group.title, href=f"#problem-{position}"),
            number(best.objective) if (best := _best(group)) else "-",
            *(outcome(group.runs.get(label)) for label in colours),
        ]
        for position, group in enumerate(groups, 1)
    ]
    headings = ["problem", "best objective", *(_series(label, colours) for label in colours)]
    note = tag("p", "Seconds to a proven optimum, or how the run ended.", kind="facts")
    return tag("section", tag("h2", "Problems"), note, table(headings, rows, texts=1))


def _problem(group: Group, colours: Colours, anchor: str) -> Html:
    headings = ["method", "status", "objective", "gap", "iterations", "refinements", "cells", "cuts", "seconds"]
    rows = [[_series(label, colours), _status(run), *_numbers(run.log)] for label, run in group.runs.items()]
    charts, best = course_charts(group, colours), _best(group)
    if best:
        colour = next(colours[label] for label, log in group.logs.items() if log is best)
        costs = best.cost_distribution
        charts += [distribution_chart(costs, colour, maximize=best.maximize)] if costs else []
        charts += fan_charts(best.fans, colour)
    return tag(
        "section",
        tag("h2", group.title),
        tag("p", " · ".join(_facts(group)), kind="facts"),
        table(headings, rows, texts=2),
        *(tag("p", remark, kind="remark") for remark in _remarks(group)),
        figures(charts, anchor),
        _first_stage(group, colours),
        id=anchor,
    )


def _frontier(frontier: ReportedFrontier, anchor: str) -> Html:
    stored = frontier.stored
    facts = [*_size(stored.scenarios, bool(stored.options.get("maximize"))), *_origin(stored.options, stored.inputs)]
    return frontier_section(stored, frontier.instance, " · ".join(facts), anchor)


def _facts(group: Group) -> Iterator[str]:
    run = next(iter(group.runs.values()))
    if log := max(group.logs.values(), key=lambda log: log.scenarios, default=None):
        yield from _size(log.scenarios, log.maximize)
    yield from _origin(run.options, run.inputs)


def _size(scenarios: int, maximize: bool) -> list[str]:
    return ["maximisation" if maximize else "minimisation", counted(scenarios, "scenario")]


def _origin(options: dict[str, Any], inputs: dict[str, Input]) -> Iterator[str]:
    if flags := flags_of(options, MODEL_OPTIONS):
        yield flags
    if inputs:
        # Names alone: a page is passed around, and folders show whose machine it came from.
        names = [file.path.replace("\\", "/").rpartition("/")[2] for file in inputs.values()]
        yield ", ".join(names if len(names) <= 4 else [*names[:3], f"and {len(names) - 3:,} more files"])


def _numbers(log: Log | None) -> list[str]:
    if log is None:
        return ["-"] * 7
    counts = log.iterations, log.refinements, log.partition_size, log.optimality_cuts + log.feasibility_cuts
    gap = "-" if log.gap is None else f"{log.gap:.1e}"
    return [number(log.objective), gap, *(f"{count:,}" for count in counts), _seconds(log)]


def _remarks(group: Group) -> Iterator[str]:
    labels: dict[str, list[str]] = {}
    for label, run in group.runs.items():
        disagreement = run.contradicted and f"the result disagrees with the reference, {run.contradicted}"
        simulation = run.log.simulation if run.log else None
        simulated = f"simulation: {simulation_text(vars(simulation))}" if simulation else None
        for remark in filter(None, [disagreement, run.message, simulated, *(run.log.warnings if run.log else [])]):
            labels.setdefault(remark, []).append(label)
    for remark, whose in labels.items():
        yield remark if len(whose) == len(group.runs) else f"{', '.join(whose)}: {remark}"


def _first_stage(group: Group, colours: Colours) -> Html | None:
    if not (log := _best(group)):
        return None
    label = next(label for label, other in group.logs.items() if other is log)
    nonzero = [(name, value) for name, value in log.first_stage.items() if abs(value) > _SMALLEST_SHOWN]
    largest = max((abs(value) for _, value in nonzero), default=1.0)

    def entry(name: str, value: float) -> Html:
        style = f"width:{abs(value) / largest:.1%};background:{colours[label]}"
        bar = tag("span", tag("i", kind="negative" * (value < 0), style=style), kind="bar")
        return tag("li", tag("code", name, title=name), bar, tag("span", number(value, 8), kind="number"))

    entries = [entry(*pair) for pair in nonzero[:_MOST_VARIABLES]]
    facts = [f"{len(nonzero):,} of {len(log.first_stage):,} nonzero"]
    facts += [f"the best one found, by {label}"] * (len(group.runs) > 1)
    risks = {"value at risk": log.value_at_risk, "CVaR": log.cvar, "expected recourse": log.expected_recourse}
    facts += [f"{name} {number(value)}" for name, value in risks.items() if value is not None]
    facts += [f"the first {_MOST_VARIABLES:,} are listed"] * (len(nonzero) > _MOST_VARIABLES)
    rest = entries[_SHOWN_VARIABLES:]
    return tag(
        "div",
        tag("h3", tag("b", "First-stage solution"), tag("span", " · ".join(facts))),
        tag("ul", *entries[:_SHOWN_VARIABLES]),
        tag("details", tag("summary", f"{len(rest):,} more"), tag("ul", *rest)) if rest else None,
        kind="solution",
    )


def _best(group: Group) -> Log | None:
    """The log with the best objective. Rounding is ignored, so that of equals the first is taken."""
    logs = [log for log in group.logs.values() if log.objective is not None]
    unpriced = next((log for log in group.logs.values() if log.first_stage), None)
    return min(logs, key=lambda log: float(number(log.objective)) * (-1 if log.maximize else 1), default=unpriced)


def _series(label: str, colours: Colours) -> Html:
    return tag("span", tag("i", style=f"background:{colours[label]}"), label, kind="series")


def _status(run: ReportedRun) -> Html:
    if run.contradicted:
        return tag("span", f"{run.status.replace('_', ' ')}, disagrees", kind="status failed")
    return status_badge(run.status)


def _seconds(log: Log | None) -> str:
    return f"{log.seconds:,.2f}" if log else "-"
