"""The scenarios' labels in the names of columns and rows."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby, repeat
from operator import itemgetter

import numpy as np

from smps_adaptive.formats.one_model.members import Members
from smps_adaptive.model.source import NO_SCENARIO
from smps_adaptive.model.types import Flags, Integers

# Takes some of the names' numbers, a scenario for each, and all scenarios so far. Says how badly they would fit.
Misfit = Callable[[Integers, Integers, Integers], tuple[int, ...]]

# A label neither starts nor ends between two letters or digits, so that s1 is not found in s10.
_AFTER_FIRST, _AFTER_LAST = r"(?<![^\W_]{2})", r"(?:(?<![^\W_])|(?![^\W_]))"
_NAMES_AT_A_TIME = 4096  # One search through many is faster than one for each.
_FITS: tuple[int, ...] = ()
_WORD = re.compile(r"[^\W_]+")
_FAMILY = re.compile(r"[^\[(\d]*")  # The variable or constraint that a name is an index of.
_WITH_SEPARATOR = re.compile(r"[-_,.: ]\0|\0[-_,.: ]|[\[(]\0[\])]|\0")


def family_of(name: str) -> str:
    return _FAMILY.match(name)[0]  # type: ignore[index]


def find_labels(names: Sequence[str], labels: Sequence[str], misfit: Misfit) -> tuple[Members, Flags]:
    """Also says for which names more than one index could be the scenario, as in `ship[2,3]`."""
    number, pattern = {label: position for position, label in enumerate(labels)}, _pattern(labels)
    masked, hits = _masked(names, pattern, number)
    counts = np.fromiter(map(str.count, masked, repeat("\0")), np.int64, len(names))
    scenario = np.where(counts > 0, np.array([*hits, 0])[np.cumsum(counts) - counts], NO_SCENARIO)
    is_guess, families = np.zeros(len(names), dtype=bool), defaultdict[str, list[int]](list)
    if unclear := {family_of(names[position]) for position in np.flatnonzero(counts > 1).tolist()}:
        for position in np.flatnonzero(counts).tolist():
            if (family := family_of(names[position])) in unclear:
                families[family].append(position)
    # Such a name is split into its text between the labels, and the labels themselves at the odd positions.
    split = {position: pattern.split(names[position]) for own in families.values() for position in own}
    waiting = [(np.array(own), _readings([split[one] for one in own], number)) for own in families.values()]
    for own, _ in waiting:
        scenario[own] = NO_SCENARIO
    while waiting:  # The clearest family is settled first, as it may show how the others fit.
        misfits = [[misfit(own, one[0], scenario) for one in some] if some[1:] else [_FITS] for own, some in waiting]
        clearest = int(np.argmin([found.count(min(found)) for found in misfits]))
        (own, readings), found = waiting.pop(clearest), misfits[clearest]
        scenario[own], chosen = readings[found.index(min(found))]
        is_guess[own] = len(readings) > 1
        for position, at in zip(own.tolist(), chosen, strict=True):
            masked[position] = "".join([*split[position][:at], "\0", *split[position][at + 1 :]])
    # Pyomo puts quotes around some labels, and not around others.
    places, distinct = dict[str, int](), [one for one in dict.fromkeys(masked) if "\0" in one]
    place_of = {one: places.setdefault(one.replace("'\0'", "\0"), len(places)) for one in distinct}
    place = np.fromiter(map(place_of.get, masked, repeat(0)), np.int64, len(names))
    return Members(scenario, place, [_WITH_SEPARATOR.sub("", one, count=1) or "value" for one in places]), is_guess


def _masked(names: Sequence[str], pattern: re.Pattern[str], number: dict[str, int]) -> tuple[list[str], list[int]]:
    """The names with a zero byte in place of each label, and the scenarios of all those labels in their order."""
    masked, hits, known = list[str](), list[int](), dict[str, str]()
    for start in range(0, len(names), _NAMES_AT_A_TIME):
        some = (name.replace("\n", " ").replace("\0", " ") for name in names[start : start + _NAMES_AT_A_TIME])
        pieces = pattern.split("\n".join(some))
        lines = "\0".join(pieces[::2]).split("\n")
        masked += map(known.setdefault, lines, lines)  # Equal ones share their memory.
        hits += map(number.__getitem__, pieces[1::2])
    return masked, hits


def _readings(family: list[list[str]], number: dict[str, int]) -> list[tuple[Integers, list[int]]]:
    """The ways to take one label from each name: their scenarios, and the pieces that they are.

    A label stands at the same word in all names of a family, counted from the end or from the start, and of those
    words the ones that hold the most different labels are kept. If there is no such word, each
    name's last label and its first are tried.
    """
    spots = []
    for parts in family:
        before = np.cumsum([len(_WORD.findall(part)) for part in parts]).tolist()
        own = {before[at - 1]: at for at in range(1, len(parts), 2)}
        spots.append(own | {before[at] - before[-1] - 1: at for at in range(1, len(parts), 2)})
    ways = [[own[word] for own in spots] for word in sorted(set(spots[0]).intersection(*spots), key=abs)]
    readings = {}
    for way in ways or ([len(parts) - 2 for parts in family], [1] * len(family)):
        readings[tuple(number[parts[at]] for parts, at in zip(family, way, strict=True))] = way
    most = max(len(set(scenarios)) for scenarios in readings) if ways else 0
    return [(np.array(scenarios), way) for scenarios, way in readings.items() if len(set(scenarios)) >= most]


def _pattern(labels: Sequence[str]) -> re.Pattern[str]:
    """It opens with the set of first letters, which lets the search skip quickly to the next of those."""
    starts = _by_first_letter(sorted(labels))
    rests = "|".join(f"(?<=[{letters}]){rest}" for rest, letters in starts.items())
    whole_number = r"(?!(?<=\d)\.\d)" * any("." in label for label in labels)  # So that 1 is not found in 1.5.
    return re.compile(f"([{''.join(starts.values())}]{_AFTER_FIRST}(?:{rests})){_AFTER_LAST}{whole_number}")


def _by_first_letter(words: list[str]) -> dict[str, str]:
    """For each expression of how some of these sorted words go on, the letters that those start with."""
    starts = defaultdict[str, str](str)
    for letter, group in groupby(filter(None, words), itemgetter(0)):
        starts[_any_of([word[1:] for word in group])] += re.escape(letter)
    return starts


def _any_of(words: list[str]) -> str:
    """An expression for these sorted words that takes as long for many thousands of them as for a few."""
    choices = [f"[{letters}]{rest}" for rest, letters in _by_first_letter(words).items()]
    if len(choices) == 1 and words[0]:
        return choices[0]
    return f"(?:{'|'.join(choices)}){'' if words[0] else '?'}" if choices else ""
