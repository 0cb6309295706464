"""A Pyomo model at a point, by the operations of Pyomo's own expressions. The variables keep their values."""

from math import inf, nan
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, Var, minimize, value
from pyomo.core.expr import (
    DivisionExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
    is_potentially_variable,
)
from pyomo.core.expr.visitor import ExpressionValueVisitor

from smps_adaptive.formats.scenarios.adapters.checking import ROUNDING, Original
from smps_adaptive.formats.scenarios.adapters.pyomo_expressions import EVALUATION_ERRORS
from smps_adaptive.formats.scenarios.adapters.terms import as_arrays
from smps_adaptive.model.types import Floats

_ELSEWHERE = 1.5  # For a variable that the copy lacks, which is right only if its terms cancel.


def original(model: Any, objective: Any, variables: list[Any], rows: list[Any], point: Floats) -> Original:
    """`rows` has each row's lower limit, body and upper limit, as Pyomo gives them."""
    with PauseGC():
        return _original(model, objective, variables, rows, point)


def _original(model: Any, objective: Any, variables: list[Any], rows: list[Any], point: Floats) -> Original:
    values = {id(one): number for one, number in zip(variables, point.tolist(), strict=True) if not one._fixed}
    at_point, expressions = _Value(values), [*(body for _, body, _ in rows), objective.expr]
    bodies = np.array(list(map(at_point.of, expressions)), dtype=float)
    row_lower, row_upper = as_arrays([(lower, upper) for lower, _, upper in rows])
    lower, upper = as_arrays([(one.value, one.value) if one._fixed else one.bounds for one in variables])
    return Original(
        objective=bodies[-1],
        maximize=objective.sense != minimize,
        above_lower=np.where(row_lower == -inf, inf, bodies[:-1] - row_lower),
        below_upper=np.where(row_upper == inf, inf, row_upper - bodies[:-1]),
        lower=lower,
        upper=upper,
        integer=np.array([not one.is_continuous() for one in variables], dtype=bool),
        column_count=len({*map(id, model.component_data_objects(Var, active=True)), *map(id, variables)}),
        row_count=len(set(map(id, model.component_data_objects(Constraint, active=True)))),
        rounding=lambda row: _Rounding(values).of(expressions[row]),
    )


class _Value(ExpressionValueVisitor):
    """What cannot be computed is NaN, which does no harm in the branch of a condition that is not taken."""

    def __init__(self, values: dict[int, float]) -> None:
        self._values = values

    def of(self, expression: Any) -> Any:
        return self.dfs_postorder_stack(expression)

    def visiting_potential_leaf(self, node: Any) -> tuple[bool, Any]:
        if type(node) is LinearExpression:  # Nearly all terms are in these, and the walk is slow.
            return True, node._apply_operation(self._terms(node))
        if is_potentially_variable(node) and node.is_expression_type():
            return False, None
        return True, self._leaf(node)

    def visit(self, node: Any, values: list[Any]) -> Any:
        try:
            return node._apply_operation(values)
        except EVALUATION_ERRORS:
            return nan

    def _terms(self, linear: Any) -> list[Any]:
        known, terms = self._values.get, []
        for term in linear.args:
            if type(term) is MonomialTermExpression:
                factor, variable = term.args
                factor = factor if type(factor) is float or type(factor) is int else self._leaf(factor)
                terms.append(factor * (known(id(variable)) or self._leaf(variable)))
            else:
                terms.append(known(id(term)) or self.of(term))
        return terms

    def _leaf(self, node: Any) -> Any:
        if is_potentially_variable(node) and not node.is_fixed():
            return self._values.get(id(node), _ELSEWHERE)
        try:
            number = value(node, exception=False)
            return number if isinstance(number, str) else float(number)
        except EVALUATION_ERRORS:
            return nan


class _Rounding(_Value):
    """How far off an expression may be by rounding: its value if no terms cancelled, times its numbers' precision."""

    _precision = ROUNDING

    def of(self, expression: Any) -> float:
        size = self.dfs_postorder_stack(expression)
        return float(self._precision * size)

    def visiting_potential_leaf(self, node: Any) -> tuple[bool, Any]:
        if is_potentially_variable(node) and node.is_expression_type():
            return False, None
        if node is not None and not isinstance(node, str) and _is_single(node):
            self._precision = 10 * float(np.finfo(np.float32).eps)
        number = self._leaf(node)
        return True, 0.0 if isinstance(number, str) else abs(number)

    def visit(self, node: Any, values: list[Any]) -> Any:
        if isinstance(node, SumExpression | ProductExpression) or node.is_named_expression_type():
            return node._apply_operation(values)
        if isinstance(node, NegationExpression):
            return values[0]
        exact = _Value(self._values)
        if isinstance(node, DivisionExpression):
            return values[0] / (abs(exact.of(node.arg(1))) or nan)
        return np.nanmax([abs(exact.of(node)), *values, 0.0])


def _is_single(node: Any) -> bool:
    """Whether it is a number of single precision, which NumPy keeps so through Pyomo's arithmetic."""
    try:
        return isinstance(value(node, exception=False), np.float32)
    except EVALUATION_ERRORS:
        return False
