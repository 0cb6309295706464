"""The example scripts."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import INSTANCES, ROOT

from smps_adaptive.options import METHODS


def script(name, folder, tmp_path, *options):
    """Run it away from the checkout, and return the rows of its summary."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "SIZES": "5"}
    command = [ROOT / "bin" / name, folder, "the output", "--threads", "1", *options]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "<svg" in (tmp_path / "the output" / "report.html").read_text(encoding="utf-8")
    with (tmp_path / "the output" / "summary.csv").open() as stream:
        return list(csv.DictReader(stream))


def test_a_library_run_goes_on_past_a_file_it_cannot_solve(tmp_path):
    for name in ("farmer", "newsvendor"):
        shutil.copytree(INSTANCES / name, tmp_path / "my library" / name)
    rows = script("run-library", "my library", tmp_path)
    assert {row["instance"]: row["status"] for row in rows} == {"farmer": "optimal", "newsvendor": "input_error"}


def test_the_papers_six_methods_agree_on_another_folder(tmp_path):
    shutil.copytree(INSTANCES / "newsvendor", tmp_path / 'my "own", folder')
    rows = script("paper-experiments", 'my "own", folder', tmp_path)
    assert [(row["instance"], row["method"]) for row in rows] == [("newsvendor-n5", method) for method in METHODS]
    assert [float(row["objective"]) for row in rows] == pytest.approx([float(rows[-1]["objective"])] * 6)


def test_the_papers_three_families_are_the_default(tmp_path):
    rows = script("paper-experiments", "", tmp_path, "--method", "de")
    assert [row["instance"] for row in rows] == ["capacity-n5", "network-n5", "facility-n5"]
    assert {row["status"] for row in rows} == {"optimal"}
