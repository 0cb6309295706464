"""One model of all scenarios as a two-stage problem."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from smps_adaptive.errors import InputError
from smps_adaptive.formats.one_model import by_blocks, by_labels
from smps_adaptive.formats.one_model.budgets import with_budgets
from smps_adaptive.formats.one_model.copies import Copies, find_copies
from smps_adaptive.formats.one_model.culprits import find_culprits, is_whole
from smps_adaptive.formats.one_model.definitions import substituted
from smps_adaptive.formats.one_model.folding import folded, positions
from smps_adaptive.formats.one_model.labelling import WHAT_TO_PASS, Labelling, hidden_costs, weigh
from smps_adaptive.formats.one_model.members import Members, numbered, scenario_range, some_names
from smps_adaptive.formats.scenarios.model import ScenarioModel
from smps_adaptive.formats.scenarios.staging import in_two_stages
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.source import NO_SCENARIO, NOWHERE, ExtensiveSource, Places
from smps_adaptive.model.stages import Stage
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.smps.text.names import unused


def decomposed(model: ScenarioModel, is_first: Flags, labelling: Labelling | None) -> Problem:
    """Without a `labelling`, each block is a scenario."""
    width, warnings = len(is_first), list(model.warnings)
    labelled = labelling.columns if labelling else Members.none(width)
    has_no_stage = ~is_first & (labelled.scenario == NO_SCENARIO)
    given, definitions = substituted(model.program, has_no_stage | is_first, is_first, maximize=model.maximize)
    copies = find_copies(given, is_first, labelled, len(labelling.labels) if labelling else 0)
    program = _without_free_rows(copies.merged(given))
    is_kept = copies.original == np.arange(width)
    for step in definitions:
        is_kept[step.columns] = False
    # A column that is constant, or in no row, belongs to no scenario unless its name says so.
    is_idle = np.bincount(program.matrix.indices, minlength=width) == 0
    is_constant = has_no_stage & ((program.lower == program.upper) | is_idle) & bool(labelling)
    is_first = is_kept & (copies.is_first | is_constant)
    if not (is_second := is_kept & ~is_first).any():
        raise InputError("every column is in the first stage or is tied to it, which leaves no second stage")

    if labelling:
        columns, rows, crossing = _by_labels(model, program, is_second, labelling)
        owned = Members(np.where(is_second, columns.scenario, copies.owner), columns.place, [])
        probabilities, doubt = weigh(given.cost, owned, labelling, warnings)
        doubt = doubt or hidden_costs(
            replace(model, program=given), labelling, owned, copies.is_first & ~is_constant, crossing
        )
    else:
        columns, rows = _by_blocks(model, program, is_second, warnings)
        crossing, probabilities = np.empty(0, dtype=np.int64), by_blocks.cost_weights(program.cost, columns.scenario)
        doubt = f"without labels each block of the model is taken as a scenario; {WHAT_TO_PASS}"
    column_names, row_names = list(model.column_names), list(model.row_names)
    if len(crossing):
        program, columns, rows, of_row = with_budgets(program, columns, rows, crossing)
        assert labelling
        owners = [labelling.labels[scenario] for scenario in rows.scenario[len(row_names) :]]
        column_names += [f"{row_names[row]}:budget[{owner}]" for row, owner in zip(of_row, owners, strict=True)]
        row_names += [f"{row_names[row]}:budget" for row in of_row]
        is_first = np.append(is_first, np.ones(len(of_row), dtype=bool))
    budgets = len(column_names) - width
    if not is_first.any():  # As in a network with nothing to build. A problem needs a first stage.
        program, columns = _with_idle_column(program), columns.extended(1)
        column_names, is_first = [*column_names, "nothing"], np.append(is_first, True)

    column, column_names = positions(columns, column_names, is_first, program.integer)
    row, row_names = positions(rows, row_names, _first_rows(program, rows, copies.ties))
    own_columns, own_costs = _own_costs(given.cost, copies, probabilities)
    merged = folded(
        program,
        (columns.scenario, column, column_names),
        (rows.scenario, row, row_names),
        probabilities,
        (column[own_columns], own_costs),
    )
    labels = labelling.labels if labelling else []
    constants = np.full(len(probabilities), program.constant)
    problem = in_two_stages(merged, np.arange(len(column_names)) < is_first.sum(), constants, probabilities, labels)
    height, owner = len(model.row_names), np.where(is_second, columns.scenario[:width], copies.owner)
    source = ExtensiveSource(
        program=given,
        columns=Places(model.column_names, owner, column[copies.original]),
        rows=Places(model.row_names, rows.scenario[:height], _staged(row, row_names, problem.first)[:height]),
        definitions=definitions,
        ties=copies.ties,
        crossing=crossing,
        budgets=budgets,
        doubt=doubt,
    )
    return replace(
        problem,
        objective_name=unused(model.objective_name, row_names),
        maximize=model.maximize,
        warnings=tuple(warnings),
        scenario_names=tuple(labels),
        source=source,
    )


def _without_free_rows(program: LinearProgram) -> LinearProgram:
    """They stay as empty rows, so that they join no scenarios."""
    matrix = program.matrix.copy()
    matrix.data *= program.limited_rows.repeat(np.diff(matrix.indptr))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return replace(program, matrix=matrix)


def _with_idle_column(program: LinearProgram) -> LinearProgram:
    padded: dict[str, Any] = {
        name: np.pad(getattr(program, name), (0, 1)) for name in ("cost", "lower", "upper", "integer")
    }
    return replace(
        program, matrix=sparse.hstack([program.matrix, sparse.csr_array((len(program.row_lower), 1))], "csr"), **padded
    )


def _by_labels(
    model: ScenarioModel, program: LinearProgram, is_second: Flags, labelling: Labelling
) -> tuple[Members, Members, Integers]:
    """The columns, the rows, and the rows that run across scenarios."""
    columns = labelling.columns.without(~is_second)
    unlabelled = is_second & (columns.scenario == NO_SCENARIO)
    columns = by_labels.with_unlabelled(program.matrix, model.column_names, columns, unlabelled)
    first, last = scenario_range(program.matrix, columns.scenario)
    crosses = first != last
    scenario = np.where(crosses, NO_SCENARIO, first)
    rows = by_labels.labelled_rows(program, model.row_names, labelling.spelled, columns, scenario)
    return columns, rows.without(crosses | _is_idle(program)), np.flatnonzero(crosses)


def _by_blocks(
    model: ScenarioModel, program: LinearProgram, is_second: Flags, warnings: list[str]
) -> tuple[Members, Members]:
    width, block = len(is_second), by_blocks.find_blocks(program.matrix, is_second)
    if is_whole(block[:width][is_second]):
        culprits = find_culprits(program.matrix, is_second)
        columns, rows, causes = culprits[culprits < width], culprits[culprits >= width] - width, []
        if len(columns):
            causes.append(f"by {some_names(model.column_names, columns)}: if decided first, add to the first stage")
        if len(rows):
            causes.append(f"by {some_names(model.row_names, rows)}: for rows across scenarios, {WHAT_TO_PASS}")
        if causes:
            raise InputError(f"the model does not fall into scenarios. It is held together {'; and '.join(causes)}")
        warnings.append(f"most of the model is one block, so little is decomposed; if it has scenarios, {WHAT_TO_PASS}")
    return by_blocks.blocks_as_scenarios(program, [*model.column_names, *model.row_names], block)


def _is_idle(program: LinearProgram) -> Flags:
    return np.asarray((np.diff(program.matrix.indptr) == 0) & (program.row_lower <= 0) & (program.row_upper >= 0))


def _first_rows(program: LinearProgram, rows: Members, ties: Integers) -> Flags:
    """Those of no scenario. Where there are `ties`, each copy of the first stage has left its rows, and one will do."""
    is_first = (rows.scenario == NO_SCENARIO) & ~_is_idle(program)
    if len(ties) and len(first := np.flatnonzero(is_first)):
        marks = program.matrix[first] @ np.random.default_rng(0).uniform(1, 2, (len(program.cost), 2))
        alike = numbered(*marks.T, program.row_lower[first], program.row_upper[first])
        example = first[np.unique(alike, return_index=True)[1]][alike]
        is_first[first] = (first == example) | ((program.matrix[first] != program.matrix[example]).sum(axis=1) > 0)
    return is_first


def _own_costs(cost: Floats, copies: Copies, probabilities: Floats) -> tuple[Integers, Floats]:
    """The first-stage columns that scenarios have copies of, and each scenario's cost of them."""
    own = np.flatnonzero(copies.owner != NO_SCENARIO)
    columns, number = np.unique(copies.original[own], return_inverse=True)
    shared = np.bincount(copies.original, np.where(copies.owner == NO_SCENARIO, cost, 0.0))[columns]
    costs = np.outer(np.ones(len(probabilities)), shared)
    np.add.at(costs, (copies.owner[own], number), cost[own] / probabilities[copies.owner[own]])
    return columns, costs


def _staged(row: Integers, names: list[str], first: Stage) -> Integers:
    """The rows' positions once those that are the same in all scenarios, with x alone, have joined the first stage."""
    in_first = set(first.row_names)
    order = np.argsort([name not in in_first for name in names], kind="stable")
    return np.append(np.argsort(order), NOWHERE)[row]
