"""Units of our own for every row, column and the objective, so that the author's do not matter.

Solvers' tolerances are absolute. So the units bring coefficients near 1, the smaller quantities near `QUANTITY` and the
smaller costs near 1. A big M, a penalty or a loose bound stays large, and does not push the rest under the tolerance.
All units are powers of two, which round nothing.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.big_m import net_limits
from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.program import QUANTITY, LinearProgram
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.reductions.potentials import GROUND, Edges, fit_potentials
from smps_adaptive.reductions.reduction import Reduction

# What it costs the fit to leave a number too large, and too small, for its unit. A row must see its large terms, and
# may neglect the small. Limits and costs are often huge on purpose.
_COEFFICIENT, _LIMIT, _COST = (1.0, 0.5), (0.05, 0.15), (0.03, 0.06)
# A limit that rules 0 out, such as a demand, is never a big M. Any other may be, and a bound often is.
_FORCING, _ROW_LIMIT, _BOUND = 1.0, 1e-2, 1e-5
# A number this small beside its neighbours is likely a 0 that was rounded, and is trusted least of all.
_ROUNDED_ZERO, _LEAST_TRUST = 1e-9, 1e-7
_OUTCOMES_SEEN = 200  # Enough to place a quartile within a power of two.
_WHOLE_ROW_BITS = 20  # A row of integers alone is left as it is up to this size, or a miss by 1 could pass as rounding.
# How far below 1 a cost may end up; and how far below the usual one, count.
_LEAST_COST_BITS, _WIDEST_COST_BITS = 7, 24
_ROUNDED_COST_BITS = 44  # A cost this far below the largest is a 0 that was rounded.
_BLIND_BITS = 10  # How far below 1 the largest continuous coefficient of a row may end up.
_MOST_BITS = 200  # Keeps products of units finite.


def scale(form: StandardForm, distribution: Distribution) -> Reduction:
    first, second, entries = form.first, form.second, form.entries
    low, high = np.abs(form.translation.scale) * _entry_sizes(distribution)[:, form.translation.source]
    sizes = np.where(entries.kind == Kind.COST, low, high)  # A cost is often a penalty, and a quantity a rounded 0.
    sizes[[switch for _, switch in form.translation.switches]] = 0.0
    whole = _typical_program(form, sizes)
    row_bits, column_bits = _fit_units(whole)
    factor = 2.0 ** -_objective_bits(whole.cost * np.exp2(column_bits))
    first_rows, second_rows = np.split(np.exp2(-row_bits), [len(first.row_lower)])
    first_units, second_units = np.split(np.exp2(column_bits), [len(first.cost)])

    by_entry = np.append(second_rows, factor)[entries.row]
    for kinds, units in (((Kind.TECHNOLOGY,), first_units), ((Kind.RECOURSE, Kind.COST), second_units)):
        chosen = entries.of_kind(*kinds)
        by_entry[chosen] *= units[entries.column[chosen]]
    scaled = replace(
        form,
        first=_scaled(first, first_rows, first_units, factor),
        second=_scaled(second, second_rows, second_units, factor),
        rhs=second_rows * form.rhs,
        technology=_scaled_matrix(form.technology, second_rows, first_units),
        translation=replace(form.translation, scale=form.translation.scale * by_entry),
        factor=form.factor * factor,
    )
    return Reduction(
        scaled, first_units, lambda y: y * second_units, row_factors=second_rows, first_row_factors=first_rows
    )


def _entry_sizes(distribution: Distribution) -> Floats:
    """The lower and the upper quartile of each random entry's sizes but 0; or 0."""
    sizes = np.empty((2, distribution.width))
    for block in distribution.blocks:
        if isinstance(block, DiscreteBlock):
            values = block.values[:: 1 + len(block.values) // _OUTCOMES_SEEN]
            if len(values) < len(block.values) and not values.any(axis=0).all():
                values = np.vstack([values, np.maximum(block.values.max(axis=0), -block.values.min(axis=0))])
        else:
            values = block.draw(np.tile([0.1, 0.45, 0.9], (block.dimension, 1)))
        ranked = np.sort(np.where(np.isfinite(values), np.abs(values), 0.0), axis=0)
        count = np.maximum(np.count_nonzero(ranked, axis=0), 1)
        positions = len(ranked) - np.stack([count - (count - 1) // 4, 1 + (count + 2) // 4])
        sizes[:, block.entries] = np.take_along_axis(ranked, positions, axis=0)
    return sizes


def _typical_program(form: StandardForm, sizes: Floats) -> LinearProgram:
    """Both stages as one program, in which only the numbers' sizes mean anything."""
    first, second, entries = form.first, form.second, form.entries
    rhs, cost = form.rhs.copy(), second.cost.copy()
    in_rhs, in_cost = entries.of_kind(Kind.RHS), entries.of_kind(Kind.COST)
    rhs[entries.row[in_rhs]], cost[entries.column[in_cost]] = sizes[in_rhs], sizes[in_cost]
    top, left = first.matrix.shape
    random = entries.of_kind(Kind.TECHNOLOGY, Kind.RECOURSE)
    shifts = np.where(entries.kind[random] == Kind.RECOURSE, left, 0)
    pieces = [(sizes[random], entries.row[random] + top, entries.column[random] + shifts)]
    for matrix, down, right in ((first.matrix, 0, 0), (form.technology, top, 0), (second.matrix, top, left)):
        stored = matrix.tocoo()
        pieces.append((stored.data, stored.row + down, stored.col + right))
    value, row, column = map(np.concatenate, zip(*pieces, strict=True))
    return LinearProgram(
        cost=np.append(first.cost, cost),
        lower=np.append(first.lower, second.lower),
        upper=np.append(first.upper, second.upper),
        integer=np.append(first.integer, second.integer),
        matrix=csr_array((value, (row, column)), shape=(top + len(rhs), left + len(cost))),
        row_lower=np.append(first.row_lower, rhs + second.row_lower),
        row_upper=np.append(first.row_upper, rhs + second.row_upper),
    )


def _fit_units(program: LinearProgram) -> tuple[Floats, Floats]:
    """The binary logarithm of each row's and each column's unit. Integer columns keep theirs."""
    rows, columns = program.matrix.shape
    row_nodes, column_nodes, objective = 1 + np.arange(rows), 1 + rows + np.arange(columns), 1 + rows + columns
    stored, continuous = sparse.coo_array(program.matrix), ~program.integer
    telling = _is_telling(stored.data)
    row, column, size = stored.row[telling], stored.col[telling], np.abs(stored.data[telling])
    row_sizes, column_sizes, linked = _largest(row, size, rows), _largest(column, size, columns), continuous[column]
    beside = np.stack([size / row_sizes[row], size / column_sizes[column]])
    trust = np.where((beside.prod(axis=0) < _ROUNDED_ZERO**2) & (beside.max(axis=0) < 1e-3), _LEAST_TRUST, 1.0)
    mixed = np.bincount(row[linked], minlength=rows) > 0
    # An integer is about 1, so its coefficient is a quantity. Those of one row count once, as all may be a big M.
    whole = ~linked & (beside[0] > _ROUNDED_ZERO**1.5) & (trust == 1)
    whole_terms = np.bincount(row[whole], minlength=rows)
    whole_bits = np.bincount(row[whole], _bits(size[whole]), rows) / np.maximum(whole_terms, 1)

    ends = np.abs(np.concatenate([program.row_lower, program.row_upper, program.lower, program.upper, size[whole]]))
    zero = _ROUNDED_ZERO * min(ends[np.isfinite(ends)].max(initial=0.0), 1 / _ROUNDED_ZERO**0.25)
    # Where big Ms nearly cancel a row's limit, what is left is the row's quantity, and they and the limit are none.
    net, limits = net_limits(program), []
    plain = mixed & np.isnan(net)
    for nodes, values, wanted, forcing, usual in (
        (row_nodes, net, mixed, True, _ROW_LIMIT),
        (row_nodes, np.exp2(whole_bits), plain & (whole_terms > 0), False, _ROW_LIMIT),
        (
            row_nodes,
            program.row_lower,
            plain & (program.row_lower < program.row_upper),
            program.row_lower > 0,
            _ROW_LIMIT,
        ),
        (row_nodes, program.row_upper, plain, program.row_lower == program.row_upper, _ROW_LIMIT),
        (column_nodes, program.lower, continuous & (program.lower < program.upper), False, _BOUND),
        (column_nodes, program.upper, continuous, program.lower == program.upper, _BOUND),
    ):
        wanted = wanted & _is_telling(values)
        trusted = np.where(np.abs(values) < zero, _LEAST_TRUST, np.where(forcing, _FORCING, usual))
        limits.append(Edges(nodes[wanted], GROUND, _bits(values[wanted] / QUANTITY), *_LIMIT, trusted[wanted]))
    has_cost = continuous & _is_telling(program.cost)
    coefficients = Edges(
        row_nodes[row[linked]], column_nodes[column[linked]], _bits(size[linked]), *_COEFFICIENT, trust[linked]
    )
    costs = Edges(objective, column_nodes[has_cost], _bits(program.cost[has_cost]), *_COST, _ROW_LIMIT)
    fitted = fit_potentials(objective + 1, [coefficients, costs, *limits])
    # Equal units should round alike, so that a network's coefficients stay 1.
    turns = np.exp(2j * np.pi * np.append(fitted[row_nodes[mixed]], fitted[column_nodes[continuous]]))
    fitted = np.clip(np.round(fitted - np.angle(turns.sum()) / (2 * np.pi)), -_MOST_BITS, _MOST_BITS)
    # A big M can drag its row's unit along, until the row no longer holds its continuous columns back.
    seen = linked & (beside[0] > _ROUNDED_ZERO**1.5)
    largest = _largest(row[seen], size[seen] * np.exp2(fitted[column_nodes][column[seen]]), rows)
    is_blind = (largest > 0) & (largest < np.exp2(fitted[row_nodes] - _BLIND_BITS))
    fitted[row_nodes[is_blind]] = np.round(_bits(largest[is_blind]))
    has_fractions = np.bincount(row, size != np.round(size), rows) > 0
    whole_rows = np.floor(
        whole_bits - np.clip(whole_bits, 0, np.where(has_fractions, _bits(QUANTITY), _WHOLE_ROW_BITS))
    )
    return np.where(mixed, fitted[row_nodes], whole_rows), np.where(continuous, fitted[column_nodes], 0.0)


def _objective_bits(costs: Floats) -> float:
    """The lower quartile of the costs, unless the least of them would vanish beside it."""
    bits = np.sort(_bits(costs[costs != 0]))
    if not len(bits):
        return 0.0
    bits = bits[bits > bits[-1] - _ROUNDED_COST_BITS]
    usual = bits[len(bits) // 4]
    return float(np.round(np.clip(bits[0] + _LEAST_COST_BITS, usual - _WIDEST_COST_BITS, usual)))


def _largest(lines: Integers, sizes: Floats, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, lines, sizes)
    return largest


def _is_telling(values: Floats) -> Flags:
    return np.isfinite(values) & (values != 0)


def _bits(values: Floats | float) -> Floats:
    return np.log2(np.abs(values))


def _scaled(program: LinearProgram, rows: Floats, units: Floats, factor: float) -> LinearProgram:
    return replace(
        program,
        cost=factor * units * program.cost,
        lower=program.lower / units,
        upper=program.upper / units,
        matrix=_scaled_matrix(program.matrix, rows, units),
        row_lower=rows * program.row_lower,
        row_upper=rows * program.row_upper,
        constant=factor * program.constant,
    )


def _scaled_matrix(matrix: csr_array, rows: Floats, units: Floats) -> csr_array:
    values = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * units[matrix.indices]
    return csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
