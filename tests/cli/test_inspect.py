"""`smps-benders inspect`."""

import json
import math

import pytest
from small_model import CORE, STOCH, TIME, stoch_of, write
from support import INSTANCES, call, corpus_rows, needs_corpus, run_json

from smps_adaptive.cli.commands import run


def inspect(capsys, *arguments):
    assert run(["inspect", *map(str, arguments)]) == 0
    printed = capsys.readouterr()
    return json.loads(printed.out) if "--json" in arguments else printed


def test_the_json_of_the_farmer():
    stem = INSTANCES / "farmer" / "farmer"
    found = run_json("inspect", stem)
    assert found.pop("accelerations")["sample_start"] == {"runs": False, "reason": "3 scenarios, under 40"}
    assert found == {
        "format_version": 1,
        "name": "FARMER",
        "files": {"core": f"{stem}.cor", "time": f"{stem}.tim", "stoch": f"{stem}.sto"},
        "sense": "minimize",
        "stages": [
            {"name": "FIRST", "rows": 1, "columns": 3, "integer_columns": 0, "nonzeros": 3},
            {"name": "SECOND", "rows": 3, "columns": 6, "integer_columns": 0, "nonzeros": 9},
        ],
        "random_entries": {"rhs": 0, "technology": 3, "recourse": 0, "cost": 0, "range": 0, "bound": 0},
        "blocks": 1,
        "continuous": False,
        "scenarios": 3,
        "log10_scenarios": math.log10(3),
        "signature": {"length": 3, "rows": 3, "random_rhs_rows": 0, "random_technology_rows": 3},
        "coefficient_ranges": {"matrix": [1, 24], "cost": [10, 260], "rhs": [200, 500], "bound": [6000, 6000]},
        "numerical_warnings": [],
        "warnings": [],
    }


@pytest.mark.parametrize("name", ["facility", "power", "network"])
def test_it_names_the_accelerations_that_the_log_does(name, capsys, tmp_path):
    call("solve", INSTANCES / name, "--max-iterations", 1, "--log", tmp_path / "log.json")
    logged = json.loads((tmp_path / "log.json").read_text())["accelerations"]
    assert logged == inspect(capsys, INSTANCES / name, "--json")["accelerations"]
    assert logged["node_cuts"]["runs"] == (name == "facility")
    call("solve", INSTANCES / name, "--max-iterations", 1, "--log", tmp_path / "log.json", "--plain")
    logged = json.loads((tmp_path / "log.json").read_text())["accelerations"]
    assert list(logged.values()) == [{"runs": False, "reason": "switched off"}] * 15


def test_the_text(capsys):
    assert "length 4, of 40 second-stage rows" in inspect(capsys, INSTANCES / "network").out
    assert "1,024, from 5 independent blocks" in inspect(capsys, INSTANCES / "capacity").out
    assert "continuous; solving needs --sample" in inspect(capsys, INSTANCES / "newsvendor").out
    assert inspect(capsys, INSTANCES / "facility", "--json")["stages"][0]["integer_columns"] == 6


def test_three_stages(tmp_path, capsys):
    time = TIME.replace("ENDATA", " Z MARKET THREE\nENDATA")
    stoch = STOCH.replace("ENDATA", " Y MARKET 1 THREE .5\n Y MARKET 2 THREE .5\nENDATA")
    found = inspect(capsys, *write(tmp_path, time=time, stoch=stoch), "--json")
    assert [stage["name"] for stage in found["stages"]] == ["ONE", "TWO", "THREE"]
    assert (found["scenarios"], found["random_entries"]["technology"], found["signature"]) == (4, 1, None)
    assert "this problem has 3" in inspect(capsys, tmp_path).out


def test_numerical_trouble_in_a_scenario_and_warnings(tmp_path, capsys):
    printed = inspect(capsys, *write(tmp_path, stoch=stoch_of("INDEP\n X NEED 1e-12 .5\n X NEED 1 .49")))
    assert "matrix coefficients run from 1e-12 to 1;" in printed.out and "taken for zero" in printed.out
    assert "sum to 0.99" in printed.err


def test_more_scenarios_than_a_float_holds(tmp_path, capsys):
    core = CORE.replace("RHS\n", "".join(f" C{at} NEED 1\n" for at in range(1100)) + "RHS\n")
    stoch = stoch_of("INDEP\n" + "".join(f" C{at} COST {cost} .5\n" for at in range(1100) for cost in (1, 2)))
    found = inspect(capsys, *write(tmp_path, core=core, stoch=stoch), "--json")
    assert (found["scenarios"], found["log10_scenarios"]) == (None, pytest.approx(1100 * math.log10(2)))
    assert "1.4e+331" in inspect(capsys, tmp_path).out


@needs_corpus
def test_the_multistage_files_of_the_corpus(capsys):
    rows = [row for row in corpus_rows("refused") if "stages" in row["source"]]
    found = [inspect(capsys, *row["files"], "--json") for row in rows]
    assert [(len(one["stages"]), one["scenarios"]) for one in found] == [(3, 36), (3, 9), (3, 25), (10, 16)]
