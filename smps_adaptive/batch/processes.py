"""Child processes, and the sharing of the cores among them."""

import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from threading import Event

from smps_adaptive.errors import InputError
from smps_adaptive.machine import stop_signals

_MARGIN = 0.1  # Of the time limit: for starting up, for noticing the limit and for writing the files.
_SECONDS_TO_STOP = 4.0
_MOST_ERROR_BYTES = 2**16


def share_cores(jobs: int, threads: int | None, cores: int) -> tuple[int, int]:
    """How many runs go at once, and the threads of each. Only a lone run may have more threads than there are cores."""
    if jobs < 1:
        raise InputError(f"--jobs must be at least 1, but is {jobs}")
    jobs = min(jobs, max(cores // (threads or 1), 1))
    return jobs, threads or cores // jobs


@contextmanager
def noting_interrupts() -> Iterator[Event]:
    """Have Ctrl-C and SIGTERM set an event, since an exception could strike between starting a child and listing it."""
    interrupted = Event()
    raising = [kind for kind in stop_signals() if signal.getsignal(kind) is signal.default_int_handler]
    for kind in raising:
        signal.signal(kind, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        for kind in raising:
            signal.signal(kind, signal.default_int_handler)


class Child:
    """This Python with `arguments`, killed if it outlives `time_limit` by a margin.

    It stays in our process group, so that Ctrl-Z, a closed terminal and a scheduler's kill all reach it. On
    Windows it gets its own, since only a group can be asked to stop.
    """

    def __init__(self, arguments: Sequence[str], time_limit: float | None = None, least_margin: float = 10.0) -> None:
        limit = math.inf if time_limit is None else time_limit
        self.overran = self.stopped = False
        self._started = time.monotonic()
        self._deadline = self._started + limit + max(least_margin, _MARGIN * limit)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (A pipe would fill up; `close` closes it.)
        # A user's random.py in the working folder must not shadow a module for the child unless it does for us.
        isolation = [] if {"", os.getcwd()} & set(sys.path) else ["-P"]
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP
        self._process = subprocess.Popen(
            [sys.executable, *isolation, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            env=os.environ | {"PYTHONIOENCODING": "utf-8", "NO_COLOR": "1"},
            creationflags=flags,
        )

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def poll(self) -> int | None:
        """The exit code, or minus the signal that ended it, or None while it runs."""
        if self._process.poll() is None and time.monotonic() > self._deadline:
            self.overran = not self.stopped
            self._process.kill()
            self._process.wait()
        return self._process.returncode

    def stop(self) -> None:
        """Ask it to end and to write what it has."""
        if not self.stopped:
            self.stopped = True
            self._deadline = time.monotonic() + _SECONDS_TO_STOP
            if sys.platform == "win32":  # There `terminate` kills at once. It is left for when there is no console.
                with suppress(OSError):
                    self._process.send_signal(signal.CTRL_BREAK_EVENT)
                    return
            self._process.terminate()

    def errors(self) -> str:
        """The end of its standard error."""
        self._errors.seek(max(self._errors.seek(0, os.SEEK_END) - _MOST_ERROR_BYTES, 0))
        return self._errors.read().decode(errors="replace").strip()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._errors.close()
