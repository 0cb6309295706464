"""A solve's state, kept in memory: its cuts as data, and a second solve from it."""

import numpy as np
import pytest
from support import INSTANCES

from smps_adaptive import evaluate, read_smps
from smps_adaptive.checkpoints.archive import packed, unpacked
from smps_adaptive.decomposition.pool import NO_THETA, CutKind
from smps_adaptive.decomposition.warm_state import MemoryStore
from smps_adaptive.engine.solving import solve_with
from smps_adaptive.options import Options


def solved(name, **options):
    problem, store, options = read_smps(INSTANCES / name), MemoryStore(), Options(threads=1, **options)
    return problem, options, store, solve_with(problem, options, store=store)


@pytest.mark.parametrize("method", ["adaptive", "adaptive-single", "multi", "single"])
@pytest.mark.parametrize(("name", "options"), [("capacity", {}), ("network", {"sample": 300, "cvar": 0.8})])
def test_a_second_solve_takes_at_most_two_iterations(name, options, method):
    problem, options, store, first = solved(name, method=method, **options)
    again = solve_with(problem, options, store=store)
    assert first.iterations > 2 >= again.iterations
    assert (again.status, again.objective) == ("optimal", pytest.approx(first.objective, rel=1e-6))
    assert evaluate(problem, again.first_stage, sample=options.sample).objective is not None


def test_a_solve_goes_on_from_a_state_and_leaves_that_as_it_was():
    problem, _, store, first = solved("power", method="multi", sample=400, max_iterations=3)
    state = store.state
    before = state.position.centre.copy(), state.bases[0].status.copy(), len(state.cuts)
    again = solve_with(problem, Options(method="multi", sample=400, threads=1), store=store)
    assert (first.status, again.status) == ("iteration_limit", "optimal") and store.state is not state
    assert again.objective == pytest.approx(solved("power", sample=400)[-1].objective, rel=2e-6)
    assert all(map(np.array_equal, before, (state.position.centre, state.bases[0].status, len(state.cuts))))


def test_each_cut_has_its_kind_theta_point_and_age_also_on_disk():
    state = solved("network", sample=30, plain=True)[2].state
    cuts = state.cuts
    is_ray = cuts.kind == CutKind.FEASIBILITY
    assert is_ray.any() and not is_ray.all() and np.array_equal(is_ray, cuts.theta == NO_THETA)
    assert cuts.age.min() == 0 < cuts.age.max()
    at_own_point = cuts.intercepts + (cuts.slopes.toarray() * np.array(cuts.points)).sum(axis=1)
    assert (at_own_point[is_ray] > 0).all()

    back = unpacked(*packed(state), np.full(cuts.slopes.shape[1], 4.0), 2.0).cuts
    assert all(np.array_equal(getattr(back, name), getattr(cuts, name)) for name in ("kind", "theta", "age"))
    at_moved_point = back.intercepts + (back.slopes.toarray() * np.array(back.points)).sum(axis=1)
    assert at_moved_point[~is_ray] == pytest.approx(2 * at_own_point[~is_ray])
