"""The value of information, against scenarios solved one by one with scipy."""

import json
import os
import signal

import numpy as np
import pytest
from scipy.optimize import linprog
from support import INSTANCES, call_json

from smps_adaptive import InputError, Notice, build_problem, read_smps, solve, value_of_information, write_smps
from smps_adaptive.cli import commands
from smps_adaptive.options import Options
from smps_adaptive.quality.information import information_with
from smps_adaptive.quality.job import Job
from smps_adaptive.stopping import Stopper

FARMER = read_smps(INSTANCES / "farmer")
KEYS = ("wait_and_see", "expected_value_cost", "evpi", "vss")


def test_the_textbooks_farmer():
    found = value_of_information(FARMER)
    assert [getattr(found, key) for key in KEYS] == pytest.approx([-115405.56, -107240, 7015.56, 1150], abs=0.005)
    assert found.expected_value_solution == pytest.approx({"WHEAT": 120, "CORN": 80, "BEETS": 300})
    assert (found.status, found.notes) == ("complete", ())


@pytest.mark.parametrize("sign", [1.0, -1.0, -1e-4])
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("cvar", [None, 0.5])
def test_with_everything_random(sign, integer, cvar):
    generator, count = np.random.default_rng(7), 6
    c, q, h = generator.uniform(1, 2, 2), generator.uniform(2, 6, (count, 3)), generator.uniform(2, 9, (count, 2))
    technology, recourse = generator.uniform(0.2, 2, (count, 2, 2)), generator.uniform(0.2, 2, (count, 2, 3))
    problem = build_problem(
        c=sign * c, q=sign * q, T=technology, W=recourse, h=h, sense=">=", A=[[1, 1]], b=[5],
        x_integer=[integer, False], y_integer=[integer, False, False], maximize=sign < 0,
    )  # fmt: skip

    def best(q, technology, recourse, h, x=None):
        rows = np.vstack([-np.hstack([technology, recourse]), [1, 1, 0, 0, 0]])
        bounds = ([(0, None)] * 2 if x is None else list(zip(x, x, strict=True))) + [(0, None)] * 3
        integrality, exactly = [integer and x is None, 0, integer, 0, 0], {"mip_rel_gap": 0}
        return linprog(np.append(c, q), rows, np.append(-h, 5), bounds=bounds, integrality=integrality, options=exactly)

    def measure(x):
        costs = sorted(best(*scenario, x).fun for scenario in zip(q, technology, recourse, h, strict=True))
        return np.mean(costs[count // 2 :] if cvar else costs)

    foresight = measure(None)
    planned = measure(best(*(array.mean(axis=0) for array in (q, technology, recourse, h))).x[:2])
    result = solve(problem, cvar=cvar, gap=1e-7, threads=1)
    optimum, found = result.objective / sign, value_of_information(problem, result)
    assert (found.wait_and_see, found.expected_value_cost) == pytest.approx((sign * foresight, sign * planned))
    differences = np.array([found.evpi, found.vss]) / abs(sign)
    assert differences == pytest.approx([optimum - foresight, planned - optimum], abs=1e-5)
    assert found.evpi > 0 and found.vss >= 0


def test_it_is_over_the_solves_sample(tmp_path):
    problem, drawn = read_smps(INSTANCES / "capacity"), {"sample": 3000, "seed": 5, "sampling": "lhs"}
    found = value_of_information(problem, solve(problem, threads=1, **drawn))
    listed = read_smps(write_smps(problem, tmp_path / "drawn", **drawn)[-1])
    expected = value_of_information(listed, solve(listed, threads=1))
    assert [getattr(found, key) for key in KEYS] == pytest.approx([getattr(expected, key) for key in KEYS], abs=1e-3)


def test_many_scenarios_with_a_random_technology():
    yields = np.random.default_rng(1).uniform(0.2, 2, 3000)
    problem = build_problem(c=[1], q=[3], T=yields[:, None, None], W=[[1]], h=[10], sense=">=")
    found = value_of_information(problem, solve(problem, threads=1))
    assert found.wait_and_see == pytest.approx(np.mean(10 * np.minimum(1 / yields, 3)))


def test_an_expected_value_solution_that_is_infeasible():
    events = []
    problem = build_problem(c=[1], q=[3], T=[[1]], W=[[1]], h=[[1], [9]], sense=">=", y_upper=1)
    found = value_of_information(problem, on_event=events.append)
    assert (found.expected_value_cost, found.vss, found.evpi) == (None, None, pytest.approx(4))
    assert Notice("VSS is infinite: the expected-value solution is infeasible with probability 0.5") in events


def test_foresight_that_gains_without_end():
    problem = build_problem(c=[1], q=[[-2], [1]], T=[[-1]], W=[[1]], h=[0], sense="=")
    found = value_of_information(problem)
    assert (found.wait_and_see, found.evpi, found.vss) == (None, None, 0)
    assert "EVPI is infinite" in found.notes[0]


def test_a_mean_scenario_without_a_solution():
    problem = build_problem(c=[1], q=[1], T=[[0]], W=[[1]], h=[[1], [2]], sense="=", y_integer=True)
    found = value_of_information(problem)
    assert (found.vss, found.evpi) == (None, 0)
    assert found.notes == ("VSS is undefined: the mean scenario's problem is infeasible",)


def test_nothing_is_claimed_at_a_limit():
    unsolved = value_of_information(FARMER, solve(FARMER, max_iterations=1))
    late = information_with(Job(FARMER, Options(), stopper=Stopper(0)), solve(FARMER))
    assert (unsolved.status, late.status) == ("unsolved", "time_limit")
    assert {getattr(found, key) for found in (unsolved, late) for key in KEYS} == {None}


def test_ctrl_c_gives_a_status():
    problem, sent = read_smps(INSTANCES / "facility"), []

    def interrupt(event):
        if not sent:
            sent.append(event)
            os.kill(os.getpid(), signal.SIGINT)

    found = value_of_information(problem, solve(problem, threads=1), on_event=interrupt)
    assert (found.status, found.evpi) == ("interrupted", None)


def test_the_result_of_another_problem_is_refused():
    with pytest.raises(InputError, match="not of this problem"):
        value_of_information(read_smps(INSTANCES / "network"), solve(FARMER))


def test_the_command(tmp_path, capsys):
    command = ["solve", str(INSTANCES / "farmer"), "--value-of-information", "--log", str(tmp_path / "log.json")]
    document = call_json(*command)
    assert (document["status"], document["evpi"], document["vss"]) == pytest.approx(("optimal", 7015.5556, 1150))
    assert document.items() <= json.loads((tmp_path / "log.json").read_text()).items()
    assert commands.run(command) == 0
    assert "7015.555556" in capsys.readouterr().out
    assert commands.run([*command, "--max-iterations", "1", "--json"]) == 4
    assert dict.fromkeys(KEYS).items() <= json.loads(capsys.readouterr().out).items()
