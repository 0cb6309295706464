"""The extensive form: one program with a copy of the second stage for each scenario.

Its columns are x, then y for each scenario and, with a risk measure, τ and an excess over τ for each scenario. Its
rows are the first stage's, then each scenario's, their implied bounds and, with a risk measure, one for each excess.
Under an ambiguity, the largest excess comes before τ, and the rows that make it so come before the excesses' own.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.model import limits
from smps_adaptive.model.big_m import switches_in
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers

_BYTES_A_NONZERO, _BYTES_A_LINE = 120, 300  # With the solver's own copies and work space.


def extensive_nonzeros(form: StandardForm, scenarios: int) -> int:
    each = form.second.matrix.nnz + form.technology.nnz + len(form.entries.of_kind(Kind.TECHNOLOGY, Kind.RECOURSE))
    return int(scenarios * (each + (len(form.second.cost) if form.risk else 0)))


def require_extensive_fits(form: StandardForm, scenarios: int) -> None:
    """Refuse an extensive form that is past the limit or the memory, before anything is built."""
    nonzeros, lines = extensive_nonzeros(form, scenarios), scenarios * sum(form.second.matrix.shape)
    advice = "solve with --method adaptive, or use a smaller --sample"
    require_room(nonzeros, lines, f"the extensive form of {scenarios:,} scenarios", advice)


def require_room(nonzeros: int, lines: int, what: str, advice: str) -> None:
    """The same for any program with so many nonzeros, and so many rows and columns together."""
    purpose = f"{what}, with {nonzeros:,} nonzeros,"
    if max(nonzeros, lines) > limits.MOST_EXTENSIVE_NONZEROS:
        raise InputError(f"{purpose} is past the limit of {limits.MOST_EXTENSIVE_NONZEROS:,}; {advice}")
    limits.require_memory(_BYTES_A_NONZERO * nonzeros + _BYTES_A_LINE * lines, purpose, advice)


def extensive_fits(form: StandardForm, scenarios: int) -> bool:
    try:
        require_extensive_fits(form, scenarios)
    except InputError:
        return False
    return True


def extensive_form(form: StandardForm, table: ScenarioTable) -> LinearProgram:
    """The extensive form over `table`, which comes from `form.tabulate` or averages its rows."""
    first, second, entries, count = form.first, form.second, form.entries, len(table)
    require_extensive_fits(form, count)
    rhs, cost = np.tile(form.rhs, (count, 1)), np.tile(second.cost, (count, 1))
    random_rhs, random_cost = entries.of_kind(Kind.RHS), entries.of_kind(Kind.COST)
    rhs[:, entries.row[random_rhs]] = table.values[:, random_rhs]
    cost[:, entries.column[random_cost]] = table.values[:, random_cost]
    technology = _stack(form, table, form.technology, Kind.TECHNOLOGY)
    recourse = _stack(form, table, second.matrix, Kind.RECOURSE)
    padding = csr_array((first.matrix.shape[0], recourse.shape[1]))
    matrix = sparse.block_array([[csr_array(first.matrix), padding], [technology, recourse]], format="csr")
    expectation = 1 - form.risk.weight if form.risk else 1.0
    program = LinearProgram(
        cost=np.append(first.cost, expectation * table.probabilities[:, None] * cost),
        lower=np.append(first.lower, np.tile(second.lower, count)),
        upper=np.append(first.upper, np.tile(second.upper, count)),
        integer=np.append(first.integer, np.tile(second.integer, count)),
        matrix=matrix,
        row_lower=np.append(first.row_lower, rhs + second.row_lower),
        row_upper=np.append(first.row_upper, rhs + second.row_upper),
        constant=first.constant,
    )
    program = _with_implied(program, form, table) if len(form.implied) else program
    return _with_risk(program, form.risk, cost, table.probabilities) if form.risk else program


def scenario_of_columns(form: StandardForm, scenarios: int) -> Integers:
    """For each column of the extensive form, its scenario's number from 1; or 0 for those that they share."""
    numbers = np.arange(1, scenarios + 1)
    own = np.pad(numbers.repeat(len(form.second.cost)), (len(form.first.cost), 0))
    return np.concatenate([own, [0] * (1 + bool(form.risk.radius)), numbers]) if form.risk else own


def switches_of(form: StandardForm, mean: ScenarioTable) -> Integers:
    """The first stage's integer columns that have a big M, in its own rows or in those of the `mean` scenario."""
    if not form.first.integer.any():
        return np.empty(0, dtype=np.int64)
    columns = switches_in(extensive_form(replace(form, risk=None), mean))
    return columns[columns < len(form.first.cost)]


def scenario_program(form: StandardForm, values: Floats, rhs: Floats) -> LinearProgram:
    """One scenario's second stage, with these random entries and this `h - T x`. An infinite one frees its row."""
    second, random, cost = form.second, form.entries.of_kind(Kind.COST), form.second.cost.copy()
    cost[form.entries.column[random]] = values[random]
    matrix = _stack(form, ScenarioTable(values[None], np.ones(1)), second.matrix, Kind.RECOURSE)
    lower, upper = (np.where(np.isinf(end), end, rhs) + end for end in (second.row_lower, second.row_upper))
    return replace(second, cost=cost, matrix=matrix, row_lower=lower, row_upper=upper)


def largest_integer_coefficient(form: StandardForm, table: Floats) -> float:
    """In W, over the scenarios of `table`."""
    second, random = form.second, form.entries.of_kind(Kind.RECOURSE)
    fixed = second.matrix.data[second.integer[second.matrix.indices]]
    drawn = table[:, random[second.integer[form.entries.column[random]]]]
    return float(max(np.abs(fixed).max(initial=0.0), np.abs(drawn).max(initial=0.0)))


def _stack(form: StandardForm, table: ScenarioTable, fixed: csr_array, kind: Kind) -> csr_array:
    """The scenarios' copies of T, one below the other, or of W, along the diagonal."""
    stored, random, count = fixed.tocoo(), form.entries.of_kind(kind), len(table)
    rows, columns = fixed.shape
    shift = columns if kind == Kind.RECOURSE else 0
    copies = np.arange(count)[:, None]
    row = np.append(stored.row, form.entries.row[random]) + rows * copies
    column = np.append(stored.col, form.entries.column[random]) + shift * copies
    values = np.hstack([np.tile(stored.data, (count, 1)), table.values[:, random]])
    shape = (rows * count, columns + shift * (count - 1))
    matrix = csr_array((values.ravel(), (row.ravel(), column.ravel())), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _with_implied(program: LinearProgram, form: StandardForm, table: ScenarioTable) -> LinearProgram:
    implied, values, width = form.implied, table.values[:, form.implied.entry].ravel(), len(form.second.cost)
    opened = sparse.diags_array(values) @ sparse.vstack([implied.levels] * len(table))
    columns = (implied.column + width * np.arange(len(table))[:, None]).ravel()
    bounded = csr_array((np.ones(len(values)), columns, np.arange(len(values) + 1)), (len(values), width * len(table)))
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, sparse.hstack([-opened, bounded])], format="csr"),
        row_lower=np.append(program.row_lower, np.full(len(values), -np.inf)),
        row_upper=np.append(program.row_upper, values * np.tile(implied.offset, len(table))),
    )


def _with_risk(program: LinearProgram, risk: Risk, cost: Floats, probabilities: Floats) -> LinearProgram:
    """Append τ, and for each scenario an excess z >= 0 with `q y - τ - z <= 0`; and any u with `z - u <= 0`."""
    count, width = cost.shape
    (rows, columns), largest = program.matrix.shape, int(risk.radius > 0)
    scenario, column = np.nonzero(cost)
    position = columns - cost.size + scenario * width + column
    costs = csr_array((cost[scenario, column], (scenario, position)), shape=(count, columns))
    each, ones, zeros = sparse.eye_array(count), csr_array(np.ones((count, 1))), csr_array((count, 1))
    blocks = [[program.matrix, csr_array((rows, largest + 1 + count))]]
    blocks += [[None, sparse.hstack([-ones, zeros, each])]] * largest
    blocks += [[costs, -sparse.hstack([*[zeros] * largest, ones, each])]]
    own_costs = [risk.tail_weight * risk.radius] * largest, [risk.weight], risk.tail_weight * probabilities
    return replace(
        program,
        cost=np.concatenate([program.cost, *own_costs]),
        lower=np.concatenate([program.lower, [0.0] * largest, [-np.inf], np.zeros(count)]),
        upper=np.append(program.upper, np.full(largest + 1 + count, np.inf)),
        integer=np.pad(program.integer, (0, largest + 1 + count)),
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.append(program.row_lower, np.full((1 + largest) * count, -np.inf)),
        row_upper=np.pad(program.row_upper, (0, (1 + largest) * count)),
    )
