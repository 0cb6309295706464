"""An answer in the columns and rows of the user's one model of all scenarios."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from smps_adaptive.answers.solution import Answer
from smps_adaptive.formats.one_model.members import ranks
from smps_adaptive.formats.scenarios.model import ModelSolution
from smps_adaptive.model.source import NO_SCENARIO, NOWHERE, ExtensiveSource, Places
from smps_adaptive.model.types import Floats


def unfolded(source: ExtensiveSource, answer: Answer, *, maximize: bool) -> ModelSolution:
    program, values = source.program, _gathered(source.columns, answer.first, answer.second)
    for step in reversed(source.definitions):
        rows = program.matrix[step.rows]
        values[step.columns] = (step.ends - rows @ values) / rows[np.arange(len(step.rows)), step.columns]
    if (prices := answer.prices) is None:
        return ModelSolution(answer.is_optimal, answer.objective, values)
    duals = _gathered(source.rows, prices.first_duals, prices.duals)
    # A first-stage row that every scenario repeats has one dual, which they share.
    is_shared = (source.rows.position < len(prices.first_duals)) & (source.rows.scenario != NO_SCENARIO)
    duals[is_shared] *= prices.probabilities[source.rows.scenario[is_shared]]
    costs = program.cost * np.append(prices.weights / prices.probabilities, 1.0)[source.columns.scenario]
    if len(source.ties):
        duals[source.ties] = _tie_duals(source, costs - duals @ program.matrix, len(answer.first), maximize=maximize)
    reduced_costs = costs - duals @ program.matrix
    for step in source.definitions:
        duals[step.rows] = step.duals
    return ModelSolution(answer.is_optimal, answer.objective, values, duals + 0.0, reduced_costs + 0.0)


def _gathered(places: Places, first: Floats, second: Floats) -> Floats:
    """Each one's number from the first stage or from its scenario. One that went nowhere gets 0."""
    position, numbers = places.position, np.zeros(len(places.position))
    in_first, in_second = (position != NOWHERE) & (position < len(first)), position >= len(first)
    numbers[in_first] = first[position[in_first]]
    numbers[in_second] = second[places.scenario[in_second], position[in_second] - len(first)]
    return numbers


def _tie_duals(source: ExtensiveSource, reduced_costs: Floats, width: int, *, maximize: bool) -> Floats:
    """They pass the reduced costs of all copies of a column on to the one whose bound holds them all."""
    program, ties = source.program, source.program.matrix[source.ties]
    copies = np.unique(ties.indices)
    column, ties = source.columns.position[copies], ties[:, copies]
    is_held_below = (np.bincount(column, reduced_costs[copies], width) > 0)[column] != maximize
    room = np.where(is_held_below, -program.lower[copies], program.upper[copies])
    holds = ranks(column, np.where(program.integer[copies], -np.inf, room)) == 0  # An integer was fixed.
    others = ties[:, ~holds]
    return np.asarray(others @ spsolve(sparse.csc_array(others.T @ others), reduced_costs[copies[~holds]]))
