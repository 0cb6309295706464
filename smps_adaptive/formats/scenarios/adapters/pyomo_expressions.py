"""The terms of a Pyomo expression. Plain sums are read here, in a third of the time of Pyomo's general walker."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from pyomo.core import value
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
    is_potentially_variable,
)
from pyomo.repn import generate_standard_repn

from smps_adaptive.formats.scenarios.model import UnsuitableError, unsupported

# Pyomo computes with None, or meets no value, NaN, a division by 0 or a range between variables.
EVALUATION_ERRORS = TypeError, ValueError, ArithmeticError


class Columns:
    """The variables given, and then any others that an expression uses.

    `kinds` are the classes of the less usual terms that were read here. `walked` counts the expressions that were not.
    """

    def __init__(self, variables: list[Any]) -> None:
        self.variables = variables
        self.kinds: set[type] = set()
        self.walked = 0
        self._numbers = dict(zip(map(id, variables), range(len(variables)), strict=True))
        self._free = self._numbers.copy()  # A fixed variable counts as a constant.
        for variable in filter(attrgetter("_fixed"), variables):
            del self._free[id(variable)]

    def linear(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        """Columns, which may repeat, their coefficients, and the constant."""
        columns: list[int] = []
        values: list[float] = []
        try:
            return columns, values, self._add_plain((expression,), 1.0, columns, values)
        except (KeyError, RecursionError, *EVALUATION_ERRORS):
            self.walked += 1  # The walker reads it, or says what is wrong.
        try:
            linear = generate_standard_repn(expression, quadratic=False)
        except EVALUATION_ERRORS as error:
            raise without_value(owner, error) from None
        except RecursionError:
            raise UnsuitableError(f"'{owner.name}' is nested too deeply for Pyomo to collect its terms") from None
        if linear.nonlinear_expr is not None:
            degree = "quadratic" if expression.polynomial_degree() == 2 else "nonlinear"
            raise unsupported(f"'{owner.name}' is {degree}")
        return (
            list(map(self._number, linear.linear_vars)),
            list(map(float, linear.linear_coefs)),
            float(linear.constant),
        )

    def _add_plain(self, terms: Iterable[Any], scale: float, columns: list[int], values: list[float]) -> float:
        """Returns the constant. A term that is not plain raises `KeyError`."""
        free, constant = self._free, 0.0
        for term in terms:
            if (kind := type(term)) is MonomialTermExpression:
                factor, variable = term.args
                if type(factor) is not float and type(factor) is not int:
                    self.kinds.add(type(factor))
                    factor = _constant(factor)
                if (column := free.get(id(variable))) is None:
                    constant += scale * factor * self._add_fixed(variable, columns, values)
                else:
                    columns.append(column)
                    values.append(scale * factor)
            elif (column := free.get(id(term))) is not None:
                columns.append(column)
                values.append(scale)
            elif kind is LinearExpression:
                constant += self._add_plain(term.args, scale, columns, values)
            else:
                self.kinds.add(kind)
                if not is_potentially_variable(term):
                    constant += scale * _constant(term)
                else:
                    constant += self._add_compound(term, scale, columns, values)
        return constant

    def _add_compound(self, term: Any, scale: float, columns: list[int], values: list[float]) -> float:
        kind = type(term)
        if kind is SumExpression:
            return self._add_plain(term.args, scale, columns, values)
        if kind is NegationExpression:
            return self._add_plain(term.args, -scale, columns, values)
        if kind is ProductExpression and not is_potentially_variable(term.arg(0)):
            return self._add_plain(term.args[1:], scale * _constant(term.arg(0)), columns, values)
        if term.is_named_expression_type():
            return self._add_plain((term.expr,), scale, columns, values)
        return scale * self._add_fixed(term, columns, values)

    def _add_fixed(self, variable: Any, columns: list[int], values: list[float]) -> float:
        """Returns its value. It gets a coefficient of 0, so that a row has the same columns whichever are fixed."""
        column = self._numbers[id(variable)]
        if not variable.fixed:  # The walker found it outside the active blocks.
            raise KeyError(column)
        columns.append(column)
        values.append(0.0)
        self.kinds.add(type(variable))
        return float(variable.value)

    def _number(self, variable: Any) -> int:
        number = self._numbers.setdefault(id(variable), len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
        return number


def _constant(term: Any) -> float:
    return float(term if isinstance(term, float | int) else value(term, exception=False))


def without_value(owner: Any, error: Exception) -> UnsuitableError:
    cause = "a fixed variable or parameter has no value" if isinstance(error, TypeError) else error
    return UnsuitableError(f"'{owner.name}' cannot be evaluated: {cause}")
