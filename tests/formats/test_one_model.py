"""One model of all scenarios, taken apart again."""

from contextlib import nullcontext
from functools import partial

import highspy
import pyomo.environ as pyo
import pytest
from extensive_forms import write_shuffled
from random_problems import draw, reference, side_by_side
from support import INSTANCES, call, call_json

from smps_adaptive import (
    InputError,
    evaluate,
    from_extensive,
    from_models,
    read_smps,
    solve,
    value_of_information,
    write_smps,
)
from smps_adaptive.formats.one_model.labels import find_labels
from smps_adaptive.model.stages import Kind

DEMANDS, CHANCES = {"s1": (10, 30), "s2": (25, 20), "s10": (40, 45)}, {"s1": 0.5, "s2": 0.3, "s10": 0.2}


def shops(labels=tuple(DEMANDS), places=("north", "south")):
    """Each shop is a block of its own, so that only labels hold a scenario together."""
    demand, chance = dict(zip(labels, DEMANDS.values(), strict=True)), dict(zip(labels, CHANCES.values(), strict=True))
    model = pyo.ConcreteModel()
    model.stock, model.rush = pyo.Var(places, bounds=(0, None)), pyo.Var(places, labels, bounds=(0, None))
    model.serve = pyo.ConstraintList()
    for label in labels:
        for number, place in enumerate(places):
            model.serve.add(model.stock[place] + model.rush[place, label] >= demand[label][number % 2])
    model.expected_rush = pyo.Expression(expr=sum(chance[s] * model.rush[p, s] for p in places for s in labels))
    model.cost = pyo.Objective(expr=2 * sum(model.stock.values()) + 5 * model.expected_rush)
    return model, chance


def by_highs(model):
    assert pyo.check_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model))
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def assert_optimum(result, expected):
    assert result.status == expected[0]
    assert expected[1] is None or result.objective == pytest.approx(expected[1], rel=result.options["gap"], abs=2e-6)


@pytest.mark.parametrize("way", ["labels", "blocks", "no names"])
def test_random_problems_are_solved_back(way, tmp_path):
    met = set()
    for seed in range(40 if way == "labels" else 24):
        integers = {"integer_first": seed % 5 == 1, "integer_second": seed % 10 == 2}
        case = side_by_side(seed) if seed % 8 == 7 else draw(seed, risk=way == "labels" and seed % 2 == 1, **integers)
        first, labels = write_shuffled(case.problem(), tmp_path / "model.mps", seed=seed, anonymous=way == "no names")
        problem = from_extensive(tmp_path / "model.mps", first, labels if way == "labels" else None)
        assert_optimum(solve(problem, threads=1, **case.risk), expected := reference(case))
        met.add(expected[0])
    assert met == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("way", ["labels", "list", "blocks", "no names"])
@pytest.mark.parametrize("name", ["capacity", "network", "facility"])
def test_equal_recourse_is_seen_as_equal(name, way, tmp_path):
    given = read_smps(INSTANCES / name)
    first, labels = write_shuffled(
        given, tmp_path / "model.mps", sample=None if name == "capacity" else 20, anonymous=way == "no names"
    )
    problem = from_extensive(tmp_path / "model.mps", first, {"labels": labels, "list": list(labels)}.get(way))
    assert not len(problem.entries.of_kind(Kind.RECOURSE, Kind.COST)) and problem.distribution.size == len(labels)
    assert sorted(problem.distribution.blocks[0].probabilities) == pytest.approx(sorted(labels.values()))


def test_many_blocks_of_several_kinds_share_scenarios(tmp_path):
    case = side_by_side(4)
    first, _ = write_shuffled(case.problem(), tmp_path / "model.mps", sample=300)
    problem, expected = from_extensive(tmp_path / "model.mps", first), solve(case.problem(), sample=300)
    assert problem.distribution.size == 300
    assert_optimum(solve(problem), (expected.status, expected.objective))


def test_labels_are_whole_words():
    names = ["y[s1]", "y[s10]", "y_s1_s", "as1", "y[s100]", "y['high wind',3]", "s1.y", "y[a-b]"]
    found, _ = find_labels(names, ["s1", "s10", "high wind", "a", "a-b"], None)
    assert found.scenario.tolist() == [0, 1, 0, -1, -1, 2, 0, 4]
    assert found.stems == ["y", "y_s", "y[3]", "y"]
    assert find_labels(["y_1.5_", "y__1_"], ["_1", "1.5"], None)[0].scenario.tolist() == [1, 0]


@pytest.mark.parametrize("labels", [tuple(DEMANDS), (1, 2, 10), ("a b", "a", "Łódź")])
@pytest.mark.parametrize("places", [("north", "south"), (1, 2)])
def test_labels_hold_a_scenario_together(labels, places):
    model, chances = shops(labels, places)
    problem = from_extensive(model, "stock[*]", chances)
    assert problem.second.column_names == tuple(f"rush[{place}]" for place in places) and not problem.warnings
    assert (solve(problem).objective, solve(problem, cvar=0.9).objective) == pytest.approx((by_highs(model), 170))
    assert value_of_information(problem).wait_and_see == pytest.approx(101)


def test_an_index_that_may_be_the_scenario_counts_only_if_the_weights_show_it():
    model, chances = shops((1, 2, 3), (1, 2, 3))
    assert solve(from_extensive(model, "stock[*]", chances), cvar=0.9).objective == pytest.approx(250)
    model.each = pyo.Constraint([1, 2, 3], rule=lambda m, place: sum(m.rush[place, s] for s in chances) <= 999)
    assert solve(from_extensive(model, "stock[*]", chances), cvar=0.9).objective == pytest.approx(250)
    for scenarios in (list(chances), dict.fromkeys(chances, 1 / 3)):
        problem = from_extensive(model, "stock[*]", scenarios)
        assert solve(problem).objective == pytest.approx(by_highs(model))
        with pytest.raises(InputError, match="not clear which index of 'rush"):
            solve(problem, cvar=0.9)


def test_one_unweighted_cost_does_not_show_the_scenarios_equally_likely():
    model, chances = shops()
    model.spare = pyo.Var(list(chances), bounds=(0, 1))
    model.cost.expr += 1e-6 * sum(model.spare.values())
    with pytest.raises(InputError, match="equally likely"):
        solve(from_extensive(model, "stock[*]", list(chances)), cvar=0.9)


@pytest.mark.parametrize("least", [None, 0])
def test_a_total_in_the_first_stage_does_not_make_the_costs_certain(least):
    model, chances = shops()
    model.total = pyo.Var(bounds=(least, None))
    model.sum = pyo.Constraint(expr=model.total == model.cost.expr)
    model.cost.expr = model.total
    problem = from_extensive(model, ["stock[*]", "total"], chances)
    assert solve(problem).objective == pytest.approx(by_highs(model))
    with pytest.raises(InputError, match="'total' seems to hold") if least == 0 else nullcontext():
        assert solve(problem, cvar=0.9).objective == pytest.approx(170)


@pytest.mark.parametrize("labels", [(1, 2, 3), ("low", "high (x)", "7")])
@pytest.mark.parametrize("tie", ["pairs", "mean"])
def test_copies_keep_their_own_costs_or_a_cvar_is_refused(tie, labels):
    model, chances = pyo.ConcreteModel(), dict(zip(labels, CHANCES.values(), strict=True))
    x = model.x = pyo.Var([1, 2, 3], labels, bounds=(1, 9))
    model.y, model.ties = pyo.Var(labels, bounds=(0, 1)), pyo.ConstraintList()
    for i, s in x:
        if tie == "mean" or s != labels[0]:
            model.ties.add(
                x[i, s] == (sum(p * x[i, t] for t, p in chances.items()) if tie == "mean" else x[i, labels[0]])
            )
    model.cost = pyo.Objective(expr=sum(chances[s] * (1 + labels.index(s)) * x[i, s] for i, s in x))
    with pytest.raises(InputError, match="one scenario's copy") if tie == "mean" else nullcontext():
        assert solve(from_extensive(model, "x[*]", chances), cvar=0.9).objective == pytest.approx(9)


@pytest.mark.parametrize("scenarios", [None, list(CHANCES), ["wet", "dry"]])
def test_what_needs_true_scenarios_is_refused_and_not_guessed(scenarios):
    model, notices = shops()[0], []
    problem = from_extensive(model, "stock[*]", scenarios)
    result = solve(problem)
    assert (result.objective, result.scenarios) == (
        pytest.approx(by_highs(model)),
        3 if scenarios == list(CHANCES) else 6,
    )
    for ask in (lambda: solve(problem, cvar=0.9), lambda: value_of_information(problem, result)):
        with pytest.raises(InputError, match=r"true scenarios.*scenarios=\{"):
            ask()
    evaluation = evaluate(problem, result.first_stage, on_event=notices.append)
    assert (evaluation.objective, evaluation.quantiles) == (pytest.approx(result.objective), {})
    assert any("quantiles" in getattr(event, "text", "") for event in notices)


def copied(model_of, chances, tie):
    """As mpi-sppy does it: a block for each scenario, with its own copy of the first stage."""
    whole, labels = pyo.ConcreteModel(), list(chances)
    for label in labels:
        whole.add_component(label, block := model_of(label))
        block.cost.deactivate()
    blocks = [whole.component(label) for label in labels]
    whole.cost = pyo.Objective(expr=sum(chances[block.name] * block.cost.expr for block in blocks))
    whole.ties = pyo.ConstraintList()
    if tie == "hub":
        whole.stock = pyo.Var()
    for number, block in list(enumerate(blocks))[tie != "hub" :]:
        whole.ties.add(block.stock == {"hub": whole, "star": blocks[0], "chain": blocks[number - 1]}[tie].stock)
    return whole


def one_shop(label):
    model = pyo.ConcreteModel()
    model.stock, model.rush = pyo.Var(bounds=(0, 50 - len(label))), pyo.Var(bounds=(0, None))
    model.room = pyo.Constraint(expr=2 * model.stock <= 70)
    model.serve = pyo.Constraint(expr=model.stock + model.rush >= DEMANDS[label][0])
    model.cost = pyo.Objective(expr=(3 if label == "s10" else 1) * model.stock + 6 * model.rush)
    return model


@pytest.mark.parametrize("pattern", ["*stock", "first"])
@pytest.mark.parametrize("tie", ["star", "chain", "hub"])
def test_copies_of_the_first_stage_are_merged_and_keep_their_own_costs(tie, pattern):
    model, pattern = (
        copied(one_shop, CHANCES, tie),
        {"first": "stock" if tie == "hub" else "s1.stock"}.get(pattern, pattern),
    )
    apart = from_models({label: one_shop(label) for label in CHANCES}, "stock", CHANCES)
    for scenarios, risk in ((CHANCES, {}), (CHANCES, {"cvar": 0.7}), (None, {})):
        problem = from_extensive(model, pattern, scenarios)
        assert (len(problem.first.column_names), len(problem.first.row_names), problem.second.matrix.shape) == (
            1,
            1,
            (1, 1),
        )
        assert solve(problem, **risk).objective == pytest.approx(solve(apart, **risk).objective)


@pytest.mark.parametrize("sense", ["<=", "==", ">=", "range"])
def test_a_row_across_scenarios_gets_budgets(sense, tmp_path):
    model, chances = shops()
    rush = model.expected_rush
    model.cap = pyo.Constraint(expr={"<=": rush <= 2, "==": rush == 3, ">=": rush >= 20, "range": (1, rush, 4)}[sense])
    model.pair = pyo.Constraint(
        expr=model.rush["north", "s10"] + model.rush["south", "s2"] + model.stock["north"] >= 41
    )
    problem = from_extensive(model, "stock[*]", chances)
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(by_highs(model)))
    assert "cap:budget[s10]" in result.first_stage
    assert evaluate(problem, result.first_stage).objective == pytest.approx(result.objective)
    sampled = partial(solve, problem, sample=2), partial(write_smps, problem, tmp_path / "model", sample=2)
    for ask in (*sampled, partial(value_of_information, problem, result)):
        with pytest.raises(InputError, match="'cap' runs across"):
            ask()
    with pytest.raises(InputError, match="budgets too"):
        evaluate(problem, {"stock[north]": 40, "stock[south]": 45})


@pytest.mark.parametrize("scenarios", [CHANCES, None])
def test_an_objective_variable_holds_nothing_together(scenarios):
    model, _ = shops()
    optimum, model.later, model.total = by_highs(model), pyo.Var(), pyo.Var()
    model.sum_later = pyo.Constraint(expr=model.later >= 5 * model.expected_rush)
    model.sum_all = pyo.Constraint(expr=2 * model.total == 4 * sum(model.stock.values()) + 2 * model.later + 14)
    model.cost.expr = model.total
    result = solve(from_extensive(model, "stock[*]", scenarios))
    assert (result.objective, len(result.first_stage)) == (pytest.approx(optimum + 7), 2)


def test_the_message_names_what_holds_the_model_together():
    model, chances = shops()
    model.truck = pyo.Constraint(list(chances), rule=lambda m, s: m.rush["north", s] + m.rush["south", s] <= 99)
    for scenarios in (chances, None):
        with pytest.raises(InputError, match=r"held together by 'stock\[south\]'[,:] "):
            from_extensive(model, "stock[north]", scenarios)
    model.cap = pyo.Constraint(expr=model.expected_rush <= 2)
    with pytest.raises(InputError, match="held together by 'cap': for rows across scenarios, give"):
        from_extensive(model, "stock[*]")


@pytest.mark.parametrize(
    ("first_stage", "scenarios", "cause"),
    [
        (None, None, "name the first stage"),
        ("stock", None, r"write 'stock\[\*\]'"),
        ("*", None, "leaves no second stage"),
        ("stock*", ["s1", "s2"], r"no scenario's label is in 'rush\[north,s10\]'"),
        ("stock*", [*CHANCES, "s3"], "has the label 's3'"),
        ("stock*", ["s1", "s1"], "two scenarios are called"),
        ("stock*", [], "needs a label"),
        ("stock*", 3, "is a list of labels"),
        ("stock*", dict.fromkeys(CHANCES, 0.5), "sum to 1.5"),
    ],
)
def test_bad_input(first_stage, scenarios, cause):
    with pytest.raises(InputError, match=cause):
        from_extensive(shops()[0], first_stage, scenarios)


def test_a_probability_that_cannot_be_read_is_named(tmp_path):
    (tmp_path / "chances.csv").write_text("scenario,probability\ns1,n/a\ns2,0.3\ns10,0.2\n")
    with pytest.raises(InputError, match=r"line 2: .*'n/a'"):
        from_extensive(shops()[0], "stock*", tmp_path / "chances.csv")


def test_probabilities_that_the_objective_does_not_have_give_a_warning():
    model, chances = shops()
    model.cost.expr = sum(model.stock.values()) + sum(model.rush.values())
    problem = from_extensive(model, "stock*", chances)
    assert "is the objective weighted?" in problem.warnings[0]
    assert solve(problem).objective == pytest.approx(by_highs(model))


def test_a_model_in_highs_and_in_lp_format(tmp_path):
    model, chances = shops()
    model.write(str(tmp_path / "model.lp"), io_options={"symbolic_solver_labels": True})
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.lp"))
    for given in (highs, tmp_path / "model.lp"):
        assert solve(from_extensive(given, "stock(*", chances), cvar=0.9).objective == pytest.approx(170)


@pytest.mark.parametrize(
    "sheet",
    ["s1,0.5\ns2,0.3\ns10,0.2\n", "Weights\n\nnr;Probability;Scenario\n1;0,2;s10\n2;50%;s1\n3;0,3;s2\n;1;total\n"],
)
def test_the_commands(sheet, tmp_path):
    shops()[0].write(str(tmp_path / "model.mps"), io_options={"symbolic_solver_labels": True})
    (tmp_path / "chances.csv").write_text(sheet)
    given = ["--from", "extensive", tmp_path / "model.mps", "--first-stage", "stock*"]
    labelled = [*given, "--probabilities", tmp_path / "chances.csv"]
    assert call_json("solve", *labelled, "--cvar", 0.9, "--log", tmp_path / "log.json")["objective"] == pytest.approx(
        170
    )
    assert call_json("inspect", *labelled)["extensive"]["labels"] and call_json("inspect", *given)["scenarios"] == 6
    assert "each block" in call("inspect", *given).stdout
    for flags in (["--cvar", 0.9], ["--value-of-information"]):
        refused = call("solve", *given, *flags)
        assert (refused.returncode, refused.stdout) == (2, "") and "--probabilities" in refused.stderr
    assert "expected cost alone" in call("convert", *given, "--to", "smps", "--output", tmp_path / "shops").stderr
    assert call("convert", *labelled, "--to", "smps", "--output", tmp_path / "shops").returncode == 0
    assert call_json("solve", tmp_path / "shops.smps", "--cvar", 0.9)["objective"] == pytest.approx(170)
    (tmp_path / "runs.csv").write_text(
        "instance,from,first_stage,probabilities,cvar\nmodel.mps,extensive,stock*,chances.csv,0.9\n"
    )
    runs = call_json("batch", "--manifest", tmp_path / "runs.csv", "--output", tmp_path / "out")["runs"]
    assert [run["objective"] for run in runs] == pytest.approx([170])
