"""`smps-benders solve` as a user runs it."""

import hashlib
import json
import platform
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import COMMAND, INSTANCES, call, call_json, corpus_rows, needs_corpus, run, run_json

from smps_adaptive import build_problem, write_smps

FARMER, NETWORK = INSTANCES / "farmer", INSTANCES / "network"
KEYS = """format_version status objective lower_bound upper_bound gap method solver scenarios first_stage iterations
refinements partition_size optimality_cuts feasibility_cuts seconds relaxed_recourse message stages"""


def test_result_on_standard_output_and_progress_on_standard_error():
    done = run("solve", FARMER)
    assert done.returncode == 0
    assert done.stdout.split()[:4] == ["status", "optimal", "objective", "-108390"]
    assert "lower bound" in done.stderr and "\x1b" not in done.stderr
    assert run("solve", FARMER, "--quiet").stderr == ""


def test_json_solution_and_log(tmp_path):
    result = run_json("solve", FARMER, "--solution", tmp_path / "x.sol", "--log", tmp_path / "log.json")
    assert list(result) == KEYS.split()
    assert sorted(result["first_stage"].values()) == pytest.approx([80, 170, 250])
    lines = [line.split() for line in (tmp_path / "x.sol").read_text().splitlines()]
    assert {name: float(value) for name, value in lines} == {"=obj=": result["objective"], **result["first_stage"]}
    log = json.loads((tmp_path / "log.json").read_text())
    assert {key: log[key] for key in result} == result
    assert len(log["history"]) == result["iterations"] and log["options"]["gap"] == 1e-6 and log["versions"]["highspy"]
    assert log["inputs"]["stoch"]["sha256"] == hashlib.sha256((FARMER / "farmer.sto").read_bytes()).hexdigest()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.json", "x.sol"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([FARMER, "--method", "fast"], "adaptive-single"),
        ([FARMER, "--gap", "nan"], "--gap"),
        ([FARMER, "--threads", "0"], "--threads"),
        ([FARMER, "--cvar", "90"], "such as 0.9"),
        ([FARMER, "--solution", "missing/x.sol"], "does not exist"),
        ([FARMER, "--log", FARMER / "farmer.sto"], "input files"),
        ([INSTANCES / "newsvendor"], "--sample"),
        ([INSTANCES / "newsvendor", "--sample", "2000000000", "--method", "de"], "extensive form"),
        ([NETWORK, "--solver", "gurobi", "--method", "de", "--sample", "2000"], "--solver highs"),
    ],
)
def test_bad_usage(arguments, cause, tmp_path):
    start = run if "gurobi" in arguments else call  # Its library could print on standard output.
    done = start("solve", *arguments, "--quiet", cwd=tmp_path)
    if "gurobi" in arguments and done.returncode == 0:
        pytest.skip("this Gurobi licence has no size limit")
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(("status", "limit"), [("infeasible", 0.5), ("unbounded", np.inf)])
def test_no_optimum(status, limit, tmp_path):
    problem = build_problem(c=[-1], x_upper=limit, q=[1], y_upper=1, T=[[1]], W=[[1]], h=[[1], [2]], sense=">=")
    write_smps(problem, tmp_path / "model")
    result = call_json("solve", tmp_path / "model", "--solution", tmp_path / "x.sol", code=3)
    assert (result["status"], result["objective"], result["lower_bound"], result["gap"]) == (status, None, None, None)
    assert not (tmp_path / "x.sol").exists()


def test_iteration_limit_keeps_the_incumbent_and_valid_bounds():
    result = call_json("solve", FARMER, "--max-iterations", 1, code=4)
    assert (result["status"], result["iterations"]) == ("iteration_limit", 1)
    assert result["lower_bound"] < -108390 < result["upper_bound"] == result["objective"]


def test_time_limit_of_nothing():
    assert run_json("solve", NETWORK, "--time-limit", 0, code=4)["status"] == "time_limit"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interrupt(number):
    arguments = ["solve", NETWORK, "--sample", 50000, "--method", "single", "--plain", "--json"]
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=-1, stderr=-1, text=True) as process:
        next(line for line in process.stderr if "iteration" in line)
        process.send_signal(number)
        output, _ = process.communicate(timeout=60)
    result = json.loads(output)
    assert (process.returncode, result["status"]) == (130, "interrupted")
    assert result["lower_bound"] < 1727


def test_a_small_problem_does_not_import_the_kernel():
    code = f"import sys, smps_adaptive as s; s.solve(s.read_smps({str(NETWORK)!r})); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@needs_corpus
@pytest.mark.parametrize(
    "row", [row for row in corpus_rows("refused") if "section" in row["source"]], ids=lambda row: row["name"]
)
def test_refused_corpus(row):
    done = call("solve", *row["files"])
    assert done.returncode == 2 and done.stderr.startswith("error:")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs the GNU C library")
def test_what_a_solver_prints_stays_out_of_the_json():
    program = """if True:
        import ctypes
        from smps_adaptive.cli import main, solve
        quiet = solve.solve_with
        solve.solve_with = lambda *given, **named: (ctypes.CDLL(None).printf(b"noise\\n"), quiet(*given, **named))[1]
        main.main()"""
    command = [sys.executable, "-u", "-c", program, "solve", INSTANCES / "farmer", "--json", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (json.loads(done.stdout)["status"], done.stderr) == ("optimal", "noise\n")
