"""The workers of an MPI job. Rank 0 runs the method and sends requests; every rank answers them on its own shard.

A request carries a point, and an answer the sums of each group or cell. Importing this module starts MPI.
"""

import itertools
import threading
import time
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI
from mpi4py.util import pkl5

from smps_adaptive.errors import InputError, RankError, SolverError
from smps_adaptive.machine import processors
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.parallel.shard import Shard
from smps_adaptive.parallel.workers import Reply
from smps_adaptive.stopping import Stopped, Stopper
from smps_adaptive.subproblems.threads import Advance, Notify, tell_nobody

_HALT_TAG = 1
_SPIN_SECONDS, _NAP_SECONDS = 2e-4, 1e-4  # Short waits stay quick, and long ones free the core.
_STUCK_SECONDS = 0.3  # A request that was told to halt ends well within this.


@dataclass(frozen=True)
class _Handle:
    """Stands in a request for each rank's part of a `Spread`."""

    number: int


@dataclass(frozen=True)
class _Request:
    """Ranks below `holders` call `method` on their part of `target`, or on themselves, and keep the reply as `keep_as`.

    All ranks first forget the parts that are `released`.
    """

    method: Callable[..., Any]
    arguments: tuple[Any, ...] | None  # None if each rank is sent its own.
    holders: int
    target: _Handle | None = None
    keep_as: _Handle | None = None
    seconds_left: float = 0.0
    released: tuple[_Handle, ...] = ()


class Rank(Stopper):
    """One process of the job. As a stopper, it also halts when another rank has given up the current request."""

    def __init__(self) -> None:
        super().__init__()
        self._world = pkl5.Intracomm(MPI.COMM_WORLD)
        self.number, self.count = self._world.rank, self._world.size
        self.threads = _fair_threads()
        self.advance: Advance = lambda description, done, total: None
        self._notify: Notify = tell_nobody
        self.notes: list[str] = []  # For the user. They go to rank 0 with the next answer.
        self._told: set[str] = set()
        self._outer = Stopper()  # That of the solve, on rank 0.
        self.parts: dict[_Handle, Any] = {}
        self._serial = self._halted = self._halts_heard = 0
        self._halts_sent: Counter[int] = Counter()
        # Held around every call to MPI, which may take only one at a time (MPI_THREAD_SERIALIZED).
        self._calling = threading.RLock()
        self._ended = False

    @property
    def reason(self) -> str | None:
        self._listen()
        return self._outer.reason or super().reason or ("halted" if self._halted == self._serial else None)

    def report_to(self, advance: Advance, notify: Notify) -> None:
        self.advance, self._notify = advance, notify

    def serve(self) -> None:
        """Answer rank 0's requests until it sends None."""
        while self.exchange(None, None) is not None:
            pass

    def exchange(
        self, request: _Request | None, own_arguments: Sequence[Any] | None, outer: Stopper | None = None
    ) -> list[Any] | None:
        """One request and its answers, on all ranks at once. Rank 0 gives the arguments and gets the answers."""
        self._outer = outer or self._outer
        self._meet(lambda: None)
        with self._calling:
            request = self._world.bcast(request)
            if request is None:
                owed = self._world.allreduce(self._halts_sent)[self.number]
                while self._halts_heard < owed:  # MPI does not end with messages unread.
                    self._listen()
                self._ended = True  # An abandoned thread may still ask for the reason to stop.
                return None
            arguments = self._world.scatter(own_arguments) if request.arguments is None else request.arguments
        self._serial, self.time_limit = self._serial + 1, self.elapsed + request.seconds_left
        for handle in request.released:
            self.parts.pop(handle, None)
        answer = self._answer(request, arguments) if self.number < request.holders else None
        told = False

        def spread_halt() -> None:
            nonlocal told
            leads = self.number == 0
            if not told and (isinstance(answer, Exception) or (leads and self.reason)):
                told = True
                for rank in range(1, request.holders) if leads else (0,):
                    with self._calling:
                        MPI.COMM_WORLD.send(self._serial, rank, _HALT_TAG)
                    self._halts_sent[rank] += 1

        self._meet(spread_halt)
        with self._calling:
            replies = self._world.gather((answer, self.notes)) or []
        for note in [note for _, notes in replies for note in notes]:
            if note not in self._told:
                self._told.add(note)
                self._notify(note)
        self.notes.clear()
        return [answer for answer, _ in replies]

    def abort(self, code: int) -> None:
        self._calling.acquire(timeout=_STUCK_SECONDS)  # The job must end even if a call never returns.
        MPI.COMM_WORLD.Abort(code)

    def _listen(self) -> None:
        with self._calling:
            while not self._ended and (message := MPI.COMM_WORLD.improbe(tag=_HALT_TAG)):
                self._halted, self._halts_heard = max(self._halted, message.recv()), self._halts_heard + 1

    def _answer(self, request: _Request, arguments: tuple[Any, ...]) -> Any:
        try:
            given = (request.target or self, *arguments)
            answer = request.method(*(self.parts[one] if isinstance(one, _Handle) else one for one in given))
        except (Stopped, InputError, SolverError, MemoryError) as error:
            return error
        except Exception as error:
            return RankError(f"rank {self.number} failed: {type(error).__name__}: {error}")
        if request.keep_as is None:
            return answer
        self.parts[request.keep_as] = answer
        return None

    def _meet(self, meanwhile: Callable[[], None]) -> None:
        """A barrier that sleeps. MPI's own waits spin, and would take the core from a rank that has work."""
        with self._calling:
            barrier, began = MPI.COMM_WORLD.Ibarrier(), time.monotonic()
        while True:
            with self._calling:
                if barrier.Test():
                    return
            meanwhile()
            if time.monotonic() - began > _SPIN_SECONDS:
                time.sleep(_NAP_SECONDS)


class Ranks:
    """Rank 0's view of the job."""

    def __init__(self, rank: Rank) -> None:
        self._rank = rank
        self._handles = map(_Handle, itertools.count())
        self._released: list[_Handle] = []
        self._busy = threading.Lock()
        self._dismissed = False
        self.threads = rank.threads

    def beside(
        self, own: Reply, build: Callable[..., Reply], arguments: tuple[Any, ...], stopper: Stopper
    ) -> tuple["OnRanks", int]:
        spread = self.derive(_Request(_build_beside, (build, arguments), self._rank.count), stopper)
        self._rank.parts[spread.handle] = own
        return spread, self._rank.count

    def open(self, plan: Plan, scenarios: Scenarios, stopper: Stopper, advance: Advance, notify: Notify) -> "OnRanks":
        count = len(scenarios)
        holders = min(self._rank.count, count)
        ends = [count * rank // holders for rank in range(holders + 1)]
        plan = plan.divided_among(holders)
        self._rank.report_to(advance, notify)
        parts = [(plan, scenarios.part(start, stop)) for start, stop in itertools.pairwise(ends)]
        return self.derive(_Request(_open_shard, None, holders), stopper, parts)

    def derive(self, request: _Request, stopper: Stopper, own_arguments: Sequence[Any] | None = None) -> "OnRanks":
        handle = next(self._handles)
        spread = OnRanks(self, handle, request.holders, stopper)
        weakref.finalize(spread, self._released.append, handle)  # The ranks hear of it with the next request.
        self.ask(replace(request, keep_as=handle), stopper, own_arguments)
        return spread

    def ask(self, request: _Request, stopper: Stopper, own_arguments: Sequence[Any] | None = None) -> list[Any]:
        padded = own_arguments and [*own_arguments, *[()] * (self._rank.count - len(own_arguments))]
        with self._busy:
            if self._dismissed:  # Only work that was abandoned at a stop still asks.
                raise Stopped("interrupted")
            released = tuple(self._released.pop() for _ in range(len(self._released)))
            request = replace(request, seconds_left=stopper.remaining, released=released)
            answers = self._rank.exchange(request, padded, stopper) or []
        errors = [answer for answer in answers if isinstance(answer, Exception)]
        if errors:
            # The cause comes before the halts that it brought about.
            raise min(errors, key=lambda error: isinstance(error, Stopped) + (error.args == ("halted",)))
        return answers[: request.holders]

    def dismiss(self, code: int) -> None:
        """End the job. If a request is still under way, some rank is stuck, and all are aborted."""
        if not self._busy.acquire(timeout=_STUCK_SECONDS):
            self._rank.abort(code or 1)
        self._dismissed = True
        self._busy.release()
        self._rank.exchange(None, None)


class OnRanks:
    """A `Spread` whose parts are on the first `holders` ranks."""

    def __init__(self, ranks: Ranks, handle: _Handle, holders: int, stopper: Stopper) -> None:
        self._ranks, self.handle, self._holders, self._stopper = ranks, handle, holders, stopper

    def each(self, method: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        return self._ranks.ask(self._request(method, arguments), self._stopper)

    def scatter(self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]) -> list[Reply]:
        return self._ranks.ask(self._request(method, None), self._stopper, list(map(_with_handles, arguments)))

    def derive(self, method: Callable[..., Any], *arguments: Any) -> "OnRanks":
        return self._ranks.derive(self._request(method, arguments), self._stopper)

    def _request(self, method: Callable[..., Any], arguments: tuple[Any, ...] | None) -> _Request:
        return _Request(method, arguments and _with_handles(arguments), self._holders, self.handle)


def _with_handles(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(one.handle if isinstance(one, OnRanks) else one for one in arguments)


def _open_shard(rank: Rank, plan: Plan, scenarios: Scenarios) -> Shard:
    plan = replace(plan, setup=replace(plan.setup, threads=plan.setup.threads or rank.threads))
    return Shard.open(plan, scenarios, rank, rank.advance, rank.notes.append)


def _build_beside(rank: Rank, build: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return build(rank, rank.threads, *arguments) if rank.number else None


def _fair_threads() -> int:
    """This process's cores and CPU quota, divided among the ranks on its machine that draw on them."""
    own, machine = processors(), MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = machine.allgather(own)
    machine.Free()
    return own.share_among(neighbours)
