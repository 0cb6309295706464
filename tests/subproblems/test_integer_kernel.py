"""The kernel's branch and bound against HiGHS, scenario by scenario."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from random_problems import draw
from scipy.optimize import Bounds, LinearConstraint, milp
from support import BY_BACKEND, BY_KERNEL

from smps_adaptive import build_problem
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.direct import Direct
from smps_adaptive.subproblems.integers import oracle
from smps_adaptive.subproblems.kernel.integers import solver
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Threads


def costs(problem, points, monkeypatch, *, use=BY_KERNEL, slack=0.0):
    """The bounds and the costs at each point in the problem's own units, and how many solves the backend made."""
    reduction, calls, solve = reduce_problem(problem), [], Direct.solve_integer
    form = reduction.form
    table = form.tabulate(choose_scenarios(problem.distribution)).values
    with monkeypatch.context() as patch, closing(Threads(1, Stopper(), lambda *_: None)) as threads:
        patch.setattr(Direct, "solve_integer", lambda *arguments: calls.append(1) or solve(*arguments))
        integers = oracle.IntegerOracle(Setup(form, "highs", 1, kernel=use), threads, table)
        solved = [integers.solve(reduction.reduce_first(x), 0, len(table), slack * form.factor) for x in points]
    lower, upper = np.array([[one.lower, one.upper] for one in solved]).swapaxes(0, 1) / form.factor
    return lower, upper, len(calls)


def assignments(seed, step):
    """Clients go to servers of tight capacity, past which there is a high price. Searches for these need cores."""
    rng, servers, clients = np.random.default_rng(seed), 3, 12
    loads = rng.integers(3, 25, (servers, clients)) * step + (rng.random((servers, clients)) if step == 0.1 else 0)
    capacity = np.hstack([np.kron(np.eye(servers), np.ones(clients)) * loads.ravel(), -np.eye(servers)])
    choice = np.hstack([np.tile(np.eye(clients), servers), np.zeros((clients, servers))])
    is_choice = np.arange(servers * (clients + 1)) < servers * clients
    return {
        "c": np.ones(servers),
        "q": np.append(-loads.ravel(), np.full(servers, 300)),
        "T": np.vstack([-loads.mean() * np.eye(servers), np.zeros((clients, servers))]),
        "W": np.vstack([capacity, choice]),
        "h": np.hstack([np.zeros((3, servers)), rng.random((3, clients)) < 0.8]),
        "sense": ["<="] * servers + ["="] * clients,
        "y_integer": is_choice,
        "y_upper": np.where(is_choice, 1, np.inf),
    }


def by_scipy(arrays, x):
    found, limits = [], Bounds(0, arrays["y_upper"])
    for rhs in arrays["h"] - arrays["T"] @ x:
        rows = LinearConstraint(arrays["W"], np.where(np.array(arrays["sense"]) == "=", rhs, -np.inf), rhs)
        options = {"mip_rel_gap": 0}
        found.append(
            milp(arrays["q"], integrality=arrays["y_integer"], bounds=limits, constraints=rows, options=options)
        )
    return [one.fun for one in found]


@pytest.mark.parametrize("seed", range(40))
def test_random_problems(seed, monkeypatch):
    """Points come back, and lie within each other, so that earlier solves are recalled too."""
    problem = draw(seed, integer_second=True, largest=5 if seed % 2 else 10, most_scenarios=4).problem()
    points = np.random.default_rng(seed).integers(-1, 3, (3, len(problem.first.cost))) / 2
    points = [*points, points.min(axis=0), points[0]]
    lower, upper, calls = costs(problem, points, monkeypatch)
    expected = costs(problem, points, monkeypatch, use=BY_BACKEND)[1]
    assert upper == pytest.approx(expected, abs=2e-5)
    assert lower == pytest.approx(upper, abs=1e-7)
    assert calls == 0 or not problem.second.integer.any()


@pytest.mark.parametrize(("seed", "step"), list(enumerate([1, 1, 0.37, 0.1, 0.1])))
def test_tight_assignments_with_and_without_steps_in_the_objective(seed, step, monkeypatch):
    arrays, points = assignments(seed, step), [np.array([3.3, 3.0, 3.9]), np.array([3.0, 3.0, 3.9])]
    expected = np.array([by_scipy(arrays, x) for x in points])
    _, upper, calls = costs(build_problem(**arrays), points, monkeypatch)
    assert (upper, calls) == (pytest.approx(expected, abs=1e-3), 0)
    lower, upper, _ = costs(build_problem(**arrays), points, monkeypatch, slack=2.5)
    assert (lower <= expected + 1e-3).all() and (upper >= expected - 1e-3).all() and (upper <= lower + 2.5 + 1e-9).all()


def test_the_backend_takes_over_at_the_node_limit(monkeypatch):
    arrays, x = assignments(0, 1), np.array([3.3, 3.0, 3.9])
    _, upper, calls = costs(build_problem(**arrays), [x], monkeypatch, use=replace(BY_KERNEL, most_nodes=2))
    assert calls > 0 and upper[0] == pytest.approx(by_scipy(arrays, x), abs=1e-3)


def test_a_tiny_fraction_does_not_open_a_big_m(monkeypatch):
    arrays = {"c": [1], "q": [0, 1000], "T": [[1], [0]], "W": [[1, 0], [1, -1e11]], "sense": [">=", "<="]}
    problem = build_problem(**arrays, h=[[1, 0], [2, 0]], y_integer=[False, True])
    assert costs(problem, [np.ones(1)], monkeypatch)[1].tolist() == [[0, 1000]]


def test_each_distinct_block_is_solved_once(monkeypatch):
    needs = np.array([[first, second] for first in (0.5, 1.5, 2.5) for second in (0.5, 3.5, 3.5, 4.5)])
    problem = build_problem(c=[1], q=[1, 10], T=[[1], [1]], W=np.eye(2), h=needs, sense=">=", y_integer=True)
    _, upper, calls = costs(problem, [np.zeros(1)], monkeypatch, use=BY_BACKEND)
    assert (upper[0], calls) == (pytest.approx(np.ceil(needs) @ [1, 10]), 6)


def test_a_solution_is_kept_while_it_fits_a_tighter_row(monkeypatch):
    problem = build_problem(c=[1], q=[-1], T=[[-1]], W=[[2]], h=[[0], [0.1]], sense="<=", y_integer=True)
    nodes, solve = [], solver.IntegerKernel.solve
    monkeypatch.setattr(solver.IntegerKernel, "solve", lambda *given: nodes.append(solve(*given)) or nodes[-1])
    _, upper, _ = costs(problem, np.array([[5.5], [4.0], [3.8]]), monkeypatch)
    assert upper.tolist() == [[-2, -2], [-2, -2], [-1, -1]]
    assert nodes[-2] == 0 < nodes[-1]


@pytest.mark.parametrize(("penalty", "bound"), [(1e13, 1), (0.5, 1e15)])
def test_a_huge_number_is_no_step_of_the_objective(penalty, bound, monkeypatch):
    weights, values = np.array([26, 20, 17, 11, 12, 6, 6, 5]), np.array([27, 26, 22, 18, 16, 10, 13, 10])
    arrays = {
        "c": [1],
        "q": [penalty, *-values],
        "T": [[0], [0]],
        "W": [[0, *weights], [-1, *np.ones(8) * (bound > 1)]],
    }
    domain = {"y_integer": [bound == 1] + [True] * 8, "y_upper": [bound] + [1] * 8}
    problem = build_problem(**arrays, **domain, h=[[50, 0], [61, 0], [43, 0]], sense="<=")
    choices = np.array(list(np.ndindex(*[2] * 8)))
    gains = choices @ (values - penalty * (bound > 1))
    expected = [-gains[choices @ weights <= room].max() for room in (50, 61, 43)]
    assert costs(problem, [np.zeros(1)], monkeypatch)[1][0] == pytest.approx(expected)
