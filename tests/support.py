"""What many tests share: where the instances are, and how to run the command."""

import csv
import io
import json
import math
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from smps_adaptive.cli import commands
from smps_adaptive.engine.solving import solve_with
from smps_adaptive.methods.policies import Policies
from smps_adaptive.options import Options
from smps_adaptive.subproblems.setup import KernelUse

ROOT = Path(__file__).resolve().parent.parent
INSTANCES = ROOT / "instances"
FAULTS = ROOT / "tests" / "fixtures" / "faults"
CORPUS = ROOT.parent / "shared" / "corpus"
COMMAND = [sys.executable, "-m", "smps_adaptive"]
BY_KERNEL = KernelUse(pass_seconds=0, integer_seconds=0)  # However small the problem.
BY_BACKEND = KernelUse(pass_seconds=math.inf, total_seconds=math.inf, integer_seconds=math.inf)

needs_corpus = pytest.mark.skipif(not CORPUS.is_dir(), reason="the public test instances are not in ../shared/corpus")


def corpus_rows(*groups):
    """The rows of the corpus's table in these groups (default: all), each with its three `files`."""
    if not CORPUS.is_dir():
        return []
    with (CORPUS / "reference.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if not groups or row["group"] in groups]
    return [row | {"files": [CORPUS / row[file_type] for file_type in ("core", "time", "stoch")]} for row in rows]


def solving(**policies):
    """`solve`, with these policies in place of the usual ones."""

    def solve(problem, *, checkpoint=None, on_event=None, **options):
        chosen = Policies(**policies)
        return solve_with(problem, Options(**options), checkpoint=checkpoint, on_event=on_event, policies=chosen)

    return solve


def run(*arguments, **options):
    """Run `smps-benders` in a process of its own."""
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def call(*arguments, cwd="."):
    """`run` in this process, which saves half a second. It does not see what a solver's own library prints."""
    with chdir(cwd), redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as errors:
        code = commands.run(list(map(str, arguments)))
    return subprocess.CompletedProcess(arguments, code, output.getvalue(), errors.getvalue())


def run_json(*arguments, code=0):
    return _printed_json(run(*arguments, "--json"), code)


def call_json(*arguments, code=0):
    return _printed_json(call(*arguments, "--json"), code)


def _printed_json(done, code):
    assert done.returncode == code, done.stderr
    return json.loads(done.stdout)
