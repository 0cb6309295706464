"""Solutions early in a solve: the user's start, and those that the solver looks for."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from structured import families, trials
from structured.model import COUNT, FLOW, MONEY, SIZE
from support import INSTANCES, call, call_json

from smps_adaptive import InputError, Notice, build_problem, evaluate, read_smps, solve
from smps_adaptive.options import METHODS

FACILITY = INSTANCES / "facility"


@cache
def solved(name, **risk):
    problem = read_smps(INSTANCES / name)
    return problem, solve(problem, sample=20, **risk)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "risk"), [("facility", {"cvar": 0.8}), ("network", {})])
def test_a_start_is_the_first_incumbent(name, risk, method):
    problem, best = solved(name, **risk)
    result = solve(problem, sample=20, method=method, start=best.first_stage, **risk)
    assert result.status == "optimal"
    assert result.history[0].upper_bound == pytest.approx(best.objective, rel=best.options["gap"])


def test_a_start_in_a_file_may_be_replaced_by_the_solution(tmp_path):
    saved, arguments = tmp_path / "x.sol", ["solve", FACILITY, "--sample", 20]
    best = call_json(*arguments, "--solution", saved)
    again = call_json(*arguments, "--start", saved, "--solution", saved)
    assert again["objective"] == pytest.approx(best["objective"])
    assert "one of the input files" in call(*arguments, "--start", saved, "--log", saved).stderr


@pytest.mark.parametrize(("value", "cause"), [(2, "at most 1"), (0.5, "x0 is 0.5"), (0, "some scenarios")])
def test_an_infeasible_start_is_a_notice(value, cause):
    arrays = {"c": [3], "x_upper": 1, "x_integer": True, "q": [1], "T": [[0], [-9]], "W": [[1], [1]]}
    problem, events = build_problem(**arrays, h=[[1, 0], [3, 0]], sense=[">=", "<="]), []
    result = solve(problem, start={"x0": value}, on_event=events.append)
    assert (result.status, result.objective) == ("optimal", pytest.approx(5))
    (text,) = [event.text for event in events if isinstance(event, Notice)]
    assert text.startswith("the start is not used") and cause in text


def test_a_start_of_another_problem_is_an_error():
    with pytest.raises(InputError, match="'nowhere' in the solution is not a variable"):
        solve(read_smps(FACILITY), start={"nowhere": 1})


@pytest.mark.parametrize("seed", [seed for seed in range(44) if seed % len(families.FAMILIES) in (0, 1, 2, 7, 8)])
def test_a_few_iterations_give_a_solution(seed):
    model, units = families.draw(seed), dict.fromkeys((COUNT, MONEY, SIZE, FLOW), 1.0)
    result = trials.run(model, units, {"max_iterations": 4, "method": "adaptive-single"})
    if result.objective is None:
        assert model.reference()[0] == "infeasible"
    else:
        priced = evaluate(model.problem(units), result.first_stage, threads=1, **model.risk)
        assert priced.objective == pytest.approx(result.objective, rel=1e-7)


def test_many_integers_over_two_large_scenarios_go_to_the_extensive_form():
    size = 201
    arrays = {"c": np.ones(size), "x_integer": True, "q": np.full(size, 3), "T": np.eye(size), "W": np.eye(size)}
    problem = build_problem(**arrays, h=[np.full(size, 0.5), np.full(size, 1.5)], sense=">=")
    chosen, plain = solve(problem), solve(problem, plain=True, max_iterations=1)
    assert (chosen.method, chosen.objective, plain.method) == ("de", pytest.approx(1.75 * size), "adaptive")
    assert "would gain nothing" in chosen.message


def test_a_linear_solve_does_not_import_scip():
    solving = f"import sys, smps_adaptive as s; s.solve(s.read_smps({str(INSTANCES / 'network')!r}))"
    assert subprocess.run([sys.executable, "-c", f"{solving}; sys.exit('pyscipopt' in sys.modules)"]).returncode == 0
