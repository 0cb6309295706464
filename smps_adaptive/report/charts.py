"""Line charts as SVG to put inside a page. No user's text enters one: titles and legends are the page's."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, ScalarFormatter

from smps_adaptive.report.markup import Html, tag

Point = tuple[float, float]

_SIZE, _FRAME = (4.6, 2.55), (0.155, 0.165, 0.815, 0.78)  # A fixed frame draws twice as fast as a fitted one.
_MOST_POINTS = 400
_SMALLEST_LOGARITHMIC = 1e-100
_GREY = "#5b6675"
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "smps-benders",
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#c3cad4",
    "axes.labelcolor": _GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#edf0f4",
    "xtick.color": _GREY,
    "ytick.color": _GREY,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}


@dataclass(frozen=True)
class Curve:
    """With `steps`, a value holds until the next point. `marks` get a ring, and the last point a dot if `ends`."""

    points: Sequence[Point]
    colour: str
    dashed: bool = False
    marks: Sequence[Point] = ()
    ends: bool = True
    steps: bool = True
    filled: bool = False


@dataclass(frozen=True)
class Band:
    """The area between a low and a high value at each x."""

    spans: Sequence[tuple[float, float, float]]
    colour: str


@dataclass(frozen=True)
class Landmark:
    """An upright line through the chart."""

    x: float
    label: str
    colour: str


@dataclass(frozen=True)
class Scale:
    """`counts` says that the values are whole numbers. Without `limits` the axis shows all of them."""

    logarithmic: bool = False
    counts: bool = False
    percent: bool = False
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    x_label: str
    x: Scale
    y: Scale
    curves: Sequence[Curve]
    labels: Sequence[tuple[Point, str]] = ()
    landmarks: Sequence[Landmark] = ()
    bands: Sequence[Band] = ()


def figures(charts: list[Chart], anchor: str) -> Html:
    drawn = [
        tag("figure", tag("figcaption", tag("b", chart.title), tag("span", chart.note)), Html(drawing))
        for position, chart in enumerate(charts)
        if (drawing := _svg(chart, f"{anchor}-{position}-"))
    ]
    return tag("div", *drawn, kind="charts")


def _svg(chart: Chart, prefix: str) -> str | None:
    """An `<svg>` element whose ids all start with `prefix`, or None if there is nothing to draw."""
    if not any(_drawable(curve.points, chart).size for curve in chart.curves):
        return None
    # Starting from the defaults keeps the user's matplotlibrc, which may ask for TeX, out of it.
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=_SIZE)
        axes = figure.add_axes(_FRAME)
        axes.set_xscale("log" if chart.x.logarithmic else "linear")
        axes.set_yscale("log" if chart.y.logarithmic else "linear")
        for band in chart.bands:
            axes.fill_between(*np.reshape(band.spans, (-1, 3)).T, color=band.colour, alpha=0.18, linewidth=0)
        for curve in reversed(chart.curves):
            _draw(axes, curve, chart)
        _annotate(axes, chart)
        axes.set(xlabel=chart.x_label, xlim=chart.x.limits, ylim=chart.y.limits)
        _label(axes.xaxis, chart.x)
        _label(axes.yaxis, chart.y)
        drawing = io.StringIO()
        figure.savefig(drawing, format="svg", transparent=True)
    return _inline(drawing.getvalue(), prefix)


def _drawable(points: Iterable[Point], chart: Chart) -> np.ndarray:
    table = np.array(list(points), dtype=float).reshape(-1, 2)
    least = [_SMALLEST_LOGARITHMIC if scale.logarithmic else -math.inf for scale in (chart.x, chart.y)]
    table = table[(table >= least).all(axis=1)]
    if len(table) <= _MOST_POINTS:
        return table
    # Early iterations change the most, and a logarithmic axis spreads them out.
    kept = np.append(np.geomspace(1, len(table), _MOST_POINTS // 2), np.linspace(1, len(table), _MOST_POINTS // 2))
    return table[np.unique(kept.round().astype(int)) - 1]


def _draw(axes: Axes, curve: Curve, chart: Chart) -> None:
    points, marks, colour = _drawable(curve.points, chart), _drawable(curve.marks, chart), curve.colour
    style = "steps-post" if curve.steps else "default"
    axes.plot(*points.T, drawstyle=style, color=colour, linewidth=1.5, linestyle="--" if curve.dashed else "-")
    if curve.filled:
        axes.fill_between(points[:, 0], points[:, 1], step="post", color=colour, alpha=0.18, linewidth=0)
    if marks.size:
        axes.plot(*marks.T, "o", color=colour, markersize=3.6, markerfacecolor="white", markeredgewidth=1)
    if curve.ends:
        axes.plot(*points[-1:].T, "o", color=colour, markersize=4.5)


def _annotate(axes: Axes, chart: Chart) -> None:
    for point, label in chart.labels:
        axes.annotate(label, point, xytext=(4, 4), textcoords="offset points", color=_GREY, fontsize=7.5)
    for landmark in chart.landmarks:
        axes.axvline(landmark.x, color=landmark.colour, linewidth=1.1, linestyle="--", label=landmark.label)
    if chart.landmarks:
        axes.legend(
            loc="upper center", ncols=3, fontsize=7, columnspacing=1, handlelength=1.4, edgecolor="none", framealpha=1
        )


def _label(axis: Axis, scale: Scale) -> None:
    axis.set_minor_locator(NullLocator())
    low, high = axis.get_view_interval()
    if scale.logarithmic:
        decades = math.log10(high / low)
        steps = (1,) if decades > 2.5 else (1, 2, 5) if decades > 0.8 else (1, 1.5, 2, 3, 5, 7)
        axis.set_major_locator(LogLocator(subs=steps, numticks=7) if decades > 0.4 else MaxNLocator(5))
    else:
        axis.set_major_locator(MaxNLocator(5, integer=scale.counts, steps=[1, 2, 5, 10]))
    if scale.percent:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.3g}%"))
    elif scale.logarithmic or scale.counts:
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    else:
        formatter = ScalarFormatter()
        formatter.set_powerlimits((-4, 7))
        axis.set_major_formatter(formatter)


def _tick(value: float) -> str:
    if value == 0 or 1e-3 <= value < 1e7:
        return f"{value:,.7g}"
    return re.sub(r"\.?0*e\+?(-?)0*", r"e\1", f"{value:.2e}")


def _inline(document: str, prefix: str) -> str:
    """Without what only a file of its own needs, and with ids that no other chart of the page has."""
    box = re.findall(r'viewBox="[^"]*"', document)[0]
    body = re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"', "", document.partition("</metadata>")[2], flags=re.DOTALL)
    body = re.sub(r'(?<= id=")|(?<=href="#)|(?<=url\(#)', prefix, body)
    body = re.sub(r"font-family: [^;\"]*;? ?", "", body)
    return f'<svg {box} aria-hidden="true">' + re.sub(r"\s+", " ", body)
