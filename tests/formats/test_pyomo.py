"""The short ways through a Pyomo model, against Pyomo's own."""

import datetime

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, network
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.base.param import ScalarParam
from pyomo.repn import generate_standard_repn

from smps_adaptive import InputError, from_models
from smps_adaptive.formats.scenarios.adapters import Series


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
    program = Series().adapt(model).program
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
    program = Series().adapt(model).program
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
    adapted = Series().adapt(model)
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


def with_three_columns():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, 5))
    model.cost = pyo.Objective(expr=sum(model.x.values()))
    return model


@pytest.mark.parametrize(
    "indices",
    [
        [3, -1],
        ["a", "1", "a,b", "it's", "Köln", 0.5, None],
        [(1, "1"), (2, "a b"), (1.0, "b]"), (True, "c")],
        [(np.int64(1), datetime.date(2030, 1, 1)), (np.int64(2), np.str_("a"))],
        [(1, 2), (1, 2, 3), 4],
    ],
)
def test_names_are_pyomos_own(indices):
    model = with_three_columns()
    model.site = pyo.Block(["a.b"])
    model.site["a.b"].add_component("y z", pyo.Var(pyo.Set(initialize=indices, dimen=None)))
    assert Series().adapt(model).column_names == [variable.name for variable in model.component_data_objects(pyo.Var)]


def test_indices_that_look_alike_keep_their_own_names():
    class Town:
        def __init__(self, name):
            self.name = name

        def __repr__(self):
            return "Town"

        def __str__(self):
            return self.name

    for names in (["Ulm", "Bonn"], ["Bonn", "Ulm"]):
        model = with_three_columns()
        model.y = pyo.Var(list(map(Town, names)))
        assert Series().adapt(model).column_names[3:] == [f"y[{name}]" for name in names]


@pytest.mark.parametrize(
    ("body", "coefficients"),
    [
        (lambda x, zero: 1e9 * x[0] + 1e-3 * x[1] - x[2], [1e9, 1e-3, -1]),
        (lambda x, zero: (2**40 + 0.25) * x[0] + x[1] - 2**40 * x[0], [0.25, 1, 0]),
        (lambda x, zero: 1e9 * (x[0] + 1e6) + x[1] - 1e9 * (x[0] + 1e6), [0, 1, 0]),
        (lambda x, zero: (x[0] + 2**40 + x[1]) / (zero + 2) - (x[0] + 2**40) / (zero + 2), [0, 0.5, 0]),
        (lambda x, zero: (np.float32(0.7) * x[0] + x[1]) * np.float32(0.3) + x[2] ** (zero + 1), [0.21, 0.3, 1]),
        (lambda x, zero: x[0] + zero * pyo.log(x[1]), [1, 0, 0]),
        (lambda x, zero: pyo.Expr_if(zero >= 1, x[0] / zero, 7 * x[1]), [0, 7, 0]),
    ],
)
def test_a_sound_row_passes_the_check(body, coefficients):
    model = with_three_columns()
    model.zero = pyo.Param(initialize=0, mutable=True)
    model.row = pyo.Constraint(expr=body(model.x, model.zero) >= 1)
    model.cost.set_value(body(model.x, model.zero))
    program = Series().adapt(model).program
    assert program.matrix.toarray()[0].tolist() == program.cost.tolist() == pytest.approx(coefficients)


def with_a_derivative(model):
    model.time = dae.ContinuousSet(bounds=(0, 1))
    model.level = pyo.Var(model.time)
    model.rise = dae.DerivativeVar(model.level)
    model.filling = pyo.Constraint(model.time, rule=lambda m, time: m.rise[time] == m.x[0])


def with_a_choice(model):
    model.choice = gdp.Disjunction(expr=[[model.x[0] >= 2], [model.x[1] >= 3]])


def with_an_arc(model):
    model.source, model.sink = (network.Port(initialize={"flow": model.x[number]}) for number in range(2))
    model.pipe = network.Arc(source=model.source, destination=model.sink)


@pytest.mark.parametrize(
    ("extend", "cause", "transformation"),
    [
        (with_a_derivative, r"'rise\[0\]' is a DerivativeVar", "dae.finite_difference"),
        (with_a_choice, "is a Disjunct", "gdp.bigm"),
        (with_an_arc, "'pipe' is a Arc", "network.expand_arcs"),
    ],
)
def test_an_extension_is_read_only_once_it_is_transformed(extend, cause, transformation):
    extend(model := with_three_columns())
    with pytest.raises(InputError, match=cause):
        from_models([model], "x[0]")
    pyo.TransformationFactory(transformation).apply_to(model)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    assert sorted(Series().adapt(model).row_names) == sorted(row.name for row in rows)


def test_unknown_components_are_refused_by_name():
    class Promise(ScalarParam):
        def __init__(self):
            super().__init__(initialize=1, ctype=Promise)

    promised, ordered, packed = (with_three_columns() for _ in range(3))
    promised.novelty = Promise()
    ordered.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    ordered.sosno[ordered.x[0]] = 1
    packed.rows = MatrixConstraint([1.0], [0], [0, 1], [1], [None], list(packed.x.values()))
    for model, cause in ((promised, "'novelty' is a Promise"), (ordered, "'sosno' is a Suffix"), (packed, "'rows'")):
        with pytest.raises(InputError, match=f"model 2: {cause}"):
            from_models([with_three_columns(), model], "x[0]")


def test_a_variable_from_elsewhere_is_a_column_in_every_row():
    model = with_three_columns()
    model.spare = pyo.Block()
    model.spare.stock = pyo.Var(initialize=4)
    model.spare.deactivate()
    model.rows = pyo.Constraint([1, 2], rule=lambda m, factor: m.x[0] + factor * m.spare.stock >= 1)
    assert Series().adapt(model).program.matrix.toarray()[:, 3].tolist() == [1, 2]
