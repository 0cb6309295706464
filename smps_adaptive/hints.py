"""A user's name in a message: cut short, and with the nearest known one as a hint."""

import re
from collections.abc import Iterable

_PYOMO_PREFIX = re.compile(r"^(c_[elu]|r_[lu])_")
_LETTERS = re.compile(r"[^\W_]+")
_MOST_COMPARED = 20_000


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else f"{text[:length]}..."


def suggestion(word: str, names: Iterable[str]) -> str:
    """The end of a message that offers the nearest of `names`, or nothing."""
    import difflib

    names, word = list(names), word[:100]
    nearest = [name for name in names if name.lower() == word.lower().strip("'\"")]
    if not nearest and (letters := _letters(word)):
        nearest = [name for name in names if _letters(name) == letters]
    if not nearest and len(names) > _MOST_COMPARED:
        names = [name for name in names if name[:3] == word[:3] or name[-3:] == word[-3:]][:_MOST_COMPARED]
    nearest = nearest or difflib.get_close_matches(word, names, n=1, cutoff=0.5)
    return f"; did you mean '{nearest[0]}'?" if nearest else ""


def _letters(name: str) -> list[str]:
    """What modelling tools keep of a name: `dem[1]` is `c_u_dem(1)_` from Pyomo, and `dem_1_` from PuLP."""
    return _LETTERS.findall(_PYOMO_PREFIX.sub("", name.lower()))
