"""The cache of compiled code, tried on a tiny function with the kernel's decorators."""

import errno
import os
import runpy
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from smps_adaptive.subproblems.kernel.background import (
    LINEAR,
    NotCompiled,
    compiler_lock,
    is_being_compiled,
    start_compiler,
)
from smps_adaptive.subproblems.kernel.cache import take_notes
from smps_adaptive.subproblems.kernel.loading import attempt
from smps_adaptive.subproblems.kernel.warm_up import warm_up

SOURCE = """
from smps_adaptive.subproblems.kernel.compiler import compiled, entry

@compiled
def inner(number):
    return number + 1

@entry
def outer(number):
    return 2 * inner(number)
"""


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Each call gives the function as a new process would have it: not yet loaded."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "tiny.py").write_text(SOURCE)
    take_notes()
    return lambda: runpy.run_path(str(tmp_path / "tiny.py"), run_name=__name__)["outer"]


def is_loaded(function):
    """Call it, and say whether it came from the cache."""
    assert function(20) == 42
    return bool(function.stats.cache_hits)


def attempted(function, *, compiles):
    """`is_loaded` as a solve goes about it, and the notes."""
    notes = []
    return attempt(LINEAR, lambda: is_loaded(function), notes.append, compiles=compiles), notes


def files(folder, name=""):
    return sorted(folder.rglob(f"*.{name}*.nbc"))


def on_another_processor(monkeypatch, function):
    monkeypatch.setattr(type(function.targetctx.codegen()), "magic_tuple", lambda _: ("another", "processor", ""))


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: content[:300] + bytes(500) + content[800:],
    "one bit": lambda content: content[:900] + bytes([content[900] ^ 1]) + content[901:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(define, tmp_path, damage):
    assert (is_loaded(define()), take_notes()) == (False, [])
    assert len(files(tmp_path)) == 2
    for path in files(tmp_path):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert not is_loaded(define())
    assert ["damaged" in note for note in take_notes()] == [True]
    assert (is_loaded(define()), take_notes()) == (True, [])


def test_the_code_of_another_function_is_not_run(define, tmp_path):
    is_loaded(define())
    files(tmp_path, "inner")[0].replace(files(tmp_path, "outer")[0])
    assert not is_loaded(define())


def test_a_full_disk_is_a_note(define, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    assert not is_loaded(define())
    assert ["No space left" in note and "NUMBA_CACHE_DIR" in note for note in take_notes()] == [True]
    assert not files(tmp_path)


def test_no_folder_for_the_cache_is_a_note(define, monkeypatch):
    forbid_writing(monkeypatch, "")
    assert not is_loaded(define())
    assert ["NUMBA_CACHE_DIR" in note for note in take_notes()] == [True]


def forbid_writing(monkeypatch, folder):
    """A folder is tried with a temporary file. Permissions would not stop root."""
    allowed = tempfile.TemporaryFile

    def refusing(*arguments, **options):
        if str(options.get("dir")).startswith(str(folder)):
            raise PermissionError(errno.EACCES, "Permission denied")
        return allowed(*arguments, **options)

    monkeypatch.setattr(tempfile, "TemporaryFile", refusing)


@pytest.mark.parametrize("is_another_writable", [False, True])
def test_a_warm_cache_that_cannot_be_written_is_used(define, tmp_path, monkeypatch, is_another_writable):
    is_loaded(define())
    forbid_writing(monkeypatch, tmp_path / "cache" if is_another_writable else "")
    assert attempted(define(), compiles=False) == (True, [])


def test_no_other_process_compiles_what_it_could_not_save(define, monkeypatch):
    forbid_writing(monkeypatch, "")
    notes = []
    with pytest.raises(NotCompiled):
        attempt(LINEAR, lambda: define()(20), notes.append, compiles=False)
    start_compiler(LINEAR)
    assert (is_being_compiled(LINEAR), ["NUMBA_CACHE_DIR" in note for note in notes]) == (False, [True])


def test_each_processor_has_its_own_files(define, monkeypatch):
    is_loaded(first := define())
    with monkeypatch.context() as elsewhere:
        on_another_processor(elsewhere, first)
        assert [is_loaded(define()), is_loaded(define())] == [False, True]
    assert is_loaded(define())


def test_the_second_to_come_waits_and_loads(define, monkeypatch):
    fcntl = pytest.importorskip("fcntl")
    waits, flock = threading.Event(), fcntl.flock

    def noting_a_wait(file, operation):
        if not operation & fcntl.LOCK_NB:
            waits.set()
        flock(file, operation)

    monkeypatch.setattr(fcntl, "flock", noting_a_wait)
    with ThreadPoolExecutor(1) as pool, compiler_lock(LINEAR, wait=True):
        second = pool.submit(attempted, define(), compiles=True)
        assert waits.wait(60) and is_being_compiled(LINEAR)
        assert not is_loaded(define())
    assert second.result() == (True, []) and not is_being_compiled(LINEAR)


def test_a_numba_that_differs_inside_compiles_and_caches_in_its_own_way(define, tmp_path):
    program = """if True:
        import runpy, sys
        from numba.core import caching, serialize
        hidden = serialize.__dict__.pop("dumps")
        from smps_adaptive.subproblems.kernel import compiler
        serialize.dumps = hidden
        outer = runpy.run_path(sys.argv[1], run_name="__main__")["outer"]
        print(compiler.patches, outer(20), len(outer.stats.cache_hits))"""
    command = [sys.executable, "-c", program, tmp_path / "tiny.py"]
    printed = [subprocess.run(command, capture_output=True, text=True).stdout.split() for _ in range(2)]
    assert printed == [["None", "42", "0"], ["None", "42", "1"]]


def test_a_warm_cache_needs_no_lock(define, tmp_path):
    is_loaded(define())
    assert attempted(define(), compiles=True) == (True, [])
    assert not list(tmp_path.rglob("*.lock"))


def test_another_process_finds_the_kernel_itself():
    warm_up()
    program = """if True:
        from smps_adaptive.subproblems.kernel import sweep, warm_up
        warm_up.warm_up()
        print(len(sweep.sweep.stats.cache_hits), len(sweep.sweep.stats.cache_misses))"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["1", "0"], "")
