"""Who holds the scenarios: this process alone, or the ranks of an MPI job."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.recourse.oracle import Advance, Notify, tell_nobody
from smps_adaptive.recourse.settings import Setup
from smps_adaptive.recourse.share import Share
from smps_adaptive.stopping import Stopper

Reply = TypeVar("Reply")


class Shares(Protocol):
    """The shares of one set of scenarios, in their order."""

    @property
    def sizes(self) -> Sequence[int]:
        """How many scenarios each share holds."""

    def each(self, method: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        """Call `method(share, *arguments)` on every share."""

    def scatter(self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]) -> list[Reply]:
        """The same with other arguments for each share."""

    def subsample(self, fraction: float) -> "Shares": ...


class Team(Protocol):
    def open(
        self, setup: Setup, scenarios: Scenarios, stopper: Stopper, advance: Advance, notify: Notify
    ) -> Shares: ...


class OneShare:
    def __init__(self, share: Share) -> None:
        self._share, self.sizes = share, [len(share)]

    def each(self, method: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        return [method(self._share, *arguments)]

    def scatter(self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]) -> list[Reply]:
        return self.each(method, *arguments[0])

    def subsample(self, fraction: float) -> "OneShare":
        return OneShare(self._share.subsample(fraction))


class Alone:
    """The team of one process."""

    def open(
        self, setup: Setup, scenarios: Scenarios, stopper: Stopper, advance: Advance, notify: Notify = tell_nobody
    ) -> OneShare:
        return OneShare(Share.open(setup, scenarios, stopper, advance, notify))
