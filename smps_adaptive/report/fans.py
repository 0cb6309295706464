"""The charts of a policy: how its states spread from stage to stage."""

from smps_adaptive.policy.outlook import Fan
from smps_adaptive.report.charts import Band, Chart, Curve, Scale

_MOST_FANS = 12
_LARGEST = 1e30


def fan_charts(fans: list[Fan], colour: str) -> list[Chart]:
    """Those whose paths differ come first."""
    ranked = sorted(fans, key=lambda fan: all(len(set(own)) <= 1 for own in fan.quantiles))
    return [_chart(fan, colour) for fan in ranked[:_MOST_FANS]]


def _chart(fan: Fan, colour: str) -> Chart:
    each = zip(fan.stages, fan.quantiles, strict=False)
    rows = [(stage, *own) for stage, own in each if len(own) == 5 and max(map(abs, [stage, *own])) < _LARGEST]
    median = Curve([(row[0], row[3]) for row in rows], colour, ends=False, steps=False)
    bands = [Band([(row[0], row[depth], row[-depth]) for row in rows], colour) for depth in (1, 2)]
    note = "the median, and the middle 50% and 90% of paths"
    return Chart(fan.name, note, "at the end of stage", Scale(counts=True), Scale(), [median], bands=bands)
