"""Whole batches: rows, exit codes, resuming, and runs that go wrong."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from functools import partial
from types import SimpleNamespace
from unittest.mock import Mock, call

import psutil
import pytest
from support import COMMAND, INSTANCES, ROOT

from smps_adaptive.batch import outcomes, processes, runner
from smps_adaptive.batch.folder import open_folder, reported_runs
from smps_adaptive.cli.commands import run

FARMER_OPTIMUM = -108390


@pytest.fixture
def library(tmp_path):
    return shutil.copytree(INSTANCES / "farmer", tmp_path / "library")


@pytest.fixture
def batch(library, tmp_path, capsys):
    def run_batch(*options, code=0):
        """The JSON object, or the message of a refusal."""
        ended = run(["batch", str(library), "--output", str(tmp_path / "out"), "--json", *map(str, options)])
        printed = capsys.readouterr()
        assert ended == code, printed
        return json.loads(printed.out) if printed.out else printed.err

    return run_batch


@pytest.fixture
def first_release(tmp_path, library):
    """A folder as the first release wrote it, for the library as it was then. Never regenerate it."""
    fixture = ROOT / "tests" / "fixtures" / "batch-format-1"
    shutil.copytree(fixture / "library", library, dirs_exist_ok=True)
    return shutil.copytree(fixture / "output", tmp_path / "out")


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def stand_in(monkeypatch, **programs):
    """Have these methods' runs execute a Python program in place of the solve."""
    monkeypatch.setattr(outcomes, "solve_arguments", lambda job, *_: ["-c", programs[job.options.method_name]])


def test_every_stoch_file_gets_a_row(library, tmp_path, capsys):
    (library / "farmer-bad.sto").write_text("STOCH\nINDEP DISCRETE\n RHS [red]\u202e 1 1\nENDATA\n", "utf-8")
    (library / "=far").mkdir()
    shutil.copy(library / "farmer.sto", library / "=far" / "away.sto")
    assert run(["batch", str(library), "--output", str(tmp_path / "out"), "--jobs", "2"]) == 1
    bad, good, unpaired = summary(tmp_path / "out")
    assert ",".join(good) == "instance,method,status,objective,lower_bound,upper_bound,gap,seconds,message"
    assert (good["status"], float(good["objective"])) == ("optimal", pytest.approx(FARMER_OPTIMUM))
    assert (bad["status"], unpaired["status"], unpaired["instance"]) == ("input_error", "unpaired", "_far.away")
    assert "line 3" in bad["message"]
    assert (tmp_path / "out/solutions/farmer.adaptive.sol").read_text().startswith("=obj= -1083")
    printed = capsys.readouterr()
    assert "[red]\\u202e" in printed.out
    assert "\u202e" not in printed.out + printed.err


def test_options_reach_the_solve_and_a_limit_is_no_failure(batch, tmp_path):
    flags = "--method single --sample 7 --seed 3 --plain --max-iterations 1 --threads 1 --time-limit inf"
    (row,) = batch(*flags.split())["runs"]
    options = json.loads((tmp_path / "out" / row["log"]).read_text())["options"]
    assert row["status"] == "iteration_limit"
    assert row["options"] == {"threads": 1, "sample": 7, "seed": 3, "max_iterations": 1, "plain": True}
    assert (row["options"] | {"method": "single"}).items() <= options.items()


def test_a_folder_of_the_first_release_opens_and_resumes(first_release, batch):
    assert [reported.log.objective for reported in reported_runs(first_release)] == pytest.approx([FARMER_OPTIMUM] * 2)
    assert batch("--method", "de")["reused"] == 1
    assert [row["method"] for row in summary(first_release)] == ["de"]
    assert batch("--method", "adaptive,de", "--jobs", "2")["reused"] == 2


@pytest.mark.parametrize("change", ["input", "option", "log", "solution"])
def test_a_change_makes_a_run_unfinished(first_release, library, batch, monkeypatch, change):
    stand_in(monkeypatch, adaptive="raise SystemExit(9)")
    log, solution = first_release / "logs/farmer.adaptive.json", first_release / "solutions/farmer.adaptive.sol"
    if path := {"input": library / "farmer.tim", "log": log}.get(change):
        path.write_text(path.read_text() + "\n")
    if change == "solution":
        solution.unlink()
    assert batch(*["--gap", "0.1"] * (change == "option"), code=1)["runs"][0]["status"] == "crashed"
    assert not log.exists()
    assert not solution.exists()


def test_a_disagreement_has_its_own_exit_code(first_release, batch, tmp_path):
    for value, code, check in (FARMER_OPTIMUM, 0, "agrees"), (FARMER_OPTIMUM + 10, 5, "disagrees"):
        (tmp_path / "known.solu").write_text(f"=opt= farmer {value}\n")
        assert batch("--solu", tmp_path / "known.solu", code=code)["reused"] == 1
        assert [(row["reference"], row["check"]) for row in summary(first_release)] == [(f"opt {value}", check)]


def test_a_crash_or_a_hang_is_one_row_and_is_tried_again(batch, monkeypatch, tmp_path):
    stand_in(
        monkeypatch,
        multi="import os; os.kill(os.getpid(), 9)",
        single="1 / 0",
        gapm="import sys; sys.exit('error: =1+1')",
        de="import time; time.sleep(600)",
    )
    rows = batch("--method", "multi,single,gapm", code=1)["runs"]
    assert [row["status"] for row in rows] == ["crashed", "crashed", "solver_error"]
    assert "signal 9" in rows[0]["message"]
    assert "ZeroDivisionError" in rows[1]["message"]
    assert summary(tmp_path / "out")[2]["message"] == "'=1+1"
    monkeypatch.setattr(runner, "Child", partial(processes.Child, least_margin=0.0))
    again = batch("--method", "de,gapm", "--time-limit", "0", code=1)
    assert (again["reused"], again["runs"][0]["status"]) == (0, "killed")


@pytest.mark.parametrize(("kind", "send"), [(signal.SIGINT, os.killpg), (signal.SIGTERM, os.kill)])
def test_an_interrupt_ends_the_children_and_keeps_what_is_finished(first_release, library, kind, send):
    command = [*COMMAND, "batch", library, "--output", first_release, "--method", "de,multi,single,gapm", "--quiet"]
    parent = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )
    while not (children := psutil.Process(parent.pid).children()):
        assert parent.poll() is None
        time.sleep(0.01)
    send(parent.pid, kind)
    printed = parent.communicate(timeout=100)[0]
    statuses = [row["status"] for row in summary(first_release)]
    assert (parent.returncode, statuses[0], statuses[-1]) == (130, "optimal", "not_run")
    assert "crashed" not in statuses
    assert "4 runs" in printed
    assert "Traceback" not in printed
    assert not any(child.is_running() for child in children)


@pytest.mark.parametrize(("failure", "last_resort"), [(None, []), (OSError("no console"), [call.terminate()])])
def test_on_windows_a_child_is_asked_to_stop_and_not_killed(monkeypatch, failure, last_resort):
    start = Mock()
    start.return_value.send_signal.side_effect = failure
    windows = Mock(Popen=start, CREATE_NEW_PROCESS_GROUP=512)
    monkeypatch.setattr(processes, "subprocess", windows)
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform="win32", path=[], executable="python"))
    monkeypatch.setattr(signal, "CTRL_BREAK_EVENT", 1, raising=False)
    with closing(processes.Child([])) as child:
        child.stop()
        assert start.call_args.kwargs["creationflags"] == 512
        assert start.return_value.mock_calls == [call.send_signal(1), *last_resort]


def test_a_solve_writes_its_log_at_ctrl_break(library, tmp_path):
    program = """if True:
        import os, signal, threading
        signal.SIGBREAK = signal.SIGUSR1  # Like Ctrl-Break, it ends a process that has no handler.
        from smps_adaptive.cli import main, solve
        solve.read_problem = lambda *_, **__: (os.kill(os.getpid(), signal.SIGBREAK), threading.Event().wait())
        main.main()"""
    done = subprocess.run([sys.executable, "-c", program, "solve", library, "--log", tmp_path / "log"], timeout=100)
    assert (done.returncode, json.loads((tmp_path / "log").read_text())["status"]) == (130, "interrupted")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("summary.csv", "mine", "not from a batch"),
        ("logs", "mine", "not from a batch"),
        ("batch.json", '{"mine": 1}', "not the index of a batch"),
        ("batch.json", '{"format_version": 1, "runs": [', "damaged"),
        ("batch.json", '{"format_version": 99}', "upgrade"),
    ],
)
def test_other_files_are_never_replaced(batch, tmp_path, name, text, cause):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text(text)
    assert cause in batch(code=2)
    assert {path.name: path.read_text() for path in (tmp_path / "out").iterdir()} == {name: text}


def test_two_batches_do_not_share_a_folder(batch, tmp_path):
    with open_folder(tmp_path / "out"):
        assert "another batch" in batch(code=2)


@pytest.mark.parametrize("option", ["--method=a,b", "--jobs=0", "--sampling=x", "--sample=0", "--gap=2", "--solu=none"])
def test_a_bad_option_stops_the_batch_before_it_writes(batch, tmp_path, option):
    assert batch(option, code=2).startswith("error: ")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("jobs", "threads", "shared"),
    [(1, None, (1, 8)), (3, None, (3, 2)), (20, None, (8, 1)), (4, 3, (2, 3)), (2, 16, (1, 16))],
)
def test_runs_share_the_cores(jobs, threads, shared):
    assert processes.share_cores(jobs, threads, cores=8) == shared
