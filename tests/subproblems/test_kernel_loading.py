"""Without a working numba the backend solves every scenario, and the user is told."""

import json
import subprocess
import sys

import pytest
from support import INSTANCES

from smps_adaptive.cli import commands

FARMER = INSTANCES / "farmer"
FAULTS = {
    "NUMBA_DISABLE_JIT": "os.environ['NUMBA_DISABLE_JIT'] = '1'",
    "import of numba": "sys.modules['numba'] = None",
}


@pytest.mark.parametrize("cause", FAULTS)
def test_solve_and_evaluate_go_on_with_a_notice_each(cause):
    program = f"""if True:
        import json, os, sys
        {FAULTS[cause]}
        from smps_adaptive import Notice, build_problem, evaluate, solve
        demands, events = [[demand] for demand in range(3000)], []  # Enough of them for the kernel to be wanted.
        problem = build_problem(c=[1], q=[3], T=[[1]], W=[[1]], h=demands, sense=">=")
        result = solve(problem, on_event=events.append)
        cost = evaluate(problem, result.first_stage, on_event=events.append).objective
        print(json.dumps([result.objective, cost, *(event.text for event in events if isinstance(event, Notice))]))"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stderr == ""
    optimum, cost, *notices = json.loads(done.stdout)
    assert [optimum, cost] == pytest.approx([2499.5] * 2)
    assert [cause in notice for notice in notices] == [True, True]


def test_a_batch_warns_once_and_solves(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert commands.run(["batch", str(FARMER), "--output", str(tmp_path), "--sample", "60", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["runs"][0]["status"] == "optimal"
    assert printed.err.count("NUMBA_DISABLE_JIT is set") == 1
