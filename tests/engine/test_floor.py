"""With no method named, the user gets the better of the decomposition and the extensive form."""

import math
import sys
import time

import numpy as np
import psutil
import pytest
from structured import paths
from support import INSTANCES, solving

from smps_adaptive import Iteration, Notice, build_problem, find_prices, read_smps, solve
from smps_adaptive.backends.checked import CheckedSolver
from smps_adaptive.backends.highs import Highs
from smps_adaptive.backends.protocol import Outcome, Solution
from smps_adaptive.decomposition.bounds import Bounds, Incumbent
from smps_adaptive.engine import rival
from smps_adaptive.interior.use import InteriorUse
from smps_adaptive.methods.pace import Pace
from smps_adaptive.stopping import Stopped

racing = solving(patience=paths.IMPATIENT)


def wide_problem(products=160, scenarios=4):
    """Each product is made ahead. A shortfall is bought from one shallow market or, dearly, from elsewhere."""
    rng, identity = np.random.default_rng(3), np.eye(products)
    return build_problem(
        c=rng.uniform(1, 2, products),
        q=np.append(rng.uniform(2, 9, products), np.full(products, 12.0)),
        T=np.vstack([identity, np.zeros(products)]),
        W=np.block([[identity, identity], [-np.ones(products), np.zeros(products)]]),
        h=np.column_stack([rng.uniform(5, 15, (scenarios, products)), np.full(scenarios, -products / 2)]),
        sense=">=",
    )


class Dawdler:
    """Makes every iteration slow."""

    def __init__(self):
        self.notices, self._others = [], set(psutil.Process().children())

    def __call__(self, event):
        if isinstance(event, Notice):
            self.notices.append(event.text)
        elif isinstance(event, Iteration):
            time.sleep(0.15)

    def left_running(self):
        return set(psutil.Process().children()) - self._others


@pytest.fixture
def scripted(monkeypatch):
    """Has a rival give this report at once."""

    def script(report):
        def start(self, order):
            self.report, self._process = report(order), None

        monkeypatch.setattr(rival.Rival, "__init__", start)

    return script


def test_a_wide_first_stage_goes_to_the_extensive_form_unless_a_method_is_named():
    problem = wide_problem()
    chosen, named = solve(problem), solve(problem, method="adaptive", gap=0.3)
    assert (chosen.method, named.method, named.message) == ("de", "adaptive", None)
    assert chosen.message.startswith("160 first-stage columns bear on only 4 scenarios")
    assert named.lower_bound <= chosen.objective <= named.upper_bound
    assert chosen.options["method"] == "adaptive"
    assert solve(problem, max_iterations=2).status == "iteration_limit"
    assert find_prices(problem, chosen).objective == pytest.approx(chosen.objective)


@pytest.mark.parametrize(("seconds_a_nonzero", "method"), [(1.0, "de"), (1e-30, "adaptive")])
def test_with_more_scenarios_it_goes_there_only_if_the_interior_point_method_suits(seconds_a_nonzero, method):
    problem, use = wide_problem(scenarios=12), InteriorUse(0, seconds_a_nonzero)
    result = solving(interior=use)(problem, threads=1, gap=0.3)
    assert (result.status, result.method, result.message is None) == ("optimal", method, method == "adaptive")
    assert result.lower_bound - 1e-6 <= solve(problem, method="de").objective <= result.upper_bound + 1e-6


def test_a_slow_decomposition_is_overtaken():
    problem, dawdler = wide_problem(products=90), Dawdler()
    result = racing(problem, threads=2, on_event=dawdler)
    assert (result.status, result.method) == ("optimal", "de")
    assert result.message.endswith("finished first")
    assert result.objective == pytest.approx(solve(problem, method="de").objective, rel=1e-6)
    assert result.history[-1].gap == result.gap
    assert not dawdler.left_running()


def test_a_time_limit_ends_the_rival_too():
    dawdler = Dawdler()
    result = racing(wide_problem(products=90), threads=2, time_limit=0.2, on_event=dawdler)
    assert result.status == "time_limit"
    assert any("solved beside" in notice for notice in dawdler.notices)
    assert not dawdler.left_running()


@pytest.mark.parametrize(
    ("options", "advice"), [({"method": "multi"}, "leave the method out"), ({"threads": 1}, "de,")]
)
def test_a_named_method_or_a_single_thread_gets_advice_and_no_rival(options, advice):
    dawdler = Dawdler()
    result = racing(read_smps(INSTANCES / "farmer"), on_event=dawdler, **options)
    assert (result.status, result.method) == ("optimal", options.get("method", "adaptive"))
    assert [advice in notice for notice in dawdler.notices] == [True]


@pytest.mark.parametrize("python", ["/no/such/python", "false", ""])
def test_a_rival_that_cannot_start_or_dies_costs_nothing(python, monkeypatch):
    monkeypatch.setattr(sys, "executable", python)
    result = racing(read_smps(INSTANCES / "farmer"), threads=2, on_event=Dawdler())
    assert (result.status, result.method) == ("optimal", "adaptive")
    assert result.objective == pytest.approx(-108390)
    assert result.history[-1].gap == result.gap


def test_an_unconfirmed_bound_of_the_rival_proves_nothing(scripted):
    scripted(lambda order: rival.Report(lower=-100_000 * order.form.factor))
    result = racing(read_smps(INSTANCES / "farmer"), threads=2, on_event=Dawdler())
    assert (result.status, result.method) == ("optimal", "adaptive")
    assert result.lower_bound == pytest.approx(-108390)
    assert all((entry.lower_bound or -math.inf) <= -108389 for entry in result.history)


def test_a_rival_that_contradicts_the_decomposition_leaves_no_claim(scripted):
    scripted(lambda order: rival.Report(0.0, Incumbent(0.0, np.zeros(3)), "optimal"))
    result = racing(read_smps(INSTANCES / "farmer"), threads=2, on_event=Dawdler())
    assert (result.status, result.objective, result.lower_bound) == ("solver_error", None, None)
    assert "contradict" in result.message


@pytest.mark.parametrize(
    ("gap_at", "is_slow"),
    [(lambda seconds: 10**-seconds, False), (lambda seconds: 0.1 / seconds, True), (lambda _: math.inf, True)],
)
def test_the_pace_of_a_gap(gap_at, is_slow):
    bounds = Bounds(1e-6, incumbent=Incumbent(1.0, np.zeros(1)))
    pace, verdicts = Pace(bounds, 2.0, 2.5), []
    for seconds in np.arange(0.5, 5, 0.25):
        bounds.lower = 1 - gap_at(seconds)
        verdicts.append(pace.is_slow(seconds))
    assert verdicts == [False] * 6 + [is_slow] * 12


def test_a_limit_during_the_confirmation_says_that_the_gap_is_closed(monkeypatch):
    def confirm(self, bound):
        raise Stopped("time_limit")

    monkeypatch.setattr(CheckedSolver, "confirm", confirm)
    problem = build_problem(c=[1], q=[3], T=[[1]], W=[[1]], h=[[1.5], [2.5]], sense=">=", x_integer=[True])
    result = solve(problem, method="de")
    assert result.status == "time_limit"
    assert result.message.startswith("the gap is closed")


def integer_problem():
    """The best x is (2, 2), at a cost of 4.75."""
    h, identity = [[1.5, 2], [2.5, 2]], np.eye(2)
    return build_problem(c=[1, 1], q=[3, 3], T=identity, W=identity, h=h, sense=">=", x_integer=[True, True])


def test_the_second_search_has_a_time_limit_of_its_own(monkeypatch):
    allowances, search = [], Highs.solve

    def slow_if_careful(backend, *given):
        if not backend._settings.careful:
            return search(backend, *given)
        allowances.append(backend._stopper.allowance)
        return Solution(Outcome.STOPPED)

    monkeypatch.setattr(Highs, "solve", slow_if_careful)
    result = solve(integer_problem(), method="de")
    assert (result.status, result.objective) == ("optimal", pytest.approx(4.75))
    assert len(allowances) == 1 and 0 < allowances[0] <= 10


@pytest.mark.recovers
def test_the_early_solution_refutes_a_search_that_misses_it(monkeypatch):
    starts, search = [], CheckedSolver.solve

    def missing_the_best(solver, hooks=None, **named):
        if hooks and hooks.bounded and solver.program.integer.any() and not starts:
            starts.append(hooks.start)
            solver.set_bounds(np.array([0]), np.array([5.0]), np.array([np.inf]))
        return search(solver, hooks, **named)

    monkeypatch.setattr(CheckedSolver, "solve", missing_the_best)
    result = solving(interior=InteriorUse(0, 1.0))(integer_problem(), method="de")
    assert (starts, result.status, result.objective) == ([None], "optimal", pytest.approx(4.75))
