"""Stops and failures in the middle of a solve keep what has been proved."""

import _thread
import signal
import threading

import numpy as np
import pytest
from random_problems import draw
from support import INSTANCES

from smps_adaptive import Iteration, build_problem, read_smps, solve
from smps_adaptive.backends.highs import Highs
from smps_adaptive.backends.protocol import Approach, Outcome, Solution
from smps_adaptive.stopping import Stopped, Stopper, supervise


def covering_problem():
    """Fourteen similar binary sites, which takes a tree of some size."""
    rng = np.random.default_rng(1)
    capacity = rng.integers(20, 40, (3, 14))
    arrays = {"x_upper": 1, "x_integer": True, "q": [9, 9, 9], "W": np.eye(3), "sense": ">="}
    return build_problem(c=capacity.sum(axis=0), T=capacity, h=rng.uniform(195, 205, (8, 3)), **arrays)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_ctrl_c_in_a_branch_and_bound(solver):
    problem, sent = covering_problem(), threading.Event()
    optimum = solve(problem, method="de").objective

    def interrupt(event):
        if isinstance(event, Iteration) and event.upper_bound is not None and not sent.is_set():
            sent.set()
            _thread.interrupt_main()
            threading.Event().wait(0.3)

    result = solve(problem, solver=solver, on_event=interrupt)
    assert result.status == "interrupted"
    assert result.lower_bound <= optimum <= result.objective + 1e-6
    assert set(result.first_stage.values()) == {0, 1}


def test_work_that_ignores_a_stop_is_abandoned():
    release = threading.Event()
    with pytest.raises(Stopped, match="time_limit"):
        supervise(release.wait, Stopper(0.0))
    release.set()


def test_a_failing_backend_is_tried_in_other_ways(monkeypatch):
    real = Highs.solve

    def only_primal(self, approach, hooks=None):
        return real(self, approach, hooks) if approach == Approach.PRIMAL else Solution(Outcome.FAILED)

    monkeypatch.setattr(Highs, "solve", only_primal)
    assert solve(read_smps(INSTANCES / "farmer")).objective == pytest.approx(-108390)


@pytest.mark.recovers
def test_a_backend_that_keeps_failing_leaves_the_bounds_reached(monkeypatch):
    def break_solver(event):
        if isinstance(event, Iteration):
            monkeypatch.setattr(Highs, "solve", lambda *_: Solution(Outcome.FAILED, detail="singular basis"))

    result = solve(read_smps(INSTANCES / "farmer"), on_event=break_solver)
    assert result.status == "solver_error" and "singular basis" in result.message
    assert result.lower_bound < -108390 < result.upper_bound


def test_gurobi_leaves_ctrl_c_to_python():
    for seed in range(700, 712):
        solve(draw(seed, integer_second=True).problem(), solver="gurobi", threads=4)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
