"""What a simulation keeps of each stage, and that as a CSV file or a data frame."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from smps_adaptive.answers.frames import imported_pandas, name_columns
from smps_adaptive.errors import InputError
from smps_adaptive.files import check_outputs, whole_file
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.policy.rule import Rule
from smps_adaptive.result import FORMAT_VERSION
from smps_adaptive.safe_text import csv_cell
from smps_adaptive.sddp.paths import Leg

_KINDS = ("cost", "random", "value", "dual")


@dataclass(frozen=True, eq=False)
class StageTable:
    """A row of `numbers` for each of the `paths` that came so far, and a column for each kind and name in `headings`.

    The row of a path that is infeasible here has NaN for all but its random values.
    """

    stage: int
    paths: Integers
    outcomes: list[str]
    headings: list[tuple[str, str]]
    numbers: Floats


class Selection:
    """The names that the patterns match, in each period."""

    def __init__(self, rule: Rule, only: Iterable[str] | str | None) -> None:
        self._rule, naming = rule, rule.naming
        patterns = ["*"] if only is None else [only] if isinstance(only, str) else list(only)
        names: list[tuple[tuple[str, ...], ...]] = [(("",), (), naming.variables(0).names, naming.rows(0).names)]
        names += [(("",), stage.labels, stage.variables.names, stage.rows.names) for stage in rule.stages]
        self._headings = [
            [(kind, one) for kind, own in zip(_KINDS, stage, strict=True) for one in own] for stage in names
        ]
        known, kept = {name for own in self._headings for _, name in own[1:]}, {""}
        for pattern in patterns:
            if not (matched := {name for name in known if _matches(name, pattern)}):
                raise InputError(f"--only '{shorten(pattern)}' matches no name{suggestion(pattern, sorted(known))}")
            kept |= matched
        self._kept = [[at for at, (_, name) in enumerate(own) if name in kept] for own in self._headings]
        self.width = sum(map(len, self._kept))

    def first_tables(self, count: int) -> list[StageTable]:
        """That of the first period, unless it is only there for the second to be random."""
        rule, naming = self._rule, self._rule.naming
        if not naming.tree.first_stage:
            return []
        cost = rule.form.first.objective(rule.x) / rule.form.factor + 0.0
        row = np.hstack([cost, naming.variables(0).restored(rule.x), naming.rows(0).restored(rule.first_duals)])
        numbers = np.broadcast_to(row[self._kept[0]], (count, len(self._kept[0])))
        return [StageTable(1, np.arange(count), [""] * count, self._chosen(0), numbers)]

    def table(self, number: int, leg: Leg, outcomes: Integers, values: Floats) -> StageTable:
        """Of the later stage with this `number` from 0, in which the paths have met these outcomes and values."""
        stage, found = self._rule.stages[number], leg.found
        decided = stage.variables.restored(found.solutions), stage.rows.restored(found.duals)
        costs, rest = (
            np.where(found.is_feasible[:, None], part, np.nan)
            for part in (found.costs[:, None] / self._rule.form.factor + 0.0, np.hstack(decided))
        )
        numbers = np.hstack([costs, values, rest])[:, self._kept[number + 1]]
        names = ["" if outcome < 0 else stage.outcome_names[outcome] for outcome in outcomes.tolist()]
        return StageTable(stage.number, leg.paths, names, self._chosen(number + 1), numbers)

    def _chosen(self, period: int) -> list[tuple[str, str]]:
        return [self._headings[period][at] for at in self._kept[period]]


def _matches(name: str, pattern: str) -> bool:
    """The name of an indexed variable stands for all of its indices."""
    literal = pattern.replace("[", "[[]")
    return any(fnmatchcase(name, literal + end) for end in ("", "[[]*]", "(*)"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """What `simulate` found. In a maximisation a cost is a profit.

    Attributes:
        paths: The number of paths.
        mean: The mean of the paths' costs, or None if any path is infeasible.
        confidence_interval: The 95% interval of the policy's expected cost, as a pair. It is None for a history, for a
            single path, and if any path is infeasible.
        infeasible_paths: The number of paths on which the policy came to a stage that has no solution.
        notes: A tuple of messages, such as those about a doubtful history. They are not printed, so look at them.
        costs: A dictionary from each path's number, or its name in the history, to its total cost. That is None if the
            path is infeasible.
    """

    paths: int
    mean: float | None
    confidence_interval: tuple[float, float] | None
    infeasible_paths: int
    notes: tuple[str, ...]
    costs: dict[Any, float | None] = field(repr=False)
    _tables: list[StageTable] = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `smps-benders simulate --json` prints, which has the first four attributes."""
        keys = "paths", "mean", "confidence_interval", "infeasible_paths"
        return {"format_version": FORMAT_VERSION} | {key: getattr(self, key) for key in keys}

    def to_frame(self) -> Any:
        """Return a `pandas.DataFrame` with the rows of `write`, and with each name also split into its indices."""
        pandas, paths, frames = imported_pandas(), np.array(list(self.costs)), []
        headings = list(dict.fromkeys(heading for table in self._tables for heading in table.headings))
        place = {heading: at for at, heading in enumerate(headings)}
        for table in self._tables:
            row, column = np.divmod(np.arange(table.numbers.size), len(table.headings))
            own = {
                "path": paths[table.paths[row]],
                "stage": table.stage,
                "outcome": np.array(table.outcomes, object)[row],
            }
            own |= {"place": np.array([place[one] for one in table.headings])[column], "value": table.numbers.ravel()}
            frames.append(pandas.DataFrame(own))
        whole, names = pandas.concat(frames, ignore_index=True), name_columns([name for _, name in headings])
        names.insert(0, "kind", [kind for kind, _ in headings])
        named = names.take(whole.pop("place")).reset_index(drop=True)
        return pandas.concat([whole.drop(columns="value"), named, whole["value"]], axis=1)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file with the columns `path`, `stage`, `outcome`, `kind`, `name` and `value`.

        Args:
            path: The file. It appears, or replaces an older one, only once it is whole.

        Returns:
            None.

        Raises:
            InputError: `path` cannot be written, or is a file that the problem was read from.
        """
        check_outputs([Path(path)], self._inputs)
        with whole_file(Path(path)) as stream:
            stream.write("path,stage,outcome,kind,name,value\n")
            stream.writelines(self._lines())

    def _lines(self) -> Iterator[str]:
        paths = [csv_cell(str(name)) for name in self.costs]
        for table in self._tables:
            cells = [f"{kind},{csv_cell(name)}," for kind, name in table.headings]
            for path, outcome, numbers in zip(table.paths.tolist(), table.outcomes, table.numbers, strict=True):
                start = f"{paths[path]},{table.stage},{csv_cell(outcome)},"
                each = zip(cells, numbers.tolist(), strict=True)
                yield "".join(f"{start}{cell}{value!r}\n" for cell, value in each).replace(",nan\n", ",\n")
