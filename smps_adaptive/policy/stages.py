"""A tree's periods as the user knows them: by the numbers of the stages, and in the problem's names and units."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.distribution import DiscreteBlock
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.tree import Tree
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.periods import Period
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.sddp.paths import Turn

_PREFIXES = {Kind.RANGE: "RANGES", Kind.LOWER: "LO", Kind.UPPER: "UP", Kind.FIXED: "FX", Kind.OBJECTIVE_RHS: "RHS"}
_EQUALLY_NEAR = 1e-12


@dataclass(frozen=True, eq=False)
class Named:
    """Some columns or rows. A 1 in the scaled problem is so many of their `units`."""

    names: tuple[str, ...]
    units: Floats

    def restored(self, table: Floats) -> Floats:
        """Any further columns of the `table` stand for random limits, or for the box."""
        return table[..., : len(self.names)] * self.units + 0.0


class Naming:
    """Of the whole problem. Columns and rows are counted through all stages."""

    def __init__(self, problem: Problem, reduction: Reduction) -> None:
        assert problem.tree
        self.problem, self.reduction, self.tree = problem, reduction, problem.tree
        first, second, tree = problem.first, problem.second, problem.tree
        units = reduction.restore_first(np.ones(len(first.cost)))
        self._units = np.append(units, reduction.restore_second(np.ones(len(reduction.form.second.cost))))
        own = reduction.restore_duals(np.ones(len(reduction.form.rhs)))[: len(second.rhs)]
        self._dual_units = np.append(np.ones(len(first.rhs)) * reduction.first_row_factors / reduction.form.factor, own)
        self.full_names = first.column_names + second.column_names
        self.of_column = np.pad(tree.of_column, (len(first.cost), 0))
        self._of_row = np.pad(tree.of_row, (len(first.rhs), 0))
        self._columns = _own_names(tree, self.full_names, self.of_column)
        self._rows = _own_names(tree, first.row_names + second.row_names, self._of_row)

    def variables(self, period: int) -> Named:
        return self.columns(np.flatnonzero(self.of_column == period))

    def columns(self, chosen: Integers) -> Named:
        """Each has the name that its own stage gives it, unless two would then be alike."""
        counts = Counter(self._columns[column] for column in chosen)
        names = (self._columns[one] if counts[self._columns[one]] == 1 else self.full_names[one] for one in chosen)
        return Named(tuple(names), self._units[chosen])

    def rows(self, period: int) -> Named:
        chosen = np.flatnonzero(self._of_row == period)
        return Named(tuple(self._rows[row] for row in chosen), self._dual_units[chosen])

    def label(self, entry: int) -> str:
        """Of a random entry, as the heading of a sheet of scenarios has it."""
        problem, entries = self.problem, self.problem.entries
        kind, row, column = Kind(entries.kind[entry]), entries.row[entry], entries.column[entry]
        row_name = problem.objective_name if row < 0 else self._rows[len(problem.first.rhs) + row]
        column += len(problem.first.cost) * (kind not in (Kind.TECHNOLOGY, Kind.FIRST_COST))
        if kind in (Kind.LOWER, Kind.UPPER, Kind.FIXED):
            return f"{_PREFIXES[kind]}:{self._columns[column]}"
        if kind == Kind.RHS:
            return row_name
        is_own = kind in _PREFIXES or row < 0 or self.of_column[column] == self._of_row[len(problem.first.rhs) + row]
        return f"{_PREFIXES.get(kind) or (self._columns if is_own else self.full_names)[column]}:{row_name}"


def _own_names(tree: Tree, names: tuple[str, ...], periods: Integers) -> list[str]:
    return [tree.own_name(name, period) for name, period in zip(names, periods.tolist(), strict=True)]


class LaterStage:
    """The `period` with this `index` from 1, and its random `entries` among the problem's."""

    def __init__(self, naming: Naming, index: int, period: Period) -> None:
        self._naming, self.period, tree = naming, period, naming.tree
        self.number, self.variables, self.rows = index + tree.first_stage, naming.variables(index), naming.rows(index)
        self.entries = np.unique(naming.reduction.form.translation.source[period.entries])
        self.labels = tuple(map(naming.label, self.entries.tolist()))
        self._arc = np.unique(period.outcome, return_index=True)[1]  # One for each outcome.
        self._given_names = tree.outcome_names[index - 1] if tree.outcome_names else ()

    @cached_property
    def outcome_names(self) -> tuple[str, ...]:
        is_named = len(self._given_names) == len(self._arc)
        return self._given_names if is_named else tuple(str(number + 1) for number in range(len(self._arc)))

    @cached_property
    def outcomes(self) -> Floats:
        """The values of the entries, with a row for each outcome."""
        table = np.zeros((len(self._arc), len(self.entries)))
        for number, shown in self.period.arcs.outcomes.items():
            block = self._naming.problem.distribution.blocks[number]
            assert isinstance(block, DiscreteBlock)
            _, ours, theirs = np.intersect1d(self.entries, block.entries, return_indices=True)
            table[:, ours] = block.values[shown[self._arc]][:, theirs]
        return table

    def outcome_named(self, name: str) -> int:
        if len(self._arc) == 1 and name in self._given_names:  # They are all alike.
            return 0
        name = name if name in self.outcome_names else name.removesuffix(".0")  # A frame with blanks has floats.
        if name not in self.outcome_names:
            hint = suggestion(name, self.outcome_names) or f"; its first is '{self.outcome_names[0]}'"
            raise InputError(f"stage {self.number} has no outcome '{shorten(name)}'{hint}")
        return self.outcome_names.index(name)

    def completed(self, values: Floats, outcome: int) -> Floats:
        """A NaN takes the value of the `outcome`. If that is -1, it must be one that all outcomes share."""
        is_open = np.isnan(values) & (outcome < 0) & (self.outcomes != self.outcomes[0]).any(axis=0)
        if is_open.any():
            raise InputError(f"stage {self.number} needs an outcome, or a value for '{self.labels[is_open.argmax()]}'")
        return np.where(np.isnan(values), self.outcomes[outcome], values)

    def turn(self, values: Floats, outcomes: Integers, nodes: Integers | None) -> Turn:
        """With these `values` of the entries. Where an outcome is -1, the future is that of the nearest one."""
        arcs, naming = self.period.arcs, self._naming
        raw = np.zeros((len(values), naming.problem.distribution.width))
        raw[:, self.entries] = values
        further = arcs.node[self._arc[outcomes]]
        for path in np.flatnonzero((outcomes < 0) & arcs.node.any()):
            if nodes is None or naming.tree.transitions:  # A history may take a step that the chain lacks.
                own = self._arc
            else:
                own = np.arange(*arcs.starts[nodes[path] : nodes[path] + 2])
            further[path] = self._nearest_node(values[path], own)
        translated = naming.reduction.form.translation.apply(raw)[:, self.period.entries]
        return Turn(translated, np.arange(len(values)), further)

    def _nearest_node(self, values: Floats, arcs: Integers) -> int:
        """Each entry counts in its standard deviation."""
        table = np.nan_to_num(self.outcomes, posinf=1e100, neginf=-1e100)
        spread = np.where(np.ptp(table, axis=0) > 0, table.std(axis=0), np.inf)
        distances = (((table[self.period.outcome[arcs]] - np.clip(values, -1e100, 1e100)) / spread) ** 2).sum(axis=1)
        nearest = arcs[distances <= distances.min() + _EQUALLY_NEAR]
        is_alike = (table[self.period.outcome[nearest]] == table[self.period.outcome[nearest[0]]]).all(axis=1)
        if len(np.unique(self.period.arcs.node[nearest[is_alike]])) > 1:
            names = " and ".join(f"'{self.outcome_names[one]}'" for one in self.period.outcome[nearest[is_alike]][:2])
            raise InputError(
                f"in stage {self.number}, outcomes such as {names} have equal values and different futures; "
                "name the outcome"
            )
        return int(self.period.arcs.node[nearest[0]])
