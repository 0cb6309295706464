"""A quick look at a file: enough to rule a pairing out or to size a run up. Only the solve reads it in earnest."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from smps_adaptive.errors import InputError
from smps_adaptive.smps.stoch.locations import BOUND_KINDS
from smps_adaptive.smps.text.decoding import read_text
from smps_adaptive.smps.text.source import is_number
from smps_adaptive.smps.text.spelling import folded

_HEAD = 2**17
_PERIOD_FIELDS = {"BL": 2, "SC": 4}


@dataclass(frozen=True)
class Preview:
    """A file that cannot be read looks empty here, and gets its message from the solve. Names are folded."""

    path: Path

    @cached_property
    def words(self) -> set[str]:
        words = set(folded(self.text()).split())
        return words | {word.partition(":")[0] for word in words}  # In LP format a colon follows a row's name.

    @cached_property
    def label(self) -> str:
        """The problem's name on the first line."""
        first = self._lines[0] if self._lines else [""]
        return " ".join(first[1:]).casefold() if first[0].upper() in ("NAME", "TIME", "STOCH") else ""

    @cached_property
    def is_long(self) -> bool:
        return len(self._head) > _HEAD / 3  # UTF-16 takes two bytes a letter.

    @cached_property
    def targets(self) -> set[str]:
        """The rows, and the columns of bounds, that a stoch file sets."""
        return {folded(words[2 if words[0] in BOUND_KINDS and not is_number(words[2]) else 1]) for words in self._data}

    @cached_property
    def periods(self) -> set[str]:
        """The periods that a stoch file names."""
        named = {words[3] for words in self._data if len(words) == 5 and words[0] not in BOUND_KINDS}
        opened = {word for words in self._lines for word in words[_PERIOD_FIELDS.get(words[0], len(words)) :][:1]}
        return {folded(word) for word in opened | (set() if opened else named) if not is_number(word)}

    @cached_property
    def starts(self) -> set[str]:
        """The columns and rows at which a time file starts its periods."""
        return {folded(name) for words in self._lines[1:] if len(words) >= 3 for name in words[:2]}

    @cached_property
    def scenarios(self) -> int:
        """Roughly how many a stoch file has, unless it `is_long`."""
        openers = Counter("" if words[0] == "SC" else words[1] for words in self._lines[1:] if _opens_outcome(words))
        outcomes = Counter(tuple(words[:2]) for words in self._data if len(words) == 4 or not openers)
        return math.prod(openers.values()) * math.prod(outcomes.values())

    def text(self, head: int | None = None) -> str:
        try:
            return read_text(self.path, head=head) if self.path.is_file() else ""
        except (InputError, OSError):
            return ""

    @cached_property
    def _head(self) -> str:
        return self.text(_HEAD)

    @cached_property
    def _lines(self) -> list[list[str]]:
        lines = self._head.split("\n")[: -1 if self.is_long else None]
        return [words for line in lines if not line.startswith("*") and (words := line.split())]

    @cached_property
    def _data(self) -> list[list[str]]:
        lines = [words for words in self._lines[1:] if not _opens_outcome(words) and words[0] != "RV"]
        return [words for words in lines if any(map(is_number, words[2:4]))]


def _opens_outcome(words: list[str]) -> bool:
    return words[0] in _PERIOD_FIELDS and len(words) > 2
