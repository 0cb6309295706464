"""Big Ms, dear shortages and integers in the millions: the right optimum at the first attempt, or no claim at all."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from structured import extremes, trials
from structured.model import COUNT, FLOW, MONEY, SIZE
from support import BY_KERNEL, FAULTS, INSTANCES, solving

from smps_adaptive import SolverError, build_problem, evaluate, read_smps, solve
from smps_adaptive.backends import scip
from smps_adaptive.backends.highs import Highs
from smps_adaptive.backends.protocol import Outcome, Settings, Solution
from smps_adaptive.backends.proven_tree import ProvenTree
from smps_adaptive.decomposition import level, probing
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.tightening import with_lower_big_ms
from smps_adaptive.options import METHODS
from smps_adaptive.stopping import Stopped, Stopper
from smps_adaptive.subproblems.kernel import solver as kernel

TIDY = dict.fromkeys((COUNT, MONEY, SIZE, FLOW), 1.0)
# Beside the first few of each family, seeds on which a cut, a scenario's solve or the units have been wrong.
MODELS = {
    extremes.switched_supply: (0, 1, 23, 29, 51),
    extremes.line_expansion: (0, 4, 5, 40, 54, 75, 138, 175, 760),
    extremes.set_ups: (0, 32, 41, 110),
    extremes.job_order: (0, 1, 2, 3),
    extremes.dear_shortage: (3, 92, 1593),
    extremes.bulk_orders: (0, 15, 23, 41, 46),
}


@pytest.mark.parametrize(
    ("family", "seed"),
    [(family, seed) for family, seeds in MODELS.items() for seed in seeds],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_random_models(family, seed):
    model = extremes.draw(seed, family)
    expected = model.reference()
    for number in (0, 1, 2, 4):
        by = solve if number < 2 else solving(kernel=BY_KERNEL)
        units, options = trials.draw_setting(model, seed, number)
        result = trials.run(model, units, options, solve=by)
        assert result.status == expected[0] and "gives way" not in (result.message or "")
        assert trials.fault(model, units, result, expected) is None


def test_large_scenarios_reach_level_steps_probing_and_the_sparse_kernel(monkeypatch):
    reached = set()

    def watch(owner, name, is_reached):
        original = getattr(owner, name)

        def noting(self, *arguments):
            reached.update([name] * is_reached(self))
            return original(self, *arguments)

        monkeypatch.setattr(owner, name, noting)

    watch(level.Level, "_project", lambda _: True)
    watch(probing.Probe, "separate", lambda self: self._errors is not None)
    watch(kernel.Kernel, "solve", lambda self: self._layout.program.is_sparse)
    model = extremes.draw(1, extremes.hourly_dispatch)
    result = trials.run(model, TIDY, {"method": "multi"})
    assert result.status == "optimal" and trials.fault(model, TIDY, result, model.reference()) is None
    assert reached == {"_project", "separate", "solve"}


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "optimum"), [("big-m-ray", 281.6), ("big-m-bound", -569.2846834)])
def test_every_method_and_solver(name, optimum, method, solver):
    result = solve(read_smps(FAULTS / name), method=method, solver=solver, threads=1)
    assert (result.status, result.method, result.objective) == ("optimal", method, pytest.approx(optimum, rel=1e-4))


def shut_by_a_big_m():
    """Shutting the plant earns 500, and then nothing may be made there: `made <= 1e9 (1 - shut)`."""
    first = {"c": [-500, 1], "A": [[1e9, 1]], "b": [1e9], "x_upper": [1, np.inf], "x_integer": [True, False]}
    return build_problem(**first, x_names=["shut", "made"], q=[100], T=[[0, 1]], W=[[1]], h=[[10], [20]], sense=">=")


def test_a_big_m_lends_its_row_no_tolerance():
    problem = shut_by_a_big_m()
    assert solve(problem).objective == pytest.approx(20)
    assert [violation.name for violation in evaluate(problem, {"shut": 1, "made": 20}).violations] == ["first0"]


def test_a_false_bound_on_an_extensive_form_is_never_claimed(monkeypatch):
    honest = Highs.solve

    def shutting(self, approach, hooks=None):
        return (
            Solution(Outcome.OPTIMAL, 1e9, 1e9, np.array([1.0, 0, 64, 64])) if self._integer else honest(self, approach)
        )

    monkeypatch.setattr(Highs, "solve", shutting)
    result = solve(shut_by_a_big_m(), method="de")
    assert (result.status, result.objective) == ("optimal", pytest.approx(20))


def test_two_solvers_decide_where_our_own_tree_is_too_slow(monkeypatch):
    searches, search = [], scip.search
    solve = solving(proof_nodes=1)
    monkeypatch.setattr(scip, "search", lambda *given: searches.append(given) or search(*given))
    result = solve(read_smps(FAULTS / "big-m-bound"), method="de")
    assert (result.status, result.objective, len(searches)) == ("optimal", pytest.approx(-569.2846834), 1)


@pytest.mark.recovers
@pytest.mark.parametrize("trouble", [SolverError("no luck"), Stopped("stalled")])
def test_without_a_proof_the_solve_stalls_and_names_the_row(trouble, monkeypatch):
    def failing(*_):
        raise trouble

    monkeypatch.setattr(ProvenTree, "search", failing)
    result = solve(shut_by_a_big_m())
    assert result.status == "stalled" and "the big M of 'shut' in the row 'first0'" in result.message
    assert result.lower_bound <= 20


@pytest.mark.parametrize("method", ["adaptive", "de"])
@pytest.mark.parametrize("big", [1e7, 1e9])
def test_a_big_m_that_binds_is_not_unbounded(big, method):
    # Up to M is bought at 300 and sold at 300.001.
    arrays = {"c": [10], "x_upper": 1, "x_integer": True, "q": [300, -300.001], "sense": "<="}
    result = solve(build_problem(**arrays, T=[[-big], [0]], W=[[1, 0], [-1, 1]], h=[[0, -3], [0, -7]]), method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(10 + 5 * 300.001 - big / 1000, rel=1e-6))


@pytest.mark.parametrize("seed", range(30))
def test_lower_big_ms_keep_every_integer_solution(seed):
    rng, integer = np.random.default_rng(seed), np.array([True, True, False, False])
    matrix = np.round(rng.uniform(-2, 3, (5, 4)), 1) * ~integer
    matrix[:3, :2] = 1e8 * rng.integers(-1, 2, (3, 2))
    limit = rng.uniform(0, 60, 5) + np.maximum(matrix[:, :2], 0).sum(axis=1)
    sign, bounds = rng.choice([-1, 1], 5), (np.array([0, 0, -9.0, 0]), np.array([1, 1, rng.choice([50, np.inf]), 70]))
    ends = np.where(sign > 0, -np.inf, -limit), np.where(sign > 0, limit, np.inf)
    program = LinearProgram(np.zeros(4), *bounds, integer, csr_array(sign[:, None] * matrix), *ends)
    lowered = with_lower_big_ms(program)
    points = np.hstack(
        [rng.integers(0, 2, (300, 2)), rng.uniform(bounds[0][2:], np.minimum(bounds[1][2:], 99), (300, 2))]
    )
    assert list(map(lowered.allows, points)) == list(map(program.allows, points))
    assert bounds[1][2] == np.inf or abs(lowered.matrix).max() < 1e3


class NoCuts:
    costly_candidates = False

    def __getattr__(self, name):
        return lambda *_: None


def test_scip_keeps_a_coefficient_under_its_epsilon():
    # With 5e-10 x + 2.5 z >= 1e-5, an x of 20,000 costs 20, and the binary 100.
    columns = np.array([[1e-3, 100], [0, 0], [np.inf, 1]])
    program = LinearProgram(*columns, np.array([False, True]), csr_array([[5e-10, 2.5]]), *np.array([[1e-5], [np.inf]]))
    assert scip.search(program, Settings(), Stopper(), NoCuts()).objective == pytest.approx(20)


def test_scip_prints_no_error_lines(capfd, monkeypatch):
    def with_a_wrong_parameter(model, *_):
        model.setRealParam("limits/gap", -1.0)

    monkeypatch.setattr(scip, "configure", with_a_wrong_parameter)
    with pytest.raises(ValueError, match="SCIP"):
        solve(read_smps(INSTANCES / "facility"), sample=5)
    assert capfd.readouterr() == ("", "")
