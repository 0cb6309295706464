"""The threads that solve scenarios, and how they report to the user."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple, TypeVar

from smps_adaptive.machine import usable_cores
from smps_adaptive.stopping import Stopper

Reduced = TypeVar("Reduced")
Advance = Callable[[str, int, int], None]  # What is being done, how much of it is done, and of how much.
Notify = Callable[[str], None]  # Takes the text of a notice for the user.

_RUNS_A_THREAD = 6  # Evens out runs that differ in their work.


class Watch(NamedTuple):
    """`look` is called every so many `seconds`. It returns a few words on how far the threads are within their runs."""

    look: Callable[[], str]
    seconds: float


def tell_nobody(text: str) -> None:
    pass


class Threads:
    """A `count` of None means the cores that fall to this process."""

    def __init__(self, count: int | None, stopper: Stopper, advance: Advance, notify: Notify = tell_nobody) -> None:
        self.count, self.stopper, self.advance, self._notify = count or usable_cores(), stopper, advance, notify
        self._pool = ThreadPoolExecutor(self.count)
        self._told: set[str] = set()

    def close(self) -> None:
        # A thread's end gives back its licence. After a stop, one may be deep in a solver and is not waited for.
        self._pool.shutdown(wait=self.stopper.reason is None, cancel_futures=True)

    def notify(self, text: str) -> None:
        """Tell the user, once."""
        if text not in self._told:
            self._told.add(text)
            self._notify(text)

    def run_length(self, count: int, least: int, most: int) -> int:
        """A length within these limits that cuts `count` scenarios into equal runs, some for each thread."""
        even = count if self.count == 1 else -(-count // (_RUNS_A_THREAD * self.count))
        runs = -(-count // max(1, least, min(even, most)))
        return -(-count // max(runs, 1))

    def in_runs(
        self,
        activity: str,
        work: Callable[[slice], Reduced],
        count: int,
        length: int,
        watch: Watch | None = None,
    ) -> list[Reduced]:
        """The calling thread takes runs too, so short work is done before a sleeping thread has even woken.

        For long runs it can `watch` the others instead.
        """
        runs = [slice(start, min(start + length, count)) for start in range(0, count, max(length, 1))]
        waiting, reduced = deque(enumerate(runs)), dict[int, Reduced]()

        def take_runs(*, reports: bool) -> None:
            try:
                while taken := _first_of(waiting):
                    self.stopper.check()
                    reduced[taken[0]] = work(taken[1])
                    if reports:
                        self.advance(activity, min(len(reduced) * length, count), count)
            finally:
                waiting.clear()  # After an error, the others stop too.

        others = min(self.count - self.stopper.lent_threads, len(runs)) - (watch is None)
        helpers = [self._pool.submit(take_runs, reports=False) for _ in range(others)]
        try:
            while watch and wait(helpers, watch.seconds).not_done:
                self.advance(activity + watch.look(), min(len(reduced) * length, count), count)
            take_runs(reports=True)
        finally:
            helpers = [helper for helper in helpers if not helper.cancel()]
            if not self.stopper.reason:
                wait(helpers)  # Also after an error, as the caller may try again with the same data.
        for helper in helpers:
            helper.result()
        if helpers:
            self.advance(activity, count, count)
        return [reduced[number] for number in range(len(runs))]


def _first_of(waiting: deque[tuple[int, slice]]) -> tuple[int, slice] | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
