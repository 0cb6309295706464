"""A frontier as people read it."""

from collections.abc import Sequence

from smps_adaptive.quality.frontier import FrontierPoint, changing_variables
from smps_adaptive.safe_text import printable
from smps_adaptive.terminal.summary import number

_MOST_VARIABLES = 30


def frontier_summary(points: Sequence[FrontierPoint], level: float, *, maximize: bool) -> str:
    rows = [["weight", "status", f"expected {'profit' if maximize else 'cost'}", f"CVaR at {level:g}", "seconds"]]
    rows += [
        [
            f"{point.cvar_weight:g}",
            point.status,
            number(point.expected_cost),
            number(point.cvar),
            f"{point.seconds:.2f}",
        ]
        for point in points
    ]
    lines, solutions = _columns(rows, texts=2), [point.first_stage for point in points]
    if names := changing_variables(solutions):
        rows = [["weight", *(f"{point.cvar_weight:g}" for point in points)]]
        rows += [
            [printable(name), *(number(one.get(name), 4) for one in solutions)] for name in names[:_MOST_VARIABLES]
        ]
        lines += [
            "",
            f"the decisions that change ({len(names):,} of {max(map(len, solutions)):,})",
            *_columns(rows, texts=1),
        ]
        if len(names) > _MOST_VARIABLES:
            lines.append(f"and {len(names) - _MOST_VARIABLES:,} more; --csv FILE and --json give all")
    elif sum(map(bool, solutions)) > 1:
        lines += ["", "the same first stage is best at every weight"]
    return "\n".join(lines)


def _columns(rows: list[list[str]], *, texts: int) -> list[str]:
    """The first `texts` columns are set to the left, and the numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if place < texts else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
