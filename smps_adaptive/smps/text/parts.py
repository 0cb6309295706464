"""A file that holds the time or stoch part after the core, as MPL writes them."""

import re

from smps_adaptive.smps.text.file_types import FileType
from smps_adaptive.smps.text.source import Source

# Each starts with a literal, which lets the search skip through a large core.
_HEADERS: dict[FileType, re.Pattern[str]] = {
    "time": re.compile(r"\n(?:[ \t]*+PERIODS?(?:[ \t]+[A-Z]+)?|PERIODS?[ \t]+\d+)[ \t]*\n", re.IGNORECASE),
    "stoch": re.compile(
        r"\n(?:STOCH(?=\s)|[ \t]*+(?:INDEP|BLOCKS|SCENARIOS)(?:[ \t]+[A-Z]+){0,2}[ \t]*\n)", re.IGNORECASE
    ),
}
_TITLES: dict[FileType, tuple[str, ...]] = {"time": ("TIME", "NAME"), "stoch": ("STOCH", "NAME")}


def holds(text: str, file_type: FileType) -> bool:
    """Whether a time or stoch part follows what `text` opens with."""
    return _HEADERS[file_type].search(text) is not None


def split(source: Source, file_type: FileType, missing: list[FileType]) -> dict[FileType, Source]:
    """`source`, which opens as a `file_type` file, cut wherever one of the `missing` parts begins."""
    text, starts = source.text, [(0, file_type)]
    for other in missing:
        if other in _HEADERS and (header := _HEADERS[other].search(text)):
            starts.append((_with_title(text, header.start() + 1, _TITLES[other]), other))
    starts.sort(key=lambda start: start[0])
    parts = {}
    for (start, name), stop in zip(starts, [*(start for start, _ in starts[1:]), None], strict=True):
        # The next part's header shows that this one is whole. An LP core has its own ending.
        ending = "ENDATA\n" if stop and _word_before(text, stop)[1] != "END" else ""
        parts[name] = Source(source.path, text[start:stop] + ending, lines_before=text.count("\n", 0, start))
    return parts


def _with_title(text: str, header: int, titles: tuple[str, ...]) -> int:
    start, word = _word_before(text, header)
    return start if word in titles and text[header : header + 5].upper() != "STOCH" else header


def _word_before(text: str, start: int) -> tuple[int, str]:
    """Where the last line before `start` begins that is neither blank nor a comment, and its first word."""
    while start:
        start, stop = text.rfind("\n", 0, start - 1) + 1, start
        if (words := text[start:stop].split()) and text[start] not in "*\\":
            return start, words[0].upper()
    return 0, ""
