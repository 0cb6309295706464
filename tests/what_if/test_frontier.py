"""Frontiers: the function, the command, its files, and the report's pictures of risk."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import INSTANCES, call, call_json

from smps_adaptive import (
    InputError,
    Iteration,
    build_problem,
    evaluate,
    frontier,
    read_smps,
    solve,
    to_frame,
    write_smps,
)

STORED = Path(__file__).parent.parent / "fixtures" / "frontier-1.json"


def test_each_weight_has_the_cold_optimum_in_fewer_iterations():
    problem, weights, options = read_smps(INSTANCES / "network"), [0, 0.2, 0.4, 1, 0.7], {"sample": 100, "threads": 1}
    warm = frontier(problem, cvar=0.8, weights=weights, **options)
    cold = [solve(problem, cvar=0.8, cvar_weight=weight, **options) for weight in weights]
    assert [result.objective for result in warm] == pytest.approx([result.objective for result in cold], rel=2e-6)
    assert sum(result.iterations for result in warm[1:]) < sum(result.iterations for result in cold[1:])


def test_the_figures_are_those_of_both_stages():
    problem = read_smps(INSTANCES / "farmer")
    results = frontier(problem, cvar=0.6, weights=np.linspace(0, 1, 3))
    frame = to_frame(problem, results, "frontier")
    assert list(frame.expected_cost) == pytest.approx([evaluate(problem, one).objective for one in results])
    assert list(frame.cvar) == pytest.approx([evaluate(problem, one, cvar=0.6).objective for one in results])


def test_after_ctrl_c_the_rest_are_interrupted(monkeypatch):
    def interrupted(*given, **options):
        return replace(solve(given[0], cvar=0.9), status="interrupted")

    monkeypatch.setattr("smps_adaptive.quality.frontier.solve_with", interrupted)
    results = frontier(read_smps(INSTANCES / "farmer"), weights=[0, 0.5, 1])
    assert [(one.status, one.objective is None) for one in results] == [
        ("interrupted", False),
        *[("interrupted", True)] * 2,
    ]


@pytest.mark.parametrize("weights", [[], [2], "0.5", [None], 0.5])
def test_bad_weights_fail_before_any_solve(weights):
    events = []
    with pytest.raises(InputError, match="numbers from 0 to 1"):
        frontier(read_smps(INSTANCES / "farmer"), weights=weights, on_event=events.append)
    assert not any(isinstance(event, Iteration) for event in events)


@pytest.fixture
def kiosk(tmp_path):
    """Its variables' names would be a formula, markup, and a heading of the file."""
    problem = build_problem(
        c=[1, 1, 1], q=[-3], T=[[-1, 0, 0], [0, 0, 0]], W=[[1], [1]], h=[[0, 50], [0, 100], [0, 150], [0, 200]],
        sense="<=", x_names=["=<b>x</b>", "cvar", "idle"],
    )  # fmt: skip
    write_smps(problem, tmp_path / "kiosk")
    return tmp_path / "kiosk"


def test_the_command_prints_writes_and_is_drawn(kiosk, tmp_path):
    sheet, log, page = (tmp_path / name for name in ("frontier.csv", "frontier.json", "frontier.html"))
    done = call("frontier", kiosk, "--cvar", 0.75, "--weights", "0,1", "--csv", sheet, "--log", log)
    lines = [line.split() for line in done.stdout.splitlines()]
    assert done.returncode == 0 and [line[:4] for line in lines[1:3]] == [
        ["0", "optimal", "-187.5", "0"],
        ["1", "optimal", "-100", "-100"],
    ]
    assert lines[-1] == ["=<b>x</b>", "150", "50"] and "idle" not in done.stdout
    rows = list(csv.DictReader(sheet.read_text().splitlines()))
    assert [float(row["'=<b>x</b>"]) for row in rows] == pytest.approx([150, 50]) and rows[1]["variable cvar"] == "0.0"
    assert [point["cvar"] for point in json.loads(log.read_text())["points"]] == pytest.approx([0, -100])
    assert call("report", log, "--output", page).returncode == 0
    assert page.read_text().count("<svg") == 2 and "=&lt;b&gt;x" in page.read_text() and "<b>x" not in page.read_text()


def test_a_frontier_without_solutions_says_so_everywhere(kiosk, tmp_path):
    write_smps(read_smps(kiosk).change(limits={"second1": (None, -1)}), tmp_path / "none")
    found = call_json(
        "frontier",
        tmp_path / "none",
        "--weights",
        "0 1",
        "--log",
        tmp_path / "log.json",
        "--csv",
        tmp_path / "a.csv",
        code=3,
    )
    assert [(point["status"], point["cvar"]) for point in found["points"]] == [("infeasible", None)] * 2
    assert call("report", tmp_path / "log.json", "--output", tmp_path / "page.html").returncode == 0


def test_a_stored_frontier_opens_and_a_later_format_is_refused(tmp_path):
    assert call("report", STORED, "--output", tmp_path / "page.html").returncode == 0
    (tmp_path / "later.json").write_text(json.dumps(json.loads(STORED.read_text()) | {"format_version": 2}))
    assert "format version 2" in call("report", tmp_path / "later.json", "--output", tmp_path / "page.html").stderr


@pytest.mark.parametrize("options", [[], ["--method", "de"], ["--cvar", 0.5], ["--value-of-information"]])
def test_the_log_holds_the_distribution_of_the_costs_and_the_report_marks_it(kiosk, tmp_path, options):
    log, page = tmp_path / "log.json", tmp_path / "page.html"
    bought = call_json("solve", kiosk, "--log", log, *options)["first_stage"]["=<b>x</b>"]
    costs, found = -3 * np.minimum([50, 100, 150, 200], bought), json.loads(log.read_text())["cost_distribution"]
    tail = (costs[2], costs[:2].mean()) if "--cvar" in options else (costs[0], costs[0])
    assert (found["mean"], found["value_at_risk"], found["cvar"]) == pytest.approx((costs.mean(), *tail))
    assert found["probabilities"] == pytest.approx(np.histogram(costs, found["edges"])[0] / 4)
    call("report", log, "--output", page)
    assert all(f">{name} -" in page.read_text() for name in ("mean", "value at risk", "CVaR"))
