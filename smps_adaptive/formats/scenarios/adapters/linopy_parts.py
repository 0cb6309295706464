"""The parts that a linopy model may have."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import linopy

from smps_adaptive.formats.scenarios.adapters.known import is_set, require_unset, unknown, unknown_slots
from smps_adaptive.formats.scenarios.model import unsupported

_MODEL_SLOTS = {
    "_variables", "_constraints", "_objective",
    # Data, counters, settings and results, none of which is a part of the program.
    "_expressions", "_parameters", "_blocks", "_xCounter", "_cCounter", "_varnameCounter", "_exprnameCounter",
    "_connameCounter", "_pwlCounter", "_dtypes", "_chunk", "_force_dim_names", "_auto_mask", "_freeze_constraints",
    "_sparse", "_set_names_in_solver_io", "_solver_dir", "_solver", "_solution", "_dual", "_status",
    "_termination_condition",
    # Notes on changes that the variables and constraints have already.
    "_relaxed_registry", "_piecewise_formulations", "_sos_reformulation_state",
}  # fmt: skip
_OBJECTIVE_SLOTS = {"_expression", "_model", "_sense", "_scaling", "_value"}
_ARRAY_SLOTS = {"_data", "_model", "_assigned", "_coef_dirty"}
_FROZEN_SLOTS = {
    "_csr", "_active_positions", "_con_labels", "_rhs", "_sign", "_scaling", "_grid", "_coords", "_model", "_name",
    "_cindex", "_dual", "_slack", "_positional_cache",
}  # fmt: skip
_DESCRIPTIONS = {"name", "label_range", "unit", "units", "long_name", "standard_name", "description", "comment"}
_VARIABLE_ATTRIBUTES = _DESCRIPTIONS | {"binary", "integer"}
_CONSTRAINT_ATTRIBUTES = _DESCRIPTIONS | {"slack_positive", "slack_negative"}
_VARIABLE_FIELDS = {"labels", "lower", "upper", "scaling", "solution", "blocks", "_stashed_lower", "_stashed_upper"}
_CONSTRAINT_FIELDS = {"labels", "coeffs", "vars", "sign", "rhs", "scaling", "dual", "blocks"}


def is_frozen(constraint: Any) -> bool:
    return isinstance(constraint, linopy.constraints.CSRConstraint)


def require_linear(model: Any) -> None:
    if model.is_quadratic:
        raise unsupported("its objective is quadratic")
    if not isinstance(model.objective.expression, linopy.LinearExpression):
        raise unknown(f"its objective is a {type(model.objective.expression).__name__}")
    require_unset(model, "it", unknown_slots(model, _MODEL_SLOTS), linopy.Model)
    others = unknown_slots(model.objective, _OBJECTIVE_SLOTS)
    require_unset(model.objective, "its objective", others, lambda: linopy.Model().objective)
    for name, variable in model.variables.items():
        if variable.attrs.get("sos_type"):
            raise unsupported(f"'{name}' is in an SOS constraint")
        if variable.attrs.get("semi_continuous"):
            raise unsupported(f"'{name}' is semi-continuous")
        require_unset(variable, f"'{name}'", unknown_slots(variable, _ARRAY_SLOTS))
        _require_known_attributes(name, variable.attrs, _VARIABLE_ATTRIBUTES)
        _require_known_fields(name, variable.data.data_vars, _VARIABLE_FIELDS)
    for name, constraint in model.constraints.items():
        if constraint.is_indicator:
            raise unsupported(f"'{name}' is an indicator constraint")
        slots = _FROZEN_SLOTS if is_frozen(constraint) else _ARRAY_SLOTS
        require_unset(constraint, f"'{name}'", unknown_slots(constraint, slots))
        _require_known_attributes(name, constraint.attrs, _CONSTRAINT_ATTRIBUTES)
        if not is_frozen(constraint):
            _require_known_fields(name, constraint.data.data_vars, _CONSTRAINT_FIELDS)


def _require_known_attributes(name: str, attributes: Mapping[str, Any], known: Set[str]) -> None:
    for attribute, value in attributes.items():
        if attribute not in known and is_set(value):
            raise unknown(f"'{name}' has the attribute '{attribute}'")


def _require_known_fields(name: str, fields: Iterable[str], known: Set[str]) -> None:
    for field in fields:
        if field not in known:
            raise unknown(f"'{name}' has the field '{field}'")
