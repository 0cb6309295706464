"""With a cold cache a solve goes on without the kernel, and another process compiles it."""

import os
import subprocess
import sys

import pytest
from support import BY_KERNEL, INSTANCES, solving

from smps_adaptive import Notice, read_smps
from smps_adaptive.cli import commands
from smps_adaptive.subproblems.kernel import loading
from smps_adaptive.subproblems.kernel.background import NotCompiled

CAPACITY, OPTIMUM = INSTANCES / "capacity", -476.3505476


def test_a_cold_solve_does_not_wait_and_leaves_one_compiler_running(tmp_path):
    program = """if True:
        import sys
        from smps_adaptive import Notice, read_smps
        from support import BY_KERNEL, solving
        from smps_adaptive.subproblems.kernel import background
        solve, events = solving(kernel=BY_KERNEL), []
        try:
            for _ in range(2):
                print(solve(read_smps(sys.argv[1]), on_event=events.append).objective)
            print(sum("background" in event.text for event in events if isinstance(event, Notice)))
            print(*(child.poll() is None for child in background._children.values()))
        finally:
            for child in background._children.values():
                child.kill()"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "SMPS_BENDERS_COMPILE": ""}
    environment["PYTHONPATH"] = str(INSTANCES.parent / "tests")
    done = subprocess.run([sys.executable, "-c", program, CAPACITY], capture_output=True, text=True, env=environment)
    *optima, notices, running = done.stdout.splitlines()
    assert list(map(float, optima)) == pytest.approx([OPTIMUM] * 2)
    assert (notices, running, done.stderr) == ("2", "True", "")
    assert not list(tmp_path.rglob("*sweep*.nbc"))


@pytest.mark.parametrize("looks", [3, 6, 11])
def test_the_kernel_takes_over_when_it_comes(looks, monkeypatch):
    built, asked, attempt = [], [], loading.attempt

    def late_attempt(*arguments, **options):
        if len(asked) < looks:
            raise NotCompiled
        built.append(attempt(*arguments, **options))
        return built[-1]

    monkeypatch.setattr(loading, "attempt", late_attempt)
    monkeypatch.setattr(loading, "is_being_compiled", lambda kind: asked.append(kind) or len(asked) < looks)
    events = []
    result = solving(kernel=BY_KERNEL)(read_smps(CAPACITY), threads=2, on_event=events.append)
    assert result.objective == pytest.approx(OPTIMUM)
    assert len(built) == 1 and built[0]
    assert ["background" in event.text for event in events if isinstance(event, Notice)] == [True]


def test_warm_up_says_whether_it_worked(capsys):
    assert commands.run(["warm-up"]) == 0
    assert "ready" in capsys.readouterr().err
    command, environment = [sys.executable, "-m", "smps_adaptive", "warm-up"], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 1 and "NUMBA_DISABLE_JIT is set" in done.stderr
