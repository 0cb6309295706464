"""The short ways through a Pyomo model, against Pyomo's own."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

from smps_adaptive import InputError, from_models
from smps_adaptive.formats.scenarios.adapters import adapt


def random_expression(model, random, depth):
    variable = model.x[int(random.integers(len(model.x)))]
    number = [2, -1.5, np.float64(0.25), model.price, 3 * model.price, 0][random.integers(6)]
    if depth == 0:
        return [variable, number * variable, number, model.fixed * variable, variable / 4][random.integers(5)]
    parts = [random_expression(model, random, depth - 1) for _ in range(3)]
    named = pyo.Expression(expr=parts[0] + variable)
    model.add_component(f"named{len(model.component_map())}", named)
    ways = [sum(parts), parts[0] - parts[1], number * sum(parts), sum(parts) * number, named - variable]
    return ways[random.integers(len(ways))]


@pytest.mark.parametrize("seed", range(10))
def test_expressions_have_the_terms_that_pyomo_finds(seed):
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    model.x, model.fixed, model.price = pyo.Var(range(4)), pyo.Var(), pyo.Param(initialize=7.0, mutable=True)
    model.fixed.fix(-3)
    bodies = [model.x[0] + random_expression(model, random, depth % 3) for depth in range(30)]
    model.rows = pyo.Constraint(range(len(bodies)), rule=lambda _, row: (1, bodies[row], 5))
    model.cost = pyo.Objective(expr=bodies[-1])
    program = adapt(model).program
    for row, body in enumerate(bodies):
        linear, expected = generate_standard_repn(body), np.zeros(5)
        expected[[variable.index() for variable in linear.linear_vars]] = linear.linear_coefs
        assert program.matrix.toarray()[row] == pytest.approx(expected)
        assert program.row_upper[row] == pytest.approx(5 - linear.constant)
    assert (*program.cost, program.constant) == pytest.approx((*expected, linear.constant))


def test_variables_declared_together_keep_their_own_bounds_and_domains():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(7), within=pyo.NonNegativeReals, bounds=(-1, 9))
    model.x[1].fix(4)
    model.x[3].setub(5)
    model.x[5].domain = pyo.Binary
    model.cost = pyo.Objective(expr=sum(model.x.values()))
    program = adapt(model).program
    assert program.lower.tolist() == [0, 4, 0, 0, 0, 0, 0]
    assert program.upper.tolist() == [9, 4, 9, 5, 9, 1, 9]
    assert np.flatnonzero(program.integer).tolist() == [5]


def test_references_inactive_parts_and_variables_from_elsewhere():
    model = pyo.ConcreteModel()
    model.site = pyo.Block(["a", "b"])
    for site in model.site.values():
        site.size = pyo.Var(bounds=(0, 1))
        site.limit = pyo.Constraint([1, 2], rule=lambda site, number: site.size <= number)
    model.sizes = pyo.Reference(model.site[:].size)
    model.limits = pyo.Reference(model.site["a"].limit[:])
    model.spare = pyo.Block()
    model.spare.stock = pyo.Var()
    model.spare.deactivate()
    model.site["a"].limit[1].deactivate()
    model.site["b"].deactivate()
    model.cost = pyo.Objective(expr=sum(model.sizes.values()) + 3 * model.spare.stock)
    adapted = adapt(model)
    costs = dict(zip(adapted.column_names, adapted.program.cost, strict=True))
    assert costs == {"site[a].size": 1, "site[b].size": 1, "spare.stock": 3}
    assert adapted.row_names == ["site[a].limit[2]"]


@pytest.mark.parametrize(
    ("numbers", "fault"),
    [
        ({"price": np.inf}, "'y' has a cost that is not a finite number"),
        ({"factor": np.nan}, "'second' has a coefficient that is not a finite number"),
        ({"factor": 1e30}, "'second' has a coefficient that is not a finite number"),
        ({"most": -1}, "'y' has bounds that no value can meet"),
        ({"demand": 1e30}, "'second' has limits that no value can meet"),
        ({"constant": np.inf}, "'cost' has a constant that is not finite"),
    ],
)
def test_an_unsound_number_is_named(numbers, fault):
    def scenario(price=2, factor=1, most=9, demand=4, constant=0):
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, most))
        model.first = pyo.Constraint(expr=model.x + model.y <= 20)
        model.second = pyo.Constraint(expr=factor * model.x + model.y >= demand)
        model.cost = pyo.Objective(expr=model.x + price * model.y + constant)
        return model

    with pytest.raises(InputError, match=f"model 2: {fault}"):
        from_models([scenario(), scenario(**numbers)], "x")
