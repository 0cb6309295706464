"""A constant or a first-stage cost that differs between scenarios, against an extensive form built by other code.

X <= 30 is bought ahead, and what it leaves of the need is bought as Y at 3.
"""

import itertools
import shutil

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from small_model import differences, highs_optimum, stoch_of, write
from support import ROOT, call, call_json

from smps_adaptive import (
    InputError,
    assess,
    evaluate,
    from_models,
    iter_recourse,
    read_smps,
    solve,
    value_of_information,
    write_smps,
)
from smps_adaptive.model.scenarios import choose_scenarios

CORE = """\
NAME
ROWS
 N COST
 G NEED
COLUMNS
 X COST 2 NEED 1
 Y COST 3 NEED 1
RHS
 B NEED 5
BOUNDS
 UP S X 30
ENDATA
"""
TIME = "TIME\nPERIODS\n X COST ONE\n Y NEED TWO\nENDATA\n"
# Probability, need, X's price and the constant.
JOINT = [(0.4, 10, 1, 100), (0.3, 40, 2.5, 0), (0.2, 25, 4, -20), (0.1, 5, 0.5, 60)]
NEEDS = "INDEP\n B NEED 10 .5\n B NEED 40 .5"
PRICES, CONSTANTS = "INDEP\n X COST 1 .75\n X COST 4 .25", "INDEP\n B COST -100 .5\n B COST 0 .5"
INDEPENDENT = [
    (chance / 4, need, price, constant)
    for (chance, price), need, constant in itertools.product([(0.75, 1), (0.25, 4)], [10, 40], [100, 0])
]


def reference(scenarios, cvar=0.0, cvar_weight=1.0, *, whole=False):
    """The columns are X, the threshold, and then each scenario's Y and each one's excess."""
    chance, need, price, constant = np.array(scenarios, dtype=float).T
    count, rest = len(chance), 1 - cvar_weight
    one, none, each = np.ones((count, 1)), np.zeros((count, 1)), np.eye(count)
    rows = [
        LinearConstraint(np.hstack([one, none, each, 0 * each]), need),
        LinearConstraint(np.hstack([-price[:, None], one, -3 * each, each]), constant),
    ]
    cost = np.r_[rest * chance @ price, cvar_weight, rest * 3 * chance, cvar_weight * chance / (1 - cvar)]
    bounds = Bounds(np.r_[0, -np.inf, np.zeros(2 * count)], np.r_[30, np.full(2 * count + 1, np.inf)])
    integer = np.r_[0, 0, np.full(count, whole), np.zeros(count)]
    return milp(cost, constraints=rows, bounds=bounds, integrality=integer).fun + rest * chance @ constant


def own_objectives(scenarios, x):
    return [constant + price * x + 3 * max(need - x, 0) for _, need, price, constant in scenarios]


def solved(problem, **options):
    result = solve(problem, threads=1, **options)
    assert (result.status, result.message) == ("optimal", None)
    return result


def from_smps(folder, *sections):
    return read_smps(*write(folder, CORE, TIME, stoch_of("\n".join(sections))))


def from_files(folder, scenarios=JOINT, sign=1, ending=""):
    for number, (_, need, price, constant) in enumerate(scenarios):
        objective = f"{'min' if sign > 0 else 'max'}\n c: {sign * price:+} X {sign * 3:+} Y {sign * constant:+}"
        text = f"{objective}\nst\n NEED: X + Y >= {need}\nbounds\n X <= 30\n{ending}end\n"
        (folder / f"s{number}.lp").write_text(text)
    return from_models(folder, "X", [scenario[0] for scenario in scenarios])


def outcomes(opening):
    return "".join(
        f"\n {opening.format(number=number, chance=chance)}\n B NEED {need} COST {-constant}\n X COST {price}"
        for number, (chance, need, price, constant) in enumerate(JOINT)
    )


BLOCK = "BLOCKS" + outcomes("BL K TWO {chance}")


@pytest.mark.parametrize("method", ["adaptive", "adaptive-single", "multi", "single", "gapm", "de"])
@pytest.mark.parametrize("sign", [1, -1])
def test_every_method_in_either_sense(tmp_path, method, sign):
    problem = from_files(tmp_path, sign=sign)
    for risk in ({}, {"cvar": 0.6}, {"cvar": 0.8, "cvar_weight": 0.3}):
        result = solved(problem, method=method, **risk)
        assert sign * result.objective == pytest.approx(reference(JOINT, **risk))


@pytest.mark.parametrize(
    ("sections", "scenarios"),
    [
        ([BLOCK], JOINT),
        (["SCENARIOS" + outcomes("SC S{number} ROOT {chance} TWO")], JOINT),
        ([PRICES, NEEDS, CONSTANTS], INDEPENDENT),
        ([CONSTANTS], [(0.5, 5, 2, 100), (0.5, 5, 2, 0)]),
    ],
)
def test_a_stoch_file_and_what_it_is_converted_to(tmp_path, sections, scenarios):
    problem = from_smps(tmp_path, *sections)
    result = solved(problem, cvar=0.6)
    assert result.objective == pytest.approx(reference(scenarios, 0.6))
    costs = [recourse.cost for recourse in iter_recourse(problem, result)]
    x = result.first_stage["X"]
    assert np.add(costs, 2 * x * (sections == [CONSTANTS])) == pytest.approx(own_objectives(scenarios, x))
    assert differences(problem, read_smps(write_smps(problem, tmp_path / "again")[-1])) == []
    for layout, options, level in (("mps", ["--cvar", 0.6], 0.6), ("lp", ["--cvar", 0.6], 0.6), ("mps", [], 0)):
        path = tmp_path / f"whole.{layout}"
        assert call("convert", tmp_path / "shop", "--to", layout, "--output", path, *options).returncode == 0
        assert highs_optimum(path) == pytest.approx(reference(scenarios, level))


def test_a_spreadsheet(tmp_path):
    core, time, _ = write(tmp_path, CORE, TIME)
    rows = [f"{chance},{need},{price},{-constant}" for chance, need, price, constant in JOINT]
    (tmp_path / "shop.csv").write_text("\n".join(["probability,NEED,X:COST,RHS:COST", *rows]))
    arguments = ["--from", "csv", core, time, tmp_path / "shop.csv"]
    result = call_json("solve", *arguments, "--cvar", 0.6)
    assert (result["objective"], result["message"]) == (pytest.approx(reference(JOINT, 0.6)), None)
    assert call_json("inspect", *arguments)["random_entries"]["cost"] == 2


@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_constant_or_a_fixed_variable_of_pyomo(is_fixed):
    def model(demand, repairs):
        m = pyo.ConcreteModel()
        m.x, m.y, m.repairs = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var()
        m.repairs.fix(repairs)
        m.need = pyo.Constraint(expr=m.x + m.y >= demand)
        m.cost = pyo.Objective(expr=2 * m.x + 3 * m.y + 10 * (m.repairs if is_fixed else repairs))
        return m

    assert solved(from_models([model(10, 10), model(40, 0)], "x"), cvar=0.5).objective == pytest.approx(120)


@pytest.mark.parametrize("risk", [{}, {"cvar": 0.6}])
@pytest.mark.parametrize("sign", [1, -1])
def test_each_scenario_s_recourse_and_the_evaluation(tmp_path, risk, sign):
    problem = from_files(tmp_path, sign=sign)
    result = solved(problem, **risk)
    x, recourses = result.first_stage["X"], list(iter_recourse(problem, result, duals=True))
    costs = sign * np.array(own_objectives(JOINT, x))
    assert [recourse.cost for recourse in recourses] == pytest.approx(costs)
    assert (recourses[1].values, recourses[1].duals) == (pytest.approx({"Y": 40 - x}), {"NEED": sign * 3})
    assert (recourses[3].name, set(recourses[3].values) <= {"Y"}) == ("s3", True)
    found = evaluate(problem, result.first_stage, **risk)
    assert (found.objective, found.first_stage_cost) == (pytest.approx(result.objective), 0)
    assert [found.quantiles[0.01], found.quantiles[0.99]] == pytest.approx([costs.min(), costs.max()])


def test_independent_costs_add_no_scenarios_to_an_expectation(tmp_path):
    problem = from_smps(tmp_path, PRICES, NEEDS, CONSTANTS)
    result = solved(problem)
    assert (result.scenarios, result.objective) == (2, pytest.approx(reference(INDEPENDENT)))
    assert np.mean([recourse.cost for recourse in iter_recourse(problem, result)]) == pytest.approx(result.objective)
    highest = max(own_objectives(INDEPENDENT, result.first_stage["X"]))
    assert evaluate(problem, result.first_stage).quantiles[0.99] == pytest.approx(highest)
    found = call_json("inspect", tmp_path / "shop")
    assert (found["scenarios"], found["random_entries"]["cost"], found["signature"]["rows"]) == (2, 2, 1)


@pytest.mark.parametrize(("sections", "scenarios"), [([BLOCK], JOINT), ([PRICES, NEEDS, CONSTANTS], INDEPENDENT)])
def test_foresight_knows_the_prices(tmp_path, sections, scenarios):
    problem, chances = from_smps(tmp_path, *sections), [scenario[0] for scenario in scenarios]
    best = [reference([(1, *scenario[1:])]) for scenario in scenarios]
    assert value_of_information(problem).wait_and_see == pytest.approx(np.dot(chances, best))
    assert value_of_information(problem, solved(problem, cvar=0.95)).wait_and_see == pytest.approx(max(best))


def test_a_continuous_price_needs_a_sample_only_where_its_mean_will_not_do(tmp_path):
    problem = from_smps(tmp_path, "INDEP UNIFORM\n X COST 1 2.5", NEEDS)
    result = solved(problem)
    assert result.objective == pytest.approx(reference([(0.5, 10, 1.75, 0), (0.5, 40, 1.75, 0)]))
    found = value_of_information(problem, result)
    assert (found.evpi, found.vss is None, "--sample" in found.notes[0]) == (None, False, True)
    with pytest.raises(InputError, match="--sample"):
        solve(problem, cvar=0.5)
    drawn = next(choose_scenarios(problem.distribution, 40).chunks()).values
    expected = reference([(1 / 40, need, price, 0) for price, need in drawn], 0.5)
    assert solved(problem, cvar=0.5, sample=40).objective == pytest.approx(expected)
    written = read_smps(write_smps(problem, tmp_path / "drawn", sample=40)[-1])
    assert solved(written, cvar=0.5).objective == pytest.approx(expected)


@pytest.mark.parametrize("sampling", ["mc", "lhs"])
def test_a_seed_draws_the_same_needs_with_and_without_them(tmp_path, sampling):
    def drawn(*sections):
        distribution = from_smps(tmp_path, *sections).distribution
        return next(choose_scenarios(distribution, 2000, 3, sampling).chunks()).values

    values = drawn(PRICES, NEEDS, CONSTANTS)
    assert values[:, 1].tolist() == drawn(NEEDS)[:, 0].tolist()
    assert np.corrcoef(values.T) == pytest.approx(np.eye(3), abs=0.08)


def test_an_assessment(tmp_path):
    found = assess(from_files(tmp_path), sample=200, replications=3, cvar=0.6, threads=1)
    assert (found.status, found.message) == ("assessed", None)
    assert found.upper_bound == pytest.approx(reference(JOINT, 0.6), rel=0.02)
    assert found.lower_bound == pytest.approx(reference(JOINT, 0.6), rel=0.05)


def test_integer_recourse_is_decomposed_unless_a_cvar_meets_a_random_price(tmp_path):
    scenarios = [(chance, need + 0.5, price, constant) for chance, need, price, constant in JOINT]
    problem = from_files(tmp_path, scenarios, ending="general\n Y\n")
    result = solved(problem)
    assert result.objective == pytest.approx(reference(scenarios, whole=True), rel=1e-4)
    costs = [recourse.cost for recourse in iter_recourse(problem, result)]
    assert np.dot([0.4, 0.3, 0.2, 0.1], costs) == pytest.approx(result.objective, rel=1e-4)
    result = solve(problem, cvar=0.6, threads=1)
    assert (result.method, "numerical trouble" in result.message) == ("de", False)
    assert result.objective == pytest.approx(reference(scenarios, 0.6, whole=True), rel=1e-4)
    scenarios = [(chance, need, 2, constant) for chance, need, _, constant in scenarios]
    result = solved(from_files(tmp_path, scenarios, ending="general\n Y\n"), cvar=0.6)
    assert result.objective == pytest.approx(reference(scenarios, 0.6, whole=True), rel=1e-4)


def test_scenarios_are_still_averaged(tmp_path):
    problem = from_smps(tmp_path, "INDEP NORMAL\n B COST -50 100\n X COST 2 .01", NEEDS)
    assert solved(problem, cvar=0.5, sample=300, plain=True).partition_size < 100


def test_a_proof_of_infeasibility_names_only_the_user_s_rows(tmp_path):
    result = solve(from_files(tmp_path, ending=" Y <= 1\n"), cvar=0.6, threads=1)
    assert result.infeasibility["scenarios"] == [{"scenario": 2, "name": "s1", "rows": ["NEED"]}]


@pytest.mark.parametrize("name", ["files", "stoch", "cvar"])
def test_a_checkpoint_that_counted_them_by_their_means(tmp_path, name):
    """It is right for an expectation, and of another problem under a CVaR."""
    path = shutil.copy(ROOT / "tests" / "fixtures" / "checkpoint-own-costs" / name, tmp_path)
    if name == "cvar":
        with pytest.raises(InputError, match="was saved for another model"):
            solve(from_files(tmp_path), cvar=0.6, checkpoint=path)
        return
    problem = from_files(tmp_path) if name == "files" else from_smps(tmp_path, PRICES, NEEDS, CONSTANTS)
    result = solved(problem, checkpoint=path)
    assert result.objective == pytest.approx(reference(JOINT if name == "files" else INDEPENDENT))
