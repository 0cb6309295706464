"""A kernel once it can be had. It only saves time, so a solve neither waits for it nor fails for want of it."""

import os
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from smps_adaptive.subproblems.kernel.background import (
    INTERIOR,
    NotCompiled,
    compiler_lock,
    is_being_compiled,
    may_compile,
    start_compiler,
)
from smps_adaptive.subproblems.kernel.cache import take_notes
from smps_adaptive.subproblems.threads import Notify, Threads

Loaded = TypeVar("Loaded")

_COMPILE_SECONDS = 30.0  # About what a kernel takes.
_MEANWHILE = (
    "the scenario kernel is being compiled in the background, which takes about half a minute, once; "
    "until then solves are slower (`smps-benders warm-up` does it ahead of time)"
)


class Loader(Generic[Loaded]):
    """Of a kernel of this `kind`. It is `loaded` or None, and `is_pending` says whether it is still to come."""

    def __init__(self, kind: str, threads: Threads) -> None:
        self._kind, self._threads = kind, threads
        self._is_missing = self._was_coming = False
        self._lock = threading.Lock()
        self.loaded: Loaded | None = None
        self.is_pending = True

    def poll(self, build: Callable[[], Loaded], spent: float) -> Loaded | None:
        """The kernel that `build` makes, if its code is there by now.

        If no other process can compile it, this one does, once it has `spent` as many seconds for want of it.
        """
        with self._lock:
            if not self.is_pending:
                return self.loaded
            kind, threads = self._kind, self._threads
            if not self._is_missing or (self._was_coming and not is_being_compiled(kind)):
                self._load(build, "loading the kernel", compiles=os.environ.get("SMPS_BENDERS_COMPILE") == "now")
                if self.is_pending and not is_being_compiled(kind):
                    start_compiler(kind)
                self._was_coming = self.is_pending and is_being_compiled(kind)
            if self._was_coming:
                threads.notify(_MEANWHILE)
            elif self.is_pending and spent > _COMPILE_SECONDS and threads.stopper.remaining > 3 * _COMPILE_SECONDS:
                self._load(build, "compiling the kernel", compiles=True)
            return self.loaded

    def _load(self, build: Callable[[], Loaded], activity: str, *, compiles: bool) -> None:
        self._threads.advance(activity, 0, 0)
        try:
            self.loaded, self.is_pending = attempt(self._kind, build, self._threads.notify, compiles=compiles), False
        except NotCompiled:
            self._is_missing = True


def load_interior(notify: Notify) -> bool:
    """Say whether the interior point method's loops can be had. They compile in seconds, so that is waited for."""

    def build() -> bool:
        from smps_adaptive.subproblems.kernel.interior.entries import load

        return load()

    return bool(attempt(INTERIOR, build, notify, compiles=True))


def attempt(kind: str, build: Callable[[], Loaded], notify: Notify, *, compiles: bool) -> Loaded | None:
    """The kernel, or None and a note. Of the processes that start together, one compiles it and the rest wait."""
    token = may_compile.set(False)
    try:
        try:
            return build()
        except NotCompiled:
            if not compiles:
                raise
        may_compile.set(True)
        with compiler_lock(kind, wait=True):
            return build()
    except (MemoryError, NotCompiled):
        raise
    except Exception as error:  # numba fails in many ways: at a numpy too new for it, a missing library, a setting.
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        notify(f"the scenario kernel is not available ({cause}), so the solver takes every scenario, which is slower")
        return None
    finally:
        may_compile.reset(token)
        for note in take_notes():
            notify(note)
