"""The quick part of `benchmarks/trust.py`: structured models in awkward units, against an independent reference."""

from dataclasses import replace

import pytest
from structured import families, trials
from structured.model import COUNT, FLOW, MONEY, SIZE

from smps_adaptive import evaluate, iter_recourse, solve

TIDY = dict.fromkeys((COUNT, MONEY, SIZE, FLOW), 1.0)
AWKWARD = [TIDY | {MONEY: 1e9}, TIDY | {MONEY: 1e-4, SIZE: 1e6, FLOW: 1e6}, TIDY | {MONEY: 1e9, SIZE: 1e3, FLOW: 1e6}]


@pytest.mark.parametrize("seed", [*range(16, 30), 34])
def test_any_units_method_and_solver(seed):
    model = families.draw(seed)
    expected = model.reference()
    for number in range(3):
        units, options = trials.draw_setting(model, seed, number)
        result = trials.run(model, units, options)
        assert result.status == expected[0]
        if options["method"] == "gapm" and any(column.integer for column in model.columns[2]):
            assert result.message.startswith("the second stage has integer variables, over which GAPM cannot average")
        else:
            assert (result.message is None) == (result.infeasibility is None)
            assert "numerical trouble" not in (result.message or "")
        assert trials.fault(model, units, result, expected) is None
    assert trials.solution_fault(model, units, result) is None


def test_the_checks_catch_a_wrong_result():
    model = families.draw(66)
    expected, result = model.reference(), trials.run(model, TIDY, {})
    off = result.objective * (1 + 1e-5)
    assert "lower bound" in trials.fault(model, TIDY, replace(result, lower_bound=off), expected)
    assert "optimal at" in trials.fault(model, TIDY, replace(result, objective=off), expected)
    assert "infeasible" in trials.fault(model, TIDY, replace(result, status="infeasible"), expected)
    assert "costs" in trials.solution_fault(model, TIDY, replace(result, objective=off))


def test_units_hardly_change_the_number_of_iterations():
    models = [model for model in map(families.draw, [*range(44, 53), *range(55, 63)]) if len(model.probabilities) < 50]
    tidy, *others = (sum(trials.run(model, units, {}).iterations for model in models) for units in (TIDY, *AWKWARD))
    assert others == pytest.approx([tidy] * len(others), rel=0.15)


@pytest.mark.parametrize("units", AWKWARD)
def test_solutions_come_back_in_the_problems_own_units(units):
    model = families.draw(66)
    problem = model.problem(units)
    result = solve(problem, threads=1)
    assert evaluate(problem, result.first_stage, threads=1).objective == pytest.approx(result.objective, rel=1e-9)
    prices = {f"y{column.number}": column.cost * units[MONEY] / units[column.unit] for column in model.columns[2]}
    for scenario in iter_recourse(problem, result):
        assert sum(prices[name] * value for name, value in scenario.values.items()) == pytest.approx(scenario.cost)
