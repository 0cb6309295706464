"""What a solver library must offer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.big_m import BigTerms
from smps_adaptive.model.program import LinearProgram, stacked
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.stopping import Stopper

LEAST_TOLERANCE = 1e-9  # The least that solvers keep to.


class Outcome(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    INFEASIBLE_OR_UNBOUNDED = auto()
    STOPPED = auto()
    FAILED = auto()


class Approach(Enum):
    """Ways to solve, in the order in which they are tried when one fails."""

    WARM = auto()
    FRESH = auto()
    PRIMAL = auto()
    INTERIOR = auto()


@dataclass(frozen=True)
class Settings:
    """`tolerance` is for primal and dual feasibility and the relative `gap` or `slack` for integer programs.

    `repeated` marks a small program that is solved over and over, where the set-up of a large search does not pay.
    `careful` does without presolve and the solver's own cuts, where most false bounds come from. A search looks only
    for solutions below `cutoff`, and fails after `nodes`.
    """

    threads: int = 1
    tolerance: float = LEAST_TOLERANCE
    gap: float = 0.0
    slack: float = 1e-10
    repeated: bool = True
    careful: bool = False
    cutoff: float = np.inf
    nodes: int = 100_000_000


def most_pivots(rows: int, columns: int) -> int:
    """A sound solve takes a few pivots a row. One that takes this many is cycling, and another approach is tried."""
    return min(10_000 + 50 * (rows + columns), 2**31 - 1)


def most_seconds(rows: int, columns: int, nonzeros: int) -> float:
    """A hundred times what a sound linear solve takes, or more: a simplex can also spin without a pivot."""
    return 2.0 + 2e-7 * (rows + columns) * (rows + columns + nonzeros)


@dataclass(frozen=True, eq=False)
class Solution:
    """`bound` is the proven lower bound. `duals` and `reduced_costs` are there for linear programs."""

    outcome: Outcome
    objective: float = np.inf
    bound: float = -np.inf
    values: Floats = field(default_factory=lambda: np.empty(0))
    duals: Floats = field(default_factory=lambda: np.empty(0))
    reduced_costs: Floats = field(default_factory=lambda: np.empty(0))
    detail: str = ""
    pivots: int = 0


class Basis(NamedTuple):
    """`basic` has a flag for each column and then for each row. `own` is the library's whole record of it."""

    basic: Flags
    own: Any


@dataclass(frozen=True)
class Hooks:
    """Calls from inside a branch and bound.

    `improved` gets each better solution and its objective, and `bounded` each bound. `start` is a whole
    solution to begin with.
    """

    improved: Callable[[Floats, float], None] | None = None
    bounded: Callable[[float], None] | None = None
    start: Floats | None = None


@dataclass(frozen=True, eq=False)
class Rows:
    """`matrix x + big >= lower`. Only our own tree takes rows that have `big` terms."""

    matrix: csr_array
    lower: Floats
    big: BigTerms = field(default_factory=BigTerms)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        big, starts = BigTerms(), np.cumsum([0, *(len(part.lower) for part in parts)])
        for part, start in zip(parts, starts, strict=False):
            big = big.followed_by(part.big, start)
        return cls(stacked([part.matrix for part in parts]), np.concatenate([part.lower for part in parts]), big)

    def violations(self, values: Floats) -> Floats:
        """By how much each row is missed. `values` may go on past the matrix's columns."""
        missed = self.lower - self.matrix @ values[: self.matrix.shape[1]]
        return missed - self.big.extremes(values, values, len(missed))[1] if len(self.big) else missed


class LazyCuts(Protocol):
    """What a branch and cut asks about a program whose rows are not all there. `values` are of all its columns."""

    costly_candidates: bool  # Whether `at_integers` may take as long as very many nodes.

    def at_integers(self, values: Floats) -> Rows | None:
        """Rows that cut off a point that the search would accept."""

    def at_fractions(self, values: Floats, depth: int, round_: int) -> Rows | None:
        """Rows worth adding at a node of this depth, which has had `round_` rounds of them."""

    def consider(self, values: Floats) -> None:
        """Look at a heuristic's solution. Its cuts come with the next rows."""

    def better_than(self, objective: float) -> Floats | None:
        """A solution that is known, if it is better. Only its integers and its objective mean anything."""

    def bounded(self, bound: float, nodes: int) -> None: ...


Child = list[tuple[int, float, float]]  # Columns with their lower and upper bounds, where those are tighter.


class Branching(Protocol):
    """What decides on the nodes whose integers are whole and which no cut cuts off."""

    columns: Integers

    def children(self, values: Floats, lower: Floats, upper: Floats) -> list[Child]:
        """What is left to search of a node at which `columns` have these bounds."""


class Backend(Protocol):
    """One program, held by a solver library and changed in place so that each solve starts from the last basis."""

    def __init__(self, program: LinearProgram, settings: Settings, stopper: Stopper) -> None: ...

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None: ...

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None: ...

    def delete_rows(self, rows: Integers) -> None:
        """Remove these rows, given in ascending order."""

    def move_rows(self, lower: Floats, upper: Floats) -> None:
        """Give all rows new limits, each pair as far apart as before."""

    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None: ...

    def set_costs(self, columns: Integers, cost: Floats) -> None: ...

    def set_coefficients(self, rows: Integers, columns: Integers, values: Floats) -> None: ...

    def set_integer(self, integer: Flags) -> None:
        """Say which of the first columns are integer."""

    def solve(self, approach: Approach, hooks: Hooks | None = None) -> Solution: ...

    def basis(self) -> Basis | None:
        """That of the last linear solve, if it has left one."""

    def start_from(self, basis: Basis) -> None:
        """Begin the next solve at a basis of a program of this shape."""

    @classmethod
    def search(cls, program: LinearProgram, settings: Settings, stopper: Stopper, lazy: LazyCuts) -> Solution:
        """Branch and cut. Only the outcome and the bound count, as `lazy` has seen every solution."""
