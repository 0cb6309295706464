"""Presolve and strengthening change no scenario's cost at any integer x, on networks that try to mislead them."""

import numpy as np
import pytest
from structured import families, trials
from support import BY_BACKEND, BY_KERNEL, INSTANCES, call, call_json

from smps_adaptive import build_problem, iter_recourse, read_smps, solve
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.parallel.shard import Shard
from smps_adaptive.partitioning.grouping import THETA_FOR_EACH_CELL
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.reductions.presolve import presolve
from smps_adaptive.reductions.strengthening.switches import strengthen
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.rays import StrongRays
from smps_adaptive.subproblems.setup import Setup

SEEDS = range(60)


def switched_network(seed):
    """Some arcs earn, gain flow, are bounded or fixed, or are random; some nodes are inequalities or hold an x."""
    rng = np.random.default_rng(seed)
    nodes, arcs, switches, count = rng.integers(2, 6), rng.integers(5, 14), rng.integers(1, 4), 4

    def seldom(size, chance=0.08):
        return rng.random(size) < chance * (seed % 3)

    balance = np.zeros((nodes + 1, arcs))
    for arc in range(arcs):
        balance[rng.choice(nodes + 1, 2, replace=False), arc] = -1, rng.choice([0.5, 2]) if seldom(1) else 1
    balance = np.hstack(
        [balance[:nodes], np.eye(nodes)[:, rng.random(nodes) < 0.8], -np.eye(nodes)[:, seldom(nodes, 0.2)]]
    )
    columns = balance.shape[1]
    owner = np.append(rng.integers(-1, switches, arcs), np.full(columns - arcs, -1))
    loads = (owner == np.arange(switches)[:, None]) * rng.choice([1, 1, 2.5], columns)
    limits = np.eye(columns)[seldom(columns)]
    recourse = np.tile(np.vstack([balance * rng.choice([1, -1, 3], (nodes, 1)), loads, limits]), (count, 1, 1))
    recourse[1] *= np.where(seldom(recourse.shape[1:], 0.03), rng.choice([-1, 0, 2]), 1)
    big, closing = rng.choice([6, 30, 1e3], switches), seldom(switches, 0.2)
    opening = np.diag(np.where(closing, big, -big)) - 9.0 * seldom((switches, switches))
    technology = np.vstack([2.0 * seldom((nodes, switches)), opening, np.zeros((len(limits), switches))])
    demands = (
        rng.integers(-2, 8, (count, nodes))
        * (rng.random(nodes) < 0.7)
        * np.sign(recourse[0, :nodes] * balance).max(axis=1)
    )
    ceilings = rng.integers(0, 4, (count, len(limits)))
    cost = np.tile(np.append(rng.integers(0, 6, arcs), np.full(columns - arcs, 40)), (count, 1))
    return build_problem(
        c=np.ones(switches),
        q=np.where(seldom(columns) & (rng.random((count, columns)) < 0.7), -3, cost),
        T=technology,
        W=recourse,
        h=np.hstack(
            [demands, np.tile(big * closing, (count, 1)), np.where(seldom(len(limits), 0.3), ceilings, ceilings[0])]
        ),
        sense=[
            *rng.choice(["=", "=", ">=", "<="], nodes),
            *np.where(seldom(switches), "=", "<="),
            *["<="] * len(limits),
        ],
        x_upper=np.where(closing, 1, rng.choice([1, 2], switches)),
        x_integer=True,
        y_lower=-1.0 * seldom(columns, 0.03),
        y_upper=np.where(seldom(columns, 0.15), rng.integers(0, 9, columns), np.inf),
    )


def forms(problem):
    given = reduce_problem(problem).form
    return given, strengthen(presolve(given).form, problem.distribution).form


def cuts_at(problem, form, points, use):
    plan = Plan(Setup(form, "highs", 1, kernel=use), grouping=THETA_FOR_EACH_CELL, rays=StrongRays())
    shard = Shard.open(plan, choose_scenarios(problem.distribution), Stopper(), lambda *_: None, print)
    return [shard.solve_scenarios(point).cuts for point in points]


@pytest.mark.parametrize("seed", SEEDS)
def test_costs_at_integers_are_kept_and_every_cut_holds_there(seed):
    problem, rng = switched_network(seed), np.random.default_rng(seed)
    given, stronger = forms(problem)
    whole = rng.integers(0, problem.first.upper + 1, (5, len(problem.first.upper))) * 1.0
    truths = [found.optimality.values for found in cuts_at(problem, given, whole, BY_BACKEND)]
    found = cuts_at(problem, stronger, [*whole, *whole * rng.random(whole.shape)], [BY_KERNEL, BY_BACKEND][seed % 2])
    for point, truth, own in zip(whole, truths, found, strict=False):
        assert own.optimality.values == pytest.approx(truth, rel=1e-7, abs=1e-6)
        for other in found:
            values, violations = (cuts.values + cuts.slopes @ (point - cuts.point) for cuts in other)
            known = np.isfinite(values) & np.isfinite(truth)
            assert (values[known] <= truth[known] + 1e-6 * (1 + np.abs(truth[known]))).all()
            assert (truth == np.inf).any() or (violations <= 1e-6).all()


def test_the_seeds_reach_every_reduction():
    pairs = [forms(switched_network(seed)) for seed in SEEDS]
    assert sum(len(stronger.implied) > 0 for _, stronger in pairs) > len(SEEDS) / 3
    assert any(stronger.implied.offset.any() for _, stronger in pairs)
    assert any(len(stronger.rhs) < len(given.rhs) for given, stronger in pairs)
    assert any(abs(stronger.technology).max() < abs(given.technology).max() for given, stronger in pairs)


@pytest.mark.parametrize("family", [families.network_design, families.lot_sizing])
def test_network_design_and_lot_sizing_are_strengthened(family):
    first = families.FAMILIES.index(family)
    assert sum(trials.is_strengthened(families.draw(seed)) for seed in range(first, 220, len(families.FAMILIES))) >= 5


def test_each_period_of_lot_sizing_is_bounded_by_the_demand_still_to_come():
    stock, demands = np.eye(3, k=-1) - np.eye(3), np.array([[4.0, 1, 2], [3, 5, 7]])
    problem = build_problem(
        c=[9, 9, 9],
        q=np.ones(6),
        T=np.vstack([np.zeros((3, 3)), -1e6 * np.eye(3)]),
        W=np.block([[np.eye(3), stock], [np.eye(3), np.zeros((3, 3))]]),
        h=np.pad(demands, ((0, 0), (0, 3))),
        sense=["="] * 3 + ["<="] * 3,
        x_upper=1,
        x_integer=True,
    )
    reduction = reduce_problem(problem)
    form = strengthen(reduction.form, problem.distribution).form
    table = form.tabulate(choose_scenarios(problem.distribution)).values
    bounds = np.pad(table[:, form.implied.entry] * form.implied.factors(np.ones(3)), ((0, 0), (0, 3)))
    assert reduction.restore_second(bounds)[:, :3] == pytest.approx(np.array([[7, 3, 2], [15, 12, 7]]))


def test_the_relaxation_gains_and_the_recourse_file_agrees_under_cvar():
    problem = read_smps(INSTANCES / "facility")
    strong, plain = (solve(problem, sample=40, cvar=0.8, plain=plain) for plain in (False, True))
    assert strong.objective == pytest.approx(plain.objective, rel=1e-4)
    assert strong.history[0].lower_bound > 1.02 * plain.history[0].lower_bound
    worst = sorted(scenario.cost for scenario in iter_recourse(problem, strong))[-8:]
    assert np.mean(worst) == pytest.approx(strong.cvar)


def test_inspect_says_what_was_found():
    found = call_json("inspect", INSTANCES / "facility")["strengthening"]
    assert found["implied_bounds"] > 0
    assert f"bounds y <= u x: {found['implied_bounds']}" in call("inspect", INSTANCES / "facility").stdout


def test_a_big_m_that_the_scenarios_repeat_is_left_as_it_is():
    arrays = {"c": [-200], "x_upper": 1, "x_integer": True, "q": [1, 2], "W": [[1, 0], [1, 1]], "sense": ["<=", ">="]}
    random = {"T": [[[big], [0]] for big in (100, 100, 99)], "h": [[100, 96], [100, 97], [100, 97]]}
    assert solve(build_problem(**arrays, **random, probabilities=[0.5, 0.5, 0])).objective == pytest.approx(-7)
