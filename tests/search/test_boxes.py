"""Integer recourse under a first stage that is not binary."""

from dataclasses import replace

import numpy as np
import pytest
from random_problems import check, draw, reference
from structured import families, trials
from structured.model import COUNT, FLOW, MONEY, SIZE
from support import BY_BACKEND, BY_KERNEL, solving

from smps_adaptive import build_problem, solve
from smps_adaptive.backends.highs import Highs

TIDY = dict.fromkeys((COUNT, MONEY, SIZE, FLOW), 1.0)
# A room of size x, into which whole jobs are taken or else lost. The optimum lies exactly on the step at 5.
ROOM = {"c": [1], "q": [-4, -4], "T": [[-1]], "W": [[[2, 3]], [[4, 5]]], "h": [0], "sense": "<=", "y_integer": True}


def linked_by(kind, seed):
    """Continuous columns need rows of one side and a fixed T. Integers can have any."""
    case = draw(seed, integer_second=True, risk=seed % 3 == 0, most_scenarios=6, largest=3)
    arrays, size, rng = case.arrays, len(case.arrays["c"]), np.random.default_rng(seed)
    integer = {"continuous": np.zeros(size), "general": np.ones(size), "mixed": np.arange(size) % 2}[kind] > 0
    upper = np.where(integer, 1 if kind == "mixed" else 4, rng.choice([3, 5]))
    arrays |= {"x_integer": integer, "x_lower": np.where(upper == 1, 0, -2), "x_upper": upper}
    if kind == "general":
        return case
    arrays["T"][:, :, ~integer] = arrays["T"][0][:, ~integer]
    arrays["sense"] = [sense.replace("=", ">=") if sense == "=" else sense for sense in arrays["sense"]]
    return replace(case, ranges=np.full(len(case.ranges), np.nan))


@pytest.mark.parametrize("seed", [*range(9), 14, 82])
@pytest.mark.parametrize("kind", ["continuous", "general", "mixed"])
def test_random_problems(kind, seed):
    solve = solving(kernel=BY_KERNEL if seed % 4 else BY_BACKEND, least_boxes=5000)
    case = linked_by(kind, seed)
    result = solve(case.problem(), threads=1, solver="gurobi" if seed % 8 == 0 else "highs", **case.risk)
    check(case, result, reference(case))
    assert result.method == "adaptive" and "numerical trouble" not in (result.message or "")
    assert (result.message is None) == (result.infeasibility is None)


def with_odd_numbers(seed):
    """A continuous column between rows that pull both ways, so that the optimum often lies on a step."""
    case, rng = linked_by("continuous", seed), np.random.default_rng([1, seed])
    for name in ("c", "q", "T", "W", "h"):
        values = case.arrays[name]
        case.arrays[name] = np.round(values * rng.uniform(0.3, 1.7, values.shape[name != "c" :]), 2)
    return case


@pytest.mark.parametrize("seed", range(12))
def test_random_problems_with_odd_numbers(seed):
    solve = solving(least_boxes=5000)
    case = with_odd_numbers(seed)
    check(case, solve(case.problem(), threads=1, **case.risk), reference(case))


@pytest.mark.parametrize("size", [1e6, 1e8])
def test_a_need_that_the_largest_integer_misses_by_one(size):
    arrays = {"c": [1], "x_integer": True, "x_upper": 6 * size - 1, "q": [3 * size], "y_integer": True, "sense": ">="}
    result = solve(build_problem(**arrays, T=[[1]], W=[[size]], h=[[6 * size], [6 * size]]))
    assert (result.status, result.method, result.objective) == ("optimal", "adaptive", 8 * size)


@pytest.mark.parametrize("gap", [None, 1e-7, 0])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
def test_an_optimum_on_a_step(unit, gap):
    problem = build_problem(**ROOM | {"c": [0.9 / unit], "T": [[-1 / unit]]}, y_upper=1)
    result = solve(problem, gap=gap)
    assert (result.status, result.method, result.message) == ("optimal", "adaptive", None)
    assert (result.objective, result.first_stage["x0"]) == pytest.approx((-1.5, 5 * unit), rel=1e-9)


@pytest.mark.parametrize(("most", "expected"), [(10, 4.0), (3.999, None)])
def test_scenarios_that_are_infeasible_only_in_integers(most, expected):
    arrays = {"c": [1], "q": [0], "T": [[-1], [0]], "W": [[2], [1]], "h": [[0, 0.5], [0, 1.2]], "sense": ["<=", ">="]}
    result = solve(build_problem(**arrays, y_integer=True, x_upper=most))
    assert (result.status, result.method) == ("optimal" if expected else "infeasible", "adaptive")
    assert result.objective == pytest.approx(expected)


def test_a_corner_at_infinity_may_be_unbounded():
    result = solve(build_problem(**ROOM | {"c": [1.55], "h": [1.5]}))
    assert (result.status, result.method, result.objective) == ("optimal", "adaptive", pytest.approx(-2.125))


def wide(size, **changes):
    arrays = {"c": np.ones(size), "q": np.full(size, 1.5), "T": np.eye(size), "W": np.eye(size), "sense": ">="}
    return build_problem(**arrays | changes, h=[np.full(size, 0.25), np.full(size, 1.25)], y_integer=True)


@pytest.mark.parametrize("risk", [{}, {"cvar": 0.5}])
@pytest.mark.parametrize(
    ("problem", "cause"), [(wide(13), "too many dimensions"), (wide(2, sense="="), "continuous first-stage one")]
)
def test_the_extensive_form_takes_over_with_a_start(problem, cause, risk, monkeypatch):
    starts, run = [], Highs.solve

    def noting(backend, approach, hooks=None):
        starts.append(hooks and hooks.start)
        return run(backend, approach, hooks)

    monkeypatch.setattr(Highs, "solve", noting)
    events = []
    result = solve(problem, on_event=events.append, **risk)
    assert events[0].text == result.message
    assert (result.method, result.objective) == ("de", pytest.approx(solve(problem, method="de", **risk).objective))
    assert cause in result.message and any(start is not None for start in starts)


def test_parallel_rows_are_one_dimension():
    problem = wide(13, c=[9], T=np.arange(1, 14)[:, None] / 7)
    result = solve(problem)
    assert (result.method, result.objective) == ("adaptive", pytest.approx(solve(problem, method="de").objective))


def test_a_search_that_takes_too_many_boxes_gives_way():
    result = solving(least_boxes=-20)(wide(3))
    assert (result.status, result.method, result.objective) == ("optimal", "de", pytest.approx(3))
    assert "gives way" in result.message


@pytest.mark.parametrize("seed", [8, 9, 19])
def test_a_search_is_resumed_from_a_checkpoint(seed, tmp_path):
    model = families.draw(seed)
    options = {"checkpoint": tmp_path / "saved", "max_iterations": 3}
    results = [trials.run(model, TIDY, options)]
    while results[-1].status == "iteration_limit" and len(results) < 60:
        results.append(trials.run(model, TIDY, options))
    assert len(results) > 1 and (results[-1].status, results[-1].method) == ("optimal", "adaptive")
    assert trials.fault(model, TIDY, results[-1], model.reference()) is None
