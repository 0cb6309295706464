"""Where the kernel's code is kept, and compiling it in a process of its own. Nothing here imports numba."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from smps_adaptive.machine import python_command

LINEAR, INTEGER, INTERIOR, PERIODS = "linear", "integer", "interior", "periods"
MENDED = "so it was compiled again"  # How a note ends if nothing is left for the user to do.

may_compile = ContextVar("may_compile", default=True)  # If not, code that is missing raises `NotCompiled`.
_children: dict[str, "subprocess.Popen[bytes] | None"] = {}  # One for each kind, however many solves ask.


class NotCompiled(Exception):
    """A kernel's code is not in the cache."""


class Folders(NamedTuple):
    """Code is saved in the first folder that can be written. It is also loaded from those that come before that one,
    as an image is often warmed up by one user and run by another."""

    read_only: list[Path]
    writable: Path | None


def cache_folders() -> Folders:
    own = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    named = [Path(folder, "smps-benders") for folder in (os.environ.get("NUMBA_CACHE_DIR"), own) if folder]
    folders = [*named[:-1], Path(__file__).with_name("__pycache__"), named[-1]]
    for number, folder in enumerate(folders):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return Folders(folders[:number], folder)
    return Folders(folders, None)


@contextmanager
def compiler_lock(kind: str, *, wait: bool) -> Iterator[bool]:
    """Take the right to compile this kind, and say whether another process has it. With `wait`, wait for that one.

    Without a lock the work is only repeated, as files are replaced whole.
    """
    with ExitStack() as stack:
        is_taken = False
        with suppress(ImportError, OSError):
            import fcntl

            if folder := cache_folders().writable:
                lock = stack.enter_context((folder / f"{kind}.lock").open("a+"))
                try:
                    fcntl.flock(lock, (fcntl.LOCK_EX if wait else fcntl.LOCK_SH) | fcntl.LOCK_NB)
                except BlockingIOError:
                    is_taken = True
                    if wait:
                        fcntl.flock(lock, fcntl.LOCK_SH)
                        stack.close()  # If the first could not save its code, the rest must not compile in turns.
        yield is_taken


def is_being_compiled(kind: str) -> bool:
    with compiler_lock(kind, wait=False) as is_taken:
        return is_taken or ((child := _children.get(kind)) is not None and child.poll() is None)


def start_compiler(kind: str) -> None:
    """At most once. It shares no stream and no signal with the solve, so that whoever waits for that is not held up."""
    if kind in _children or not (python := python_command()) or not cache_folders().writable:
        return
    command, environment = [*python[0], "-m", f"{__package__}.warm_up", kind], python[1]
    _children[kind], nowhere = None, subprocess.DEVNULL
    with suppress(OSError):
        _children[kind] = subprocess.Popen(
            command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment, start_new_session=True
        )
