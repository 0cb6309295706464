"""Solves that are stopped or killed, and resumed."""

import json
import shutil
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from random_problems import check, draw, reference
from support import FAULTS, INSTANCES, ROOT, call_json

from smps_adaptive import InputError, Iteration, read_smps, solve, stopping
from smps_adaptive.checkpoints import archive, checkpoint
from smps_adaptive.engine.solving import solve_with
from smps_adaptive.options import Options

NETWORK = INSTANCES / "network"


@pytest.mark.parametrize("seed", range(24))
def test_resuming_every_few_iterations_reaches_the_optimum(seed, tmp_path):
    case = draw(seed, integer_first=seed % 3 == 1, risk=seed % 5 == 0)
    options = {"method": ["adaptive", "adaptive-single", "multi", "single"][seed % 4], "plain": seed % 7 == 0}
    for _ in range(100):
        result = solve(
            case.problem(), checkpoint=tmp_path / "saved", max_iterations=1 + seed % 2, **options, **case.risk
        )
        if result.status != "iteration_limit":
            break
    check(case, result, reference(case))


def test_killed_at_random_moments(tmp_path):
    arguments = ["solve", INSTANCES / "capacity", "--sample", 190, "--method", "single", "--plain", "--threads", 1]
    expected, saved, rng = call_json(*arguments), tmp_path / "saved", np.random.default_rng(0)
    # With a fast clock, saves fall due many times in a short solve.
    program = """if True:
        import time
        time.monotonic = lambda clock=time.monotonic: 50 * clock()
        from smps_adaptive.cli.main import main
        main()"""
    command = [sys.executable, "-c", program, *map(str, arguments), "--quiet", "--checkpoint", saved]
    reached = 0
    for _ in range(3):
        before = saved.stat().st_mtime_ns if saved.exists() else None
        with subprocess.Popen(command, stdout=-1) as process:
            while process.poll() is None and (not saved.exists() or saved.stat().st_mtime_ns == before):
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.04))
            process.kill()
        assert process.returncode != 0, "the solve ended before it was killed"
        with np.load(saved) as stored:
            iterations = json.loads(stored["header"].tobytes())["counts"]["iterations"]
        assert iterations > reached
        reached = iterations
    result = call_json(*arguments, "--checkpoint", saved)
    assert result["objective"] == pytest.approx(expected["objective"], rel=1e-6)
    assert result["iterations"] - reached < expected["iterations"]


def test_format_1_still_resumes(tmp_path):
    saved = shutil.copy(ROOT / "tests" / "fixtures" / "checkpoint-format-1", tmp_path / "saved")
    result = solve(read_smps(NETWORK), sample=500, checkpoint=saved)
    assert result.status == "optimal" and result.history[1].seconds < result.history[2].seconds
    assert result.objective == pytest.approx(solve(read_smps(NETWORK), sample=500).objective, rel=1e-6)


def test_format_1_resumes_a_tree_with_cvar_and_tiny_costs(tmp_path):
    problem = read_smps(INSTANCES / "facility")
    first, second = (replace(stage, cost=1e-5 * stage.cost) for stage in (problem.first, problem.second))
    problem, options = replace(problem, first=first, second=second), {"sample": 30, "cvar": 0.8}
    saved = shutil.copy(ROOT / "tests" / "fixtures" / "checkpoint-format-1-tree", tmp_path / "saved")
    with np.load(saved) as stored:
        header = json.loads(stored["header"].tobytes())
        assert header["format_version"] == 1 and len(stored["node_bounds"]) > 1
    result, expected = solve(problem, checkpoint=saved, **options), solve(problem, **options)
    assert (result.status, result.message) == ("optimal", None)
    assert result.objective == pytest.approx(expected.objective, rel=1e-4)
    assert result.history[: header["counts"]["iterations"]] == tuple(Iteration(**entry) for entry in header["history"])
    assert (
        max(entry.upper_bound for entry in result.history[len(header["history"]) :])
        <= header["history"][-1]["upper_bound"]
    )


@pytest.mark.parametrize(
    ("name", "instance", "options"),
    [
        ("checkpoint-format-2", NETWORK, {"sample": 200}),
        ("checkpoint-format-2-tree", INSTANCES / "facility", {"sample": 30, "cvar": 0.8}),
    ],
)
def test_format_2_still_resumes_with_all_of_its_cuts(name, instance, options, tmp_path):
    problem, saved = read_smps(instance), shutil.copy(ROOT / "tests" / "fixtures" / name, tmp_path / "saved")
    with np.load(saved) as stored:
        header, cuts = json.loads(stored["header"].tobytes()), int(np.isinf(stored["row_upper"]).sum())
        assert header["format_version"] == 2 and header["columns"] > len(stored["centre"]) + header["roots"]
    events, expected = [], solve(problem, **options)
    result = solve(problem, checkpoint=saved, on_event=events.append, **options)
    assert f"with {cuts:,} cuts" in events[0].text
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(expected.objective, rel=result.options["gap"]),
    )
    assert result.history[: len(header["history"])] == tuple(Iteration(**entry) for entry in header["history"])
    assert max(entry.lower_bound or 0 for entry in result.history) <= expected.objective * (1 + 1e-9)


def test_a_false_optimum_that_was_saved_is_not_repeated(tmp_path):
    saved = shutil.copy(ROOT / "tests" / "fixtures" / "checkpoint-format-2-big-m", tmp_path / "saved")
    result = solve(read_smps(FAULTS / "big-m-ray"), checkpoint=saved)
    assert result.history[0].upper_bound != pytest.approx(281.6)
    assert (result.status, result.objective) == ("optimal", pytest.approx(281.6))


def test_a_slow_last_save_is_not_abandoned(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "packed", lambda state: time.sleep(0.8) or archive.packed(state))
    stopper = stopping.Stopper(grace=0.3)

    def interrupt(event):
        stopper.interrupted |= isinstance(event, Iteration)

    options = Options(sample=20)
    result = solve_with(read_smps(NETWORK), options, checkpoint=tmp_path / "saved", on_event=interrupt, stopper=stopper)
    assert result.status == "interrupted" and (tmp_path / "saved").exists()


@pytest.mark.parametrize(
    ("instance", "options", "damage", "cause"),
    [
        ("capacity", {}, bytes, "another model"),
        ("network", {"seed": 1}, bytes, "--seed 0, not 1"),
        ("network", {"cvar": 0.5}, bytes, "--cvar"),
        ("network", {}, lambda data: data[: len(data) // 2], "damaged"),
        ("network", {}, lambda data: data.replace(b'"lower"', b'"Lower"'), "damaged"),
        ("network", {}, lambda data: b"my notes", "no checkpoint"),
        ("network", {"method": "de"}, bytes, "has none"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_left_alone(instance, options, damage, cause, tmp_path):
    saved = tmp_path / "saved"
    solve(read_smps(NETWORK), sample=30, max_iterations=2, checkpoint=saved)
    saved.write_bytes(content := damage(saved.read_bytes()))
    with pytest.raises(InputError, match=cause):
        solve(read_smps(INSTANCES / instance), sample=30, checkpoint=saved, **options)
    assert saved.read_bytes() == content
