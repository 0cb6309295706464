"""Rows in which integers of the first stage switch columns off, and what the columns' bounds make of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.implied import Amounts, ImpliedBounds
from smps_adaptive.model.stages import Kind, RandomEntries
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.reductions.strengthening.bounds import feasibility_bounds, least_of_each
from smps_adaptive.reductions.strengthening.flows import with_flow_bounds
from smps_adaptive.reductions.strengthening.sides import Sides

_WORTH_A_BOUND = 0.95  # Of what the row allows the column anyway. A weaker bound costs more pivots than it gains.


@dataclass(frozen=True, eq=False)
class _Switches:
    """Each side's `offset + levels x` is a whole number. Where `is_switch` and it is 0, the side holds its y at 0.

    `opening` is the least that a level of 1 lets the side's y add up to.
    """

    is_switch: Flags
    offset: Floats
    levels: csr_array
    opening: Floats


def strengthen(form: StandardForm, distribution: Distribution) -> Reduction:
    if not (form.linking & form.first.integer).any():
        return Reduction(form)
    sides = Sides.of(form, distribution)
    switches = _switches(sides)
    switched = switches.is_switch[sides.side] & ~sides.is_first[sides.column]
    if not switched.any():
        return Reduction(form)
    wanted = np.isin(np.arange(len(sides.lower)), sides.column[switched])
    bounds = with_flow_bounds(sides, feasibility_bounds(sides), wanted)

    terms = np.flatnonzero(switched & bounds.known[sides.column])
    with np.errstate(divide="ignore", invalid="ignore"):
        part = sides.low[terms] * bounds.means(sides.ranges)[sides.column[terms]] / switches.opening[sides.side[terms]]
    terms, part = terms[part < _WORTH_A_BOUND], part[part < _WORTH_A_BOUND]
    terms = terms[least_of_each(sides.column[terms], part)]
    side, column = sides.side[terms], sides.column[terms]
    amounts, amount, size = _distinct(bounds.amounts, column)
    implied = ImpliedBounds(
        column=column - len(form.first.cost),
        entry=len(form.entries) + amount,
        offset=size * switches.offset[side],
        levels=csr_array(sparse.diags_array(size) @ switches.levels[side]),
    )
    with np.errstate(invalid="ignore"):
        most = sides.total(sides.high * bounds.greatest(sides.ranges)[sides.column], switched)
    is_covered = np.bincount(side, minlength=len(sides)) == sides.total(switched)
    form = _tightened(form, sides, switches, most, is_covered)
    return Reduction(_with_bounds(form, implied, amounts) if len(implied) else form)


def _switches(sides: Sides) -> _Switches:
    """Either `a y <= M x + ...` for integers that start at 0, or `a y <= M (1 - x)` for one binary."""
    column, in_first = sides.column, sides.is_first[sides.column]
    is_count = sides.integer[column] & (sides.lower[column] >= 0)
    opens = in_first & is_count & (sides.high <= 0)
    closes = in_first & is_count & (sides.upper[column] <= 1) & (sides.low == sides.high)
    closes &= (sides.low > 0) & (sides.low == sides.limit[sides.side])
    first_terms, is_closing = sides.total(in_first), sides.total(closes) == 1
    is_switch = (sides.limit == 0) & (sides.total(opens) == first_terms) | is_closing & (first_terms == 1)
    is_switch &= (first_terms > 0) & (sides.entry < 0)
    is_switch &= sides.total((sides.low <= 0) | (sides.lower[column] != 0), ~in_first) == 0
    chosen = in_first & is_switch[sides.side]
    stored = np.where(closes, -1.0, 1.0)[chosen], (sides.side[chosen], column[chosen])
    opening = np.full(len(sides), np.inf)
    np.minimum.at(opening, sides.side[chosen], np.abs(sides.low[chosen]))
    return _Switches(is_switch, is_closing * 1.0, csr_array(stored, (len(sides), sides.is_first.sum())), opening)


def _distinct(amounts: Amounts, columns: Integers) -> tuple[Amounts, Integers, Floats]:
    """Few amounts, and for each column which of them its bound is a multiple of, and what multiple."""
    random = amounts.entry >= 0
    weights = amounts.weights[columns]
    constant = weights @ (np.maximum(amounts.shift, 0.0) * ~random)
    weights = sparse.hstack([weights[:, random], csr_array(constant[:, None])], format="csr")
    weights.eliminate_zeros()
    weights.sort_indices()
    size = weights.sum(axis=1)
    weights.data /= np.repeat(size, np.diff(weights.indptr))
    numbers: dict[tuple[bytes, bytes], int] = {}
    spans = map(slice, weights.indptr[:-1].tolist(), weights.indptr[1:].tolist())
    keys = ((weights.indices[span].tobytes(), weights.data[span].tobytes()) for span in spans)
    number = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
    weights = weights[np.unique(number, return_index=True)[1]]
    used = np.unique(weights.indices)
    entry, sign, shift = (
        np.append(part[random], last)[used]
        for part, last in ((amounts.entry, -1), (amounts.sign, 1), (amounts.shift, 1))
    )
    return Amounts(entry, sign, shift, weights[:, used]), number, size


def _tightened(form: StandardForm, sides: Sides, switches: _Switches, most: Floats, is_covered: Flags) -> StandardForm:
    """No big M needs to be more than the `most` that its side's y add up to. A side that its bounds imply is freed."""
    rows = len(form.rhs)
    is_alone = np.roll(np.isinf(sides.limit), rows)  # An equation's coefficient means more than a limit.
    is_random = np.tile(np.isin(np.arange(rows), form.entries.row[form.entries.of_kind(Kind.TECHNOLOGY)]), 2)
    usable = switches.is_switch & is_alone & ~is_random & (most > 0)
    stored, cap = form.technology.tocoo(), np.where(usable, most, np.inf).reshape(2, rows).min(axis=0)
    smaller = np.clip(stored.data, -cap[stored.row], cap[stored.row])
    closing = (usable & (switches.offset > 0)).reshape(2, rows).any(axis=0)
    implied = (usable & is_covered & (most <= switches.opening)).reshape(2, rows)
    second = form.second
    return replace(
        form,
        technology=csr_array((smaller, stored.coords), shape=stored.shape),
        rhs=np.where(closing, np.clip(form.rhs, -cap, cap), form.rhs),
        second=replace(
            second,
            row_upper=np.where(implied[0], np.inf, second.row_upper),
            row_lower=np.where(implied[1], -np.inf, second.row_lower),
        ),
    )


def _with_bounds(form: StandardForm, implied: ImpliedBounds, amounts: Amounts) -> StandardForm:
    old, unused = form.entries, np.full(amounts.weights.shape[0], -1)
    kind = np.append(old.kind, np.full(len(unused), Kind.AMOUNT))
    entries = RandomEntries(kind, np.append(old.row, unused), np.append(old.column, unused))
    return replace(form, entries=entries, translation=replace(form.translation, amounts=amounts), implied=implied)
