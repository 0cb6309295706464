"""Bounds from optimality: flow that costs something is not sent in circles, nor further than it is needed.

Most rows are either the balance of a node, or a capacity that less flow can only relieve. A column that lies in at most
two balances is an arc. Some optimum then has no cycle and no path that both its ends could do without, so no arc
carries more than what the nodes beyond it must receive and those before it must send. That covers facility location,
network design and lot sizing. Every other column is taken at its worst, within its bounds.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.implied import Amounts
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.reductions.strengthening.bounds import ColumnBounds
from smps_adaptive.reductions.strengthening.sides import Sides

_ROUNDING = 1e-12  # A cycle that gains or loses more than this is no plain flow.
_MOST_REACHED = 2_000_000  # Pairs of nodes. Bounds that sum so many demands are too weak to be worth their time.


@dataclass(frozen=True, eq=False)
class _Network:
    """Row i times `multiplier[i]` is node i's inflow less its outflow. A column's flow is `unit` times its value.

    After the rows come two nodes for the outside: one that flow comes from, and one that it goes to.
    """

    multiplier: Floats
    is_arc: Flags
    tail: Integers
    head: Integers
    unit: Floats


def with_flow_bounds(sides: Sides, bounds: ColumnBounds, wanted: Flags) -> ColumnBounds:
    """`bounds`, with those of the `wanted` columns replaced where the flow gives a smaller one."""
    rows, network = len(sides) // 2, _network(sides)
    arcs = np.flatnonzero(wanted & network.is_arc)
    steps = network.tail[network.is_arc], network.head[network.is_arc]
    beyond = _reached(network.head[arcs], *steps, rows + 2)
    before = _reached(network.tail[arcs], *steps[::-1], rows + 2)
    if beyond is None or before is None:
        return bounds
    needs, unknown = _needs(sides, network.is_arc, bounds)
    is_equation = sides.limit[:rows] == -sides.limit[rows:]
    is_optional = np.append(~is_equation, [True, True])
    ends_freely, starts_freely = beyond @ is_optional > 0, before @ is_optional > 0
    counted = []
    for reach, counts, receiving in ((beyond, ~ends_freely | starts_freely, True), (before, ends_freely, False)):
        side = np.arange(rows) + rows * ((network.multiplier > 0) == receiving)
        nodes = csr_array((np.abs(network.multiplier), (np.arange(rows), side)), shape=(rows + 2, len(sides)))
        counted.append(sparse.diags_array(counts / network.unit[arcs]) @ reach @ nodes)
    placing = csr_array((np.ones(len(arcs)), (arcs, np.arange(len(arcs)))), shape=(len(wanted), len(arcs)))
    by_side = placing @ (counted[0] + counted[1])
    known = wanted & network.is_arc & (by_side @ unknown == 0)
    flows = ColumnBounds(Amounts(needs.entry, needs.sign, needs.shift, by_side @ needs.weights), known)

    better = flows.means(sides.ranges) < bounds.means(sides.ranges)
    earlier = sparse.hstack([bounds.amounts.weights, csr_array((len(wanted), len(sides)))])
    weights = sparse.diags_array(better * 1.0) @ flows.amounts.weights + sparse.diags_array(~better * 1.0) @ earlier
    return ColumnBounds(Amounts(needs.entry, needs.sign, needs.shift, csr_array(weights)), bounds.known | better)


def _network(sides: Sides) -> _Network:
    rows, columns = len(sides) // 2, len(sides.lower)
    in_second = ~sides.is_first[sides.column]
    can_hurt = (sides.total(sides.low < 0, in_second) > 0) & np.isfinite(sides.limit)
    terms = np.flatnonzero((sides.side < rows) & in_second & np.tile(can_hurt[:rows] | can_hurt[rows:], 2)[sides.side])
    count = np.bincount(sides.column[terms], minlength=columns)
    is_arc = (count > 0) & (count <= 2) & ~sides.integer & (sides.lower == 0) & (sides.least_cost >= 0)
    is_arc[sides.column[terms[(sides.low[terms] != sides.high[terms]) | (sides.low[terms] == 0)]]] = False
    terms = terms[is_arc[sides.column[terms]]]
    terms = terms[np.argsort(sides.column[terms], kind="stable")]
    row, column, value = sides.side[terms], sides.column[terms], sides.low[terms]

    pairs = np.flatnonzero(column[1:] == column[:-1])
    multiplier = _multipliers(rows, row[pairs], row[pairs + 1], -value[pairs] / value[pairs + 1])
    flow = multiplier[row] * value
    is_arc[column[pairs[~(np.abs(flow[pairs] + flow[pairs + 1]) <= _ROUNDING * np.abs(flow[pairs]))]]] = False
    tail, head, unit = np.full(columns, rows), np.full(columns, rows + 1), np.ones(columns)
    tail[column[flow < 0]], head[column[flow > 0]], unit[column] = row[flow < 0], row[flow > 0], np.abs(flow)
    return _Network(multiplier, is_arc & (unit > 0) & np.isfinite(unit), tail, head, unit)


def _multipliers(rows: int, one: Integers, other: Integers, ratios: Floats) -> Floats:
    """Numbers with `multiplier[other] = ratio * multiplier[one]` along a spanning forest."""
    neighbours: list[list[tuple[int, float]]] = [[] for _ in range(rows)]
    for start, end, ratio in zip(one.tolist(), other.tolist(), ratios.tolist(), strict=True):
        neighbours[start].append((end, ratio))
        neighbours[end].append((start, 1 / ratio))
    multiplier = [math.nan] * rows
    for root in range(rows):
        waiting = [(root, 1.0)]
        while waiting:
            node, value = waiting.pop()
            if math.isnan(multiplier[node]):
                multiplier[node] = value
                waiting += [(end, value * ratio) for end, ratio in neighbours[node]]
    return np.array(multiplier)


def _reached(starts: Integers, tail: Integers, head: Integers, nodes: int) -> csr_array | None:
    """A row for each start, with 1 at every node that it leads to, itself included; or None if those are too many."""
    distinct, of_start = np.unique(starts, return_inverse=True)
    steps = csr_array((np.ones(len(tail), dtype=bool), (tail, head)), shape=(nodes, nodes))
    reached = newest = sparse.eye_array(nodes, dtype=bool, format="csr")[distinct]
    while newest.nnz:
        newest = (newest @ steps) > reached
        reached = reached + newest
        if np.diff(reached.indptr)[of_start].sum() > _MOST_REACHED:
            return None
    return csr_array(reached[of_start], dtype=float)


def _needs(sides: Sides, is_arc: Flags, bounds: ColumnBounds) -> tuple[Amounts, Flags]:
    """The most by which the arcs may have to bring each side down, and where that is not known.

    The terms are those of `bounds`, and then one for each side.
    """
    most, others = sides.extremes()[1], ~is_arc[sides.column]
    by_bound = others & (sides.high > 0) & bounds.known[sides.column]
    is_finite = np.isfinite(sides.limit)
    shift = sides.total(most, others & ~by_bound) - np.where(is_finite, sides.limit, 0.0)
    counts = is_finite & np.isfinite(shift)
    by_bound &= counts[sides.side]
    pushing = csr_array(
        (sides.high[by_bound], (sides.side[by_bound], sides.column[by_bound])), (len(sides), len(is_arc))
    )
    earlier = bounds.amounts
    weights = sparse.hstack([pushing @ earlier.weights, sparse.diags_array(counts * 1.0)], format="csr")
    shift = np.append(earlier.shift, np.where(counts, shift, 0.0))
    needs = Amounts(np.append(earlier.entry, sides.entry), np.append(earlier.sign, -sides.sign), shift, weights)
    return needs, is_finite & ~counts
