"""One model in each library: integers, a maximisation, a constant and a ranged row, under the user's names.

Ovens are bought at 7 each for two sites, 2 to 5 in all. Each bakes 10 loaves, which sell at 2 in the north and 1.5
in the south up to the demand. There is a grant of 100.
"""

import inspect
import itertools
import json
import subprocess
import sys

import gurobipy
import highspy
import linopy
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest
from library_models import pulp_variable

from smps_adaptive import InputError, from_models, iter_recourse, solve

PRICES = {"north": 2.0, "south": 1.5}
DEMANDS = {"wet": {"north": 12, "south": 45}, "mild": {"north": 27, "south": 31}, "hot": {"north": 44, "south": 8}}
PROBABILITIES = {"wet": 0.2, "mild": 0.5, "hot": 0.3}


def by_enumeration():
    def profit(ovens):
        return (
            100
            - 7 * sum(ovens)
            + sum(
                PROBABILITIES[name] * price * min(demand[site], 10 * count)
                for name, demand in DEMANDS.items()
                for (site, price), count in zip(PRICES.items(), ovens, strict=True)
            )
        )

    return max((profit(ovens), ovens) for ovens in itertools.product(range(9), repeat=2) if 2 <= sum(ovens) <= 5)


def in_pyomo(demand):
    model = pyo.ConcreteModel()
    model.ovens = pyo.Var(list(PRICES), within=pyo.NonNegativeIntegers)
    model.sold = pyo.Var(list(PRICES), within=pyo.NonNegativeReals)
    model.space = pyo.Constraint(expr=(3, 1 + sum(model.ovens.values()), 6))
    model.baked = pyo.Constraint(list(PRICES), rule=lambda m, site: m.sold[site] <= 10 * m.ovens[site])
    model.wanted = pyo.Constraint(list(PRICES), rule=lambda m, site: m.sold[site] <= demand[site])
    profit = 100 + sum(price * model.sold[site] - 7 * model.ovens[site] for site, price in PRICES.items())
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return model


def in_pulp(demand):
    """PuLP has no ranged rows."""
    model = pulp.LpProblem("bakery", pulp.LpMaximize)
    ovens = {site: pulp_variable(model, f"ovens[{site}]", 0, cat="Integer") for site in PRICES}
    sold = {site: pulp_variable(model, f"sold[{site}]", 0) for site in PRICES}
    model += 100 + pulp.lpSum(price * sold[site] - 7 * ovens[site] for site, price in PRICES.items())
    model += pulp.lpSum(ovens.values()) >= 2, "least"
    model += pulp.lpSum(ovens.values()) <= 5, "most"
    for site in PRICES:
        model += sold[site] <= 10 * ovens[site], f"baked[{site}]"
        model += sold[site] <= demand[site], f"wanted[{site}]"
    return model


def in_gurobipy(demand):
    model = gurobipy.Model()
    ovens, sold = model.addVars(list(PRICES), vtype="I", name="ovens"), model.addVars(list(PRICES), name="sold")
    model.addRange(ovens.sum(), 2, 5, name="space")
    model.addConstrs((sold[site] <= 10 * ovens[site] for site in PRICES), name="baked")
    model.addConstrs((sold[site] <= demand[site] for site in PRICES), name="wanted")
    model.setObjective(100 + sold.prod(PRICES) - 7 * ovens.sum(), gurobipy.GRB.MAXIMIZE)
    return model


def in_highspy(demand):
    model = highspy.Highs()
    model.silent()
    ovens = {site: model.addIntegral(obj=-7, name=f"ovens[{site}]") for site in PRICES}
    model.addConstr(2 <= ovens["north"] + ovens["south"] <= 5, name="space")
    for site, price in PRICES.items():
        sold = model.addVariable(obj=price, name=f"sold[{site}]")
        model.addConstr(sold <= 10 * ovens[site], name=f"baked[{site}]")
        model.addConstr(sold <= demand[site], name=f"wanted[{site}]")
    model.changeObjectiveOffset(100)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    return model


def in_linopy(demand):
    """linopy has no ranged rows, and takes a constant only as a fixed variable, which is how PyPSA states it."""
    model, sites = linopy.Model(), pd.Index(list(PRICES), name="site")
    ovens = model.add_variables(0, coords=[sites], name="ovens", integer=True)
    sold, grant = model.add_variables(0, coords=[sites], name="sold"), model.add_variables(100, 100, name="grant")
    model.add_constraints(ovens.sum() >= 2, name="least")
    model.add_constraints(ovens.sum() <= 5, name="most")
    model.add_constraints(sold - 10 * ovens <= 0, name="baked")
    model.add_constraints(sold <= pd.Series(demand, sites), name="wanted")
    model.add_objective((sold * pd.Series(PRICES, sites)).sum() - 7 * ovens.sum() + grant, sense="max")
    return model


@pytest.mark.parametrize("build", [in_pyomo, in_pulp, in_gurobipy, in_highspy, in_linopy])
def test_the_optimum_under_the_users_names(build):
    own = str.maketrans("[]", "__") if build is in_pulp else {}
    problem = from_models({name: build(demand) for name, demand in DEMANDS.items()}, "ovens[*", PROBABILITIES)
    result, (profit, ovens) = solve(problem), by_enumeration()
    assert (result.status, result.objective, sum(ovens)) == ("optimal", pytest.approx(profit), 5)
    assert result.first_stage == {
        f"ovens[{site}]".translate(own): count for site, count in zip(PRICES, ovens, strict=True)
    }
    wet = next(iter_recourse(problem, result, duals=True))
    assert (wet.name, wet.probability) == ("wet", 0.2)
    assert wet.values.keys() - {"grant"} == {f"sold[{site}]".translate(own) for site in PRICES}
    assert wet.duals["wanted[north]".translate(own)] == pytest.approx(2.0)
    assert wet.duals["baked[south]".translate(own)] == pytest.approx(1.5)


def test_a_generator_and_a_list_of_probabilities():
    problem = from_models((in_pyomo(demand) for demand in DEMANDS.values()), ["ovens[*"], PROBABILITIES.values())
    assert solve(problem).objective == pytest.approx(by_enumeration()[0])


def test_a_scenario_creator_needs_no_options():
    """In a process of its own, as importing mpi-sppy starts MPI."""
    program = f"""if True:
        import json, sys
        import pyomo.environ as pyo
        from mpisppy.scenario_tree import ScenarioNode
        from mpisppy.utils.sputils import attach_root_node
        from smps_adaptive import InputError, from_models, solve
        PRICES, DEMANDS, PROBABILITIES = {PRICES!r}, {DEMANDS!r}, {PROBABILITIES!r}
        exec(sys.argv[1])

        def scenario_creator(name):
            model = in_pyomo(DEMANDS[name])
            attach_root_node(model, -7 * sum(model.ovens.values()), [model.ovens])
            model._mpisppy_probability = PROBABILITIES[name]
            return model

        result, deep = solve(from_models(map(scenario_creator, DEMANDS))), scenario_creator("wet")
        deep._mpisppy_node_list.append(ScenarioNode("ROOT_0", 1.0, 2, 0, [deep.sold], deep, parent_name="ROOT"))
        try:
            from_models([deep], "ovens*")
        except InputError as error:
            print(json.dumps([result.objective, list(result.first_stage), str(error)]))"""
    done = subprocess.run([sys.executable, "-c", program, inspect.getsource(in_pyomo)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    objective, names, refusal = json.loads(done.stdout.splitlines()[-1])
    assert (objective, names) == (pytest.approx(by_enumeration()[0]), ["ovens[north]", "ovens[south]"])
    assert "model 1: its tree has 3 stages (the node 'ROOT_0')" in refusal


def with_a_square_in_pyomo():
    model = in_pyomo(DEMANDS["wet"])
    model.risk = pyo.Constraint(expr=model.sold["north"] ** 2 <= 9)
    return model


def with_a_set_in_pyomo():
    model = in_pyomo(DEMANDS["wet"])
    model.one_site = pyo.SOSConstraint(var=model.sold, sos=1)
    return model


def with_a_square_in_gurobipy():
    model = in_gurobipy(DEMANDS["wet"])
    model.addConstr(model.addVar() ** 2 <= 9, name="risk")
    return model


def with_a_square_in_linopy():
    model = in_linopy(DEMANDS["wet"])
    model.add_objective((model["sold"] * model["sold"]).sum(), overwrite=True)
    return model


def with_a_square_in_highspy():
    model = in_highspy(DEMANDS["wet"])
    model.passHessian(4, 1, highspy.HessianFormat.kTriangular, [0, 1, 1, 1], [0], [-1.0])
    return model


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (with_a_square_in_pyomo, "'risk' is quadratic"),
        (with_a_set_in_pyomo, "'one_site' is a SOSConstraint"),
        (with_a_square_in_gurobipy, "the constraint 'risk' is quadratic"),
        (with_a_square_in_linopy, "its objective is quadratic"),
        (with_a_square_in_highspy, "its objective is quadratic"),
        (pyo.AbstractModel, "it is abstract"),
        (dict, "a dict is no path"),
    ],
)
def test_what_is_not_linear_is_refused_by_name(build, cause):
    with pytest.raises(InputError, match=f"the model 'odd': {cause}"):
        from_models({"odd": build()}, "ovens[*")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda model: model.sold["north"].fix(),
        lambda model: model.sold["north"].setub(model.unset),
        lambda model: model.wanted["north"].set_value(model.sold["north"] <= model.unset),
        lambda model: model.wanted["north"].set_value(model.sold["north"] / model.zero <= 1),
        lambda model: model.wanted["north"].set_value(pyo.inequality(model.ovens["north"], model.sold["north"], 5)),
    ],
)
def test_what_pyomo_cannot_evaluate_is_refused_by_name(spoil):
    model = in_pyomo(DEMANDS["wet"])
    model.unset, model.zero = pyo.Param(mutable=True, within=pyo.Reals), pyo.Param(mutable=True, initialize=0)
    spoil(model)
    with pytest.raises(InputError, match=r"model 1: '\w+\[north\]' cannot be evaluated"):
        from_models([model], "ovens[*")


def test_one_model_changed_in_place_is_noticed():
    model = in_pyomo(DEMANDS["wet"])
    assert "all 2 scenarios are the same" in from_models([model, model], "ovens[*").warnings[0]


def test_fixed_integers_leave_duals():
    models = [in_pyomo(demand) for demand in DEMANDS.values()]
    for number, model in enumerate(models):
        model.shifts = pyo.Var(within=pyo.Integers)
        model.shifts.fix(number)
    problem = from_models(models, "ovens[*")
    assert next(iter_recourse(problem, solve(problem), duals=True)).duals["wanted[north]"] == pytest.approx(2)
    models[-1].shifts.unfix()
    models[-1].staff = pyo.Constraint(expr=models[-1].sold["north"] <= 20 * models[-1].shifts)
    assert from_models(models, "ovens[*").second.integer.any()
