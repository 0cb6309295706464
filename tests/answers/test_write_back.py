"""Values and prices in the user's own model, held against that model's own rows and objective."""

import highspy
import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.utils.sputils import create_EF

from smps_adaptive import InputError, from_extensive, from_models, solve, write_back
from smps_adaptive.formats.scenarios.adapters import Series

CHANCES, DEMANDS = {"calm": 0.5, "usual": 0.3, "busy": 0.2}, {"calm": 10, "usual": 25, "busy": 40}


def kiosk(label, sense=pyo.minimize, shelf=50):
    model = pyo.ConcreteModel()
    model.stock, model.rush = pyo.Var(bounds=(0, shelf - len(label))), pyo.Var(bounds=(0, None))
    model.room = pyo.Constraint(expr=2 * model.stock <= 70)
    model.serve = pyo.Constraint(expr=model.stock + model.rush >= DEMANDS[label])
    model.cost = pyo.Objective(expr=sense * (model.stock + 6 * model.rush), sense=sense)
    model._mpisppy_node_list = [ScenarioNode("ROOT", 1.0, 1, sense * model.stock, [model.stock], model)]
    model._mpisppy_probability = CHANCES[label]
    return model


def assert_optimal(model, objective):
    """The values are feasible, and the prices are feasible and complementary to them."""
    copy = Series().adapt(model)
    program, sign = copy.program, -1 if copy.maximize else 1
    x, reduced = np.array([[(one := model.find_component(name)).value, model.rc[one]] for name in copy.column_names]).T
    duals, activity = np.array([model.dual[model.find_component(name)] for name in copy.row_names]), program.matrix @ x
    assert program.objective(x) == pytest.approx(objective) and program.allows(x)
    assert duals @ program.matrix + reduced == pytest.approx(program.cost, abs=1e-8)
    for prices, at, lower, upper in (
        (duals, activity, program.row_lower, program.row_upper),
        (reduced, x, program.lower, program.upper),
    ):
        used = np.abs(prices) > 1e-8
        assert at[used] == pytest.approx(np.where(sign * prices > 0, lower, upper)[used], abs=1e-4)


@pytest.mark.parametrize("scenarios", [CHANCES, None])
@pytest.mark.parametrize("shelf", [50, 30])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_extensive_form_of_mpi_sppy(sense, shelf, scenarios):
    model = create_EF(list(CHANCES), kiosk, {"sense": sense, "shelf": shelf}, suppress_warnings=True)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    problem = from_extensive(model, "*.stock", scenarios)
    write_back(problem, result := solve(problem), model)
    assert result.objective == pytest.approx(sense * (41 if shelf == 50 else 43))
    assert_optimal(model, result.objective)


def test_rows_across_scenarios_and_an_objective_variable():
    model = pyo.ConcreteModel()
    model.stock, model.rush, model.total = pyo.Var(bounds=(0, None)), pyo.Var(CHANCES, bounds=(0, None)), pyo.Var()
    model.serve = pyo.Constraint(CHANCES, rule=lambda m, label: m.stock + m.rush[label] >= DEMANDS[label])
    expected = sum(chance * model.rush[label] for label, chance in CHANCES.items())
    model.cap = pyo.Constraint(expr=expected <= 1)
    model.sum = pyo.Constraint(expr=model.total == 2 * model.stock + 3 * expected)
    model.cost, model.rc = pyo.Objective(expr=model.total), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    problem = from_extensive(model, "stock", CHANCES)
    write_back(problem, solve(problem), model)
    assert_optimal(model, 73)
    assert model.dual[model.cap] == pytest.approx(-7)


def test_a_fixed_integer_takes_the_reduced_cost_of_what_is_tied_to_it():
    model = pyo.ConcreteModel()
    model.stock, model.crates = pyo.Var(bounds=(0, 99)), pyo.Var(within=pyo.Integers, bounds=(-5, 200))
    model.rush, model.whole = pyo.Var(CHANCES, bounds=(0, None)), pyo.Constraint(expr=model.stock == model.crates)
    model.serve = pyo.Constraint(CHANCES, rule=lambda m, label: m.stock + m.rush[label] >= DEMANDS[label] + 0.5)
    model.cost = pyo.Objective(expr=2 * model.stock + sum(5 * p * model.rush[label] for label, p in CHANCES.items()))
    model.rc, problem = pyo.Suffix(direction=pyo.Suffix.IMPORT), from_extensive(model, "stock", CHANCES)
    write_back(problem, solve(problem), model)
    assert (model.rc[model.stock], model.rc[model.crates]) == pytest.approx((0, -0.5))


@pytest.mark.parametrize("scenarios", [CHANCES, None])
def test_pulp(scenarios):
    model = pulp.LpProblem("kiosk")
    stock, rush = model.add_variable("stock", 0), {label: model.add_variable(f"rush_{label}", 0) for label in CHANCES}
    model += 2 * stock + pulp.lpSum(5 * chance * rush[label] for label, chance in CHANCES.items()) + 4
    for label, demand in DEMANDS.items():
        model += stock + rush[label] >= demand, f"serve_{label}"
    problem = from_extensive(model, "stock", scenarios)
    write_back(problem, solve(problem), model)
    assert (stock.value(), rush["busy"].value(), model.objective.value(), rush["calm"].dj) == pytest.approx(
        (25, 15, 69, 2.5)
    )
    assert [model.get_constraint_by_name(f"serve_{label}").pi for label in CHANCES] == pytest.approx([0, 1, 1])
    write_back(problem, solve(problem), model, prices=False)
    assert (rush["calm"].dj, model.get_constraint_by_name("serve_busy").pi) == (None, None)


@pytest.mark.parametrize("frozen", [False, True])
def test_linopy_with_masks(frozen):
    def build():
        model, chances = linopy.Model(), pd.Series(CHANCES).rename_axis("scenario").to_xarray()
        demands = pd.Series(DEMANDS).rename_axis("scenario").to_xarray()
        stock = model.add_variables(0, name="stock")
        rush = model.add_variables(0, coords=[chances.indexes["scenario"]], name="rush")
        model.add_variables(0, 1, coords=[chances.indexes["scenario"]], name="spare", mask=demands > 20)
        model.add_constraints(stock + rush >= demands, name="serve", mask=demands > 20, freeze=frozen)
        model.add_objective(2 * stock + (5 * chances * rush).sum())
        return model

    model, theirs = build(), build()
    theirs.solve("highs", output_flag=False)
    problem = from_extensive(model, "stock", CHANCES)
    write_back(problem, solve(problem), model)
    assert (model.objective.value, model.status) == (pytest.approx(65), "ok")
    assert model.solution.rush.values == pytest.approx(theirs.solution.rush.values)
    assert np.isnan(model.solution.spare.values[0])
    assert model.constraints["serve"].dual.values == pytest.approx([np.nan, 1, 1], nan_ok=True)


def test_a_model_for_each_scenario_gets_its_own_values_and_prices():
    models = {label: kiosk(label) for label in CHANCES}
    problem = from_models(models)
    write_back(problem, result := solve(problem), models)
    assert [model.rush.value for model in models.values()] == pytest.approx([0, 0, 5])
    assert [model.dual[model.serve] for model in models.values()] == pytest.approx([0, 0, 6])
    with pytest.raises(InputError, match="give the 3 models"):
        write_back(problem, result, models["calm"])


def test_without_prices_there_are_still_values():
    model, notices = create_EF(list(CHANCES), kiosk, suppress_warnings=True), []
    for label in CHANCES:
        model.component(label).rush.domain = pyo.NonNegativeIntegers
    problem = from_extensive(model, "*.stock", CHANCES)
    write_back(problem, solve(problem), model, on_event=notices.append)
    assert (model.busy.rush.value, hasattr(model, "dual")) == (5, False)
    assert any("no prices" in getattr(event, "text", "") for event in notices)


def test_what_does_not_fit_leaves_the_model_as_it_was():
    model = create_EF(list(CHANCES), kiosk, suppress_warnings=True)
    problem = from_extensive(model, "*.stock", CHANCES)
    for result, given, cause in (
        (solve(problem, sample=2), model, "sample"),
        (solve(problem, time_limit=0), model, "no solution"),
        (solve(problem), kiosk("calm"), "nothing called 'stock'"),
        (solve(problem), highspy.Highs(), "only Pyomo, PuLP and linopy"),
        ({"calm.stock": 3}, model, "takes the Result"),
    ):
        with pytest.raises(InputError, match=cause):
            write_back(problem, result, given)
    assert model.busy.rush.value is None
