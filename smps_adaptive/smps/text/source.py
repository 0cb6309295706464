"""A file being read, and the errors and warnings that point into it."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from smps_adaptive.errors import InputError
from smps_adaptive.hints import shorten

INFINITE = 1e20  # A bound or right-hand side of this size or more is infinite.

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
_LONGEST_QUOTE = 160


class LocatedError(InputError):
    """An error at a line of a file."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


@dataclass(eq=False)
class Source:
    """`fixed` says that names may hold blanks, in fixed columns; `ended` that the file has its ENDATA.

    `text` may be one part of a file, which then has `lines_before` it.
    """

    path: Path
    text: str = field(repr=False)
    fixed: bool = False
    ended: bool = True
    lines_before: int = 0
    _warnings: dict[str, tuple[str, int]] = field(default_factory=dict, init=False)

    def line(self, number: int) -> str:
        start, left, step = 0, number - 1 - self.lines_before, 2**16
        while start < len(self.text) and (passed := self.text.count("\n", start, start + step)) < left:
            start, left = start + step, left - passed
        for _ in range(left):
            start = self.text.find("\n", start) + 1 or len(self.text)
        stop = self.text.find("\n", start)
        return self.text[start : stop if stop >= 0 else None]

    @property
    def last_line(self) -> int:
        """The number of the last line that is not blank."""
        tail = self.text[-4096:]
        return self.lines_before + self.text.count("\n", 0, len(self.text) - len(tail) + len(tail.rstrip())) + 1

    def error(self, line: int, cause: str) -> LocatedError:
        line = int(line)
        quoted = shorten(self.line(line).rstrip(), _LONGEST_QUOTE)
        return LocatedError(f"{self.path}, line {line}: {shorten(cause, 1000)}\n  {line} | {quoted}", line)

    def warn(self, kind: str, line: int, message: str, count: int = 1) -> None:
        """Keep the first warning of each kind, and count the rest."""
        first, before = self._warnings.get(kind, (f"{self.path}, line {line}: {message}", 0))
        self._warnings[kind] = first, before + count

    def has_warned(self, kind: str) -> bool:
        return kind in self._warnings

    @property
    def warnings(self) -> list[str]:
        return [
            message if count == 1 else f"{message} (and {count - 1:,} more like it)"
            for message, count in self._warnings.values()
        ]

    def number(self, line: int, word: str) -> float:
        value = to_number(word)
        if math.isnan(value):
            raise self.error(line, why_not_a_number(word))
        return value


def to_number(word: str) -> float:
    """NaN for anything but a number. `float` alone would take 1_000 and refuse Fortran's 1D+3."""
    return float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else math.nan


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def why_not_a_number(word: str) -> str:
    cause = f"'{shorten(word)}' is not a number"
    if word.lower().lstrip("+-") == "nan":
        return f"{cause}; the program that wrote the file had no value here"
    if is_number(word.replace(",", ".")):
        return f"{cause}; if that is a decimal comma, write {word.replace(',', '.')}"
    if is_number(re.sub("[,.'_]", "", word)):
        return f"{cause}; write it with a decimal point and no thousands separators"
    if is_number(re.sub("[−–]", "-", word)):
        return f"{cause}; write its minus sign as a plain hyphen"
    return cause
