"""`Problem.change`, and what a problem shows of itself."""

import math
import pickle
import tracemalloc

import numpy as np
import pyomo.environ as pyo
import pytest
from support import INSTANCES

from smps_adaptive import (
    InputError,
    Notice,
    build_problem,
    find_prices,
    from_extensive,
    from_models,
    iter_recourse,
    read_smps,
    solve,
    write_back,
    write_smps,
)


def kiosk(demand, price=3.0, cost=1.0, fee=0.0):
    model = pyo.ConcreteModel()
    model.bought, model.sold = pyo.Var(bounds=(0, 500)), pyo.Var(bounds=(0, demand))
    model.on_hand = pyo.Constraint(expr=model.sold - model.bought <= 0)
    model.profit = pyo.Objective(expr=price * model.sold - cost * model.bought - fee, sense=pyo.maximize)
    return model


def kiosks(probabilities=None, **days):
    return from_models(
        {name: kiosk(*day) for name, day in days.items()}, first_stage="bought", probabilities=probabilities
    )


WEEK = {"wet": (50,), "mild": (100,), "hot": (150,)}


@pytest.fixture(scope="module")
def week():
    return kiosks(**WEEK)


def assert_same(changed, rebuilt):
    for risk in ({}, {"cvar": 0.5, "cvar_weight": 0.5}):
        assert solve(changed, **risk).objective == pytest.approx(solve(rebuilt, **risk).objective)


def test_a_problem_shows_its_names_sizes_and_numbers(week):
    assert (week.first_stage_variables, week.second_stage_variables) == (("bought",), ("sold",))
    assert (week.first_stage_rows, week.second_stage_rows) == ((), ("on_hand",))
    assert (week.scenarios, week.scenario_names) == (3, ("wet", "mild", "hot"))
    assert (dict(week.costs), dict(week.limits)) == ({"bought": -1, "sold": 3}, {"on_hand": (-math.inf, 0)})
    assert week.bounds["bought"] == (0, 500) and week.bounds["sold"][0] == 0 and math.isnan(week.bounds["sold"][1])
    assert "to maximise; first stage: 1 variable, 0 rows; second stage: 1 variable, 1 row; 3 scenarios>" in repr(week)
    assert repr(solve(week)).startswith("<Result optimal: objective 150, gap")
    assert "continuous" in repr(read_smps(INSTANCES / "newsvendor"))


def test_the_old_problem_stays_as_it_was(week):
    before = pickle.dumps((week.first, week.second, week.entries, week.distribution, week.scenario_names))
    changed = week.change(costs={"sold": 9}, bounds={"sold": (0, 7)}, limits={"on_hand": (None, 1)}, drop="wet")
    assert solve(pickle.loads(pickle.dumps(changed))).objective == pytest.approx(9 * 7 - 6)
    assert pickle.dumps((week.first, week.second, week.entries, week.distribution, week.scenario_names)) == before


def test_probabilities_by_name_leave_the_rest_in_proportion(week):
    assert_same(week.change(probabilities={"wet": 0.5}), kiosks([0.5, 0.25, 0.25], **WEEK))


def test_a_scenario_of_probability_0_is_left_out_and_can_come_back(week):
    without = week.change(probabilities=[0.5, 0, 0.5])
    result = solve(without)
    assert without.scenarios == result.scenarios == 2
    for labelled in (iter_recourse(without, result), find_prices(without, result).scenarios()):
        assert [(one.scenario, one.name) for one in labelled] == [(1, "wet"), (3, "hot")]
    assert_same(without.change(probabilities=[1 / 3] * 3), week)


def test_added_scenarios_may_differ_in_what_was_not_random(week):
    fair = {"fair": (300, 4.0, 1.5, 20.0)}
    assert_same(week.change(add=kiosks(**fair)), kiosks(**WEEK, **fair))
    twice = week.change(add=kiosks(**fair), probabilities={"fair": 0.7}, drop=["mild"])
    assert_same(twice, kiosks([0.15, 0.15, 0.7], wet=(50,), hot=(150,), **fair))
    assert_same(
        twice.change(costs={"bought": -2}),
        kiosks([0.15, 0.15, 0.7], wet=(50, 3, 2), hot=(150, 3, 2), fair=(300, 4, 2, 20)),
    )


def test_a_changed_scenario_can_be_added_under_a_name(week):
    gale = week.change(probabilities={"wet": 1}, bounds={"sold": (0, 10)})
    changed = week.change(add={"gale": gale})
    assert changed.scenario_names == ("wet", "mild", "hot", "gale")
    assert_same(changed, kiosks(**WEEK, gale=(10,)))


def test_an_added_scenario_may_list_its_columns_and_rows_in_another_order():
    arrays = {"c": [1, 2], "q": [5, 3], "T": [[1, 0], [1, 1]], "W": [[1, 0], [0, 2]], "sense": ">="}
    problem, other = (
        build_problem(**arrays, h=[[4, 9], [6, 1]]),
        build_problem(**arrays | {"q": [[5, 8], [7, 3]]}, h=[[9, 30], [2, 3]]),
    )
    turned = build_problem(
        c=[2, 1], q=[[8, 5], [3, 7]], T=[[0, 1], [1, 1]], W=[[0, 1], [2, 0]], h=[[9, 30], [2, 3]], sense=">=",
        x_names=["x1", "x0"], y_names=["y1", "y0"],
    )  # fmt: skip
    assert_same(problem.change(add=turned), problem.change(add=other))


@pytest.mark.parametrize("name", ["farmer", "capacity"])
def test_a_changed_problem_is_written_as_it_is_solved(name, tmp_path):
    problem = read_smps(INSTANCES / name)
    row = next((row for row, limits in problem.limits.items() if np.isnan(limits).any()), problem.second_stage_rows[0])
    changed = problem.change(limits={row: (None, None)})
    for one in (changed, changed.change(drop=[2])) if changed.scenarios < 1000 else (changed,):
        sample = None if one.scenarios < 1000 else 50
        written = read_smps(write_smps(one, tmp_path / "changed")[0].with_suffix(""))
        assert solve(written, sample=sample).objective == pytest.approx(solve(one, sample=sample).objective)


def test_fixing_the_only_continuous_entry_leaves_one_scenario():
    problem = read_smps(INSTANCES / "newsvendor")
    random = {row: (None, 80) for row, limits in problem.limits.items() if np.isnan(limits).any()}
    assert problem.scenarios is None and problem.change(limits=random).scenarios == 1
    with pytest.raises(InputError, match="continuous cannot be listed"):
        problem.change(drop=[1])


def test_answers_go_back_to_the_models_that_were_solved():
    models = {name: kiosk(*day) for name, day in WEEK.items()}
    changed = from_models(models, first_stage="bought").change(drop="wet")
    for given in (models, list(models.values())):
        write_back(changed, solve(changed), given)
        assert [model.sold.value for model in models.values()] == [None, 100, 150]


def test_one_model_of_all_scenarios_gets_no_prices_that_are_not_its_own():
    model, events = pyo.ConcreteModel(), []
    model.bought, model.sold = pyo.Var(bounds=(0, None)), pyo.Var(["wet", "hot"], bounds=(0, None))
    model.on_hand = pyo.Constraint(["wet", "hot"], rule=lambda _, day: model.sold[day] <= model.bought)
    model.wanted = pyo.Constraint(["wet", "hot"], rule=lambda _, day: model.sold[day] <= (50 if day == "wet" else 150))
    model.profit = pyo.Objective(expr=1.5 * sum(model.sold.values()) - model.bought, sense=pyo.maximize)
    problem = from_extensive(model, first_stage="bought", scenarios={"wet": 0.5, "hot": 0.5})
    dearer = problem.change(costs={"bought": -2})
    write_back(dearer, solve(dearer), model, on_event=events.append)
    assert model.bought.value == pytest.approx(50) and any(
        "no prices" in one.text for one in events if isinstance(one, Notice)
    )
    with pytest.raises(InputError, match="added or left out"):
        write_back(fewer := problem.change(drop="wet"), solve(fewer), model)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"costs": {"bougth": 1}}, "'bougth' in `costs` is not a variable of this problem; did you mean 'bought'"),
        ({"limits": {"onhand": (0, 1)}}, "not a row of this problem; did you mean 'on_hand'"),
        ({"drop": ["hott"]}, "no scenario of this problem; did you mean 'hot'"),
        ({"costs": {"sold": math.nan}}, "cannot be nan"),
        ({"costs": {"sold": math.inf}}, "not a finite number"),
        ({"costs": {"sold": "3"}}, "cannot be '3'"),
        ({"costs": [1, 2]}, "must map the names"),
        ({"bounds": {"sold": 5}}, "must be a pair"),
        ({"bounds": {"sold": (5, 4)}}, "leave no value"),
        ({"probabilities": [0.5, 0.5]}, "2 probabilities for 3 scenarios"),
        ({"probabilities": [0.5, 0.6, 0.1]}, "sum to 1.2"),
        ({"probabilities": [1.5, -0.5, 0]}, "from 0 to 1"),
        ({"probabilities": {"wet": 0.7, "hot": 0.7}}, "sum to 1.4"),
        ({"drop": list(WEEK)}, "leaves no scenario"),
        ({"add": {"fair": 3}}, "takes a Problem"),
        ({"add": "self"}, "already has a scenario"),
        ({"add": "named"}, "has 3 scenarios, and not one"),
        ({"add": "bounded"}, "differs from the problem in the first-stage bounds of 'bought'"),
        ({"add": "farmer"}, "the problem is minimised, or the other way round"),
    ],
)
def test_bad_changes_are_named(week, changes, cause):
    others = {
        "self": lambda: week,
        "named": lambda: {"fair": week},
        "bounded": lambda: week.change(bounds={"bought": (0, 9)}),
        "farmer": lambda: build_problem(c=[1], q=[1], T=[[1]], W=[[1]], h=[1], sense=">="),
    }
    with pytest.raises(InputError, match=cause):
        week.change(**{"add": others[changes["add"]]()} if isinstance(changes.get("add"), str) else changes)


def test_no_change_copies_the_scenarios():
    demands, identity = np.random.default_rng(0).uniform(1, 2, (20_000, 100)), np.eye(100)
    arrays = {"c": np.ones(100), "q": np.ones(100), "T": identity, "W": identity, "sense": ">="}
    problem, other = build_problem(**arrays, h=demands), build_problem(**arrays, h=np.ones(100))
    problem.change()
    tracemalloc.start()
    changed = problem.change(limits={"second0": (1, None)}).change(
        add=other, drop=[5], probabilities={7: 0}, costs={"y3": 2}
    )
    described, peak = repr(changed), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "19,999 scenarios" in described and peak < demands.nbytes / 5
