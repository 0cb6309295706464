"""What a problem remembers of the one model of all scenarios that it was made from."""

from dataclasses import dataclass

from smps_adaptive.errors import InputError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats, Integers

NO_SCENARIO = NOWHERE = -1


@dataclass(frozen=True, eq=False)
class Places:
    """Where each column, or each row, of the user's model has gone.

    `position` counts through the first stage and then through the second, or is `NOWHERE`. One that is in the first
    stage has a `scenario` only if it was that scenario's copy.
    """

    names: list[str]
    scenario: Integers
    position: Integers


@dataclass(frozen=True, eq=False)
class Definitions:
    """Each of these free `columns` only measured its row, as a total cost does. The row holds at this end."""

    rows: Integers
    columns: Integers
    ends: Floats
    duals: Floats


@dataclass(frozen=True, eq=False)
class ExtensiveSource:
    """`program` is the user's model, in which the `definitions` have been substituted into the objective.

    `ties` are the rows that made copies of the first stage equal, and `crossing` those across scenarios. The first
    stage ends with a column for each of their `budgets`. `doubt` says why the scenarios or their probabilities may not
    be the user's, and what to pass. `is_changed` says that the problem is no longer that of `program`.
    """

    program: LinearProgram
    columns: Places
    rows: Places
    definitions: list[Definitions]
    ties: Integers
    crossing: Integers
    budgets: int
    doubt: str | None
    is_changed: bool = False


def require_true_scenarios(source: ExtensiveSource | None, what: str) -> None:
    if source and source.doubt:
        raise InputError(f"{what} needs the true scenarios and their probabilities, but {source.doubt}")


def require_separate_scenarios(source: ExtensiveSource | None, what: str) -> None:
    if source and source.budgets:
        name = source.rows.names[source.crossing[0]]
        raise InputError(f"{what} takes scenarios apart from the rest, but the row '{name}' runs across all of them")


def require_foresight(source: ExtensiveSource | None) -> None:
    require_true_scenarios(source, "the value of information")
    require_separate_scenarios(source, "the value of information")
