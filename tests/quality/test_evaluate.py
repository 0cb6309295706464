"""`evaluate`: solution files, feasibility, objectives and their intervals."""

import json
import os
import pickle
import signal
from dataclasses import replace
from itertools import pairwise

import highspy
import numpy as np
import pytest
from support import INSTANCES, call_json

from smps_adaptive import (
    InputError,
    Notice,
    Violation,
    build_problem,
    evaluate,
    read_smps,
    read_solution,
    solve,
    write_smps,
)
from smps_adaptive.cli import commands
from smps_adaptive.options import Options
from smps_adaptive.parallel.shard import Shard
from smps_adaptive.quality.evaluation import evaluate_with
from smps_adaptive.quality.job import Job
from smps_adaptive.storage.solutions import write_solution

FARMER, NEWSVENDOR = read_smps(INSTANCES / "farmer"), read_smps(INSTANCES / "newsvendor")
PLAN = {"WHEAT": 170.0, "CORN": 80.0, "BEETS": 250.0}
DEMANDS, CHANCES = np.array([1.5, 4.0, 6.2, 9.0]), np.array([0.25, 0.25, 0.3, 0.2])


def shortage(sign=1.0, **changes):
    """Stock x at 1 each, and buy what the demand lacks at 3 each. A negative `sign` maximises."""
    arrays = {"c": [sign], "q": [3 * sign], "T": [[1]], "W": [[1]], "h": DEMANDS[:, None], "probabilities": CHANCES}
    return build_problem(**(arrays | changes), sense=">=", maximize=sign < 0)


@pytest.mark.parametrize(
    "text",
    [
        "=obj= -108390\nWHEAT 170\nCORN 80\nBEETS 2.5e2\n",
        "solution status: optimal solution found\nobjective value:  -108390\n"
        "WHEAT   170 \t(obj:150)\nCORN   80 \t(obj:230)\nBEETS   250 \t(obj:260)\n",
        "# Solution for model farmer\n# Objective value = -108390\nWHEAT 170\nCORN 80\nBEETS 250",
        "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective -108390\n# Columns 3\n"
        "WHEAT 170\nCORN 80\nBEETS 250\n# Rows 1\nLAND 500\n\n# Dual solution values\n# Columns 3\nWHEAT 0\n",
        json.dumps({"status": "optimal", "first_stage": PLAN | {"CORN": 80}}),
    ],
    ids=["miplib", "scip", "gurobi", "highs", "json"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_reads_each_layout(tmp_path, text, encoding):
    (tmp_path / "x.sol").write_text(text, encoding=encoding, newline="\r\n")
    assert read_solution(tmp_path / "x.sol") == PLAN


def test_names_may_hold_blanks_and_start_like_a_comment(tmp_path):
    (tmp_path / "x.sol").write_text("# 2024\nMY X 1\n#2 5\n")
    assert read_solution(tmp_path / "x.sol") == {"MY X": 1, "#2": 5}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no solution"),
        ("=infeas=\n", "no solution"),
        ("solution status: infeasible\nno solution available\n", "no solution"),
        ("WHEAT 1\nWHEAT 2\n", "line 2: 'WHEAT' is given a second time"),
        ("=obj= 1\nWHEAT 1\n=obj= 2\nCORN 2\n", "line 3: a second solution"),
        ("WHEAT 1,5\n", "decimal comma"),
        ("WHEAT nan\n", "not a number"),
        ("WHEAT 1e30\n", "infinite"),
        ("WHEAT\n", "a name and a value"),
        ("Model status\nOptimal\n# Columns 3\nWHEAT 170\n", "cut short"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", "no feasible solution"),
        ('{"first_stage": {}}', "holds no solution"),
        ('{"first_stage": {"WHEAT": null}}', "not a finite number"),
        ('{"first_stage": {"WHEAT": 1', "not valid JSON"),
    ],
)
def test_refuses_a_bad_file(tmp_path, text, cause):
    (tmp_path / "x.sol").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_solution(tmp_path / "x.sol")


@pytest.mark.parametrize("name", ["WHAET", "wheat", "WHEAT_s1"])
def test_an_unknown_name_is_refused_even_at_zero(name):
    with pytest.raises(InputError, match=f"'{name}' in the solution .* did you mean 'WHEAT'"):
        evaluate(FARMER, {name: 0.0})


def test_omitted_variables_are_zero_and_second_stage_names_are_announced():
    events = []
    evaluation = evaluate(FARMER, {"BUY_W": 200, "BUY_C_1_0": 240}, on_event=events.append)
    assert evaluation.objective == pytest.approx(238 * 200 + 210 * 240)
    assert any(isinstance(event, Notice) and "second-stage values (2)" in event.text for event in events)


@pytest.mark.parametrize("layout", ["mps", "lp"])
def test_a_solution_of_the_extensive_form_whose_names_were_respelled(tmp_path, layout):
    problem = shortage(c=[1, 0.5], T=[[1, 1]], x_upper=[9, 2], x_names=["x[1]", "é"], y_names=["y[1]"])
    model = tmp_path / f"whole.{layout}"
    index = write_smps(problem, tmp_path / "p")[-1]
    assert commands.run(["convert", str(index), "--to", layout, "--output", str(model), "--cvar", "0.5"]) == 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(model))
    highs.run()
    highs.writeSolution(str(tmp_path / "x.sol"), 0)
    evaluation = evaluate(problem, read_solution(tmp_path / "x.sol"), cvar=0.5)
    assert evaluation.objective == pytest.approx(highs.getObjectiveValue())


def test_names_each_violation():
    problem = shortage(c=[1, 1, 1], T=[[1, 1, 1]], x_upper=[1e7, 5, 5], x_integer=[1, 1, 0], A=[[0, 1, 1]], b=[1])
    evaluation = evaluate(problem, {"x0": 1e7 + 1, "x1": 2.5, "x2": -1})
    assert (evaluation.status, evaluation.objective) == ("infeasible", None)
    assert evaluation.violations == (
        Violation("bound", "x0", 1e7 + 1, 1e7),
        Violation("bound", "x2", -1, 0),
        Violation("integrality", "x1", 2.5, 2),
        Violation("row", "first0", 1.5, 1),
    )


def test_a_solvers_rounding_is_no_violation():
    problem = shortage(c=[1, 1], T=[[1, 1]], x_integer=[1, 0])
    assert evaluate(problem, {"x0": 9 - 1e-6, "x1": -1e-8}).objective == 9


@pytest.mark.parametrize("sign", [1.0, -1.0, -1e-5])
def test_objective_cvar_and_quantiles_in_the_problems_own_sense(sign):
    costs = 3 * np.maximum(DEMANDS - 2, 0)  # 0, 6, 12.6 and 21
    plain = evaluate(shortage(sign), {"x0": 2})
    assert plain.objective == pytest.approx(sign * (2 + CHANCES @ costs))
    assert (plain.confidence_interval, plain.infeasibility_probability) == (None, 0)
    quantiles = np.quantile(sign * (2 + costs), list(plain.quantiles), weights=CHANCES, method="inverted_cdf")
    assert list(plain.quantiles.values()) == pytest.approx(quantiles)
    averse, tail = evaluate(shortage(sign), {"x0": 2}, cvar=0.6, cvar_weight=0.25), (21 + 12.6) / 2
    assert (averse.value_at_risk, averse.cvar) == pytest.approx((sign * 12.6, sign * tail))
    assert averse.objective == pytest.approx(sign * (2 + 0.25 * tail + 0.75 * CHANCES @ costs))


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_integer_recourse_is_relaxed_only_on_request(solver):
    problem, lacking = shortage(y_integer=True), np.maximum(DEMANDS - 2, 0)
    exact, relaxed = (evaluate(problem, {"x0": 2}, solver=solver, relax_recourse=relax) for relax in (False, True))
    assert (exact.objective, exact.relaxed_recourse) == (pytest.approx(2 + 3 * CHANCES @ np.ceil(lacking)), False)
    assert (relaxed.objective, relaxed.relaxed_recourse) == (pytest.approx(2 + 3 * CHANCES @ lacking), True)


def test_infeasible_scenarios_have_a_probability():
    listed = evaluate(shortage(y_upper=5), {"x0": 2})
    assert (listed.status, listed.objective, listed.infeasibility_probability) == ("infeasible", None, 0.2)
    assert (listed.quantiles[0.75], listed.quantiles[0.95]) == (pytest.approx(14.6), None)
    low, high = evaluate(shortage(y_upper=5), {"x0": 2}, sample=400).infeasibility_interval
    assert 0.12 < low < 0.2 < high < 0.28


def test_an_unbounded_second_stage():
    evaluation = evaluate(shortage(q=[-1]), {"x0": 2}, sample=10)
    assert (evaluation.status, evaluation.objective, evaluation.confidence_interval) == ("unbounded", None, None)


@pytest.mark.parametrize(("name", "options"), [("network", {}), ("facility", {"cvar": 0.9}), ("capacity", {})])
def test_agrees_with_solve(name, options):
    problem = read_smps(INSTANCES / name)
    result = solve(problem, threads=1, **options)
    assert evaluate(problem, result.first_stage, threads=1, **options).objective == pytest.approx(result.objective)


def test_the_sample_is_repeatable_and_not_the_solves():
    result = solve(NEWSVENDOR, sample=50, threads=1)
    once, again = (evaluate(NEWSVENDOR, result.first_stage, sample=50).objective for _ in range(2))
    assert once == again != pytest.approx(result.objective, rel=1e-3)


def lopsided():
    """A chance that takes a small part of a stratum, so that most small hypercubes come out alike."""
    return shortage(h=[[2.0], [12.0]], probabilities=[0.797, 0.203])


# An order of 125 costs 250 - 8 min(demand, 125), and the worst fifth of the demands has a mean of 60.
@pytest.mark.parametrize(
    ("problem", "first_stage", "options", "truth", "widest"),
    [
        (NEWSVENDOR, {"ORDER": 125}, {}, -525, 60),
        (NEWSVENDOR, {"ORDER": 125}, {"sampling": "lhs"}, -525, 20),
        (NEWSVENDOR, {"ORDER": 125}, {"cvar": 0.8}, -230, 70),
        (NEWSVENDOR, {"ORDER": 125}, {"cvar": 0.8, "sampling": "lhs"}, -230, 35),
        (lopsided(), {"x0": 2}, {"sampling": "lhs"}, 2 + 30 * 0.203, 1.5),
    ],
)
def test_intervals_cover_the_truth(problem, first_stage, options, truth, widest):
    found = [evaluate(problem, first_stage, sample=200, seed=seed, threads=1, **options) for seed in range(60)]
    low, high = np.array([evaluation.confidence_interval for evaluation in found]).T
    assert np.sum((low <= truth) & (truth <= high)) >= 53  # At 95%, fewer has a chance of 1 in 100.
    assert np.mean(high - low) < widest


class Thirds:
    """Workers with three unequal shards, which like MPI ranks get only what can be pickled."""

    def __init__(self, parts=()):
        self.parts = parts

    def open(self, plan, scenarios, *reporting):
        ends = pairwise([0, 1, len(scenarios) // 3, len(scenarios)])
        return Thirds([Shard.open(plan, pickle.loads(pickle.dumps(scenarios.part(*end))), *reporting) for end in ends])

    def each(self, method, *arguments):
        return self.scatter(method, [arguments] * 3)

    def scatter(self, method, arguments):
        method, arguments = pickle.loads(pickle.dumps((method, arguments)))
        return [method(part, *given) for part, given in zip(self.parts, arguments, strict=True)]

    def derive(self, method, *arguments):
        return Thirds(self.each(method, *arguments))


@pytest.mark.parametrize("options", [{}, {"sampling": "lhs"}, {"sampling": "lhs", "cvar": 0.5, "cvar_weight": 0.5}])
def test_shares_give_the_same_answer_as_one(options):
    problem = read_smps(INSTANCES / "facility")
    first_stage, options = dict.fromkeys(problem.first.column_names, 1), Options(sample=107, threads=1, **options)
    alone, shared = (evaluate_with(Job(problem, options, workers=workers), first_stage) for workers in (None, Thirds()))
    assert shared.confidence_interval == pytest.approx(alone.confidence_interval, rel=1e-9)
    assert shared.quantiles == pytest.approx(alone.quantiles, rel=1e-9)


@pytest.mark.parametrize("options", [{"sample": 1}, {"sample": 100, "cvar": 0.99}])
def test_a_sample_too_small_for_an_interval_is_refused(options):
    with pytest.raises(InputError, match="--sample must be at least"):
        evaluate(FARMER, PLAN, **options)


def test_ctrl_c_gives_a_status():
    sent = []

    def interrupt(event):
        if not sent:
            sent.append(event)
            os.kill(os.getpid(), signal.SIGINT)

    evaluation = evaluate(shortage(y_integer=True), {"x0": 2}, sample=100_000, threads=1, on_event=interrupt)
    assert (evaluation.status, evaluation.objective) == ("interrupted", None)


def test_the_command(tmp_path, capsys):
    solution = tmp_path / "x.sol"
    command = ["evaluate", str(INSTANCES / "farmer"), "--solution", str(solution)]
    write_solution(solution, solve(FARMER))
    document = call_json(*command)
    assert document == replace(evaluate(FARMER, read_solution(solution)), seconds=document["seconds"]).to_dict()
    assert (document["format_version"], document["objective"]) == (1, pytest.approx(-108390))
    assert commands.run([*command, "--sample", "30"]) == 0
    assert "95% interval" in capsys.readouterr().out
    solution.write_text("WHEAT 501\n")
    assert commands.run(command) == 3
    assert "row LAND is 501, but must be at most 500" in capsys.readouterr().out
