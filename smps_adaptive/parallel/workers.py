"""Who holds the scenarios: this process alone, or the ranks of an MPI job."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.parallel.shard import Shard
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.threads import Advance, Notify, tell_nobody

Reply = TypeVar("Reply")


class Shards(Protocol):
    """The shards of one set of scenarios, in their order."""

    @property
    def sizes(self) -> Sequence[int]:
        """How many scenarios each shard holds."""

    def each(self, method: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        """Call `method(shard, *arguments)` on every shard."""

    def scatter(self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]) -> list[Reply]:
        """The same with other arguments for each shard."""

    def subsample(self, fraction: float) -> "Shards": ...


class Workers(Protocol):
    def open(self, plan: Plan, scenarios: Scenarios, stopper: Stopper, advance: Advance, notify: Notify) -> Shards: ...


class OneShard:
    def __init__(self, shard: Shard) -> None:
        self._shard, self.sizes = shard, [len(shard)]

    def each(self, method: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        return [method(self._shard, *arguments)]

    def scatter(self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]) -> list[Reply]:
        return self.each(method, *arguments[0])

    def subsample(self, fraction: float) -> "OneShard":
        return OneShard(self._shard.subsample(fraction))


class OneProcess:
    """The workers of one process."""

    def open(
        self, plan: Plan, scenarios: Scenarios, stopper: Stopper, advance: Advance, notify: Notify = tell_nobody
    ) -> OneShard:
        return OneShard(Shard.open(plan, scenarios, stopper, advance, notify))
