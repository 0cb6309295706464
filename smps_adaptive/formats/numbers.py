"""Files that hold nothing but numbers."""

from pathlib import Path

from smps_adaptive.smps.text.locate import read_input
from smps_adaptive.smps.text.source import INFINITE, Source


class NumberFile:
    """Hands out a file's numbers in order. `line` is where the latest came from."""

    def __init__(self, path: Path) -> None:
        self.source = Source(path, read_input(path))
        lines = enumerate(map(str.split, self.source.text.split("\n")), 1)
        self._lines = [(number, words) for number, words in lines if words][::-1]
        self.line = 1

    def peek(self) -> list[str]:
        return self._lines[-1][1] if self._lines else []

    def skip_line(self) -> None:
        del self._lines[-1:]

    def take_line(self, what: str, *counts: int) -> list[float]:
        """The next line, which must hold `what` in one of these `counts` of numbers."""
        words = self._next(what)
        if len(words) not in counts:
            raise self.error(f"expected {what} ({counts[0]} in all), but the line has {len(words)} fields")
        return self._numbers(words)

    def take(self, what: str, count: int) -> list[float]:
        """The next `count` numbers, on however many lines."""
        values: list[float] = []
        while (wanted := count - len(values)) > 0:
            words = self._next(what)
            if words[wanted:]:
                self._lines.append((self.line, words[wanted:]))
            values += self._numbers(words[:wanted])
        return values

    def whole(self, value: float, what: str, most: float = INFINITE) -> int:
        if not (value.is_integer() and 1 <= value <= most):
            span = f"from 1 to {most:,}" if most < INFINITE else "of 1 or more"
            raise self.error(f"{what} must be a whole number {span}, not {value:g}")
        return int(value)

    def finish(self, what: str) -> None:
        if self._lines:
            raise self.source.error(self._lines[-1][0], f"the file goes on after {what}; check the counts at its top")

    def error(self, cause: str) -> Exception:
        return self.source.error(self.line, cause)

    def _next(self, what: str) -> list[str]:
        if not self._lines:
            raise self.source.error(self.source.last_line, f"the file ends before {what}; was it cut short?")
        self.line, words = self._lines.pop()
        return words

    def _numbers(self, words: list[str]) -> list[float]:
        values = [self.source.number(self.line, word) for word in words]
        if max(map(abs, values)) >= INFINITE:
            raise self.error(f"every number must be finite, below {INFINITE:g} in size")
        return values
