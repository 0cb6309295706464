"""The terms of a Pyomo expression. Plain sums are read here, in a third of the time of Pyomo's general walker."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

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

_Value = TypeVar("_Value")


class Columns:
    """The variables given, and then any others that an expression uses."""

    def __init__(self, variables: list[Any]) -> None:
        self.variables = variables
        self._numbers = dict(zip(map(id, variables), range(len(variables)), strict=True))
        # A fixed variable counts as a constant, which is the walker's to work out.
        self._free = self._numbers.copy()
        for variable in variables:
            if variable.fixed:
                del self._free[id(variable)]

    def linear(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        """Columns, which may repeat, their coefficients, and the constant."""
        columns: list[int] = []
        values: list[float] = []
        try:
            return columns, values, self._add_plain((expression,), 1.0, columns, values)
        except (KeyError, TypeError, ValueError, ArithmeticError):  # The walker reads it, or says what is wrong.
            pass
        linear = evaluated(lambda: generate_standard_repn(expression, quadratic=False), owner)
        if linear.nonlinear_expr is not None:
            degree = "quadratic" if expression.polynomial_degree() == 2 else "nonlinear"
            raise unsupported(f"'{owner.name}' is {degree}")
        return list(map(self._number, linear.linear_vars)), linear.linear_coefs, linear.constant

    def _add_plain(self, terms: Iterable[Any], scale: float, columns: list[int], values: list[float]) -> float:
        """Returns the constant. A term that is not plain raises `KeyError`."""
        free, constant = self._free, 0.0
        for term in terms:
            kind = type(term)
            if kind is MonomialTermExpression:
                factor, variable = term.args
                columns.append(free[id(variable)])
                values.append(scale * (factor if type(factor) is float else value(factor, exception=False)))
            elif (column := free.get(id(term))) is not None:
                columns.append(column)
                values.append(scale)
            elif kind is LinearExpression or kind is SumExpression:
                constant += self._add_plain(term.args, scale, columns, values)
            elif kind is NegationExpression:
                constant += self._add_plain(term.args, -scale, columns, values)
            elif not is_potentially_variable(term):
                constant += scale * value(term, exception=False)
            elif kind is ProductExpression and not is_potentially_variable(term.arg(0)):
                factor = value(term.arg(0), exception=False)
                constant += self._add_plain(term.args[1:], scale * factor, columns, values)
            elif term.is_named_expression_type():
                constant += self._add_plain((term.expr,), scale, columns, values)
            else:
                raise KeyError(kind)
        return constant

    def _number(self, variable: Any) -> int:
        number = self._numbers.setdefault(id(variable), len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
        return number


def evaluated(evaluate: Callable[[], _Value], owner: Any) -> _Value:
    try:
        return evaluate()
    except TypeError:  # Pyomo computes with None.
        raise UnsuitableError(
            f"'{owner.name}' cannot be evaluated: a fixed variable or parameter has no value"
        ) from None
    except (ValueError, ArithmeticError) as error:  # No value, NaN, a division by 0, or a range between variables.
        raise UnsuitableError(f"'{owner.name}' cannot be evaluated: {error}") from None
