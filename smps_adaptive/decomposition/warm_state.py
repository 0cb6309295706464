"""All that a Benders method has learnt about a problem, for another solve to go on from."""

from dataclasses import dataclass, replace
from typing import ClassVar, Protocol, TypeVar

from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.pool import CutPool, Thetas
from smps_adaptive.decomposition.stabilisation import Position
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.bases import StoredBases

_MOST_BASES_BYTES = 2**26


@dataclass(frozen=True, eq=False)
class WarmState:
    """Its numbers are in the units of the scaled problem.

    `cell` and `group` are the partition, as a label for each scenario, and each group has a θ for each of its `blocks`.
    `position` is where the trust region stood. `bases` has the scenarios' last bases, shard by shard, if it has any.
    A state that `is_carried_over` comes from another problem, so nothing is known yet of the cost at its position.
    """

    cuts: CutPool
    thetas: Thetas
    cell: Integers
    group: Integers
    blocks: int
    position: Position
    incumbent: Incumbent | None
    is_past_root: bool  # Whether the relaxation is solved, and the search over integers has begun.
    bases: tuple[StoredBases | None, ...] = ()
    is_single: bool = False  # Whether the method has one θ for everything.
    is_carried_over: bool = False

    def modest(self) -> "WarmState":
        """Without its bases if they are large, as a user may keep many results."""
        size = sum(part.nbytes for bases in self.bases if bases for part in bases)
        return self if size <= _MOST_BASES_BYTES else replace(self, bases=())


@dataclass(frozen=True, eq=False)
class NodeCuts:
    """The cuts of one period of a tree, each an intercept, a slope in the box's size, and its slopes in the state.

    Each is for a `node` and one `child` of it, or `ALL` of them; or it is a `RAY`, which is a feasibility cut.
    """

    ALL: ClassVar[int] = -1
    RAY: ClassVar[int] = -2

    node: Integers
    child: Integers
    cuts: Floats


@dataclass(frozen=True, eq=False)
class TreeState:
    """The cuts of each period but the last, and the `columns` of its state. With the `box`'s size they are a policy.

    Its first period takes the `decision`, if there is one. It `is_walked` if a walk has proven that optimal.
    """

    periods: tuple[NodeCuts, ...]
    columns: tuple[Integers, ...]
    box: float | None
    incumbent: Incumbent | None
    decision: Floats | None
    is_walked: bool


State = TypeVar("State", WarmState, TreeState)


class Store(Protocol[State]):
    """Where a solve finds the state to start from, if there is one, and leaves its own."""

    state: State | None
    keeps_bases: bool

    @property
    def is_due(self) -> bool:
        """Whether it wants the state now, between two iterations. It always gets that at the end."""

    def save(self, state: State) -> None: ...


@dataclass(eq=False)
class MemoryStore:
    """Keeps the state at the end of a solve."""

    state: WarmState | None = None
    keeps_bases: bool = True
    is_due: bool = False

    def save(self, state: WarmState) -> None:
        self.state = state


@dataclass(eq=False)
class TreeStores:
    """Saves to all of its `files`, and keeps the `latest` state in memory too."""

    files: list[Store[TreeState]]
    state: TreeState | None
    latest: TreeState | None = None
    keeps_bases: bool = False

    @property
    def is_due(self) -> bool:
        return any(file.is_due for file in self.files)

    def save(self, state: TreeState) -> None:
        self.latest = state
        for file in self.files:
            file.save(state)
