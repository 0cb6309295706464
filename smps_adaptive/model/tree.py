"""What a problem of more than two stages has beside its numbers: when each thing is decided, and when it is known."""

from dataclasses import dataclass

from smps_adaptive.errors import InputError
from smps_adaptive.model.types import Integers


@dataclass(frozen=True, eq=False)
class Tree:
    """The second stage holds all periods but the first, which is period 0. `of_row` and `of_column` say which.

    `nodes` has a table for each block of the distribution, with a row for each outcome and a column for each period.
    Outcomes that have the same number there cannot yet be told apart in that period.
    """

    periods: tuple[str, ...]
    of_row: Integers
    of_column: Integers
    nodes: tuple[Integers, ...]

    def __len__(self) -> int:
        return len(self.periods)


def require_two_stages(tree: Tree | None, what: str) -> None:
    if tree:
        raise InputError(f"{what} is for problems of two stages, and this one has {len(tree)}")
