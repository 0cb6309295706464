"""All six methods against an independent extensive form, on seeded random problems."""

from collections import Counter

import numpy as np
import pytest
from random_problems import check, draw, reference
from support import BY_KERNEL, INSTANCES, corpus_rows, needs_corpus, solving

from smps_adaptive import build_problem, read_smps, solve
from smps_adaptive.options import METHODS

# Here and below: the first few seeds, and later ones that bring another outcome, kind of randomness or path.
LINEAR_SEEDS = [*range(22), 40]


def check_all_methods(case, solve=solve, **options):
    expected, problem = reference(case), case.problem()
    for method in METHODS:
        for plain in (False,) if method == "de" else (False, True):
            check(case, solve(problem, method=method, plain=plain, **case.risk, **options), expected)


@pytest.mark.parametrize("seed", LINEAR_SEEDS)
def test_linear(seed):
    check_all_methods(draw(seed))


def test_the_seeds_reach_every_outcome_and_kind_of_randomness():
    cases = [draw(seed) for seed in LINEAR_SEEDS]
    assert Counter(reference(case)[0] for case in cases).keys() == {"optimal", "infeasible", "unbounded"}
    assert {kind for case in cases for kind in case.problem().entries.kind} == {0, 1, 2, 3}
    assert any(solve(case.problem(), method="multi").feasibility_cuts for case in cases)


@pytest.mark.parametrize("seed", range(400, 409))
def test_through_the_kernel_and_a_sample_start(seed):
    check_all_methods(draw(seed, most_scenarios=90), solving(kernel=BY_KERNEL))


@pytest.mark.parametrize("seed", [*range(200, 209), 211])
def test_cvar(seed):
    check_all_methods(draw(seed, risk=True))


@pytest.mark.parametrize("seed", [*range(300, 308), 310, 313, 372])
def test_integer_first_stage(seed):
    check_all_methods(draw(seed, integer_first=True, risk=seed % 3 == 1))


@pytest.mark.parametrize("seed", [*range(600, 606), 607, 609, 615])
def test_integer_recourse(seed):
    check_all_methods(draw(seed, integer_second=True, risk=seed % 3 == 0))


@pytest.mark.parametrize("seed", [*range(800, 806), 807, 808])
def test_integers_in_either_stage_with_cvar(seed):
    check_all_methods(draw(seed, integer_first=True, integer_second=seed % 2, risk=seed % 3 == 0))


@pytest.mark.parametrize("seed", [*range(700, 706), 708])
def test_gurobi(seed):
    case = draw(seed, integer_first=seed % 3 == 1, integer_second=seed % 3 == 2, risk=seed % 4 == 0)
    check_all_methods(case, solver="gurobi")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("plain", [False, True])
def test_bounded_though_the_mean_scenario_is_unbounded(method, plain):
    # E|T x - h| grows faster than x earns, but with the mean T of 0 nothing holds x back.
    arrays = {"c": [-0.5], "x_lower": -np.inf, "q": [1, 1], "W": [[1, -1]], "sense": "="}
    result = solve(build_problem(**arrays, T=[[[1]], [[-1]]], h=[[3e4], [-3e4]]), method=method, plain=plain)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-1.5e4)


def test_adaptive_needs_far_fewer_cells_and_cuts_than_multi():
    problem = read_smps(INSTANCES / "capacity")
    adaptive, multi = (solve(problem, method=method, plain=True) for method in ("adaptive", "multi"))
    assert adaptive.objective == pytest.approx(multi.objective, rel=1e-6)
    assert multi.partition_size == 1024 and multi.refinements == 0
    assert adaptive.partition_size < 300 and adaptive.optimality_cuts < multi.optimality_cuts


def test_cells_that_are_nearly_as_many_as_the_scenarios_are_dissolved():
    demand, one = np.random.default_rng(0).uniform(50, 150, (200, 8)), np.eye(8)
    problem = build_problem(
        c=np.ones(8),
        q=np.full(8, -2.0),
        T=np.vstack([-one, 0 * one]),
        W=np.vstack([one, one]),
        h=np.hstack([0 * demand, demand]),
        sense="<=",
    )
    result, order = solve(problem), np.median(demand, axis=0)
    assert result.objective == pytest.approx((order - 2 * np.minimum(order, demand).mean(axis=0)).sum(), rel=1e-6)
    assert result.partition_size == 200 > solve(problem, plain=True).partition_size


def test_scenarios_outside_the_tail_share_cells():
    result = solve(read_smps(INSTANCES / "facility"), cvar=0.9)
    assert result.status == "optimal" and result.partition_size < result.scenarios / 2
    assert result.expected_recourse < result.value_at_risk <= result.cvar
    assert len(result.first_stage) == 6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sign", [1, -1])
def test_risk_figures(method, sign):
    arrays = {"c": [0], "x_upper": 0, "T": [[1]], "W": [[1]], "y_lower": -np.inf, "sense": "="}
    problem = build_problem(**arrays, q=[sign], h=[[-4], [-3], [-2], [-1], [0]], maximize=sign < 0)
    result = solve(problem, method=method, cvar=0.7, cvar_weight=0.25)
    figures = result.value_at_risk, result.cvar, result.expected_recourse, result.objective
    assert figures == pytest.approx(sign * np.array([-1, -1 / 3, -2, -1.5 - 1 / 12]))


def test_integer_recourse_is_never_relaxed_unasked():
    arrays = {"c": [3], "x_upper": 2, "q": [2], "y_integer": True, "T": [[1]], "W": [[1]], "sense": ">="}
    problem = build_problem(**arrays, h=[[0.5], [1.5]])
    exact, relaxed = solve(problem), solve(problem, relax_recourse=True)
    assert (exact.objective, exact.method, exact.relaxed_recourse) == (pytest.approx(2.5), "adaptive", False)
    assert (relaxed.objective, relaxed.method, relaxed.relaxed_recourse) == (pytest.approx(2), "adaptive", True)


def test_threads_change_nothing_beyond_the_gap_and_a_run_repeats():
    problem = read_smps(INSTANCES / "capacity")
    one, three, again = (solve(problem, sample=20000, threads=threads) for threads in (1, 3, 3))
    assert one.objective == pytest.approx(three.objective, rel=1e-6)
    assert three.to_dict() | {"seconds": 0} == again.to_dict() | {"seconds": 0}


@needs_corpus
@pytest.mark.parametrize("row", corpus_rows("small"), ids=lambda row: row["name"])
def test_small_corpus(row):
    result = solve(read_smps(*row["files"]))
    tolerance = float(row["tolerance"])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(row["objective"]), rel=tolerance, abs=tolerance)
