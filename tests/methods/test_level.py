"""The level method and the rough start, on small problems that are made to count as large."""

from collections import Counter

import numpy as np
import pytest
from random_problems import check, draw, reference
from structured import families, trials
from support import solving

from smps_adaptive import build_problem
from smps_adaptive.decomposition import level
from smps_adaptive.decomposition.metric import Metric
from smps_adaptive.decomposition.start import RoughStart

solve = solving(large_nonzeros=0, rough_start=RoughStart(least_linked_rows=0, least_rows_a_column=0))


@pytest.fixture
def taken(monkeypatch):
    """How many level steps and rough starts there have been."""
    counts, project, find = Counter(), level.Level._project, RoughStart.find

    def counted(name, found):
        counts[name] += found is not None
        return found

    monkeypatch.setattr(level.Level, "_project", lambda *given: counted("steps", project(*given)))
    monkeypatch.setattr(RoughStart, "find", lambda *given: counted("rough starts", find(*given)))
    return counts


@pytest.mark.parametrize("method", ["adaptive", "adaptive-single", "multi", "single"])
def test_random_problems(method, taken):
    met = set()
    for seed in range(14):
        case = draw(seed, risk=seed % 3 == 1, integer_first=seed % 7 == 6)
        expected = reference(case)
        check(case, solve(case.problem(), method=method, threads=1, **case.risk), expected)
        met.add(expected[0])
    assert met == {"optimal", "infeasible", "unbounded"}
    assert taken["steps"] > 10 and taken["rough starts"] > 5


def test_structured_models_in_any_units(taken):
    for seed in (0, 5, 22, 27, 44, 66):
        model = families.draw(seed)
        expected, (units, _) = model.reference(), trials.draw_setting(model, seed, 0)
        result = trials.run(model, units, {"method": "multi"}, solve=solve)
        assert result.status == expected[0]
        assert trials.fault(model, units, result, expected) is None
        assert trials.solution_fault(model, units, result) is None
    assert taken["steps"] > 10 and taken["rough starts"]


def test_the_box_takes_over_where_the_projection_fails(taken, monkeypatch):
    failures = []
    monkeypatch.setattr(level, "shortest", lambda *arguments: failures.append(arguments))
    for seed in range(8):
        case = draw(seed)
        check(case, solve(case.problem(), method="multi", threads=1), reference(case))
    assert failures and not taken["steps"]


def test_the_metric_learns_each_step_and_keeps_its_factor_inverted():
    generator = np.random.default_rng(0)
    root, scale = generator.normal(size=(6, 6)), 2.0 ** generator.integers(-3, 4, 6)
    curvature, metric = (np.eye(6) + 0.1 * root @ root.T) / np.outer(scale, scale), Metric(scale)
    for step in generator.normal(size=(20, 6)) * scale:
        metric.learn(step, curvature @ step)
        assert metric.axes() @ metric.axes().T @ curvature @ step == pytest.approx(step)


def sites(count, customers, scenarios):
    """Capacities for many sites, each of which can serve a few of the customers."""
    generator = np.random.default_rng(1)
    site, customer = np.repeat(np.arange(count), 3), generator.integers(customers, size=3 * count)
    served = np.hstack([np.eye(customers)[:, customer], np.eye(customers)])
    return build_problem(
        c=generator.uniform(1, 2, count),
        q=np.append(generator.uniform(0, 1, len(site)), np.full(customers, 9.0)),
        T=np.vstack([np.eye(count), np.zeros((customers, count))]),
        W=np.vstack([np.pad(-np.eye(count)[:, site], ((0, 0), (0, customers))), served]),
        h=np.pad(generator.uniform(0, 10, (scenarios, customers)), ((0, 0), (count, 0))),
        sense=">=",
    )


def test_a_wide_first_stage_takes_level_steps_though_its_scenarios_are_small(taken):
    problem = sites(200, 12, 6)
    result, whole = (solving()(problem, method=method, threads=1) for method in ("adaptive", "de"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(whole.objective, rel=1e-6))
    assert result.accelerations["level_steps"]["runs"] and taken["steps"] > 5
