"""The three discrete sections: SCENARIOS, BLOCKS DISCRETE and INDEP DISCRETE."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from smps_adaptive.hints import suggestion
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.smps.stoch.assignments import Assignments
from smps_adaptive.smps.stoch.locations import UNSTATED, Locator
from smps_adaptive.smps.stoch.outcomes import ROOT, Outcomes
from smps_adaptive.smps.text.fields import ABSENT, Lines, Packed, as_strings, data_lines, decode, factorize, hashes
from smps_adaptive.smps.text.grammar import Section
from smps_adaptive.smps.text.source import Source
from smps_adaptive.smps.text.spelling import folded, warn_respelled

_ROOTS = (b"ROOT", b"'ROOT'", b'"ROOT"')


def read_scenarios(section: Section, locator: Locator) -> Iterator[Outcomes]:
    assignments, names, parents, probabilities, numbers, periods = Assignments(locator), [], [], [], [], []
    for lines, opens in _outcome_lines(section, assignments, "SC"):
        shaped = (lines.count >= 4) & (lines.count <= 5 + locator.longest_period)
        lines.require(shaped | ~opens, "SC name parent probability period")
        first = lines.first[opens]
        names.append(lines.pack(first + 1))
        parents.append(lines.pack(first + 2))
        probabilities.append(lines.numbers(first + 3))
        numbers.append(lines.number[opens].astype(np.uint32))
        periods.append(_periods(locator, lines, first + 4, lines.count[opens] - 4))
    if numbers:
        number, probability = np.concatenate(numbers), np.concatenate(probabilities)
        del numbers, probabilities  # With few entries a scenario, these lists are much of the peak memory.
        parent = _find_parents(section.source, _stack(names), _stack(parents), number)
        ((_, _, values),) = assignments.tables(np.zeros(len(number), dtype=np.int8))
        places = assignments.entries, assignments.first_lines
        yield Outcomes(
            "the scenarios", *places, values, parent, probability, number, np.concatenate(periods), is_tree=True
        )


def read_blocks(section: Section, locator: Locator) -> Iterator[Outcomes]:
    assignments, pieces = Assignments(locator), []
    names: dict[str, int] = {}
    for lines, opens in _outcome_lines(section, assignments, "BL"):
        shaped = (lines.count >= 3) & (lines.count <= 3 + locator.longest_period)
        lines.require(shaped | ~opens, "BL block period probability")
        first, count = lines.first[opens], lines.count[opens]
        firsts, kind = lines.distinct(first + 1)
        blocks = [names.setdefault(name, len(names)) for name in lines.texts(first[firsts] + 1)]
        block, probability = np.array(blocks, dtype=np.int64)[kind], lines.numbers(first + count - 1)
        pieces.append((block, probability, lines.number[opens], _periods(locator, lines, first + 2, count - 3)))
    yield from _blocks(assignments, pieces, [f"block '{name}'" for name in names])


def read_independent(section: Section, locator: Locator) -> Iterator[Outcomes]:
    assignments, pieces, outcomes = Assignments(locator), [], 0
    for lines in data_lines(section, locator):
        entry, value, probability, period = independent_lines(assignments, lines, "name row value [period] probability")
        assignments.add(outcomes + np.arange(len(lines)), entry, value, lines.number)
        pieces.append((entry, probability, lines.number, period))
        outcomes += len(lines)
    yield from _blocks(assignments, pieces, [locator.describe(location) for location in assignments.entries])


def independent_lines(assignments: Assignments, lines: Lines, layout: str) -> tuple[Integers, Floats, Floats, Integers]:
    """The entry, the two numbers and the period of each line in INDEP."""
    bound = assignments.bound_lines(lines)
    count, target = lines.count - bound, lines.first + 1 + bound
    lines.require((count >= 4) & (count <= 4 + assignments.locator.longest_period), layout)
    entry = assignments.number_entries(lines, lines.first, bound, target)
    period = _periods(assignments.locator, lines, target + 2, count - 4)
    return entry, lines.numbers(target + 1), lines.numbers(lines.first + lines.count - 1), period


def _outcome_lines(section: Section, assignments: Assignments, keyword: str) -> Iterator[tuple[Lines, Flags]]:
    """Each run, with the lines on which `keyword` opens an outcome. The other lines then go to `assignments`."""
    locator, outcomes = assignments.locator, 0
    spellings = {keyword, keyword.lower(), keyword.title(), keyword.title().swapcase()}
    may_be_a_name = any(map(locator.opens_entry, spellings))
    for lines in data_lines(section, locator):
        opens = lines.are(lines.first, keyword)
        if may_be_a_name:
            opens[opens] = [not locator.is_entry(lines.words(line)) for line in np.flatnonzero(opens).tolist()]
        if not outcomes and not opens[0]:
            raise lines.error(lines.first[0], f"{section.keyword} must open with a line that starts with {keyword}")
        yield lines, opens
        outcome = outcomes + np.cumsum(opens)[~opens] - 1
        outcomes += int(opens.sum())
        lines.keep(~opens)
        assignments.add_lines(lines, outcome)


def _blocks(
    assignments: Assignments, pieces: Sequence[tuple[Integers, Floats, Integers, Integers]], labels: list[str]
) -> Iterator[Outcomes]:
    if not pieces:
        return
    block, probability, number, period = map(np.concatenate, zip(*pieces, strict=True))
    for label, (outcomes, entries, values) in zip(labels, assignments.tables(block), strict=True):
        parents = np.zeros(len(outcomes), dtype=np.int64)  # What an outcome leaves out is as in the first.
        parents[0] = ROOT
        locations, lines = [assignments.entries[at] for at in entries], [assignments.first_lines[at] for at in entries]
        yield Outcomes(
            label, locations, lines, values, parents, probability[outcomes], number[outcomes], period[outcomes]
        )


def _periods(locator: Locator, lines: Lines, first: Integers, words: Integers) -> Integers:
    """The period that each line names in so many `words` from its field `first` on. With two, the entries tell it."""
    firsts, kind = lines.distinct(fields := np.where(words > 0, first, ABSENT))
    for field, count in zip(fields[firsts].tolist(), np.bincount(kind).tolist(), strict=True):
        locator.check_period(lines.number[lines.line_of(field)], lines.text(field), count)
    if len(locator.periods.lines) == 2 or not len(first):
        return np.full(len(first), UNSTATED, dtype=np.int8)
    firsts, kind = lines.distinct(
        *(np.where(words > word, first + word, ABSENT) for word in range(locator.longest_period))
    )
    named = [
        locator.period_named(lines.number[lines.line_of(start - 1)], lines.texts(start + np.arange(count)))
        for start, count in zip(first[firsts], words[firsts], strict=True)
    ]
    return np.array(named, dtype=np.int64)[kind]


def _stack(pieces: list[Packed]) -> Packed:
    """`pieces` in one array. The list is emptied on the way."""
    width = max(piece.shape[1] for piece in pieces)
    stacked, stop = np.zeros((sum(map(len, pieces)), width), dtype="<u8"), 0
    while pieces:
        piece = pieces.pop(0)
        stop += len(piece)
        stacked[stop - len(piece) : stop, : piece.shape[1]] = piece
    return stacked


def _find_parents(source: Source, names: Packed, parents: Packed, lines: Integers) -> Integers:
    """The number of each scenario's parent: the latest scenario of that name before it, or ROOT."""
    keys, strings, parent_strings = np.sort(hashes(names)), as_strings(names), as_strings(parents)
    if (keys[1:] == keys[:-1]).any():
        firsts, kind = factorize(names)
        if (again := np.flatnonzero(firsts[kind] != np.arange(len(kind)))).size:
            message = f"there is already a scenario '{decode(strings[again[0]])}'; both count"
            source.warn("scenario name", lines[again[0]], message, len(again))
    found = np.full(len(lines), ROOT, dtype=np.int32)
    if (parents == parents[0]).all() and parent_strings[0].upper() in _ROOTS and parent_strings[0] not in strings:
        return found
    earlier: dict[bytes, int] = {}
    spellings: dict[str, set[bytes]] = defaultdict(set)
    for scenario, (name, parent) in enumerate(zip(strings.tolist(), parent_strings.tolist(), strict=True)):
        if parent in earlier:
            found[scenario] = earlier[parent]
        elif parent.upper() not in _ROOTS:
            for other in () if spellings else strings.tolist():
                spellings[folded(decode(other))].add(other)
            known, *rivals = spellings.get(folded(decode(parent)), [parent])
            if rivals or known not in earlier:
                nearest = suggestion(decode(parent), ["ROOT", *map(decode, earlier)])
                cause = f"the parent '{decode(parent)}' is neither ROOT nor an earlier scenario{nearest}"
                raise source.error(lines[scenario], cause)
            warn_respelled(source, lines[scenario], decode(parent), decode(known))
            found[scenario] = earlier[known]
        earlier[name] = scenario
    return found
