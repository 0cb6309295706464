"""`solve --recourse`, and the same from Python."""

import csv
import json
import os
import signal
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support import COMMAND, INSTANCES, ROOT, run

from smps_adaptive import InputError, build_problem, iter_recourse, solve, write_recourse
from smps_adaptive.cli import commands
from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.stages import Kind, RandomEntries


def shortage(sign=1.0, **changes):
    """A stock of 2 is given. Buy what the demand lacks at 3 each. A negative `sign` maximises."""
    arrays = {"c": [sign], "q": [3 * sign], "T": [[1]], "W": [[1]], "h": [[1], [4.5]], "probabilities": [0.25, 0.75]}
    return build_problem(**(arrays | changes), sense=">=", x_lower=2, x_upper=2, maximize=sign < 0)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.reader(stream))


@pytest.mark.parametrize("what", ["recourse", "duals"])
def test_the_files_are_still_those_of_format_1(what, tmp_path):
    assert commands.run(["solve", str(INSTANCES / "farmer"), "--quiet", f"--{what}", str(tmp_path / "now.csv")]) == 0
    now, released = rows_of(tmp_path / "now.csv"), rows_of(ROOT / "tests" / "fixtures" / f"{what}-format-1.csv")
    assert now[0] == released[0] and [row[-2] for row in now] == [row[-2] for row in released]
    assert [float(row[-1]) for row in now[1:]] == pytest.approx([float(row[-1]) for row in released[1:]])


def test_a_row_for_each_value_and_for_a_scenario_with_none(tmp_path):
    write_recourse(shortage(), solve(shortage()), tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text() == (
        "scenario,probability,cost,variable,value\n1,0.25,0.0,,\n2,0.75,7.5,y0,2.5\n"
    )


@pytest.mark.parametrize("sign", [1.0, -1e-4])
@pytest.mark.parametrize(("relax", "bought"), [(False, 3), (True, 2.5)])
def test_integers_and_sense_are_the_solves(sign, relax, bought):
    problem = shortage(sign, y_integer=True)
    _, short = iter_recourse(problem, solve(problem, relax_recourse=relax, cvar=0.5))
    assert (short.cost, short.values) == (pytest.approx(3 * sign * bought), {"y0": pytest.approx(bought)})


@pytest.mark.parametrize("name", ["=1+1", '@a,"b"', "a;=1", "größe"])
def test_names_stay_text(tmp_path, name):
    problem = shortage(y_names=[name])
    write_recourse(problem, solve(problem), tmp_path / "r.csv")
    assert rows_of(tmp_path / "r.csv")[2][3:] == [f"'{name}" if name[0] in "=@" else name, "2.5"]


def test_only_the_users_columns():
    ranges = DiscreteBlock(np.arange(1), np.array([[1.0], [2.0]]), np.full(2, 0.5))
    entries = RandomEntries(np.array([Kind.RANGE]), np.array([0]), np.array([-1]))
    problem = replace(
        shortage(q=[-1], h=[5], probabilities=None), entries=entries, distribution=Distribution((ranges,))
    )
    assert [recourse.values for recourse in iter_recourse(problem, solve(problem))] == [{"y0": 4}, {"y0": 5}]


def test_many_pieces_add_up_to_the_solves_objective():
    """With a thousand columns, about 2,000 scenarios are solved at a time."""
    rng = np.random.default_rng(0)
    arrays = {"q": rng.uniform(2, 3, 1000), "W": np.ones((1, 1000)), "h": rng.uniform(0, 9, (5000, 1))}
    problem = build_problem(**arrays, c=[1], T=[[1]], sense=">=")
    result = solve(problem, threads=1)
    found, costs = (
        list(iter_recourse(problem, result)),
        dict(zip(problem.second.column_names, problem.second.cost, strict=True)),
    )
    assert [recourse.scenario for recourse in found] == list(range(1, 5001))
    by_values = [sum(costs[name] * value for name, value in recourse.values.items()) for recourse in found]
    assert [recourse.cost for recourse in found] == pytest.approx(by_values)
    expected = sum(recourse.probability * recourse.cost for recourse in found)
    assert problem.first.cost @ list(result.first_stage.values()) + expected == pytest.approx(result.objective)


def test_no_solution_has_no_recourse(tmp_path):
    problem = shortage(y_upper=1)
    with pytest.raises(InputError, match="status is infeasible"):
        write_recourse(problem, solve(problem), tmp_path / "r.csv")
    assert not list(tmp_path.iterdir())


def test_the_path_is_checked_before_the_solve(tmp_path, capsys):
    assert commands.run(["solve", str(INSTANCES / "farmer"), "--recourse", str(tmp_path / "no" / "r.csv")]) == 2
    output, errors = capsys.readouterr()
    assert not output and "does not exist" in errors


def test_a_limit_still_gives_the_incumbents_recourse(tmp_path):
    command = ["solve", str(INSTANCES / "farmer"), "--max-iterations", "4", "--recourse", str(tmp_path / "r.csv")]
    assert commands.run(command) == 4
    assert {row[0] for row in rows_of(tmp_path / "r.csv")[1:]} == {"1", "2", "3"}


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_loses_nothing_else(tmp_path):
    files = ("--solution", tmp_path / "x.sol", "--log", tmp_path / "log.json", "--recourse", "/dev/full")
    done = run("solve", INSTANCES / "farmer", "--json", *files)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (2, "optimal")
    assert "cannot write /dev/full" in done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"x.sol", "log.json"}


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_loses_nothing_else_and_leaves_no_part(tmp_path):
    files = ["--solution", tmp_path / "x.sol", "--log", tmp_path / "log.json", "--recourse", tmp_path / "r.csv"]
    command = [*COMMAND, "solve", INSTANCES / "newsvendor", "--sample", "300000", "--threads", "1", "--quiet", *files]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert "optimal" in process.stdout.readline()  # The result is printed before the recourse starts.
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert {path.name for path in tmp_path.iterdir()} == {"x.sol", "log.json"}
