"""Names that a writer has respelled: in another case, or with another kind of bracket."""

from collections import defaultdict
from collections.abc import Collection
from functools import cached_property

from smps_adaptive.smps.text.source import Source

_BRACKETS = str.maketrans("[]{}<>", "()()()")


def folded(name: str) -> str:
    """What all spellings of `name` have in common."""
    return name.casefold().translate(_BRACKETS)


class Spellings:
    """Finds the one of `names` that an unknown name stands for. Costs nothing until a name is unknown."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names

    def matches(self, name: str) -> list[str]:
        return [name] if name in self._names else self._by_folded.get(folded(name), [])

    def knows(self, name: str) -> bool:
        return len(self.matches(name)) == 1

    def respell(self, source: Source, line: int, name: str) -> str:
        """The known spelling of `name`, with a warning; or `name` as it is, unless exactly one fits."""
        if name in self._names or not self.knows(name):
            return name
        (known,) = self.matches(name)
        warn_respelled(source, line, name, known)
        return known

    @cached_property
    def _by_folded(self) -> dict[str, list[str]]:
        groups = defaultdict(list)
        for name in self._names:
            groups[folded(name)].append(name)
        return groups


def warn_respelled(source: Source, line: int, name: str, known: str) -> None:
    source.warn("respelled", line, f"'{name}' is taken as '{known}'")
