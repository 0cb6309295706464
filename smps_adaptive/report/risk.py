"""The parts of a report that show risk: how the scenarios' costs are spread, and a frontier."""

from itertools import pairwise

from smps_adaptive.quality.cost_distribution import CostDistribution
from smps_adaptive.quality.frontier import changing_variables
from smps_adaptive.report.charts import Chart, Curve, Landmark, Scale, figures
from smps_adaptive.report.markup import Html, status_badge, table, tag
from smps_adaptive.storage.frontier_file import StoredFrontier
from smps_adaptive.terminal.summary import number

_BLUE, _DARK, _ORANGE, _RED = "#0b63c5", "#343a46", "#b57e00", "#c2410c"
_MOST_VARIABLES = 200
_APART = 0.06  # Of the chart. A point nearer than this to the last one with a label gets none.
_LARGEST = 1e30


def distribution_chart(costs: CostDistribution, colour: str, *, maximize: bool) -> Chart:
    heights = [*costs.probabilities, 0.0]
    outline = [(costs.edges[0], 0.0), *zip(costs.edges, heights, strict=False)] if costs.edges else []
    word, worst = "profit" if maximize else "cost", f"{100 * (1 - costs.level):.3g}%"
    landmarks = [
        ("mean", costs.mean, _DARK),
        ("value at risk", costs.value_at_risk, _ORANGE),
        ("CVaR", costs.cvar, _RED),
    ]
    return Chart(
        f"The scenarios' {word}s",
        f"the CVaR is the mean of the worst {worst}",
        f"second-stage {word}",
        Scale(),
        Scale(percent=True, limits=(0, 1.45 * min(max(heights), 1.0) or 1.0)),
        [Curve([point for point in outline if max(map(abs, point)) < _LARGEST], colour, ends=False, filled=True)],
        landmarks=[Landmark(x, f"{name} {number(x, 5)}", shade) for name, x, shade in landmarks if abs(x) < _LARGEST],
    )


def frontier_section(frontier: StoredFrontier, title: str, facts: str, anchor: str) -> Html:
    points, word = (
        sorted(frontier.points, key=lambda point: point.cvar_weight),
        "profit" if frontier.options.get("maximize") else "cost",
    )
    headings = ["weight", "status", f"expected {word}", "CVaR", "value at risk", "objective", "seconds"]
    rows = [
        [
            f"{point.cvar_weight:g}",
            status_badge(point.status),
            *map(number, (point.expected_cost, point.cvar, point.value_at_risk, point.objective)),
            f"{point.seconds:,.2f}",
        ]
        for point in points
    ]
    drawn = [
        (point.cvar_weight, (point.expected_cost, point.cvar))
        for point in points
        if point.expected_cost is not None
        and point.cvar is not None
        and abs(point.expected_cost) + abs(point.cvar) < _LARGEST
    ]
    curve = Curve([place for _, place in drawn], _BLUE, marks=[place for _, place in drawn], ends=False, steps=False)
    by_weight = [
        Curve([(weight, place[axis]) for weight, place in drawn], colour, ends=False, steps=False)
        for axis, colour in enumerate((_BLUE, _RED))
    ]
    note, plain = f"CVaR at {frontier.level:g}; the labels are its weights", (Scale(), Scale())
    charts = [
        Chart("Frontier", note, f"expected {word}", *plain, [curve], _labels(drawn)),
        Chart("By weight", f"expected {word} blue, CVaR red", "weight of the CVaR", *plain, by_weight),
    ]
    names = changing_variables([point.first_stage for point in points])
    decisions = [
        [name, *(number(point.first_stage.get(name), 4) for point in points)] for name in names[:_MOST_VARIABLES]
    ]
    count = f"{len(names):,}" + f"; the first {_MOST_VARIABLES} are listed" * (len(names) > _MOST_VARIABLES)
    return tag(
        "section",
        tag("h2", f"{title}: expected {word} against risk"),
        tag("p", facts, kind="facts"),
        figures(charts, anchor),
        table(headings, rows, texts=2),
        tag("h3", tag("b", "Decisions that change"), tag("span", count if names else "none")),
        table(["weight", *(f"{point.cvar_weight:g}" for point in points)], decisions, texts=1) if names else None,
        id=anchor,
    )


def _labels(drawn: list[tuple[float, tuple[float, float]]]) -> list[tuple[tuple[float, float], str]]:
    """Weights whose points nearly coincide share one label."""
    spans = [max(axis) - min(axis) or 1.0 for axis in zip(*(place for _, place in drawn), strict=True)]
    starts = [0]
    for position, (_, place) in enumerate(drawn):
        if (
            max(abs(one - other) / span for one, other, span in zip(place, drawn[starts[-1]][1], spans, strict=True))
            > _APART
        ):
            starts.append(position)
    return [
        (drawn[start][1], " to ".join(dict.fromkeys(f"{drawn[one][0]:.3g}" for one in (start, stop - 1))))
        for start, stop in pairwise([*starts, len(drawn)] if drawn else [])
    ]
