"""When the outcomes of a block become known, in a file of more than two periods. Each function gives `Tree.nodes`."""

import numpy as np

from smps_adaptive.model.tree import nodes_from
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.smps.stoch.locations import UNSTATED, Location, Locator

ROOT = -1


def block_nodes(
    locator: Locator, locations: list[Location], values: Floats, stated: Integers, lines: Integers
) -> Integers:
    """For INDEP and BLOCKS: all outcomes part at once, in the period on their lines or in the entries' own."""
    names, error = locator.periods.names, locator.source.error
    varying = [
        one for one, varies in zip(locations, np.ptp(np.nan_to_num(values) / 2, axis=0) > 0, strict=True) if varies
    ]
    earliest = min((one for one in varying if not one.is_dropped), key=locator.needed_in, default=None)
    known, line = locator.needed_in(earliest) if earliest else len(names) - 1, lines[0]
    if len(given := np.flatnonzero(stated != UNSTATED)):
        known, line = int(stated[given[0]]), lines[given[0]]
        for other in given[stated[given] != known]:
            cause = (
                f"this outcome is in period '{names[stated[other]]}', but that on line {line} is in '{names[known]}'"
            )
            raise error(lines[other], f"{cause}; all outcomes of a block become known together")
    if earliest and known > (needed := locator.needed_in(earliest)):
        cause = f"{locator.describe(earliest)} is needed in period '{names[needed]}'"
        raise error(line, f"{cause}, but becomes known only in '{names[known]}'")
    if earliest and known == 0:
        cause = f"{locator.describe(earliest)} is random in the first period, '{names[0]}'"
        raise error(line, f"{cause}, which is decided before anything is observed")
    return nodes_from(max(known, 1), len(values), len(names))


def scenario_nodes(
    locator: Locator,
    locations: list[Location],
    values: Floats,
    is_given: Flags,
    parents: Integers,
    stated: Integers,
    lines: Integers,
) -> Integers:
    """For SCENARIOS: a node is numbered by the scenario that made it. All get the first one's values at the root."""
    names, error, every = locator.periods.names, locator.source.error, np.arange(len(values))
    for scenario in np.flatnonzero(stated == UNSTATED):
        raise error(
            lines[scenario], f"a scenario needs the period in which it branches, one of {', '.join(names[:12])}"
        )
    for scenario in np.flatnonzero((parents != ROOT) & (np.maximum(stated, 1) < stated[parents])):
        cause = f"this scenario branches in period '{names[stated[scenario]]}', before its parent does"
        raise error(
            lines[scenario], f"{cause}, in '{names[stated[parents[scenario]]]}'; name an earlier ancestor as its parent"
        )
    needed = np.array([len(names) if one.is_dropped else locator.needed_in(one) for one in locations], dtype=np.int64)
    core, nodes = locator.core_values(locations), np.zeros((len(values), len(names)), dtype=np.int64)
    for period in range(len(names)):
        if period:
            maker = np.append(np.where(stated <= period, every, parents), ROOT)
            while not np.array_equal(maker, further := maker[maker]):
                maker = further
            nodes[:, period] = maker[:-1]
        own = np.flatnonzero(needed == period)
        shared = np.vstack([values[:, own], core[own]])[nodes[:, period]]
        for scenario, place in np.argwhere(is_given[:, own] & (values[:, own] != shared)):
            cause = (
                f"this scenario changes {locator.describe(locations[own[place]])}, which is needed in '{names[period]}'"
            )
            raise error(lines[scenario], f"{cause}, but it branches only in '{names[max(stated[scenario], 1)]}'")
        values[:, own] = shared
    return nodes
