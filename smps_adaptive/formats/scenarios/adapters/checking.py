"""The proof that a copy is the user's model.

Two linear functions that agree at a random point are the same function. So the library is asked for its objective and
rows at such a point, and for its counts, bounds and integers. That finds a misread whatever its cause.
"""

from collections.abc import Callable, Hashable, Set, Sized
from dataclasses import dataclass

import numpy as np

from smps_adaptive.formats.scenarios.model import ModelSolution, ScenarioModel, UnsuitableError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats
from smps_adaptive.smps.text.source import INFINITE

# Of the size of a row's terms: far above the rounding of a long sum, and yet a term of 1 shows beside a big M of 1e9.
ROUNDING = 1e-12
_FAR = INFINITE / 2  # The distance from an infinite limit is at least this, whatever the row's value.


@dataclass(frozen=True, eq=False)
class Original:
    """The library's own account of a model at a point, with the columns and rows in the copy's order.

    `above_lower` and `below_upper` are each row's distances from its limits, which do not depend on the side where
    the library keeps a constant. `rounding` gives the error that a row may have beyond what the copy's terms explain,
    as when large terms cancel. Its row after the last is the objective.
    """

    objective: float
    maximize: bool
    above_lower: Floats
    below_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    column_count: int
    row_count: int
    rounding: Callable[[int], float] = lambda row: 0.0


@dataclass(frozen=True, eq=False)
class Copy:
    """`original` takes a value for each column of the copy, and leaves the user's model as it was.

    Where that is slow, `structure` lists the model's parts without their numbers, such as each row with its columns.
    A model is then checked if it has a part that no checked model had. Without it every model is checked.
    """

    model: ScenarioModel
    original: Callable[[Floats], Original]
    structure: Set[Hashable] | None = None
    assign: Callable[[ModelSolution], None] | None = None  # Puts a solution into the user's model, if it can take one.


def check(copy: Copy, library: str) -> None:
    model, program = copy.model, copy.model.program
    if not _has_sound_numbers(program):  # Merging refuses such a model, and says which number is at fault.
        return
    # No value is near 0, where a term would hide, or negative, where a root that is multiplied by 0 would fail.
    point = 1 + np.random.default_rng(0).random(len(program.cost))
    original = copy.original(point)
    with np.errstate(invalid="ignore"):  # Infinite limits are subtracted from each other.
        fault = _fault_in_counts(model, original) or _fault_in_columns(model, original)
        fault = fault or _fault_in_values(model, original, point)
    if fault:
        raise UnsuitableError(
            f"{fault}; it may use a feature of {library} that is not supported, so it is refused and not misread"
        )


def _has_sound_numbers(program: LinearProgram) -> bool:
    ends = program.lower, program.upper, program.row_lower, program.row_upper
    is_finite = all(np.isfinite(numbers).all() for numbers in (program.cost, program.matrix.data, program.constant))
    return is_finite and not any(np.isnan(numbers).any() for numbers in ends)


def _fault_in_counts(model: ScenarioModel, original: Original) -> str | None:
    program = model.program
    of_columns: tuple[Sized, ...] = model.column_names, program.cost, program.lower, program.upper, program.integer
    of_rows: tuple[Sized, ...] = model.row_names, program.row_lower, program.row_upper
    for what, count, parts in (("columns", original.column_count, of_columns), ("rows", original.row_count, of_rows)):
        for length in set(map(len, parts)) - {count}:
            return f"it has {count:,} {what}, but {length:,} were read"
    return None


def _fault_in_columns(model: ScenarioModel, original: Original) -> str | None:
    program = model.program
    for column in np.flatnonzero(program.integer != original.integer)[:1]:
        kind = "integer" if original.integer[column] else "continuous"
        return f"'{model.column_names[column]}' is {kind}, but was not read so"
    for side, read, own in (("lower", program.lower, original.lower), ("upper", program.upper, original.upper)):
        for column in np.flatnonzero(_differ(read, own, 0.0))[:1]:
            name = model.column_names[column]
            return f"the {side} bound of '{name}' is {own[column] + 0.0:.15g}, but was read as {read[column]:.15g}"
    return None


def _fault_in_values(model: ScenarioModel, original: Original, point: Floats) -> str | None:
    program = model.program
    if model.maximize != original.maximize:
        return "the sense of its objective was not read rightly"
    error = abs(program.objective(point) - original.objective)
    allowed = ROUNDING * (np.abs(program.cost) @ point + abs(program.constant))
    if not (error <= allowed or error <= allowed + original.rounding(len(model.row_names))):
        return (
            f"at a test point its objective is {original.objective:.15g}, not {program.objective(point):.15g} as read"
        )
    values = program.matrix @ point
    for read, own in (
        (values - program.row_lower, original.above_lower),
        (program.row_upper - values, original.below_upper),
    ):
        if not len(doubtful := np.flatnonzero(_differ(read, own, 0.0))):
            continue
        rounding = ROUNDING * (abs(program.matrix) @ point)
        for row in doubtful[_differ(read, own, rounding)[doubtful]].tolist():
            if _differ(read[row], own[row], rounding[row] + original.rounding(row)):
                name = model.row_names[row]
                return f"at a test point '{name}' has a slack of {own[row]:.15g}, not {read[row]:.15g} as read"
    return None


def _differ(read: Floats, own: Floats, allowed: Floats | float) -> Flags:
    """The libraries write an infinite limit in several ways, such as 1e20 and 1e100. A NaN differs from everything."""
    read, own = (np.minimum(np.maximum(numbers, -_FAR), _FAR) for numbers in (read, own))
    return ~(np.abs(read - own) <= allowed + ROUNDING * np.abs(read))
