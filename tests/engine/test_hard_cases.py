"""Badly scaled problems that once ended with a wrong answer or with none."""

import numpy as np
import pytest
from support import BY_KERNEL, solving

from smps_adaptive import build_problem, solve
from smps_adaptive.options import METHODS


@pytest.mark.parametrize("method", ["adaptive", "de"])
@pytest.mark.parametrize("big", [1e6, 1e9])
def test_an_integer_of_the_second_stage_pays_in_full_for_a_big_m(method, big):
    problem = build_problem(
        c=[1],
        q=[1, 100, 10],
        T=[[0.1], [0]],
        W=[[1, 1, 0], [1, 0, -big]],
        h=[[1, 0], [2, 0], [3, 0]],
        sense=[">=", "<="],
        x_upper=[1],
        x_integer=[True],
        y_upper=[np.inf, np.inf, 1],
        y_integer=[False, False, True],
    )
    result = solve(problem, method=method, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(12))


@pytest.mark.parametrize("big", [1e7, 1e9])
def test_a_direction_that_only_a_big_m_closes_is_not_unbounded(big):
    # The mean scenario does not see x, so the search starts far from the optimum.
    problem = build_problem(
        c=[-1], q=[1], T=[[[-1], [0]], [[1], [0]]], W=[[big], [1]], h=[[0, 1], [0, 1]], sense=[">=", "<="]
    )
    result = solve(problem, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.5 - big))


@pytest.mark.parametrize("method", ["adaptive", "multi"])
def test_a_cut_keeps_an_ordinary_slope_beside_that_of_a_big_m(method):
    problem = build_problem(
        c=[1e5, 1],
        A=[[1, 0]],
        b=[0],
        q=[0, 1e4, 5],
        T=[[0, 0], [-1e9, 0], [0, 1]],
        W=[[1, 1, 0], [1, 0, 0], [0, 0, 1]],
        h=[[1e-3, 0, 1000], [2e-3, 0, 2000], [3e-3, 0, 3000]],
        sense=[">=", "<=", ">="],
    )
    result = solve(problem, method=method, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3020))


def test_steep_cuts_do_not_make_a_bounded_problem_unbounded():
    pytest.importorskip("gurobipy")
    problem = build_problem(
        c=[1e5, 1],
        q=[0, 1e4, 5],
        T=[[0, 0], [-1e9, 0], [0, 1]],
        W=[[1, 1, 0], [1, 0, 0], [0, 0, 1]],
        h=[[1e-3, 0, 1000], [2e-3, 0, 2000], [3e-3, 0, 3000]],
        sense=[">=", "<=", ">="],
        x_upper=[1, np.inf],
        x_integer=[True, False],
    )
    assert solve(problem, solver="gurobi", threads=1).status != "unbounded"


@pytest.mark.parametrize("most", [1, np.inf])
@pytest.mark.parametrize("seed", range(8))
def test_facilities_that_open_by_a_big_m(seed, most):
    rng, sites, clients = np.random.default_rng(seed), 4, 3
    serving = np.vstack([np.tile(np.eye(clients), sites), np.repeat(np.eye(sites), clients, axis=1)])
    arrays = {
        "c": rng.uniform(5, 100, sites),
        "q": np.append(rng.uniform(1, 10, sites * clients), np.full(clients, 1e3)),
        "W": np.hstack([serving, np.eye(clients + sites, clients)]),
        "h": np.pad(rng.uniform(0, 10, (10, clients)), ((0, 0), (0, sites))),
        "sense": [">="] * clients + ["<="] * sites,
        "x_upper": np.full(sites, most),
        "x_integer": np.ones(sites, bool),
    }
    opening = -np.eye(clients + sites, sites, -clients)
    expected = solve(build_problem(T=100 * opening, **arrays), method="de", cvar=0.8, threads=1)
    result = solve(build_problem(T=1e9 * opening, **arrays), cvar=0.8, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective, rel=2e-4))


def test_the_kernel_sees_ordinary_costs_among_many_penalties():
    solve = solving(kernel=BY_KERNEL)
    problem = build_problem(
        c=[10],
        q=[2, 1, 1e10, 1e10, 1e10],
        T=[[1]],
        W=[[1, 1, 1, 1, -1]],
        h=[[1], [2], [3]],
        sense=["="],
    )
    result = solve(problem, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))


def test_the_kernel_sees_ordinary_costs_beside_a_scenario_of_penalties():
    solve = solving(kernel=BY_KERNEL)
    problem = build_problem(
        c=[10], q=[[2, 1], [1, 2], [1e10, 1e10]], T=[[1]], W=[[1, 1]], h=[[1], [2], [0]], sense=[">="]
    )
    result = solve(problem, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize("method", METHODS)
def test_rows_of_tiny_coefficients_still_bind(method):
    problem = build_problem(c=[1], q=[4], T=[[1e-8]], W=[[1e-8]], h=[[1e-8], [3e-8]], sense=">=")
    result = solve(problem, method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3))


@pytest.mark.parametrize("method", ["adaptive", "de"])
def test_a_fixed_amount_opens_a_big_m(method):
    arrays = {"c": [1], "x_upper": 1, "x_integer": True, "q": [100, 3, 0], "T": [[0], [1]], "sense": ">="}
    domain = {"y_integer": [1, 0, 0], "y_lower": [0, 0, 0.5], "y_upper": [1, 9, 0.5]}
    problem = build_problem(**arrays, **domain, W=[[1e9, 0, -1], [0, 1, 0]], h=[[0, 1], [0, 2]])
    assert solve(problem, method=method).objective == pytest.approx(102.5)


@pytest.mark.parametrize(("free", "more"), [(1e6, 5), (1e4, 0.05)])
def test_a_dear_last_bit_of_capacity_is_not_bought_for_a_step(free, more):
    arrays = {"c": [0, 5 / more, 1], "x_upper": [free, np.inf, 20], "q": [2, 9], "y_upper": [1, 5], "sense": ">="}
    needs = [[free + more, 3], [free + more / 2, 4]]
    result = solve(
        build_problem(**arrays, T=[[1, 1, 0], [0, 0, 1]], W=np.diag([free / 100, 10]), h=needs, y_integer=True)
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(6))
