"""A policy in its user's hands: decisions, files, simulations and histories."""

import shutil

import pandas as pd
import pyomo.environ as pyo
import pytest
import random_chains as chains
import random_trees as trees
from stage_models import dams, reservoir_chain
from support import INSTANCES, ROOT, call, call_json

from smps_adaptive import InputError, Policy, from_stages, read_smps, simulate, solve

RESERVOIR, FIXTURES = INSTANCES / "reservoir", ROOT / "tests" / "fixtures"


def shop(demand, price, unit):
    """Stock is bought at 2 for the next week and sold at the `price`. Money counts in the `unit`."""
    model = pyo.ConcreteModel()
    model.came, model.stock = pyo.Var(), pyo.Var(bounds=(0, 50))
    model.bought, model.sold = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, demand))
    model.balance = pyo.Constraint(expr=model.stock + model.sold - model.bought - model.came == 0)
    model.on_hand = pyo.Constraint(expr=model.sold - model.came <= 0)
    model.profit = pyo.Objective(expr=(price * model.sold - 2 * model.bought) / unit, sense=pyo.maximize)
    return model


def shop_policy(unit=1.0):
    later = {"slow": shop(10, 5, unit), "busy": shop(30, 6, unit)}
    problem = from_stages([shop(0, 5, unit), later, later], {"came": "stock"}, initial={"came": 4})
    return Policy(problem, solve(problem))


@pytest.mark.parametrize("unit", [1.0, 1e-6, 1e4])
def test_decisions_are_in_the_models_own_names_sense_and_units(unit):
    policy = shop_policy(unit)
    first = policy.decide(1)
    assert (first.state, first.cost * unit, first.duals["came"] * unit) == (
        {"stock": pytest.approx(30)},
        pytest.approx(-52),
        pytest.approx(2),
    )
    second = policy.decide(2, pd.Series({"stock": 20}), "busy")
    assert second.values == pytest.approx({"came": 20, "stock": 30, "bought": 30, "sold": 20})
    assert [one * unit for one in (second.cost, second.future_cost, second.duals["came"])] == pytest.approx(
        [60, 115, 6]
    )
    last = policy.decide(3, second.state, "slow", random={"UP:sold": 17})
    assert (last.cost * unit, last.future_cost, last.state) == (pytest.approx(85), 0, {})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((4,), "from 1 to 3"),
        ((1, {"stock": 3}), "takes no state"),
        ((2, {}, "slow"), "needs the state 'stock'"),
        ((2, {"stok": 3}, "slow"), "did you mean 'stock'"),
        ((2, {"stock": float("nan")}, "slow"), "finite number"),
        ((2, {"stock": 3}), "needs an outcome"),
        ((2, {"stock": 3}, "buzy"), "did you mean 'busy'"),
        ((2, {"stock": -3}, "slow"), "has no solution"),
    ],
)
def test_a_bad_question_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        shop_policy().decide(*arguments)


def test_the_policy_of_a_walk_costs_the_optimum(tmp_path):
    for seed in (0, 2, 3, 4, 6, 7, 8, 10):
        chain = chains.draw(seed, may_have_risk=False)
        problem, (_, optimum) = chains.read(chain, tmp_path)[0], trees.reference(chain.model)
        if optimum is not None:
            assert chains.exact_cost(chain, problem, solve(problem)) == pytest.approx(optimum, rel=1e-4, abs=1e-6)


def store(delivery, room=20):
    """What is kept must leave room for the next delivery, which no cut says until a path has filled the store."""
    model = pyo.ConcreteModel()
    model.came, model.kept, model.over = pyo.Var(), pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, None))
    model.room = pyo.Constraint(expr=model.came + delivery - model.over <= room)
    model.cost = pyo.Objective(expr=1 + 1000 * model.over)
    model.named = pyo.Constraint(expr=model.kept >= 0)
    return model


@pytest.mark.parametrize(
    "steps", [[{}], [{"method": "sddp"}], [{"max_iterations": 1}, {}], [{"method": "sddp", "cvar": 0.5}]]
)
def test_a_policy_does_not_stray_where_its_cuts_are_flat(steps, tmp_path):
    later = {"usual": store(5), "rare": store(15)}
    problem = from_stages(
        [store(0), later, later, later], {"came": "kept"}, initial={"came": 0}, probabilities=[0.9995, 5e-4]
    )
    results = [solve(problem, policy=tmp_path / "policy", **options) for options in steps]
    history = pd.DataFrame({"stage": [2, 3, 4], "outcome": "rare"})
    cost = simulate(Policy(problem, tmp_path / "policy"), history=history).mean
    assert (results[-1].objective, cost) == pytest.approx((4, 4), abs=1e-3)


def test_a_saved_policy_decides_alike_and_goes_on_learning(tmp_path):
    problem, path = reservoir_chain(), tmp_path / "dams.policy"
    begun = solve(problem, method="sddp", max_iterations=3)
    (policy := Policy(problem, begun)).save(path)
    assert simulate(Policy(problem, path), paths=20).costs == pytest.approx(simulate(policy, paths=20).costs)
    ended = solve(problem, policy=path)
    assert (ended.status, ended.history[:3]) == ("optimal", begun.history)
    assert Policy(problem, path).decide(1).values["level[0]"] == pytest.approx(ended.first_stage["level[0]"])


def test_a_policy_of_another_model_is_refused(tmp_path):
    problem, other, path = reservoir_chain(), reservoir_chain(is_independent=True), tmp_path / "dams.policy"
    result = solve(problem, policy=path, max_iterations=1, checkpoint=tmp_path / "checkpoint")
    saved = path.read_bytes()
    (tmp_path / "cut").write_bytes(saved[:-40])
    for attempt, cause in (
        (lambda: Policy(other, path), "another model"),
        (lambda: Policy(other, result), "not of this problem"),
        (lambda: solve(other, policy=path), "another model"),
        (lambda: solve(problem, policy=path, cvar=0.5), "saved without --cvar"),
        (lambda: Policy(problem, tmp_path / "checkpoint"), "is no policy"),
        (lambda: Policy(problem, tmp_path / "cut"), "damaged"),
        (lambda: Policy(problem, tmp_path / "none"), "no policy file"),
        (lambda: Policy(problem, solve(problem, method="de")), "extensive form has no cuts"),
    ):
        with pytest.raises(InputError, match=cause):
            attempt()
    assert path.read_bytes() == saved


def test_the_stored_formats_stay(tmp_path):
    policy, history = shutil.copy(FIXTURES / "policy-format-1", tmp_path), RESERVOIR / "history.csv"
    arguments = "--history", history, "--only", "LEVEL*", "--only", "WATER*", "--output", tmp_path / "paths.csv"
    assert call_json("simulate", RESERVOIR, "--policy", policy, *arguments)["paths"] == 2
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "paths.csv"), pd.read_csv(FIXTURES / "simulation-format-1.csv")
    )
    assert (
        call_json("solve", RESERVOIR, "--policy", policy, "--recourse", tmp_path / "nodes.csv")["status"] == "optimal"
    )
    assert (tmp_path / "nodes.csv").read_text().split()[0] == (FIXTURES / "nodes-format-1.csv").read_text().split()[0]


def test_the_table_adds_up_and_agrees_with_single_decisions(tmp_path):
    problem = reservoir_chain()
    policy = Policy(problem, solve(problem))
    found = simulate(policy, paths=500)
    frame = found.to_frame()
    assert frame.query("kind == 'cost'").groupby("path")["value"].sum().to_dict() == pytest.approx(found.costs)
    decision = policy.decide(1)
    for stage, own in frame.query("path == 7 and stage > 1 and kind == 'value'").groupby("stage"):
        decision = policy.decide(stage, decision.state, own["outcome"].iloc[0])
        assert decision.values == pytest.approx(dict(zip(own["name"], own["value"], strict=True)), abs=1e-5)
    (few := simulate(policy, paths=3, only="level")).write(tmp_path / "few.csv")
    assert pd.read_csv(tmp_path / "few.csv")["value"].tolist() == pytest.approx(few.to_frame()["value"].tolist())
    assert set(few.to_frame()["index_1"].dropna()) == {0, 1}


def replayed(text, tmp_path):
    (tmp_path / "history.csv").write_text(text)
    found = simulate(shop_policy(), history=tmp_path / "history.csv")
    return found, list(found.notes)


@pytest.mark.parametrize(
    "text",
    [
        "stage,UP:sold,sold:profit\n2,12.5,5\n3,30,6\n",
        "Path;Stage;Outcome;UP:sold\n1;3;busy;\n1;2;slow;12,5\n",
        "UP:sold@2,sold:profit@2,UP:sold@3,sold:profit@3\n12.5,5,30,6\n",
        "sep=;\nSales, spring\nstage;outcome;UP:sold;Remarks\n2;slow;12,5;a holiday\n3;busy\n",
        "stage\toutcome\tUP:*\n2\tslow\t12.5\n3\tbusy\n",
    ],
)
def test_a_history_in_each_layout(text, tmp_path):
    found, notes = replayed(text, tmp_path)
    assert (found.costs, found.confidence_interval, notes) == ({"1": pytest.approx(-52 + 37.5 + 180)}, None, [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stage,outcome\n2,slow\n", "line 2: on the path '1', stage 3 needs an outcome"),
        ("stage,outcome\n2,slow\n2,busy\n3,slow\n", "line 3: stage 2 .* comes twice"),
        ("stage,outcome\n4,slow\n", "line 2: a stage is a number from 1 to 3"),
        ("stage,outcome\n2,slow\n3,wet\n", "line 3: .* no outcome 'wet'"),
        ("stage,UP:sould\n2,1\n", "line 1: .* did you mean 'UP:sold'"),
        ("UP:sold\n1\n", "add a column 'stage'"),
        ("stage,outcome,UP:sold\n2,slow,1\n3,slow,many\n", "line 3: .*'many'"),
        ("stage,outcome,UP:sold\n2,slow,12,5\n", "line 2: a cell has no heading"),
        ("stage,outcome\n", "needs a header, and a row"),
    ],
)
def test_a_bad_history_is_refused_with_its_line(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        replayed(text, tmp_path)


def test_a_history_is_told_of_values_that_are_odd_or_unused(tmp_path):
    found, (unused, odd) = replayed("path,stage,outcome,UP:sold\n=a,1,,3\n=a,2,slow,-4\n=a,3,slow,9\n", tmp_path)
    assert ("not random in stage 1" in unused, "check its sign" in odd) == (True, True)
    assert (found.mean, found.infeasible_paths, found.costs) == (None, 1, {"=a": None})
    found.write(tmp_path / "paths.csv")
    assert "'=a,2,slow,cost,,\n" in (tmp_path / "paths.csv").read_text()


def test_a_history_takes_the_future_of_the_nearest_outcome():
    stages = [dams([40]), *[{"dry": dams([0]), "wet": dams([80])}] * 2]
    problem = from_stages(stages, {"came": "level"}, initial={"came": 0}, transitions=[[1, 0], [0, 1]])
    policy = Policy(problem, solve(problem))
    dry, wet = (policy.decide(2, {"level[0]": 0}, random={"water[0]": inflow}) for inflow in (35, 45))
    assert (dry.cost + dry.future_cost, wet.cost + wet.future_cost) == pytest.approx((2 * 900 + 15 * 300, 0))


def test_the_command_loses_no_input(tmp_path):
    policy = shutil.copy(FIXTURES / "policy-format-1", tmp_path)
    for arguments in (["--output", policy], ["--paths", 0], ["--only", "NOTHING"]):
        assert call("simulate", RESERVOIR, "--policy", policy, *arguments).returncode == 2
    assert Policy(read_smps(RESERVOIR), policy).stages == range(1, 5)
