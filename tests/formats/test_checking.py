"""A copy that is not the user's model is refused, and so is a part of a model that no adapter knows."""

from dataclasses import replace
from importlib import import_module
from types import SimpleNamespace

import gurobipy
import highspy
import linopy
import numpy as np
import pyomo.environ as pyo
import pytest
from library_models import solved_by_us
from pyomo.core.base.expression import ScalarExpression
from test_libraries import DEMANDS, in_gurobipy, in_highspy, in_linopy, in_pulp, in_pyomo

from smps_adaptive import InputError, from_models, iter_recourse
from smps_adaptive.formats.scenarios import adapters
from smps_adaptive.formats.scenarios.adapters import Series
from smps_adaptive.formats.scenarios.adapters.checking import check
from smps_adaptive.formats.scenarios.model import UnsuitableError

BUILDERS = {"pyomo": in_pyomo, "pulp": in_pulp, "gurobipy": in_gurobipy, "highspy": in_highspy, "linopy": in_linopy}
WET = DEMANDS["wet"]


def adapter(library):
    return import_module(f"{adapters.__name__}.from_{library}")


def with_numbers(model, **changes):
    changed = {name: change(getattr(model.program, name)) for name, change in changes.items()}
    return replace(model, program=replace(model.program, **changed))


def without_last_row(model):
    cut = dict.fromkeys(("matrix", "row_lower", "row_upper"), lambda rows: rows[:-1])
    return replace(with_numbers(model, **cut), row_names=model.row_names[:-1])


FAULTS = [
    (lambda model: with_numbers(model, cost=lambda cost: cost * (1 + 1e-7)), "its objective is"),
    (lambda model: with_numbers(model, constant=lambda constant: constant + 1e-6), "its objective is"),
    (lambda model: with_numbers(model, matrix=lambda matrix: matrix * (1 + 1e-7)), "has a slack of"),
    (lambda model: with_numbers(model, row_upper=lambda upper: upper + 1e-6), "has a slack of"),
    (lambda model: with_numbers(model, row_lower=lambda lower: np.full_like(lower, -np.inf)), "has a slack of"),
    (lambda model: with_numbers(model, lower=lambda lower: lower - 1), "the lower bound of 'ovens.north.' is 0"),
    (lambda model: with_numbers(model, upper=lambda upper: np.minimum(upper, 1e9)), "the upper bound of 'ovens"),
    (lambda model: with_numbers(model, integer=np.zeros_like), "'ovens.north.' is integer"),
    (lambda model: replace(model, maximize=False), "the sense of its objective"),
    (lambda model: replace(model, column_names=model.column_names[1:]), r"it has \d columns, but \d were read"),
    (without_last_row, r"it has \d rows, but \d were read"),
]


@pytest.mark.parametrize("library", BUILDERS)
def test_a_broken_copy_is_refused(library):
    copy = adapter(library).copy_of(BUILDERS[library](WET))
    check(copy, library)
    for spoil, cause in FAULTS:
        with pytest.raises(UnsuitableError, match=cause):
            check(replace(copy, model=spoil(copy.model)), library)


def test_a_misread_shows_beside_a_big_m():
    model = in_pyomo(WET)
    model.link = pyo.Constraint(expr=model.sold["north"] <= 1e9 * model.ovens["north"])
    copy = adapter("pyomo").copy_of(model)
    copy.model.program.matrix[-1, 2] = 0.9
    with pytest.raises(UnsuitableError, match="'link' has a slack of"):
        check(copy, "pyomo")


def test_a_limit_that_stands_for_infinity_passes_beside_a_big_m():
    model = in_highspy(WET).getLp()
    model.a_matrix_.value_ = [1e10 * value for value in model.a_matrix_.value_]
    model.row_upper_ = [1e20] * model.num_row_
    assert Series().adapt(model).program.row_upper.min() == 1e20


def with_another_row(library, model):
    if library == "pyomo":
        model.more = pyo.Constraint(expr=sum(model.sold.values()) <= 50)
    elif library == "gurobipy":
        model.update()
        model.addConstr(sum(model.getVars()[2:4]) <= 50)
    return model  # The other libraries' models are all checked.


@pytest.mark.parametrize("library", BUILDERS)
def test_a_later_model_is_checked_too(library, monkeypatch):
    rightly = adapter(library).copy_of

    def copy_of(model):
        copy = rightly(model)
        return replace(copy, model=FAULTS[2][0](copy.model)) if model is models[-1] else copy

    models = [BUILDERS[library](demand) for demand in DEMANDS.values()]
    with_another_row(library, models[-1])
    monkeypatch.setattr(adapter(library), "copy_of", copy_of)
    with pytest.raises(InputError, match=f"model 3: at a test point .* a feature of {library}"):
        from_models(models, "ovens[*")


def test_a_pyomo_term_that_only_a_later_model_has_is_checked():
    class Shifted(ScalarExpression):
        def _apply_operation(self, result):
            return result[0] + 1

    models = [in_pyomo(WET), in_pyomo(WET)]
    models[1].shifted = Shifted(expr=models[1].sold["north"])
    models[1].wanted["north"].set_value(models[1].shifted <= 12)
    with pytest.raises(InputError, match=r"model 2: at a test point 'wanted\[north\]'"):
        from_models(models, "ovens[*")


def test_models_are_left_as_they_were():
    def state():
        values = [(one.value, one.stale, one.fixed) for one in pyomo.component_data_objects(pyo.Var)]
        arrays = {name: list(variable.data) for name, variable in arrayed.variables.items()}
        highs_solution = highs.getModelStatus(), highs.getSolution().col_value
        return values, gurobi.Status, gurobi.getAttr("X"), highs_solution, arrayed.status, arrays

    pyomo, gurobi, highs, arrayed = models = in_pyomo(WET), in_gurobipy(WET), in_highspy(WET), in_linopy(WET)
    pyomo.ovens["north"].value, gurobi.Params.OutputFlag = 3, 0
    gurobi.optimize()
    highs.run()
    before = state()
    for model in models:
        Series().adapt(model)
    assert state() == before


@pytest.mark.parametrize(
    ("library", "module", "attribute", "old", "shown"),
    [
        ("linopy", "linopy", "__version__", "0.5.8", "0.5.8"),
        ("pyomo", "pyomo.version", "__version__", "6.7.3", "6.7.3"),
        ("pulp", "pulp", "__version__", "2.3.1", "2.3.1"),
        ("gurobipy", "gurobipy", "__version__", "9.5.2", "9.5.2"),
        ("highspy", "highspy", "HIGHS_VERSION_MINOR", 9, "1.9"),
    ],
)
def test_an_old_version_is_refused(library, module, attribute, old, shown, monkeypatch):
    model = BUILDERS[library](WET)
    monkeypatch.setattr(import_module(module), attribute, old)
    with pytest.raises(InputError, match=f"{library} {shown}.* is too old"):
        from_models([model], "ovens[*")


def plant(demand, scaled=True):
    model = linopy.Model()
    small, large = ({"scaling": factor} if scaled else {} for factor in (1e-3, 10))
    capacity, buy = model.add_variables(0, name="capacity", **small), model.add_variables(0, name="buy", **large)
    model.add_constraints(capacity + buy >= demand, name="need", **large)
    model.add_objective(2 * capacity + 5 * buy, **small)
    return model


@pytest.mark.skipif(not hasattr(linopy.Variable, "scaling"), reason="linopy scales from version 0.10")
@pytest.mark.parametrize("scaled", [(True, True, True), (False, False, True)])
def test_linopys_scaling_leaves_the_users_units(scaled):
    problem = from_models(map(plant, [1000, 2000, 4000], scaled), "capacity")
    result = solved_by_us(problem)
    last = list(iter_recourse(problem, result, duals=True))[-1]
    found = result.objective, result.first_stage["capacity"], last.values["buy"], last.duals["need"]
    assert found == pytest.approx((22000 / 3, 2000, 2000, 5))
    assert len(problem.entries) == 1  # Scaling there and back would make other numbers differ by their rounding.


@pytest.mark.filterwarnings("ignore:.*setter is deprecated")
def test_a_linopy_model_that_is_changed_in_place():
    def changed(model):
        for demand in (1000, 2000, 4000):
            model.constraints["need"].rhs = demand
            yield model

    assert solved_by_us(from_models(changed(plant(0, scaled=False)), "capacity")).objective == pytest.approx(22000 / 3)


def test_linopys_unknown_parts_are_refused_by_name():
    class Later(linopy.Model):
        __slots__ = ("_cones",)

    models = [plant(10, scaled=False) for _ in range(4)]
    models[0].variables["buy"].attrs.update(units="MW", convex=False)
    models[1].variables["buy"].attrs["convex"] = True
    models[2].constraints["need"].attrs["chance"] = 0.9
    models[3].constraints["need"]._data = models[3].constraints["need"].data.assign(width=2)
    models.append(Later())
    models[4]._cones = ["one"]
    causes = "'buy' has the attribute 'convex'", "'need' has the attribute 'chance'", "field 'width'", "'_cones' set"
    for model, cause in zip(models[1:], causes, strict=True):
        with pytest.raises(InputError, match=f"model 2: .*{cause}"):
            from_models([models[0], model], "capacity")


def depot(demand, town="Ulm"):
    model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
    x, y = model.addVars([town], obj=2, name="x"), model.addVars([town], obj=5, name="y")
    model.addConstr(x.sum() + y.sum() >= demand, name="nötig")
    return model, x[town]


def test_gurobipys_names_need_not_be_ascii():
    problem = from_models([depot(demand, "Köln")[0] for demand in (10, 20, 40)], "x[Köln]")
    result = solved_by_us(problem)
    assert (result.objective, result.first_stage) == (pytest.approx(220 / 3), {"x[Köln]": pytest.approx(20)})
    assert (problem.second.column_names, problem.second.row_names) == (("y[Köln]",), ("nötig",))


@pytest.mark.skipif(not hasattr(gurobipy, "NLConstr"), reason="they come with gurobipy 14")
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda model, root: model.addConstr(root <= 3, name="wear"), "the constraint 'wear' is nonlinear"),
        (lambda model, root: model.setObjective(root), "its objective is nonlinear"),
    ],
)
def test_gurobipys_nonlinear_parts_are_refused(spoil, cause):
    model, x = depot(20)
    spoil(model, gurobipy.nlfunc.sqrt(x))
    with pytest.raises(InputError, match=f"model 2: {cause}"):
        from_models([depot(10)[0], model], "x[*")


def test_a_count_that_gurobipy_adds_is_refused(monkeypatch):
    class Later(gurobipy.Model):
        def getAttr(self, name, *parts):
            return 1 if name == "NumCones" else super().getAttr(name, *parts)

    constants = {name: getattr(gurobipy.GRB, name) for name in dir(gurobipy.GRB) if not name.startswith("_")}
    monkeypatch.setattr(gurobipy, "GRB", SimpleNamespace(**constants | {"Attr": SimpleNamespace(NumCones="NumCones")}))
    monkeypatch.setattr(gurobipy, "Model", Later)
    model = depot(20)[0]
    with pytest.raises(InputError, match="model 1: its attribute NumCones is 1"):
        from_models([model, depot(10)[0]], "x[*")


def test_highs_implicit_integers_are_integers():
    model = in_highspy(WET)
    model.changeColIntegrality(2, highspy.HighsVarType.kImplicitInteger)
    assert Series().adapt(model).program.integer.tolist() == [True, True, True, False]


def test_highs_unknown_parts_are_refused_by_name():
    class Later(highspy.Highs):
        def getNumCones(self):
            return 2

    typed, scaled, short, twice = (in_highspy(WET).getLp() for _ in range(4))
    typed.integrality_ = [highspy.HighsVarType(kind) for kind in (1, 1, 0, 9)]
    scaled.is_scaled_ = True
    short.a_matrix_.index_ = [99] * len(short.a_matrix_.index_)
    twice.a_matrix_.index_ = [0] * len(twice.a_matrix_.index_)
    for model, cause in (
        (typed, r"'sold\[south\]' is of the type"),
        (scaled, "it has 'is_scaled_' set"),
        (short, "its matrix does not fit"),
        (twice, "HiGHS itself does not accept it: .*duplicate"),
        (Later(), r"its getNumCones\(\) is 2"),
    ):
        with pytest.raises(InputError, match=f"model 1: {cause}"):
            from_models([model], "ovens[*")


def with_a_spare_integer(library, demand):
    model = BUILDERS[library](demand)
    if library == "pyomo":
        model.spare = pyo.Var(within=pyo.Integers, bounds=(1.5, 4))
    elif library == "gurobipy":
        model.addVar(1.5, 4, vtype="I", name="spare")
    elif library == "highspy":
        model.addIntegral(1.5, 4, name="spare")
    else:
        model.add_variables(1.5, 4, name="spare", integer=True)
    return model


@pytest.mark.parametrize("library", ["pyomo", "gurobipy", "highspy", "linopy"])
def test_an_unused_integer_leaves_the_recourse_linear(library):
    problem = from_models([with_a_spare_integer(library, demand) for demand in DEMANDS.values()], "ovens[*")
    wet = next(iter_recourse(problem, solved_by_us(problem), duals=True))
    assert not problem.second.integer.any()
    assert (wet.values["spare"], wet.duals["wanted[north]"]) == pytest.approx((2, 2))


@pytest.mark.parametrize("is_first", [True, False])
def test_an_integer_that_only_one_model_uses_stays_free_there(is_first):
    models = [with_a_spare_integer("pyomo", demand) for demand in DEMANDS.values()]
    models[1].profit.expr += 3 * models[1].spare
    result = solved_by_us(from_models(models, ["ovens[*", "spa*"][: 1 + is_first]))
    without = solved_by_us(from_models(map(in_pyomo, DEMANDS.values()), "ovens[*"))
    assert result.objective == pytest.approx(without.objective + 4)
    assert result.first_stage.get("spare") == (4 if is_first else None)
