"""Scenarios that are answered by another's basis, against the backend's own answers."""

from dataclasses import replace

import numpy as np
import pytest
from random_problems import check, draw, reference
from support import BY_BACKEND, solving

from smps_adaptive import build_problem
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems import bunching
from smps_adaptive.subproblems.answers import OPTIMAL, UNBOUNDED, Answers
from smps_adaptive.subproblems.direct import Direct
from smps_adaptive.subproblems.setup import Setup

BUNCHED = replace(BY_BACKEND, least_bunched=2)
solve = solving(kernel=BUNCHED)


@pytest.fixture
def bunched(monkeypatch):
    """How many scenarios each basis has answered."""
    counts, answer = [], bunching.Bunches.answer

    def counting(self, basic, solved, y, waiting, answers):
        rest = answer(self, basic, solved, y, waiting, answers)
        counts.append(len(waiting) - len(rest))
        return rest

    monkeypatch.setattr(bunching.Bunches, "answer", counting)
    return counts


def compare(problem, point, solver):
    """Each answer has the value of the scenario alone, a solution that attains it, and a cut for the others."""
    reduction = reduce_problem(problem)
    form, x = reduction.form, reduction.reduce_first(point)
    table, second = form.tabulate(choose_scenarios(problem.distribution)).values, form.second
    order, direct = np.arange(len(table)), Direct(Setup(form, solver, 1, kernel=BUNCHED), Stopper())
    ours, theirs = (Answers.empty(len(table), *second.matrix.shape) for _ in range(2))
    direct.solve(x, table, order, ours, order)
    for position in order:
        direct.solve(x, table, order, theirs, order[position : position + 1])
    assert (ours.status == theirs.status).all()
    solved = ours.status == OPTIMAL
    assert ours.values[solved] == pytest.approx(theirs.values[solved], rel=1e-8, abs=1e-7)
    if not form.may_average:
        return
    rhs = np.tile(form.rhs - form.technology @ x, (len(table), 1))
    np.add.at(rhs.T, form.entries.row, (table * form.multipliers(x)).T)
    rhs, y, values, duals = rhs[solved], ours.solutions[solved], ours.values[solved], ours.duals[solved]
    activity = y @ second.matrix.T - rhs
    assert y @ second.cost == pytest.approx(values, rel=1e-8, abs=1e-7)
    assert ((y >= second.lower - 1e-7) & (y <= second.upper + 1e-7)).all()
    assert ((activity >= second.row_lower - 1e-7) & (activity <= second.row_upper + 1e-7)).all()
    cuts = (values - (duals * rhs).sum(axis=1))[:, None] + duals @ rhs.T
    assert (cuts <= values + 1e-6 * (1 + np.abs(values))).all()
    assert (ours.values[ours.status == UNBOUNDED] == -np.inf).all()


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_scenario_by_scenario(solver, bunched):
    for seed in range(25):
        problem = draw(seed, most_scenarios=50, largest=5 if seed % 3 else 12).problem()
        compare(problem, np.random.default_rng(seed).integers(-2, 3, len(problem.first.cost)) / 2, solver)
    assert sum(bunched) > 50


def test_whole_solves(bunched):
    for seed in range(20):
        case = draw(seed, most_scenarios=50, risk=seed % 3 == 1)
        result = solve(case.problem(), method=["adaptive", "multi"][seed % 2], threads=1, **case.risk)
        check(case, result, reference(case))
    assert sum(bunched) > 50


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_second_stage_whose_columns_are_in_no_row(solver, bunched):
    arrays = {"c": [1], "q": [-1], "y_upper": 2, "T": [[1]], "W": [[0]], "sense": ">="}
    problem = build_problem(**arrays, h=np.linspace(0, 3, 30)[:, None])
    for plain in (False, True):
        assert solve(problem, method="multi", plain=plain, solver=solver).objective == pytest.approx(1)


def test_a_scenario_whose_matrix_is_empty_keeps_no_basis():
    arrays = {"c": [1], "q": [-1], "y_upper": 2, "T": [[1]], "W": [[[1]], [[0]]], "h": [[1], [2]], "sense": "<="}
    problem = build_problem(**arrays)
    form = reduce_problem(problem).form
    table, order, bases = form.tabulate(choose_scenarios(problem.distribution)).values, np.arange(2), {}
    answers = Answers.empty(2, 1, 0)
    Direct(Setup(form, "highs", 1, kernel=BUNCHED), Stopper()).solve(np.zeros(1), table, order, answers, order, bases)
    assert (answers.status == OPTIMAL).all() and list(bases) == [0]


@pytest.mark.parametrize("outlier", [1e6, 1e9, 1e12])
def test_a_huge_scenario_lends_its_tolerance_to_no_other(outlier, bunched):
    demands = np.append(outlier, np.linspace(-1e-3, 1e-3, 40))
    problem = build_problem(c=[1], x_upper=1, q=[1], T=[[1]], W=[[1]], sense=">=", h=demands[:, None])
    form = reduce_problem(problem).form
    table, order = form.tabulate(choose_scenarios(problem.distribution)).values, np.arange(len(demands))
    table = table * (demands[-1] / table[-1]) * 1e3  # Whatever the scaling has made of them.
    answers = Answers.empty(len(table), 1, 1)
    Direct(Setup(form, "highs", 1, kernel=BUNCHED), Stopper()).solve(np.zeros(1), table, order, answers, order)
    assert answers.solutions @ form.second.matrix.T == pytest.approx(np.maximum(table, 0), rel=1e-12, abs=1e-9)
    assert sum(bunched) > 30
