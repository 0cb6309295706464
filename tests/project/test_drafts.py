"""Drafts of output files."""

import subprocess
import sys

import pytest

from smps_adaptive.files import check_outputs, whole_file

pytest.importorskip("fcntl")

WRITER = """if True:
    import pathlib, sys
    from smps_adaptive.files import whole_file
    with whole_file(pathlib.Path(sys.argv[1])) as stream:
        stream.write("theirs")
        print(flush=True)
        sys.stdin.readline()"""


@pytest.mark.parametrize("is_killed", [False, True])
def test_the_next_save_removes_a_draft_only_if_its_writer_is_dead(tmp_path, is_killed):
    path, others = tmp_path / "plan.sol", {".plan.sol.part", ".plan.sol.my-notes.part", "plan.sol.0123abcd.part"}
    for name in others:
        (tmp_path / name).touch()
    with subprocess.Popen(
        [sys.executable, "-c", WRITER, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        if is_killed:
            writer.kill()
            writer.wait()
        assert len(list(tmp_path.iterdir())) == len(others) + 1
        check_outputs([path])
        with whole_file(path) as stream:
            stream.write("ours")
    assert (writer.returncode == 0, path.read_text()) == ((False, "ours") if is_killed else (True, "theirs"))
    assert {file.name for file in tmp_path.iterdir()} == {path.name, *others}
