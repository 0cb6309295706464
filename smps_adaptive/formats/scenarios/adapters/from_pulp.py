"""A `pulp.LpProblem`. Up to PuLP 3 it is made of Python objects, and from PuLP 4 on it has a compiled core."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import pulp

from smps_adaptive.formats.scenarios.adapters.checking import Copy, Original
from smps_adaptive.formats.scenarios.adapters.known import require_unset, unknown
from smps_adaptive.formats.scenarios.adapters.terms import Limits, Terms, as_arrays
from smps_adaptive.formats.scenarios.model import ModelSolution, ScenarioModel, UnsuitableError, unsupported
from smps_adaptive.model.types import Floats

_HAS_CORE = hasattr(pulp, "_rustcore")
_AS_PULP_KEEPS = str.maketrans(dict.fromkeys("-+[] >/", "_"))  # It does this to a name as soon as it is given one.
_KNOWN_ATTRIBUTES = {
    "name", "objective", "sense", "_sense", "constraints", "_constraints", "_variables", "_variable_ids", "_model",
    "dummyVar", "lastUnused", "noOverlap", "modifiedVariables", "modifiedConstraints", "resolveOK", "initialValues",
    "solver", "_solver", "solverModel", "status", "sol_status", "solutionTime", "solutionCpuTime",
}  # fmt: skip
_KNOWN_EXPORTS = {
    "MPS": {"parameters", "objective", "variables", "constraints", "sos1", "sos2"},
    "MPSVariable": {"name", "cat", "lowBound", "upBound", "varValue", "dj"},
    "MPSConstraint": {"name", "sense", "coefficients", "pi", "constant"},
}


def copy_of(model: Any) -> Copy:
    if not isinstance(model, pulp.LpProblem):
        raise UnsuitableError(f"a {type(model).__name__} is not an LpProblem")
    _require_linear(model)
    variables, terms = model.variables(), Terms()
    number = {hash(variable): position for position, variable in enumerate(variables)}
    rows = _rows(model)
    row_names = [row.name or f"_C{position}" for position, row in enumerate(rows, 1)]
    for row, name in zip(rows, row_names, strict=True):
        pairs, limits = list(row.items()), _limits(row, name)
        terms.add_row([number[hash(variable)] for variable, _ in pairs], [value for _, value in pairs], limits)
    objective = model.objective
    costs = [] if objective is None else list(objective.items())
    program = terms.program(
        *as_arrays(list(map(_bounds, variables))),
        np.array([variable.cat in (pulp.LpInteger, pulp.LpBinary) for variable in variables], dtype=bool),
        ([number[hash(variable)] for variable, _ in costs], [value for _, value in costs]),
        0.0 if objective is None else objective.constant,
    )
    copy = ScenarioModel(
        program,
        [variable.name for variable in variables],
        row_names,
        model.sense == pulp.LpMaximize,
        respell=lambda name: name.translate(_AS_PULP_KEEPS),
        warnings=_doubts_about_categories(variables),
    )
    return Copy(copy, partial(_original, model), assign=partial(_assign, model, variables, rows))


def _assign(model: Any, variables: list[Any], rows: list[Any], solution: ModelSolution) -> None:
    missing = np.nan if _HAS_CORE else None  # The compiled core cannot take a number away again.
    costs = [missing] * len(variables) if solution.reduced_costs is None else solution.reduced_costs.tolist()
    for variable, value, reduced_cost in zip(variables, solution.values.tolist(), costs, strict=True):
        variable.varValue, variable.dj = value, reduced_cost
    for row, dual in zip(
        rows, [missing] * len(rows) if solution.duals is None else solution.duals.tolist(), strict=True
    ):
        row.pi, row.slack = dual, -_value(row)
    if hasattr(model, "assignStatus"):  # From PuLP 4 on, a model has no status.
        found = pulp.LpSolutionOptimal if solution.is_optimal else pulp.LpSolutionIntegerFeasible
        model.assignStatus(pulp.LpStatusOptimal if solution.is_optimal else pulp.LpStatusNotSolved, found)


def _require_linear(model: Any) -> None:
    if model.has_sos() if _HAS_CORE else model.sos1 or model.sos2:
        raise unsupported("it has an SOS constraint")
    if model.sense not in (pulp.LpMinimize, pulp.LpMaximize):
        raise unknown(f"its sense is {model.sense!r}")
    # Users hang their own data on a model, so only what a blank one has too counts as PuLP's.
    require_unset(model, "it", vars(pulp.LpProblem()).keys() - _KNOWN_ATTRIBUTES, pulp.LpProblem)
    _require_known_export(model)


def _require_known_export(model: Any) -> None:
    """The compiled core shows its parts only in what it exports, which is needed only if that has new fields."""
    kinds = {getattr(pulp.mps_lp, name): known for name, known in _KNOWN_EXPORTS.items() if hasattr(pulp.mps_lp, name)}
    others = {kind: {field.name for field in fields(kind)} - known for kind, known in kinds.items()}
    if any(others.values()):
        whole = model.deepcopy().toDataclass()  # Exporting may add a column.
        for part in (whole, *whole.variables, *whole.constraints):
            # The class has each field's default.
            require_unset(part, "it" if part is whole else f"'{part.name}'", others[type(part)], partial(type, part))


def _rows(model: Any) -> list[Any]:
    """Older versions keep them in a mapping, and newer ones have a method."""
    return list(model.constraints() if callable(model.constraints) else model.constraints.values())


def _limits(row: Any, name: str) -> Limits:
    if row.sense not in (pulp.LpConstraintLE, pulp.LpConstraintEQ, pulp.LpConstraintGE):
        raise unknown(f"'{name}' has the sense {row.sense!r}")
    rhs = -row.constant
    return None if row.sense == pulp.LpConstraintLE else rhs, None if row.sense == pulp.LpConstraintGE else rhs


def _bounds(variable: Any) -> Limits:
    lower, upper = variable.lowBound, variable.upBound
    if variable.cat == pulp.LpBinary:  # It stays so only if it is set after the variable was made.
        return 0 if lower is None else max(lower, 0), 1 if upper is None else min(upper, 1)
    return lower, upper


def _doubts_about_categories(variables: list[Any]) -> tuple[str, ...]:
    """PuLP 3 takes any word as a category, and solves all but its own two for integers as continuous."""
    doubts = []
    for category, variable in {variable.cat: variable for variable in reversed(variables)}.items():
        meant, what = str(category).capitalize(), f"'{variable.name}' has the category {category!r}"
        if meant not in (pulp.LpContinuous, pulp.LpInteger, pulp.LpBinary):
            raise unknown(what)
        if meant not in (category, pulp.LpContinuous):
            doubts.append(f"{what}, so it is continuous, as PuLP solves it; was '{meant}' meant?")
        if category == pulp.LpBinary:
            doubts.append(f"{what} and is read as a binary, though most of PuLP's solvers take it as continuous")
    return tuple(doubts)


def _original(model: Any, point: Floats) -> Original:
    """PuLP evaluates at its variables' values, so they hold the point for a moment."""
    if _HAS_CORE:  # It cannot always take a value away again, but here a copy has variables of its own.
        model = model.deepcopy()
    variables, rows = model.variables(), _rows(model)
    before = [variable.varValue for variable in variables]
    try:
        for variable, value in zip(variables, point, strict=True):
            variable.varValue = value
        objective = 0.0 if model.objective is None else _value(model.objective)
        values = np.array(list(map(_value, rows)))  # With the right-hand side moved to the left.
    finally:
        for variable, value in zip(variables, before, strict=True):
            variable.varValue = value
    lower, upper = as_arrays([(variable.lowBound, variable.upBound) for variable in variables])
    binary = np.array([variable.cat == pulp.LpBinary for variable in variables], dtype=bool)
    return Original(
        objective=objective,
        maximize=model.sense != pulp.LpMinimize,
        above_lower=np.where([row.getLb() is None for row in rows], np.inf, values),
        below_upper=np.where([row.getUb() is None for row in rows], np.inf, -values),
        lower=np.where(binary, np.maximum(lower, 0), lower),
        upper=np.where(binary, np.minimum(upper, 1), upper),
        integer=binary | np.array([variable.isInteger() for variable in variables], dtype=bool),
        column_count=model.numVariables(),
        row_count=model.numConstraints(),
    )


def _value(expression: Any) -> float:
    try:
        value = expression.value()
    except (TypeError, AttributeError):  # PuLP cannot evaluate with a `Decimal`, and 3.0.0 cannot evaluate a row.
        terms = (float(factor) * variable.varValue for variable, factor in expression.items())
        value = float(expression.constant) + sum(terms)
    return np.nan if value is None else float(value)
