"""The sparse dual simplex method, and rows of one column as bounds that move, against HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from kernel_check import compare
from random_problems import check, draw, reference
from support import BY_KERNEL, solving

from smps_adaptive import build_problem
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.answers import INFEASIBLE, OPTIMAL, Answers
from smps_adaptive.subproblems.bases import OwnBases
from smps_adaptive.subproblems.direct import Direct
from smps_adaptive.subproblems.kernel import layout, solver
from smps_adaptive.subproblems.kernel.solver import Kernel
from smps_adaptive.subproblems.kernel.state import MERIT_BLOCK
from smps_adaptive.subproblems.setup import Setup

LISTS = {
    "never": replace(BY_KERNEL, least_sparse_rows=10**9),
    "until crowded": replace(BY_KERNEL, least_sparse_rows=0, most_crowded_rows=10**9),
    "always": replace(BY_KERNEL, least_sparse_rows=0, most_crowded_rows=-1),
}


def with_bound_rows(seed, **options):
    """A random case with more rows, each of one column. Some fix it, cross, or repeat a side."""
    case, rng = draw(seed, **options), np.random.default_rng([1, seed])
    arrays = dict(case.arrays)
    (count, _, columns), first = arrays["W"].shape, len(arrays["c"])
    added = rng.integers(1, min(columns, 12) + 2)
    recourse = np.eye(columns)[rng.integers(columns, size=added)] * rng.choice([-2, -1, 0.5, 1, 3], (added, 1))
    side = rng.choice([-1, 1], added)
    technology = rng.integers(-1, 2, (count if rng.random() < 0.5 else 1, added, first))
    technology = technology * (rng.random((added, first)) < 1 / first)
    parts = {"W": recourse, "T": technology, "h": side * rng.integers(-(seed % 3 == 0), 4, (count, added))}
    for name, part in parts.items():
        arrays[name] = np.hstack([arrays[name], np.broadcast_to(part, (count, added, *arrays[name].shape[2:]))])
    arrays["sense"] = [*arrays["sense"], *np.where(side > 0, "<=", ">=")]
    return replace(case, arrays=arrays, ranges=np.append(case.ranges, np.full(added, np.nan)))


def statuses_met(seed, largest, start, use):
    problem = with_bound_rows(seed, largest=largest).problem()
    points = np.random.default_rng(seed).integers(-2, 3, (5, len(problem.first.cost))) / 2
    return set(compare(problem, points, start != "neighbour", from_backend=start == "backend", use=use))


@pytest.fixture
def layouts(monkeypatch):
    made = []
    monkeypatch.setattr(solver, "lay_out", lambda *given: made.append(layout.lay_out(*given)) or made[-1])
    return made


@pytest.mark.parametrize("lists", LISTS)
@pytest.mark.parametrize("start", ["neighbour", "own", "backend"])
def test_scenario_by_scenario(lists, start, layouts):
    met = set().union(*(statuses_met(seed, 5 if seed % 4 else 40, start, LISTS[lists]) for seed in range(16)))
    assert met >= {OPTIMAL, INFEASIBLE}
    assert all(made.program.is_sparse == (lists != "never") for made in layouts)
    assert sum(len(made.bounds.row) > 0 for made in layouts) >= 12


def test_crowded_pivots_take_another_way_to_the_same_values():
    rng, pivots, values = np.random.default_rng(0), [], []
    rows = 3 * MERIT_BLOCK  # Within one block, both methods choose the same rows.
    arrays = {"q": np.ones(rows), "W": rng.random((rows, rows)) < 0.1, "h": rng.uniform(1, 2, (10, rows))}
    problem = build_problem(**arrays, c=[1], T=np.ones((rows, 1)), sense=[">="] * rows)
    form = reduce_problem(problem).form
    table = form.tabulate(choose_scenarios(problem.distribution)).values
    for lists in ("until crowded", "always"):
        kernel, answers = Kernel(form, LISTS[lists]), Answers.empty(10, rows, 0)
        kernel.move_to(np.zeros(1))
        pivots.append(kernel.solve(table, np.arange(10), None, answers))
        values.append(answers.values)
        assert (answers.status == OPTIMAL).all()
    assert pivots[0] != pivots[1]
    assert values[0] == pytest.approx(values[1], rel=1e-9)


def test_whole_solves_with_bases_from_the_backend(layouts):
    solve = solving(kernel=LISTS["always"], own_bases=OwnBases(least_backend_width=0))
    met = set()
    for seed in range(30):
        case = with_bound_rows(seed, risk=seed % 3 == 1)
        expected = reference(case)
        check(case, solve(case.problem(), threads=1, **case.risk), expected)
        met.add(expected[0])
    assert met == {"optimal", "infeasible", "unbounded"}
    assert sum(made.program.is_sparse and len(made.bounds.row) > 0 for made in layouts) >= 10


@pytest.mark.parametrize("lists", LISTS)
def test_a_huge_bound_leaves_no_rounding_behind(lists, layouts):
    for seed in range(5):
        rng, order = np.random.default_rng(seed), np.arange(12)
        rhs = np.column_stack([rng.uniform(2, 7, 12), rng.uniform(0.5, 2, (12, 4))])
        rhs[seed, 1] = 1e14
        arrays = {"q": np.append(-rng.uniform(1, 2, 4), 3), "W": np.vstack([rng.uniform(0.5, 2, 5), np.eye(5)[:4]])}
        problem = build_problem(**arrays, c=[1], x_upper=1, T=-np.eye(5, 1), h=rhs, sense=["="] + ["<="] * 4)
        form = reduce_problem(problem).form
        table, kernel = form.tabulate(choose_scenarios(problem.distribution)).values, Kernel(form, LISTS[lists])
        ours, theirs = (Answers.empty(12, 5, 0) for _ in range(2))
        kernel.move_to(np.zeros(1))
        kernel.solve(table, order, None, ours)
        Direct(Setup(form, "highs", 1), Stopper()).solve(np.zeros(1), table, order, theirs, order)
        assert (ours.status == OPTIMAL).all()
        assert ours.values == pytest.approx(theirs.values, rel=1e-9)
    assert all(len(made.bounds.row) == 4 for made in layouts)


@pytest.mark.parametrize("huge", [1e9, 1e12, 1e15, 1e19])
@pytest.mark.parametrize("columns", [1, 2], ids=["bound", "row"])
def test_a_huge_limit_that_is_loose_changes_no_cost(columns, huge):
    solve = solving(kernel=BY_KERNEL)
    for seed in range(6):
        rng, W = np.random.default_rng(seed), np.eye(5, k=-1)
        W[0], W[1, :columns] = [*rng.uniform(0.5, 2, 4), 1], 1
        data = {"c": [1], "x_upper": 1, "q": [*-rng.uniform(1, 2, 4), 3], "T": -np.eye(5, 1), "W": W}
        h, is_loose, results = np.c_[rng.uniform(2, 7, 20), rng.uniform(0.5, 2, (20, 4))], rng.random(20) < 0.3, []
        for limit, method in ((100, "de"), (huge, "multi")):
            h[is_loose, 1] = limit
            results.append(solve(build_problem(**data, sense=["=", *["<="] * 4], h=h.copy()), method=method, gap=1e-8))
        assert results[1].status == "optimal" and results[1].objective == pytest.approx(results[0].objective, rel=1e-7)
