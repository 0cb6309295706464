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
    """The variables given, and then any others that an expression uses.

    `kinds` are those of the compound terms that were read here, and `walked` counts what was left to Pyomo's walker.
    """

    def __init__(self, variables: list[Any]) -> None:
        self.variables = variables
        self._numbers = dict(zip(map(id, variables), range(len(variables)), strict=True))
        self.kinds: set[type] = set()
        self.walked = 0
        self._free = self._numbers.copy()  # A fixed variable counts as a constant.
        for variable in variables:
            if variable._fixed:
                del self._free[id(variable)]

    def linear(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        """Columns, which may repeat, their coefficients, and the constant."""
        columns: list[int] = []
        values: list[float] = []
        try:
            return columns, values, self._add_plain((expression,), 1.0, columns, values)
        except (KeyError, TypeError, ValueError, ArithmeticError, RecursionError):
            self.walked += 1  # The walker reads it, or says what is wrong.
        linear = evaluated(lambda: generate_standard_repn(expression, quadratic=False), owner)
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
            kind = type(term)
            if kind is MonomialTermExpression:
                factor, variable = term.args
                if type(factor) is not float and type(factor) is not int:
                    factor = _constant(factor)
                if (column := free.get(id(variable))) is None:
                    constant += scale * factor * _fixed(variable)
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
        return scale * _fixed(term)

    def _number(self, variable: Any) -> int:
        number = self._numbers.setdefault(id(variable), len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
        return number


def _constant(term: Any) -> float:
    return float(value(term, exception=False))


def _fixed(term: Any) -> float:
    if not (term.is_variable_type() and term.fixed):
        raise KeyError(type(term))
    return float(term.value)


def evaluated(evaluate: Callable[[], _Value], owner: Any) -> _Value:
    try:
        return evaluate()
    except TypeError:  # Pyomo computes with None.
        raise UnsuitableError(
            f"'{owner.name}' cannot be evaluated: a fixed variable or parameter has no value"
        ) from None
    except (ValueError, ArithmeticError) as error:  # No value, NaN, a division by 0, or a range between variables.
        raise UnsuitableError(f"'{owner.name}' cannot be evaluated: {error}") from None
