"""A batch on the terminal: progress on standard error, and the closing table."""

import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from smps_adaptive.batch.folder import SUMMARY
from smps_adaptive.batch.jobs import Row
from smps_adaptive.events import Activity
from smps_adaptive.safe_text import printable
from smps_adaptive.terminal import progress
from smps_adaptive.terminal.summary import number

_SECONDS_BEFORE_EXCUSE = 4.0
_SECONDS_BETWEEN_REMINDERS = 30.0
_NUMBER_COLUMNS = ("objective", "gap", "seconds")
_LONGEST_ACTIVITY = 50


class Display:
    """A line for each run that ends and, on a terminal, a bar below them. `quiet` leaves only warnings."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._lines = progress.Display(quiet=quiet)
        self._done = self._total = self._name_width = self._method_width = 0
        self._excused = False
        self._shown: tuple[Activity | None, float] = None, 0.0

    def close(self) -> None:
        self._lines.close()

    def warn(self, warning: str) -> None:
        self._lines.warn(warning)

    def begin(self, rows: Sequence[Row], waiting: int, reused: int) -> None:
        self._total = waiting
        self._name_width = max(len(row.instance) for row in rows)
        self._method_width = max(len(row.method) for row in rows)
        for message in dict.fromkeys(f"{row.instance}: {row.message}" for row in rows if row.failed):
            self._say(f"cannot run {message}")
        self._say(f"{_counted(waiting, 'run')} to do" + f", and {reused:,} finished earlier" * bool(reused))

    def compiling(self, seconds: float) -> None:
        if seconds > _SECONDS_BEFORE_EXCUSE and not self._excused:
            self._excused = True
            self._say("compiling the scenario kernel, which is needed once after an install")

    def running(self, rows: Sequence[Row]) -> None:
        names = ", ".join(row.instance for row in rows)[:_LONGEST_ACTIVITY]
        activity, (shown, when) = Activity(f"solving {names}", self._done, self._total), self._shown
        # The bar appears only after a moment, so an activity is offered again during its first second.
        if activity != shown or time.monotonic() - when > _SECONDS_BETWEEN_REMINDERS:
            self._shown = activity, time.monotonic()
        if time.monotonic() - self._shown[1] < 1:
            self._lines(activity)

    def ended(self, row: Row) -> None:
        self._done += 1
        count = f"[{self._done:>{len(str(self._total))}}/{self._total}]"
        names = f"{row.instance:{self._name_width}}  {row.method:{self._method_width}}"
        result = f"{row.status:15} {number(row.objective):>17} {row.seconds or 0:8.2f} s"
        self._say(f"{count} {names}  {result}" + "  DISAGREES" * row.disagrees)

    def _say(self, line: str) -> None:
        if not self._quiet:
            self._lines.say(line)


def closing_table(rows: Sequence[Row], folder: Path) -> str:
    """A line for each run, then the messages, then the totals."""
    checked = any(row.reference for row in rows)
    headings = ["instance", "method", "status", *_NUMBER_COLUMNS, *("reference", "check") * checked]
    cells = [headings, *(_cells(row)[: len(headings)] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligners = [str.rjust if heading in _NUMBER_COLUMNS else str.ljust for heading in headings]
    table = [
        "  ".join(align(cell, width) for align, cell, width in zip(aligners, line, widths, strict=True)).rstrip()
        for line in cells
    ]
    messages = dict.fromkeys(f"{row.instance}: {row.message}" for row in rows if row.message)
    statuses = ", ".join(f"{count:,} {status}" for status, count in Counter(row.status for row in rows).most_common())
    totals = [f"{_counted(len(rows), 'run')}: {statuses}"]
    if checked:
        checks = Counter(row.check for row in rows)
        verdicts = f"{checks['agrees']:,} agree, {checks['consistent']:,} consistent, {checks['disagrees']:,} disagree"
        totals.append(f"against the references: {verdicts}")
    totals.append(f"written to {folder / SUMMARY}")
    return printable("\n\n".join("\n".join(lines) for lines in (table, messages, totals) if lines))


def _cells(row: Row) -> list[str]:
    gap = "-" if row.gap is None else f"{row.gap:.1e}"
    seconds = "-" if row.seconds is None else f"{row.seconds:.2f}"
    check = "DISAGREES" if row.disagrees else row.check or "-"
    return [row.instance, row.method, row.status, number(row.objective), gap, seconds, row.reference or "-", check]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
