"""Solvers that lie, fail or cycle: their claims are checked, and the solve goes on."""

import gc
import weakref
from dataclasses import replace

import gurobipy
import numpy as np
import pytest
from scipy.sparse import csr_array
from support import INSTANCES, solving

from smps_adaptive import Notice, SolverError, build_problem, read_smps, solve
from smps_adaptive.backends import highs
from smps_adaptive.backends.checked import Refuted
from smps_adaptive.backends.duality import with_proven_bound
from smps_adaptive.backends.gurobi import Gurobi
from smps_adaptive.backends.highs import Highs
from smps_adaptive.backends.protocol import Approach, Outcome, Settings, Solution
from smps_adaptive.backends.solver import Solver
from smps_adaptive.decomposition.master import Master
from smps_adaptive.engine import dispatch, recovery
from smps_adaptive.methods import benders
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.search import branch_and_cut
from smps_adaptive.stopping import Stopped, Stopper

# Minimise x + 2 y with x + y >= 4 and x <= 3. The optimum is 5, with the dual 2.
PROGRAM = LinearProgram(
    *np.array([[1.0, 2], [0, 0], [3, np.inf]]), np.zeros(2, bool), csr_array([[1.0, 1]]), *np.array([[4], [np.inf]])
)


def assert_solved(result, expected):
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(expected.objective, rel=expected.options["gap"]),
    )
    slack = 1e-8 * abs(expected.objective)
    assert all(entry.lower_bound is None or entry.lower_bound <= expected.objective + slack for entry in result.history)


@pytest.mark.parametrize(("dual", "bound"), [(2, 5), (1.5, 4.5), (0, 0), (-1, 0), (2.5, -np.inf)])
def test_duals_prove_no_more_than_is_true_whatever_the_solver_claims(dual, bound):
    claimed = Solution(Outcome.OPTIMAL, 8.0, 8.0, np.array([0.0, 4]), np.array([dual * 1.0]))
    assert with_proven_bound(PROGRAM, claimed).bound == bound


@pytest.mark.parametrize("method", ["adaptive", "de"])
def test_a_linear_solver_that_overstates_its_optimum(method, monkeypatch):
    problem, honest = read_smps(INSTANCES / "network"), Highs.solve
    expected = solve(problem, method=method, sample=20)

    def overstating(self, approach, hooks=None):
        solution = honest(self, approach, hooks)
        is_scenario = self._highs.getNumCol() == len(problem.second.cost)
        return solution if is_scenario else replace(solution, bound=solution.bound + 100)

    monkeypatch.setattr(Highs, "solve", overstating)
    assert_solved(solve(problem, method=method, sample=20), expected)


@pytest.mark.recovers
@pytest.mark.parametrize(("backend", "method"), [(Highs, "adaptive"), (Highs, "de"), (Gurobi, "adaptive")])
def test_a_search_that_cuts_the_optimum_off(backend, method, monkeypatch):
    problem, load, search = read_smps(INSTANCES / "facility"), backend.__init__, backend.search
    options = {"method": method, "solver": backend.__name__.lower(), "sample": 5, "threads": 1}
    expected = solve(problem, **options)
    closed = np.flatnonzero(np.array(list(expected.first_stage.values())) == 0)[:1]

    def with_a_false_cut(program, settings):
        lies = program.integer.any() and not settings.careful
        return program.with_bounds(closed, np.ones(1), np.ones(1)) if lies else program, settings

    monkeypatch.setattr(backend, "__init__", lambda self, *given: load(self, *with_a_false_cut(*given[:2]), given[2]))
    monkeypatch.setattr(backend, "search", lambda *given: search(*with_a_false_cut(*given[:2]), *given[2:]))
    events = []
    result = solve(problem, on_event=events.append, plain=True, **options)
    assert_solved(result, expected)
    assert "other settings" in result.message and Notice(result.message) in events


@pytest.mark.recovers
@pytest.mark.parametrize("trouble", [SolverError("no luck"), Stopped("stalled")])
def test_the_extensive_form_takes_over_from_a_method_that_keeps_failing(trouble, monkeypatch):
    problem = read_smps(INSTANCES / "network")
    expected = solve(problem, sample=50)

    def failing(*_):
        raise trouble

    monkeypatch.setattr(benders, "close_gap", failing)
    result = solve(problem, sample=50)
    assert_solved(result, expected)
    assert result.method == "de" and str(trouble) in result.message


@pytest.mark.recovers
def test_a_solver_that_never_succeeds_ends_in_an_error_with_no_claim(monkeypatch):
    monkeypatch.setattr(Highs, "solve", lambda *_: Solution(Outcome.FAILED, detail="out of luck"))
    result = solve(read_smps(INSTANCES / "farmer"))
    assert (result.status, result.objective, result.lower_bound) == ("solver_error", None, None)
    assert "out of luck" in result.message


def test_a_simplex_past_its_pivots_gives_way_to_another_approach(monkeypatch):
    monkeypatch.setattr(highs, "most_pivots", lambda *_: 0)
    solver = Solver("highs", PROGRAM, Settings(), Stopper())
    assert solver.backend.solve(Approach.WARM).outcome == Outcome.FAILED
    assert solver.solve().objective == pytest.approx(5)


def test_gurobi_gets_one_environment_a_thread_and_none_is_left(monkeypatch):
    started, live = [], weakref.WeakSet()

    class Counted(gurobipy.Env):
        def start(self):
            started.append(None)
            live.add(self)
            return super().start()

        def dispose(self):
            live.discard(self)
            super().dispose()

    monkeypatch.setattr(gurobipy, "Env", Counted)
    gc.disable()  # A token must not wait for the collector.
    try:
        result = solve(read_smps(INSTANCES / "facility"), solver="gurobi", sample=60, threads=2)
        assert result.status == "optimal" and 1 <= len(started) <= 3 and not live
    finally:
        gc.enable()


@pytest.mark.parametrize("least_large", [0, 10**9], ids=["level steps", "box"])
def test_a_failed_look_for_an_early_bound_needs_no_recovery(least_large, monkeypatch):
    problem, calls, solve_master = read_smps(INSTANCES / "power"), [], Master.solve
    optimum = solve(problem, method="de").objective

    def failing_at_first(self):
        calls.append(self)
        if len(calls) <= 2:
            raise SolverError("the solver failed with every algorithm")
        return solve_master(self)

    monkeypatch.setattr(Master, "solve", failing_at_first)
    result = solving(large_nonzeros=least_large)(problem, method="multi", threads=1)
    assert len(calls) > 2 and result.message is None
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.recovers
def test_after_a_refuted_bound_the_model_is_solved_as_given(monkeypatch):
    problem, attempts, run = read_smps(INSTANCES / "facility"), [], recovery.run_method

    def refuted_at_first(method, task):
        attempts.append((task.policies.presolve, task.policies.strengthening))
        if len(attempts) == 1:
            raise Refuted("the bounds crossed")
        return run(method, task)

    monkeypatch.setattr(recovery, "run_method", refuted_at_first)
    assert solve(problem, sample=5).status == "optimal"
    assert attempts == [(True, True), (None, None)]


@pytest.mark.parametrize("trouble", [SolverError("cut short"), Stopped("stalled")])
def test_trouble_at_the_time_limit_is_the_time_limit(trouble, monkeypatch):
    def cut_short(task):
        task.record.stopper.time_limit = 0.0
        raise trouble

    monkeypatch.setitem(dispatch.METHODS, "adaptive", cut_short)
    result = solve(read_smps(INSTANCES / "farmer"), time_limit=60)
    assert (result.status, result.message) == ("time_limit", None)


def test_a_root_that_is_out_of_time_still_bounds_its_master(monkeypatch):
    problem, options = read_smps(INSTANCES / "facility"), {"cvar": 0.9, "sample": 30, "threads": 1}
    expected, bounded, search = solve(problem, **options), [], branch_and_cut.close_integer_gap

    def noting(record, separator, *rest):
        bounded.append(separator.master.solve().outcome)
        search(record, separator, *rest)

    monkeypatch.setattr(branch_and_cut, "close_integer_gap", noting)
    assert_solved(solving(root_share=0.0)(problem, time_limit=600, **options), expected)
    assert bounded == [Outcome.OPTIMAL]


@pytest.mark.parametrize("lie", ["values", "duals", "objective"])
@pytest.mark.parametrize("name", ["farmer", "network"])
def test_a_wrong_answer_for_a_scenario_is_solved_again(name, lie, monkeypatch):
    problem, honest, lies = read_smps(INSTANCES / name), Highs.solve, []
    expected = solve(problem, method="multi", plain=True, sample=5)

    def lying(self, approach, hooks=None):
        solution = honest(self, approach, hooks)
        is_scenario = (self._highs.getNumRow(), self._highs.getNumCol()) == problem.second.matrix.shape
        if not (is_scenario and approach == Approach.WARM and solution.outcome == Outcome.OPTIMAL):
            return solution
        lies.append(solution)
        return replace(solution, **{lie: 1.01 * getattr(solution, lie)})

    monkeypatch.setattr(Highs, "solve", lying)
    result = solve(problem, method="multi", plain=True, sample=5)
    assert lies and result.objective == pytest.approx(expected.objective, rel=1e-9)
    assert_solved(result, expected)


def test_gurobi_frees_a_row_of_either_sense():
    solver = Solver("gurobi", PROGRAM, Settings(), Stopper())
    solver.backend.move_rows(np.array([-np.inf]), np.array([np.inf]))
    assert solver.solve().objective == 0


def test_a_large_constant_does_not_stall_the_search_for_a_threshold():
    problem = build_problem(c=[1], q=[3], T=[[1]], W=[[1]], h=[[10], [10]], sense=">=")
    assert solve(replace(problem, constant=1e12), cvar=0.5, gap=1e-7).objective == pytest.approx(1e12 + 10, rel=1e-7)
