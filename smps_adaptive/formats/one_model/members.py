"""Which scenario each column or row belongs to, and which of the other scenarios' it corresponds to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from smps_adaptive.model.source import NO_SCENARIO
from smps_adaptive.model.types import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Members:
    """Those of different scenarios with the same `place` become one column, or one row, of the second stage.

    Any choice of places gives the same optimum, as what differs at a place is random. A good one leaves little random.
    """

    scenario: Integers
    place: Integers
    stems: list[str]  # The names of the first places, without a scenario's label.

    @classmethod
    def none(cls, count: int) -> "Members":
        return cls(np.full(count, NO_SCENARIO), np.zeros(count, dtype=np.int64), [])

    def extended(self, count: int) -> "Members":
        """With so many more, of no scenario."""
        return Members(np.append(self.scenario, [NO_SCENARIO] * count), np.pad(self.place, (0, count)), self.stems)

    def without(self, dropped: Flags) -> "Members":
        return Members(np.where(dropped, NO_SCENARIO, self.scenario), self.place, self.stems)


def scenario_range(matrix: csr_array, scenario: Integers) -> tuple[Integers, Integers]:
    """The first and the last scenario among each row's columns. Both are `NO_SCENARIO` if it has none."""
    stored, (first, last) = matrix.tocoo(), np.full((2, matrix.shape[0]), NO_SCENARIO)
    own = scenario[stored.col] != NO_SCENARIO
    np.maximum.at(last, stored.row[own], scenario[stored.col[own]])
    first[:] = last
    np.minimum.at(first, stored.row[own], scenario[stored.col[own]])
    return first, last


def connected(one: Integers, other: Integers, count: int) -> Integers:
    """A number for each of `count` nodes, which is the same for those that these edges join."""
    graph = coo_array((np.ones(len(one), dtype=bool), (one, other)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def numbered(*keys: Integers | Floats | Flags) -> Integers:
    """The same number, from 0 up, wherever all keys are the same. The numbers ascend with the keys."""
    order = np.lexsort(keys[::-1])
    numbers = np.zeros(len(order), dtype=np.int64)
    numbers[order[1:]] = np.cumsum(np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0))
    return numbers


def ranks(group: Integers, *keys: Integers | Floats) -> Integers:
    """The rank of each within its group, by these keys."""
    order = np.lexsort((*keys[::-1], group))
    found = np.empty(len(order), dtype=np.int64)
    found[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return found


def name_order(names: Sequence[str]) -> Integers:
    """The rank of each name, with `C9` before `C10`. A scenario's names mostly come in the same order as another's."""
    order = np.array(sorted(range(len(names)), key=names.__getitem__), dtype=np.int64)
    return np.argsort(order[np.argsort(np.fromiter(map(len, names), int)[order], kind="stable")])


def some_names(names: Sequence[str], chosen: Integers) -> str:
    listed = ", ".join(f"'{names[number]}'" for number in chosen[:5])
    return listed + f" and {len(chosen) - 5:,} more" * (len(chosen) > 5)
