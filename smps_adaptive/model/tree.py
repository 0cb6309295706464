"""What a problem of more than two stages has beside its numbers: when each thing is decided, and when it is known."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.types import Integers

STAGE_MARK = "@"  # As in `level@3`.


@dataclass(frozen=True, eq=False)
class Tree:
    """The second stage holds all periods but the first, which is period 0. `of_row` and `of_column` say which.

    `nodes` has a table for each block of the distribution, with a row for each outcome and a column for each period.
    Outcomes that have the same number there cannot yet be told apart in that period. A continuous block has two rows.

    In a Markov chain each later period has one block, and those are not independent. Their `transitions` have a row for
    each outcome of the period before, and the blocks' own probabilities are only those of reaching each outcome.

    A problem that was put together stage by stage has `outcome_names` for each later period, and names that end in
    their stage. Its `first_stage` is 0 if the first period is only there for the second to be random.
    """

    periods: tuple[str, ...]
    of_row: Integers
    of_column: Integers
    nodes: tuple[Integers, ...]
    transitions: tuple[csr_array, ...] = ()
    outcome_names: tuple[tuple[str, ...], ...] = ()
    first_stage: int = 1

    def __len__(self) -> int:
        return len(self.periods)

    @property
    def paths(self) -> int:
        """How many there are through the Markov chain. Python's own integers do not overflow."""
        onward = np.ones(self.transitions[-1].shape[1], dtype=object)
        for matrix in self.transitions[::-1]:
            onward = np.add.reduceat(onward[matrix.indices], matrix.indptr[:-1])
        return int(onward[0])

    def scenario_count(self, distribution: Distribution) -> int:
        """It is 0 if the distribution is continuous."""
        return self.paths if self.transitions else distribution.size or 0

    def own_name(self, name: str, period: int) -> str:
        """What the model of its own stage calls a row or a column of this period."""
        return name.removesuffix(f"{STAGE_MARK}{period + self.first_stage}") if self.outcome_names and period else name


def nodes_from(period: int, outcomes: int, periods: int) -> Integers:
    """The table of a block whose outcomes all part in this period."""
    return np.outer(np.arange(outcomes), np.arange(periods) >= period)


def equal_rows(transitions: csr_array) -> tuple[Integers, Integers]:
    """Outcomes with equal rows have the same future. Returns the first of each kind, and each outcome's kind."""
    kinds: dict[bytes, int] = {}
    rows = zip(
        *(np.split(part, transitions.indptr[1:-1]) for part in (transitions.indices, transitions.data)), strict=True
    )
    kind = np.array([kinds.setdefault(columns.tobytes() + own.tobytes(), len(kinds)) for columns, own in rows])
    return np.unique(kind, return_index=True)[1], kind


def require_two_stages(tree: Tree | None, what: str) -> None:
    if tree:
        raise InputError(f"{what} is for problems of two stages, and this one has {len(tree)}")
