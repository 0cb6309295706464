"""The scenarios of one model laid over each other, place by place."""

from collections.abc import Sequence

import numpy as np

from smps_adaptive.formats.one_model.members import Members, numbered, ranks
from smps_adaptive.formats.scenarios.merging import TABLE_BYTES, Merged, Numbers, Part, keys_of, split_keys
from smps_adaptive.model.limits import require_memory
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.source import NO_SCENARIO, NOWHERE
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.smps.text.names import unique

# Numbers that were weighted by a probability, written with 12 digits and divided again agree to within this part.
_ROUNDING = 2e-11


def positions(members: Members, names: Sequence[str], is_first: Flags, *traits: Flags) -> tuple[Integers, list[str]]:
    """The position of each among those of the first stage and then the places, or `NOWHERE`; and the positions' names.

    Members of one place that differ in a trait, or that are in the same scenario, get positions of their own.
    """
    first, inside = np.flatnonzero(is_first), np.flatnonzero(members.scenario != NO_SCENARIO)
    place = numbered(members.place[inside], *(trait[inside] for trait in traits))
    place = numbered(place, ranks(place * (members.scenario.max(initial=0) + 1) + members.scenario[inside]))
    position = np.full(len(names), NOWHERE)
    position[first], position[inside] = np.arange(len(first)), len(first) + place
    stems, examples = members.stems, inside[np.unique(place, return_index=True)[1]]
    pairs = zip(examples.tolist(), members.place[examples].tolist(), strict=True)
    spelled = [stems[place] if place < len(stems) else names[one] for one, place in pairs]
    return position, unique([*map(names.__getitem__, first.tolist()), *spelled])


def folded(
    program: LinearProgram,
    columns: tuple[Integers, Integers, list[str]],
    rows: tuple[Integers, Integers, list[str]],
    probabilities: Floats,
    own_costs: tuple[Integers, Floats],
) -> Merged:
    """`columns` and `rows` are each one's scenario and position, and the positions' names.

    `own_costs` are first-stage positions, and a row of their costs for each scenario.
    """
    (column_scenario, column, column_names), (row_scenario, row, row_names) = columns, rows
    stored, count = program.matrix.tocoo(), len(probabilities)
    used, has_row, has_column = row[stored.row] != NOWHERE, row != NOWHERE, column != NOWHERE
    in_matrix = keys_of(Part.COEFFICIENT, row[stored.row[used]], column[stored.col[used]])
    parts = [_compared(in_matrix, row_scenario[stored.row[used]], stored.data[used], count)]
    is_own = np.isin(column, own_costs[0])
    costs, kept = (
        program.cost / np.append(probabilities, 1.0)[column_scenario],
        has_column & ~is_own & (program.cost != 0),
    )
    cost_keys = keys_of(Part.COST, 0, np.append(column[kept], np.tile(own_costs[0], count)))
    cost_scenario = np.append(column_scenario[kept], np.arange(count).repeat(len(own_costs[0])))
    parts.append(_compared(cost_keys, cost_scenario, np.append(costs[kept], own_costs[1]), count))
    for part, values in {Part.LOWER: program.lower, Part.UPPER: program.upper, Part.HAS_COLUMN: has_column}.items():
        kept = has_column & (values != 0)
        parts.append(_compared(keys_of(part, 0, column[kept]), column_scenario[kept], values[kept], count))
    of_rows = {Part.ROW_LOWER: program.row_lower, Part.ROW_UPPER: program.row_upper, Part.HAS_ROW: has_row}
    for part, values in of_rows.items():
        kept = has_row & (values != 0)
        parts.append(_compared(keys_of(part, row[kept]), row_scenario[kept], values[kept], count))
    keys, first, varying, table = (np.concatenate(pieces, axis=-1) for pieces in zip(*parts, strict=True))
    integer = np.bincount(column[has_column], program.integer[has_column], len(column_names)) > 0
    return Merged(Numbers(keys, first), varying, table, column_names, row_names, integer)


def _compared(keys: Integers, scenario: Integers, values: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """The keys and the first scenario's numbers; the keys that differ among scenarios, and a table of those."""
    keys, number = np.unique(keys, return_inverse=True)
    first, is_shared = np.zeros(len(keys)), scenario == NO_SCENARIO
    first[number[scenario <= 0]] = values[scenario <= 0]
    is_weighted = len(keys) and split_keys(keys[0])[0] <= Part.COST  # Only coefficients and costs were divided.
    is_same = np.abs(values - first[number]) <= _ROUNDING * np.abs(values) if is_weighted else values == first[number]
    varies = np.bincount(number, np.where(is_shared, count, is_same)) < count
    purpose = f"a table of the {varies.sum():,} numbers that differ among {count:,} scenarios"
    require_memory(
        TABLE_BYTES * count * int(varies.sum()), purpose, "give the scenarios' labels, or use fewer scenarios"
    )
    table, used = np.zeros((count, varies.sum())), varies[number]
    table[scenario[used], (np.cumsum(varies) - 1)[number[used]]] = values[used]
    table = _without_rounding(table) if is_weighted else table
    first[varies] = table[0]
    return keys, first, keys[varies], table


def _without_rounding(table: Floats) -> Floats:
    """Within each column, values that differ only by rounding are made equal, so that equal recourse is seen so."""
    order = np.argsort(table, axis=0)
    ranked = np.take_along_axis(table, order, axis=0)
    is_new = np.diff(ranked, axis=0, prepend=-np.inf) > _ROUNDING * np.abs(ranked)
    least = np.maximum.accumulate(np.where(is_new, ranked, -np.inf), axis=0)
    np.put_along_axis(table, order, np.where(ranked - least <= _ROUNDING * np.abs(ranked), least, ranked), axis=0)
    return table
