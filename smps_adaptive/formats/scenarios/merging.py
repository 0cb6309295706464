"""Models laid over each other by their names. The first is kept whole, and of each other only what differs from it.

Every number of a model has a key, made of its part, row and column. A number that a model lacks is 0.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.formats.scenarios.model import ScenarioModel
from smps_adaptive.model.fixings import whole_where_fixed
from smps_adaptive.model.limits import require_memory
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.smps.text.source import INFINITE

_BITS = 29  # For a row's or a column's number.
# Scenarios with names of their own need the square of their count in memory. That is let pass while it is little.
_MOST_NAMES_A_MODEL, _HARMLESS_CELLS = 4, 1_000_000
TABLE_BYTES = 40  # For each value: the table, and the copies that a solve makes.


class Part(IntEnum):
    COEFFICIENT, COST, LOWER, UPPER, HAS_COLUMN, ROW_LOWER, ROW_UPPER, HAS_ROW = range(8)


def keys_of(part: Part, row: Integers | int = 0, column: Integers | int = 0) -> Integers:
    return np.asarray(row, dtype=np.int64) << _BITS | column | int(part) << 2 * _BITS


def split_keys(keys: Integers) -> tuple[Integers, Integers, Integers]:
    """Their parts, rows and columns."""
    return keys >> 2 * _BITS, (keys >> _BITS) & (2**_BITS - 1), keys & (2**_BITS - 1)


@dataclass(frozen=True, eq=False)
class Numbers:
    """`keys` ascend."""

    keys: Integers
    values: Floats

    def at(self, keys: Integers) -> Floats:
        position = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[position] == keys, self.values[position], 0.0)


@dataclass(frozen=True, eq=False)
class Merged:
    """`table` has a row for each model, and a column for each of the `varying` keys. The rest is as in `first`."""

    first: Numbers
    varying: Integers
    table: Floats
    column_names: list[str]
    row_names: list[str]
    integer: Flags

    def outcomes(self, keys: Integers) -> Floats:
        """A row for each model."""
        values, varies = np.tile(self.first.at(keys), (len(self.table), 1)), np.isin(keys, self.varying)
        values[:, varies] = self.table[:, np.searchsorted(self.varying, keys[varies])]
        return values


class _Names:
    """Numbers names as they come."""

    def __init__(self, what: str) -> None:
        self.numbers: dict[str, int] = {}
        self._what, self._last, self._last_numbers = what, list[str](), np.empty(0, dtype=np.int64)

    def of(self, names: list[str], label: str) -> Integers:
        if names != self._last:
            if len(set(names)) < len(names):
                twice = Counter(names).most_common(1)[0][0]
                raise InputError(f"{label}: two {self._what}s are called '{twice}', and scenarios are matched by name")
            numbers = [self.numbers.setdefault(name, len(self.numbers)) for name in names]
            self._last, self._last_numbers = names, np.array(numbers, dtype=np.int64)
        return self._last_numbers


class Merger:
    def __init__(self) -> None:
        self._columns, self._rows = _Names("column"), _Names("row")
        self._first: Numbers | None = None
        self._differences: list[Numbers] = []
        self._labels: list[str] = []
        self._integer, self._owner = np.empty(0, dtype=bool), np.empty(0, dtype=np.int64)
        self._largest = 0
        self._pattern: tuple[Integers, ...] = ()  # Of the last model, which the next is likely to share.
        self._order: Integers = np.empty(0, dtype=np.int64)
        self._sorted_keys: Integers = self._order

    def add(self, model: ScenarioModel, label: str) -> None:
        """`label` is what messages call it."""
        columns, rows = self._columns.of(model.column_names, label), self._rows.of(model.row_names, label)
        self._labels.append(label)
        self._require_shared_names(model)
        self._note_integers(model, columns)
        numbers = self._numbers(model, rows, columns)
        first = self._first = self._first or numbers
        keys, ours, theirs = first.keys, numbers.values, first.values
        if not _are_same(numbers.keys, keys):
            keys = np.sort(np.append(numbers.keys, keys), kind="stable")  # A merge, ten times faster than `union1d`.
            keys = keys[np.append(True, keys[1:] != keys[:-1])]
            ours, theirs = numbers.at(keys), first.at(keys)
        differs = ours != theirs
        keys = keys[differs]
        if self._differences and np.array_equal(keys, self._differences[-1].keys):
            keys = self._differences[-1].keys
        self._differences.append(Numbers(keys, ours[differs]))

    def finish(self) -> Merged:
        assert self._first is not None
        varying = np.unique(np.concatenate(list({id(part.keys): part.keys for part in self._differences}.values())))
        count = len(self._differences)
        purpose = f"a table of the {len(varying):,} numbers that differ among {count:,} scenarios"
        require_memory(TABLE_BYTES * count * len(varying), purpose, "use fewer scenarios")
        table = np.tile(self._first.at(varying), (count, 1))
        for row, part in zip(table, self._differences, strict=True):
            row[np.searchsorted(varying, part.keys)] = part.values
        self._differences.clear()
        return Merged(self._first, varying, table, list(self._columns.numbers), list(self._rows.numbers), self._integer)

    def _numbers(self, model: ScenarioModel, rows: Integers, columns: Integers) -> Numbers:
        program, matrix, width = model.program, model.program.matrix, len(columns)
        ends = _sound_limits(model, self._labels[-1])
        pattern = rows, columns, matrix.indptr, matrix.indices
        if not (self._pattern and all(map(_are_same, pattern, self._pattern))):
            keys, self._pattern = _keys(*pattern), pattern
            self._order = np.argsort(keys)
            self._sorted_keys = keys[self._order]
        binds = np.isfinite(ends[:, width:]).any(axis=0)  # A free row is as good as none.
        coefficients = matrix.data if binds.all() else matrix.data * binds.repeat(np.diff(matrix.indptr))
        of_columns = program.cost, *ends[:, :width], np.ones(width)
        values = np.concatenate([coefficients, *of_columns, *np.where(binds, ends[:, width:], 0.0), binds], dtype=float)
        return Numbers(self._sorted_keys, values[self._order])

    def _note_integers(self, model: ScenarioModel, columns: Integers) -> None:
        if new := len(self._columns.numbers) - len(self._integer):
            self._integer = np.append(self._integer, model.program.integer[columns >= len(self._integer)])
            self._owner = np.append(self._owner, np.full(new, len(self._labels) - 1))
        if (clash := self._integer[columns] != model.program.integer).any():
            position = int(clash.argmax())
            labels = self._labels[-1], self._labels[self._owner[columns[position]]]
            whole, other = labels if model.program.integer[position] else labels[::-1]
            raise InputError(f"the column '{model.column_names[position]}' is integer in {whole} but not in {other}")

    def _require_shared_names(self, model: ScenarioModel) -> None:
        self._largest = max(self._largest, len(model.column_names) + len(model.row_names))
        names = len(self._columns.numbers) + len(self._rows.numbers)
        if names > _MOST_NAMES_A_MODEL * self._largest and names * len(self._labels) > _HARMLESS_CELLS:
            has_new_columns = len(self._columns.numbers) > len(self._integer)
            example = next(reversed((self._columns if has_new_columns else self._rows).numbers))
            raise InputError(
                f"the scenarios share hardly any names: the first {len(self._labels):,} have {names:,} between them, "
                f"and none has over {self._largest:,}. For one, {self._labels[-1]} is the first with '{example}'. "
                "Rows and columns are matched by name, so leave the scenario, or its year, out of their names"
            )


def _are_same(one: Integers, other: Integers) -> bool:
    return one is other or np.array_equal(one, other)


def _keys(rows: Integers, columns: Integers, starts: Integers, indices: Integers) -> Integers:
    """Those of a model's numbers, part by part."""
    coefficients = keys_of(Part.COEFFICIENT, rows.repeat(np.diff(starts)), columns[indices])
    of_columns = (keys_of(part, 0, columns) for part in (Part.COST, Part.LOWER, Part.UPPER, Part.HAS_COLUMN))
    of_rows = (keys_of(part, rows) for part in (Part.ROW_LOWER, Part.ROW_UPPER, Part.HAS_ROW))
    return np.concatenate([coefficients, *of_columns, *of_rows])


def sound_program(model: ScenarioModel, label: str) -> LinearProgram:
    """The model's program with its limits as they are meant, and with no stored zeros."""
    (lower, upper), width, matrix = _sound_limits(model, label), len(model.column_names), model.program.matrix.copy()
    matrix.eliminate_zeros()
    limits = {"lower": lower[:width], "upper": upper[:width], "row_lower": lower[width:], "row_upper": upper[width:]}
    return replace(model.program, matrix=matrix, **limits)


def _sound_limits(model: ScenarioModel, label: str) -> Floats:
    """The lower and the upper limits of the columns and then the rows. A number that makes no sense is refused."""
    program, columns, rows = model.program, model.column_names, model.row_names
    lower, upper = whole_where_fixed(program.lower, program.upper, program.integer)
    ends = np.concatenate([lower, program.row_lower, upper, program.row_upper]).reshape(2, -1)
    lower, upper = ends = np.where(np.abs(ends) >= INFINITE, np.copysign(np.inf, ends), ends)
    if not (finite := np.abs(program.cost) < INFINITE).all():
        name, fault = columns[finite.argmin()], "a cost that is not a finite number"
    elif not (finite := np.abs(program.matrix.data) < INFINITE).all():
        row = np.searchsorted(program.matrix.indptr, finite.argmin(), side="right") - 1
        name, fault = rows[row], "a coefficient that is not a finite number"
    elif not (met := (lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        name = (columns + rows)[position := met.argmin()]
        fault = f"{'bounds' if position < len(columns) else 'limits'} that no value can meet"
    elif not math.isfinite(program.constant):
        name, fault = model.objective_name, "a constant that is not finite"
    else:
        return ends
    raise InputError(f"{label}: '{name}' has {fault}")
