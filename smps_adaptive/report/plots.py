"""What the charts of a report show: the course of the runs on one problem, and how the methods compare."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from itertools import pairwise

from smps_adaptive.events import Iteration
from smps_adaptive.report.charts import Band, Chart, Curve, Point, Scale
from smps_adaptive.report.runs import Group
from smps_adaptive.storage.log_reader import Log

Colours = Mapping[str, str]  # By the label of a series.
Measure = Callable[[Iteration], float | None]

_WIDE = 20  # Values that differ by more than this factor go on a logarithmic axis.
_UNEVEN_ENDS = 5  # So does time, if one run takes this many times as long as another.
_CLOSED_GAP = 1e-7
_SHORTEST_SECONDS = 1e-3
_INFINITE = 1e30
_NOT_TRIED = ("not_run", "interrupted")


def course_charts(group: Group, colours: Colours) -> list[Chart]:
    """Empty unless some run has iterations: lone dots would only repeat the table."""
    if not any(log.history for log in group.logs.values()):
        return []
    courses = {label: _course(log) for label, log in group.logs.items()}
    time = _time_scale(list(courses.values()))

    def curves(measure: Measure, *, dashed: bool = False, marked: bool = False) -> list[Curve]:
        return [
            Curve(_points(course, measure), colours[label], dashed, _points(_refining(course), measure) * marked)
            for label, course in courses.items()
        ]

    def chart(title: str, note: str, lines: list[Curve], scale: Callable[[list[Curve]], Scale]) -> Chart:
        return Chart(title, note, "seconds", time, scale(lines), lines)

    bounds = curves(lambda step: step.upper_bound) + curves(lambda step: step.lower_bound, dashed=True, marked=True)
    gaps = curves(lambda step: None if step.gap is None else max(step.gap, _CLOSED_GAP), marked=True)
    cells = curves(lambda step: step.partition_size or None)
    cuts = curves(lambda step: step.optimality_cuts or None)
    cuts += curves(lambda step: step.feasibility_cuts or None, dashed=True)
    first = chart("Bounds", "upper solid, lower dashed; a ring is a refinement", bounds, _near_the_end)
    if bands := [Band(spans, colours[label]) for label, log in group.logs.items() if (spans := _intervals(log))]:
        lines, note = [replace(curve, marks=()) for curve in bounds], "upper solid, lower dashed, simulated 95% shaded"
        ends = [Curve([(span[0], span[end]) for span in band.spans], "") for band in bands for end in (1, 2)]
        first = replace(first, note=note, curves=lines, y=_near_the_end(lines + ends, 0.1), bands=bands)
    return [
        first,
        chart("Relative gap", "anything below 1e-7 is drawn at 1e-7", gaps, lambda _: Scale(logarithmic=True)),
        chart("Partition size", "cells of scenarios", cells, _count_scale),
        chart("Cuts", "optimality solid, feasibility dashed", cuts, _count_scale),
    ]


def solving_times(groups: Sequence[Group], labels: Sequence[str]) -> dict[str, list[float]]:
    """Each series' seconds on the problems that all of them tried; infinite where it proved nothing."""
    tried = [
        group.runs
        for group in groups
        if group.logs and all(label in group.runs and group.runs[label].status not in _NOT_TRIED for label in labels)
    ]
    seconds = {label: [runs[label].seconds_to_solve for runs in tried] for label in labels}
    return {
        label: [math.inf if time is None or time >= _INFINITE else max(time, _SHORTEST_SECONDS) for time in times]
        for label, times in seconds.items()
    }


def performance_ratios(times: Mapping[str, list[float]]) -> dict[str, list[float]]:
    """Dolan and Moré's ratios: each time over the best on the same problem."""
    fastest = [min(column) for column in zip(*times.values(), strict=True)]
    return {
        label: [time / best if math.isfinite(time) else math.inf for time, best in zip(row, fastest, strict=True)]
        for label, row in times.items()
    }


def comparison_charts(times: Mapping[str, list[float]], colours: Colours) -> list[Chart]:
    count = len(next(iter(times.values())))
    share = Scale(percent=True, limits=(-0.03, 1.04))
    among = f"share of {count:,} problem{'s' * (count != 1)} solved"
    first = min((time for row in times.values() for time in row), default=math.inf)
    if not math.isfinite(first):
        return []
    solved = _cumulative(times, first / 1.25, colours)
    charts = [Chart("Solved over time", among, "seconds", Scale(logarithmic=True), share, solved)]
    if len(times) > 1:
        profile = _cumulative(performance_ratios(times), 1.0, colours)
        label = "time, as a multiple of the fastest method's"
        charts.insert(0, Chart("Performance profile", among, label, Scale(logarithmic=True), share, profile))
    return charts


def _cumulative(values: Mapping[str, list[float]], start: float, colours: Colours) -> list[Curve]:
    """For each series, the share of its values that are at most x."""
    end = 1.25 * max(value for row in values.values() for value in row if math.isfinite(value))
    curves = []
    for label, row in values.items():
        steps = {start: 0.0} | {x: rank / len(row) for rank, x in enumerate(sorted(row), 1) if math.isfinite(x)}
        curves.append(Curve([*steps.items(), (end, max(steps.values()))], colours[label], ends=False))
    return curves


def _course(log: Log) -> list[Iteration]:
    """The history and then the result, which is all that a run without iterations has."""
    last = {field.name: getattr(log, field.name) for field in fields(Iteration) if field.name != "iteration"}
    return [*log.history, Iteration(iteration=log.iterations, **last)]


def _intervals(log: Log) -> list[tuple[float, float, float]]:
    """The time and the ends of each simulation. The last holds until the solve's end."""
    timed = [(one.seconds, one.confidence_interval) for one in log.simulations]
    timed += [(log.seconds, interval) for _, interval in timed[-1:]]
    spans = [(time, min(ends), max(ends)) for time, ends in timed if ends]
    return [span for span in spans if max(map(abs, span)) < _INFINITE]


def _refining(course: list[Iteration]) -> list[Iteration]:
    counts = pairwise([0, *(step.refinements for step in course)])
    return [step for step, (before, after) in zip(course, counts, strict=True) if after > before]


def _points(course: list[Iteration], measure: Measure) -> list[Point]:
    points = [(step.seconds, value) for step in course if (value := measure(step)) is not None]
    return [point for point in points if max(map(abs, point)) < _INFINITE]


def _time_scale(courses: list[list[Iteration]]) -> Scale:
    """One for all the charts of a problem, so that they line up."""
    ends = [min(max(course[-1].seconds, _SHORTEST_SECONDS), _INFINITE) for course in courses]
    first, last = min(max(min(course[0].seconds for course in courses), _SHORTEST_SECONDS), *ends), max(ends)
    if last > _UNEVEN_ENDS * min(ends):
        return Scale(logarithmic=True, limits=(first / 1.15, last * 1.15))
    margin = 0.05 * max(last - first, last / 100)
    return Scale(limits=(first - margin, last + margin))


def _count_scale(curves: list[Curve]) -> Scale:
    values = [value for curve in curves for _, value in curve.points] or [1]
    if max(values) > _WIDE * min(values):
        return Scale(logarithmic=True, counts=True)
    return Scale(counts=True, limits=(0, 1.08 * max(*values, 1)))


def _near_the_end(curves: list[Curve], share: float = 1.0) -> Scale:
    """First bounds can be so far off that the rest would be one flat line, so those are left out of view.

    What is within this `share` of the final value is always shown.
    """
    finals = sorted(curve.points[-1][1] for curve in curves if curve.points)
    if not finals:
        return Scale()
    centre = finals[len(finals) // 2]
    values = [value for curve in curves for _, value in curve.points]
    distances = sorted(abs(value - centre) for value in values)
    reach = max(5 * distances[len(distances) * 3 // 4], share * abs(centre))
    shown = [value for value in values if abs(value - centre) <= reach] + finals
    margin = max(0.06 * (max(shown) - min(shown)), 1e-5 * abs(centre)) or 1.0
    return Scale(limits=(min(shown) - margin, max(shown) + margin))
