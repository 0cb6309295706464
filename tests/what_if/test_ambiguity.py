"""The worst case over the probabilities within a total-variation distance."""

import numpy as np
import pytest
from random_problems import check, draw, reference
from scipy.optimize import linprog
from support import INSTANCES, call, call_json, solving

from smps_adaptive import InputError, evaluate, find_prices, iter_recourse, read_smps, solve
from smps_adaptive.decomposition.probing import Probing
from smps_adaptive.options import METHODS


def ambiguous(seed):
    case = draw(seed, integer_first=seed % 4 == 2, integer_second=seed % 4 == 3, most_scenarios=8, largest=4)
    case.risk = {"ambiguity": [0.03, 0.2, 0.6, 1.0, 0.3][seed % 5]} | ({"cvar": 0.5} if seed % 3 == 0 else {})
    return case


def check_worst_case(case, problem, result):
    """The reported probabilities are within the radius, and none there have a worse mean."""
    given, worst = case.arrays["probabilities"], np.array(result.worst_probabilities)
    costs = np.array([one.cost for one in iter_recourse(problem, result)]) * (-1 if problem.maximize else 1)
    if len(costs) > 1 and np.isfinite(costs).all():
        radius, moves = case.risk["ambiguity"], np.vstack([np.repeat([1, -1], len(given)), np.ones(2 * len(given))])
        bounds = [(0, None)] * len(given) + [(0, most) for most in given]
        found = linprog(np.append(-costs, costs), moves[1:], [2 * radius], moves[:1], [0], bounds)
        assert worst.min() >= 0 and worst.sum() == pytest.approx(1) and np.abs(worst - given).sum() <= 2 * radius + 1e-9
        assert worst @ costs == pytest.approx(given @ costs - found.fun, abs=1e-3)
        assert abs(result.worst_expected_recourse) == pytest.approx(abs(worst @ costs), abs=1e-3)


@pytest.mark.parametrize("seed", range(16))
def test_random_problems(seed):
    case = ambiguous(seed)
    problem, expected = case.problem(), reference(case)
    for method in METHODS:
        check(case, result := solve(problem, method=method, plain=seed % 7 == 6, threads=1, **case.risk), expected)
    if result.status == "optimal":
        check_worst_case(case, problem, result)
        assert evaluate(problem, result, **case.risk).objective == pytest.approx(result.objective, abs=1e-3)


@pytest.mark.parametrize("method", ["adaptive", "de"])
def test_the_prices_weigh_the_scenarios_by_a_worst_distribution(method):
    problem = read_smps(INSTANCES / "farmer")
    result = solve(problem, ambiguity=0.2, method=method)
    prices = find_prices(problem, result)
    assert prices.objective == pytest.approx(result.objective, rel=1e-6)
    assert [one.weight for one in prices.scenarios()] == pytest.approx(result.worst_probabilities)


def test_many_scenarios_level_steps_and_probing():
    problem = read_smps(INSTANCES / "capacity")
    whole = solve(problem, sample=300, ambiguity=0.1, method="de")
    for solver in (solve, solving(large_nonzeros=0, probing=Probing(least_groups=2))):
        for method in ("adaptive", "multi"):
            assert solver(problem, sample=300, ambiguity=0.1, method=method).objective == pytest.approx(whole.objective)


def test_the_command_reports_the_distribution_and_resumes(tmp_path):
    command = "solve", INSTANCES / "farmer", "--ambiguity", 0.2, "--checkpoint", tmp_path / "state"
    call_json(*command, "--max-iterations", 2, code=4)
    first, again = call_json(*command), call_json(*command)
    assert sorted(first["worst_probabilities"]) == pytest.approx([1 / 3 - 0.2, 1 / 3, 1 / 3 + 0.2])
    assert again["worst_probabilities"] == first["worst_probabilities"] and "cvar" not in first
    assert "in the worst case" in call(*command).stdout
    assert "was saved with --ambiguity 0.2, not 0.3" in call(*command, "--ambiguity", 0.3).stderr


def test_a_radius_of_0_changes_nothing():
    problem = read_smps(INSTANCES / "farmer")
    result = solve(problem, ambiguity=0)
    assert (result.objective, *result.worst_probabilities) == pytest.approx((solve(problem).objective, *[1 / 3] * 3))


def test_what_does_not_go_with_it_is_refused():
    problem = read_smps(INSTANCES / "farmer")
    with pytest.raises(InputError, match="must be from 0 to 1"):
        solve(problem, ambiguity=1.5)
    with pytest.raises(InputError, match="leave --cvar-weight out"):
        solve(problem, ambiguity=0.1, cvar=0.5, cvar_weight=0.5)
    with pytest.raises(InputError, match="no sample can estimate"):
        evaluate(problem, {}, ambiguity=0.1, sample=100)
