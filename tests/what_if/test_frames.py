"""Answers as pandas frames."""

import subprocess
import sys

import pandas as pd
import pyomo.environ as pyo
import pytest
from support import INSTANCES

from smps_adaptive import InputError, find_prices, from_models, frontier, iter_recourse, read_smps, solve, to_frame
from smps_adaptive.answers.indices import split_name


@pytest.mark.parametrize(
    ("name", "split"),
    [
        ("ship[east,3]", ("ship", ["east", 3])),
        ("ship(east, -3)", ("ship", ["east", -3])),
        ("x['a,b]',\"7\",007]", ("x", ["a,b]", "7", "007"])),
        ("site[2].open[(a,1)]", ("site.open", [2, "a", 1])),
        ("p[2030-01-01 06:00,O'Hare]", ("p", ["2030-01-01 06:00", "O'Hare"])),
        ("x_1,2", ("x_1,2", [])),
        ("x[1", ("x[1", [])),
        ("x[1)", ("x[1)", [])),
        ("[1]", ("[1]", [])),
    ],
)
def test_names_are_split(name, split):
    assert split_name(name) == split


def depots(demand):
    model, places = pyo.ConcreteModel(), ["east", "west"]
    model.stock, model.ship = pyo.Var(places, bounds=(0, None)), pyo.Var(places, [1, 2], bounds=(0, None))
    model.short = pyo.Var(bounds=(0, None))
    model.budget = pyo.Constraint(expr=model.stock["east"] + model.stock["west"] <= 8)
    model.held = pyo.Constraint(places, rule=lambda _, at: model.ship[at, 1] + model.ship[at, 2] - model.stock[at] <= 0)
    model.met = pyo.Constraint(expr=sum(model.ship.values()) + model.short >= demand)
    shipping = sum(day * model.ship[at, day] for at, day in model.ship)
    model.cost = pyo.Objective(expr=model.stock["east"] + 2 * model.stock["west"] + shipping + 9 * model.short)
    return model


@pytest.fixture(scope="module")
def solved():
    problem = from_models({"calm": depots(4), "rush": depots(10)}, first_stage="stock*")
    return problem, solve(problem)


def test_the_first_stage_with_and_without_zeros(solved):
    assert to_frame(*solved).to_dict("records") == [
        {"name": "stock[east]", "variable": "stock", "index_1": "east", "value": 8}
    ]
    assert list(to_frame(*solved, zeros=True).value) == [8, 0]


@pytest.mark.parametrize("method", ["adaptive", "de"])
def test_the_recourse_is_that_of_the_iterator(solved, method):
    problem, result = solved[0], solve(solved[0], method=method)
    frame = to_frame(problem, result, "recourse")
    expected = {(one.name, name): value for one in iter_recourse(problem, result) for name, value in one.values.items()}
    assert frame.set_index(["scenario_name", "name"]).value.to_dict() == pytest.approx(expected)
    assert frame[frame.index_2 == 1].groupby("index_1").value.sum().to_dict() == {"east": 12}
    assert frame.index_2.dtype == "Int64" and len(to_frame(problem, result, "recourse", zeros=True)) == 10


def test_the_scenarios_costs_add_up_to_the_objective(solved):
    frame = to_frame(*solved, "scenario_costs")
    assert list(frame.cost) == [4, 26] and frame.probability @ frame.total_cost == pytest.approx(solved[1].objective)
    frame = to_frame(solved[0], result := solve(solved[0], ambiguity=0.25), "scenario_costs")
    assert frame.worst_probability @ frame.total_cost == pytest.approx(result.objective)


def test_the_prices_are_those_of_find_prices(solved):
    frame, prices = to_frame(*solved, "prices", zeros=True), find_prices(*solved)
    parts = [(frame.scenario.isna(), prices), *((frame.scenario == one.scenario, one) for one in prices.scenarios())]
    for rows, part in parts:
        for kind, values in (("dual", part.duals), ("reduced_cost", part.reduced_costs)):
            assert frame[rows.fillna(False) & (frame.kind == kind)].set_index("name").value.to_dict() == pytest.approx(
                values
            )


def test_the_history_has_numbers_in_every_column(solved):
    frame = to_frame(*solved, "history")
    assert len(frame) == solved[1].iterations and all(map(pd.api.types.is_numeric_dtype, frame.dtypes))


def test_a_frontiers_tables_are_told_apart_by_the_weight(solved):
    results = frontier(solved[0], cvar=0.5, weights=[0, 1])
    assert list(to_frame(solved[0], results, "scenario_costs").cvar_weight) == [0, 0, 1, 1]


def test_what_has_no_frame_is_refused(solved, monkeypatch):
    problem, result = solved
    for arguments, cause in (
        ((problem, result, "recorse"), "did you mean 'recourse'"),
        ((problem, result, "frontier"), "solves with a CVaR"),
        ((problem, result.first_stage), "takes the Result"),
        ((read_smps(INSTANCES / "farmer"), result), "not of this problem"),
        ((problem, solve(problem.change(limits={"budget": (None, -1)}))), "status is infeasible"),
    ):
        with pytest.raises(InputError, match=cause):
            to_frame(*arguments)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        to_frame(problem, result)


def test_a_solve_does_not_import_pandas():
    code = (
        "import sys; from smps_adaptive import *; frontier(read_smps(sys.argv[1]), weights=[0, 1]); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code, INSTANCES / "farmer"], text=True).split()
    assert "smps_adaptive.answers.frames" in modules and "pandas" not in modules
