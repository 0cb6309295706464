"""The user's own paths, from a CSV file: a row for each path, or for each stage of each path."""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.formats.cells import DELIMITERS, MOST_TITLE_ROWS, NOTES, Row, filled_rows, read_numbers
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.tree import STAGE_MARK
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.policy.stages import LaterStage
from smps_adaptive.smps.text.source import Source
from smps_adaptive.subproblems.threads import Notify

_PATH, _STAGE, _OUTCOME = _KEYS = "path", "stage", "outcome"


@dataclass(frozen=True, eq=False)
class History:
    """For each later stage, a row of `values` and an outcome for each path. An outcome of -1 is none of the model's."""

    names: list[str]
    values: list[Floats]
    outcomes: list[Integers]


def read_history(source: Source, stages: list[LaterStage], notify: Notify) -> History:
    reader = _Reader(source, stages)
    history = reader.read()
    for text in [*reader.notes.values(), *source.warnings, *_doubts(history, stages)]:
        notify(text)
    return history


class _Reader:
    def __init__(self, source: Source, stages: list[LaterStage]) -> None:
        self._source, self._stages, self.notes = source, {stage.number: stage for stage in stages}, dict[object, str]()
        self._delimiter, skipped = self._header_place()
        rows = list(filled_rows(source, self._delimiter))[skipped:]
        if len(rows) < 2:
            raise source.error(1, "a history needs a header, and a row for each path or for each stage of each path")
        (self._line, self._headings), self._rows = rows[0], rows[1:]
        self._keys = {key: self._headings.index(one) for one in self._headings if (key := one.lower()) in _KEYS}
        self._targets = {
            position: self._targets_of(heading)
            for position, heading in enumerate(self._headings)
            if heading and position not in self._keys.values() and heading.lower() not in NOTES
        }
        if _OUTCOME in self._keys and _STAGE not in self._keys:
            raise source.error(self._line, "a column of outcomes needs a column 'stage' beside it")

    def _header_place(self) -> tuple[str, int]:
        """The delimiter, and how many rows come before the header, which is the row that has most known names."""
        known = {label for stage in self._stages.values() for label in stage.labels}
        places = [
            (sum(cell.lower() in _KEYS or cell in known for cell in cells), -at, len(cells), mark)
            for mark in DELIMITERS
            for at, (_, cells) in enumerate(islice(filled_rows(self._source, mark), MOST_TITLE_ROWS))
        ]
        _, before, _, mark = max(places, default=(0, 0, 0, ","))
        return mark, -before

    def read(self) -> History:
        paths: dict[str, dict[int, Row]] = {}
        for count, (line, cells) in enumerate(self._rows, 1):
            cells += [""] * (len(self._headings) - len(cells))
            if any(cell and not "".join(self._headings[at : at + 1]) for at, cell in enumerate(cells) if at):
                raise self._source.error(line, "a cell has no heading; if it is the end of a decimal, use semicolons")
            name = cells[self._keys[_PATH]] if _PATH in self._keys else "1" if _STAGE in self._keys else str(count)
            for number in self._stages_of(line, cells):
                if paths.setdefault(name, {}).setdefault(number, (line, cells))[0] != line:
                    hint = "" if _PATH in self._keys else "; a column 'path' tells several paths apart"
                    raise self._source.error(line, f"stage {number} of the path '{shorten(name)}' comes twice{hint}")
        if not paths:
            raise self._source.error(self._line, "no row is of a stage that is random")
        numbers = self._numbers()
        found = [
            [self._one(stage, name, rows, numbers) for name, rows in paths.items()] for stage in self._stages.values()
        ]
        values, outcomes = ([np.array([one[part] for one in own]) for own in found] for part in range(2))
        return History(list(paths), values, outcomes)

    def _targets_of(self, heading: str) -> dict[int, int]:
        """The entry that a heading sets in each stage. A `*` stands for any text."""
        pattern, targets = re.compile(".*".join(map(re.escape, heading.split("*"))), re.DOTALL), dict[int, int]()
        for number, stage in self._stages.items():
            spellings = [(label, f"{label}{STAGE_MARK}{number}") for label in stage.labels]
            fits = [at for at, own in enumerate(spellings) if heading in own]
            fits = fits or [
                at for at, (label, _) in enumerate(spellings) if "*" in heading and pattern.fullmatch(label)
            ]
            if len(fits) > 1:
                both = " and ".join(f"'{stage.labels[at]}'" for at in fits[:2])
                raise self._source.error(self._line, f"'{shorten(heading)}' fits both {both}")
            targets |= {number: fits[0]} if fits else {}
        if not targets:
            labels = [label for stage in self._stages.values() for label in stage.labels]
            hint = suggestion(heading, [*labels, *_KEYS]) or f"; those are such as '{''.join(labels[:1])}'"
            raise self._source.error(self._line, f"'{shorten(heading)}' is not one of the model's random entries{hint}")
        if len(targets) > 1 and _STAGE not in self._keys:
            raise self._source.error(self._line, f"'{shorten(heading)}' is in several stages, so add a column 'stage'")
        return targets

    def _stages_of(self, line: int, cells: list[str]) -> list[int]:
        if _STAGE not in self._keys:
            return list(self._stages)
        cell, last = cells[self._keys[_STAGE]], max(self._stages)
        if (
            not re.fullmatch(r"[0-9]{1,9}([.,]0*)?", cell)
            or not 1 <= (number := int(re.split("[.,]", cell)[0])) <= last
        ):
            raise self._source.error(line, f"a stage is a number from 1 to {last}, and not '{shorten(cell)}'")
        for position, targets in self._targets.items():
            if cells[position] and number not in targets:
                cause = (
                    f"'{self._headings[position]}' is not random in stage {number}, so the model's own value is used"
                )
                self.notes.setdefault(position, f"{self._source.path}, line {line}: {cause}")
        return [number] if number in self._stages else []

    def _numbers(self) -> dict[str, float]:
        """What each filled cell means. They are read together, as a file has one decimal mark."""
        filled = [
            (line, cells[at], self._headings[at]) for line, cells in self._rows for at in self._targets if cells[at]
        ]
        firsts = {cell: (line, heading) for line, cell, heading in filled[::-1]}
        rows = [(line, [cell]) for cell, (line, _) in firsts.items()][::-1]
        table = read_numbers(self._source, rows, [""], self._delimiter)
        return dict(zip(list(firsts)[::-1], table.ravel().tolist(), strict=True))

    def _one(self, stage: LaterStage, name: str, rows: dict[int, Row], numbers: dict[str, float]) -> tuple[Floats, int]:
        line, cells = rows.get(stage.number) or (max(rows.values())[0], [""] * len(self._headings))
        values = np.full(len(stage.labels), np.nan)
        for position, targets in self._targets.items():
            if cells[position] and (entry := targets.get(stage.number)) is not None:
                if not np.isnan(values[entry]) or not np.isfinite(numbers[cells[position]]):
                    raise self._source.error(line, f"'{stage.labels[entry]}' needs one finite value")
                values[entry] = numbers[cells[position]]
        try:
            named = cells[self._keys[_OUTCOME]] if _OUTCOME in self._keys else ""
            outcome = stage.outcome_named(named) if named else -1
            return stage.completed(values, outcome), outcome
        except InputError as error:
            raise self._source.error(line, f"on the path '{shorten(name)}', {error}") from None


def _doubts(history: History, stages: list[LaterStage]) -> list[str]:
    """Values far from the model's own may be in other units, or lack a sign that the model's row gave them."""
    for stage, values in zip(stages, history.values, strict=True):
        low, high = np.nan_to_num(stage.outcomes.min(axis=0)), np.nan_to_num(stage.outcomes.max(axis=0))
        with np.errstate(over="ignore"):
            reach = 2 * np.maximum(high - low, np.maximum(-low, high))
            is_far = (
                (values < low - reach)
                | (values > high + reach)
                | (values < 0) & (low >= 0)
                | (values > 0) & (high <= 0)
            )
        for path, entry in np.argwhere(is_far & (low < high))[:1]:
            return [
                f"the history has {values[path, entry]:g} for '{stage.labels[entry]}' in stage {stage.number}, where "
                f"the model's outcomes go from {low[entry]:g} to {high[entry]:g}; check its sign and its unit"
            ]
    return []
