"""`assess`: statistical bounds on the optimum and on a candidate's gap."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from support import INSTANCES, call_json

from smps_adaptive import Activity, InputError, assess, build_problem, evaluate, read_smps, solve
from smps_adaptive.cli import commands

NEWSVENDOR = read_smps(INSTANCES / "newsvendor")
SMALL = {"sample": 20, "replications": 4, "evaluation_sample": 100, "method": "de", "threads": 1}


def true_cost(order):
    """Of the newsvendor, for an order from 50 to 150. It is least, -525, at 125."""
    return -525 + 0.04 * (order - 125) ** 2


def true_cvar(order):
    """At level 0.5, for an order from 50 to 100. It is least, -412.5, at 87.5."""
    return -412.5 + 0.08 * (order - 87.5) ** 2


def stock(demands, chances=None, **changes):
    """Stock at 1 each, and buy at most 1 more at 3."""
    arrays = {"c": [1], "q": [3], "T": [[1]], "W": [[1]], "h": np.array(demands)[:, None], "y_upper": 1}
    return build_problem(**(arrays | changes), sense=">=", probabilities=chances)


@pytest.mark.parametrize(
    ("options", "cost", "optimum"),
    [({}, true_cost, -525), ({"sampling": "lhs"}, true_cost, -525), ({"cvar": 0.5}, true_cvar, -412.5)],
)
def test_intervals_cover_the_known_optimum(options, cost, optimum):
    covered, widths = np.zeros(3), []
    for seed in range(30):
        found = assess(NEWSVENDOR, seed=seed, **SMALL, **options)
        (low, high), candidate = found.optimum_interval, cost(found.first_stage["ORDER"])
        covered += [
            low <= optimum <= high,
            found.upper_bound_interval[0] <= candidate <= found.upper_bound_interval[1],
            candidate - optimum <= found.gap_bound,
        ]
        widths.append(high - low)
    assert covered.min() >= 26  # At 95%, fewer has a chance of 1 in 60.
    assert np.mean(widths) < 150


def test_the_candidate_is_the_solves_and_is_judged_on_other_scenarios():
    found = assess(NEWSVENDOR, seed=3, **SMALL)
    result = solve(NEWSVENDOR, sample=20, seed=3, method="de")
    assert found.first_stage == result.first_stage
    assert len({result.objective, *found.replication_bounds}) == 5
    assert (
        found.upper_bound_interval == evaluate(NEWSVENDOR, result.first_stage, sample=100, seed=3).confidence_interval
    )


def test_a_poor_candidates_gap_is_found():
    found = assess(NEWSVENDOR, {"ORDER": 60}, **(SMALL | {"sample": 200}))
    assert true_cost(60) + 525 <= found.gap_bound < 220


def test_a_loose_gap_only_widens_the_bounds():
    tight, loose = (
        assess(NEWSVENDOR, {"ORDER": 125}, **(SMALL | {"method": "single", "gap": gap})) for gap in (1e-9, 0.2)
    )
    assert (np.array(loose.replication_bounds) <= np.array(tight.replication_bounds) + 1e-9).all()
    assert loose.lower_bound < tight.lower_bound - 1
    assert loose.gap_estimate > tight.gap_estimate + 1


@pytest.mark.parametrize("options", [{}, {"cvar": 0.5, "cvar_weight": 0.5}])
def test_a_maximisation_mirrors_the_minimisation(options):
    scale = -1e-4
    first, second = (replace(stage, cost=scale * stage.cost) for stage in (NEWSVENDOR.first, NEWSVENDOR.second))
    profit = assess(replace(NEWSVENDOR, first=first, second=second, maximize=True), {"ORDER": 110}, **SMALL, **options)
    cost = assess(NEWSVENDOR, {"ORDER": 110}, **SMALL, **options)
    assert (profit.lower_bound, profit.upper_bound) == pytest.approx(
        (scale * cost.upper_bound, scale * cost.lower_bound)
    )
    assert profit.optimum_interval == pytest.approx(scale * np.array(cost.optimum_interval[::-1]))
    assert profit.gap_bound == pytest.approx(-scale * cost.gap_bound)


def test_few_scenarios_are_listed_for_an_exact_upper_bound():
    found = assess(read_smps(INSTANCES / "farmer"), {"WHEAT": 170, "CORN": 80, "BEETS": 250}, **SMALL)
    assert found.evaluation_scenarios == 3
    assert found.upper_bound_interval == pytest.approx((-108390, -108390))


def test_a_candidate_that_is_infeasible_out_of_sample():
    found = assess(stock([1, 9], [0.999, 0.001]), **SMALL)
    assert (found.status, found.infeasibility_probability) == ("candidate_infeasible", 0.001)
    assert (found.upper_bound, found.gap_bound, found.optimum_interval) == (None, None, None)
    assert found.lower_bound == pytest.approx(1)


def test_a_candidate_that_only_a_replication_shows_infeasible():
    found = assess(stock([1] * 49 + [9]), {"x0": 1}, **(SMALL | {"sample": 200, "evaluation_sample": 2}))
    assert (found.status, found.upper_bound, found.gap_bound) == ("candidate_infeasible", None, None)
    assert 0 < found.infeasibility_probability < 0.1


@pytest.mark.parametrize(
    ("changes", "first_stage", "status"),
    [
        ({"x_upper": 2}, None, "infeasible"),
        ({"x_upper": 2}, {"x0": 2}, "infeasible"),
        ({"c": [-1]}, None, "unbounded"),
        ({"c": [-1]}, {"x0": 9}, "unbounded"),
        ({}, {"x0": -1}, "candidate_infeasible"),
    ],
)
def test_no_bound_is_made_up(changes, first_stage, status):
    found = assess(stock([1, 9], **changes), first_stage, **SMALL)
    assert (found.status, found.lower_bound, found.gap_bound) == (status, None, None)
    assert found.message


@pytest.mark.parametrize("option", ["replications", "evaluation_sample"])
def test_one_is_too_few(option):
    with pytest.raises(InputError, match=f"--{option.replace('_', '-')} must be at least 2"):
        assess(NEWSVENDOR, **(SMALL | {option: 1}))


def test_ctrl_c_keeps_the_finished_replications():
    sent = []

    def interrupt(event):
        if isinstance(event, Activity) and event.description.startswith("replication 4 ") and not sent:
            sent.append(event)
            os.kill(os.getpid(), signal.SIGINT)

    found = assess(NEWSVENDOR, **(SMALL | {"replications": 500}), on_event=interrupt)
    assert found.status == "interrupted"
    assert 3 <= found.replications == len(found.replication_bounds) < 500
    assert found.lower_bound == pytest.approx(np.mean(found.replication_bounds))


def test_the_command(capsys):
    document = call_json("assess", INSTANCES / "newsvendor", "--sample", 20, "--replications", 3, "--threads", 1)
    found = assess(NEWSVENDOR, sample=20, replications=3, threads=1)
    assert (document["format_version"], document["status"]) == (1, "assessed")
    assert document["optimum_interval"] == pytest.approx(found.optimum_interval)
    assert commands.run(["assess", str(INSTANCES / "network"), "--sample", "2", "--replications", "2"]) == 3
    assert "the candidate is infeasible in some scenarios" in capsys.readouterr().out
