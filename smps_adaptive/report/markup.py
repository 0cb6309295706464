"""HTML in which whatever is not built here is text."""

from collections.abc import Iterable, Sequence
from html import escape

from smps_adaptive.safe_text import printable
from smps_adaptive.storage.log_reader import LIMITED, SOLVED


class Html(str):
    """Markup, which `tag` leaves as it is."""


def tag(name: str, *children: str | None, **attributes: str) -> Html:
    """An element. Plain strings are escaped and None is left out; `kind` stands for the attribute `class`."""
    written = "".join(
        f' {"class" if key == "kind" else key}="{escape(printable(value))}"'
        for key, value in attributes.items()
        if value
    )
    inner = "".join(child if isinstance(child, Html) else escape(printable(child)) for child in children if child)
    return Html(f"<{name}{written}>{inner}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, texts: int) -> Html:
    """The first `texts` columns hold text, and the rest numbers."""

    def line(cell: str, cells: Sequence[str]) -> Html:
        return tag("tr", *(tag(cell, text, kind="number" * (position >= texts)) for position, text in enumerate(cells)))

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", headings)), body), kind="table")


def status_badge(status: str) -> Html:
    kinds = dict.fromkeys(SOLVED, "proven") | dict.fromkeys((*LIMITED, "interrupted", "not_run"), "limited")
    return tag("span", status.replace("_", " "), kind=f"status {kinds.get(status, 'failed')}")
