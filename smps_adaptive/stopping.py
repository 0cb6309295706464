"""Time limits and interrupts, which every long loop polls."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

Answer = TypeVar("Answer")

_OVERTIME_SECONDS, _OVERTAKEN_GRACE = 0.4, 0.3


class Stopped(Exception):
    """The solve ends early with this status."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status


@dataclass
class Stopper:
    time_limit: float = math.inf
    interrupted: bool = False
    started: float = field(default_factory=time.monotonic)
    saving: threading.Lock = field(default_factory=threading.Lock)  # Held by work that must not be abandoned.
    grace: float = 1.2  # Seconds in which work must notice a stop, or be abandoned.
    lent_threads: int = 0  # Of those that the solve may use, the ones that another process has.
    _extra: float | None = None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return self.time_limit - self.elapsed

    @property
    def allowance(self) -> float:
        """The seconds that a solver may take from now."""
        return max(self.remaining, 0.0) if self._extra is None else self._extra

    @property
    def reason(self) -> str | None:
        """The status to end with, once it is time to stop."""
        return "interrupted" if self.interrupted else "time_limit" if self.remaining <= 0 else None

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """Let a last short solve run although the time is up."""
        self._extra = _OVERTIME_SECONDS
        try:
            yield
        finally:
            self._extra = None

    def interrupt(self) -> None:
        self.interrupted = True

    def check(self) -> None:
        if reason := self.reason:
            raise Stopped(reason)


class Contender(Stopper):
    """It stops when `outer` does, and also once another way to the same answer has got there."""

    def __init__(self, outer: Stopper) -> None:
        super().__init__(outer.time_limit, started=outer.started, saving=outer.saving, grace=outer.grace)
        self._outer, self._is_overtaken = outer, False

    @property
    def reason(self) -> str | None:
        return "overtaken" if self._is_overtaken else self._outer.reason or super().reason

    def interrupt(self) -> None:
        self._outer.interrupt()

    def overtake(self) -> None:
        self._is_overtaken, self.grace = True, _OVERTAKEN_GRACE


def supervise(work: Callable[[], Answer], stopper: Stopper, watch: Callable[[], None] = lambda: None) -> Answer:
    """Run `work` on a thread, turn Ctrl-C into a stop, and raise `Stopped` if the work is slow to notice one.

    A solver's presolve or the compiler cannot be interrupted. Such work is left to end by itself. `watch` is called
    many times a second meanwhile.
    """
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(work)
        pool.shutdown(wait=False)
    except KeyboardInterrupt:
        stopper.interrupt()
        raise Stopped("interrupted") from None
    give_up = math.inf
    while not future.done():
        try:
            if not wait([future], timeout=0.05).done:
                watch()
            if reason := stopper.reason:
                give_up = min(give_up, time.monotonic() + stopper.grace)
                if time.monotonic() > give_up and not stopper.saving.locked():
                    raise Stopped(reason)
        except KeyboardInterrupt:
            stopper.interrupt()
    try:
        pool.shutdown()  # The thread's end gives back what it holds, such as a licence.
    except KeyboardInterrupt:
        stopper.interrupt()
    return future.result()
