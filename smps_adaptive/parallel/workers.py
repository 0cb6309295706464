"""Who holds the scenarios: this process alone, or the ranks of an MPI job."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.parallel.shard import Shard
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.threads import Advance, Notify

Part = TypeVar("Part", covariant=True)
Reply = TypeVar("Reply")


class Spread(Protocol[Part]):
    """An object that has one part in each process that holds scenarios, such as a shard or its scenarios' costs.

    Where a `Spread` is given as an argument, each process gets its own part of it.
    """

    def each(self, method: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        """Call `method(part, *arguments)` on every part, and return the replies in the order of the scenarios."""

    def scatter(self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]) -> list[Reply]:
        """The same with other arguments for each part."""

    def derive(self, method: Callable[..., Reply], *arguments: Any) -> "Spread[Reply]":
        """The same as `each`, but the replies stay where they were made."""


class Workers(Protocol):
    @property
    def threads(self) -> int | None:
        """Those that fall to this process, or None for all of its cores."""

    def beside(
        self, own: Reply, build: Callable[..., Reply], arguments: tuple[Any, ...], stopper: Stopper
    ) -> tuple[Spread[Reply], int]:
        """This process's `own` part, and in each other `build(stopper, threads, *arguments)`; and their number."""

    def open(
        self, plan: Plan, scenarios: Scenarios, stopper: Stopper, advance: Advance, notify: Notify
    ) -> Spread[Shard]: ...


@dataclass(frozen=True, eq=False)
class Local(Generic[Part]):
    """A `Spread` of one part, in this process."""

    part: Part

    def each(self, method: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        return [method(self.part, *(one.part if isinstance(one, Local) else one for one in arguments))]

    def scatter(self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]) -> list[Reply]:
        return self.each(method, *arguments[0])

    def derive(self, method: Callable[..., Reply], *arguments: Any) -> Spread[Reply]:
        return Local(*self.each(method, *arguments))


class OneProcess:
    threads = None

    def beside(
        self, own: Reply, build: Callable[..., Reply], arguments: tuple[Any, ...], stopper: Stopper
    ) -> tuple[Spread[Reply], int]:
        return Local(own), 1

    def open(
        self, plan: Plan, scenarios: Scenarios, stopper: Stopper, advance: Advance, notify: Notify
    ) -> Spread[Shard]:
        return Local(Shard.open(plan, scenarios, stopper, advance, notify))
