"""A shortcut for files that differ from the first in some numbers alone, as those of one program's loop do.

The real reader is given the first file with odd numbers in those places, and where they
come out in the model is where another file's go. Whatever is not that simple is left to the reader.
"""

import re
from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from smps_adaptive.formats.scenarios.model import ScenarioModel
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats
from smps_adaptive.smps.text.file_types import objective_of_lp

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FIELD, _SIGNED_FIELD = (re.compile(rf"[ \t]*{sign}({_NUMBER})(?=\s)[ \t]*", re.ASCII) for sign in ("", "(?=[-+])"))
_WHOLE_NUMBER = re.compile(_NUMBER, re.ASCII)
_WORD = re.compile(r"([^ \t]+)[ \t]*")
_SMALLEST, _LARGEST = 1e-11, 1e19  # The readers treat numbers beyond these in their own ways.
_VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")


class Template:
    """`model` is what `read` makes of `text`. `read` gives None for a text that it has anything to say about."""

    def __init__(self, text: str, model: ScenarioModel, read: Callable[[str], ScenarioModel | None]) -> None:
        self._text, self._model, self._read = text, replace(model, warnings=()), read
        self._lines = text.split("\n")
        self._fields: dict[int, re.Match[str]] = {}  # By where they start in the text.
        self._pieces = [text]
        self._patterns: list[re.Pattern[str]] = []
        self._marked, self._can_prune = model.program, False
        self._places = self._sources = np.empty(0, dtype=np.int64)
        self._signs, self._all = np.empty(0), _numbers_of(model.program)

    def fill(self, text: str) -> ScenarioModel | None:
        """The model of `text`, or None if it must be read in full."""
        values = self._values_in(text)
        if values is None and not self._can_prune and self._add_fields(text):
            self._can_prune = not self._locate()
            values = self._values_in(text)
        if values is None or not ((np.abs(values) < _LARGEST) & ((np.abs(values) > _SMALLEST) | (values == 0))).all():
            return None
        program = self._with(values)
        is_crossed = (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any()
        return None if is_crossed else replace(self._model, program=program)

    def _values_in(self, text: str) -> Floats | None:
        if self._can_prune:
            return None
        position, words = 0, []
        for piece, pattern in zip(self._pieces, self._patterns, strict=False):
            if not (text.startswith(piece, position) and (field := pattern.match(text, position + len(piece)))):
                return None
            words.append(field[1])
            position = field.end()
        return np.array(words, dtype=float) if text[position:] == self._pieces[-1] else None

    def _add_fields(self, text: str) -> bool:
        """Say whether only numbers differ, and some of them for the first time."""
        if text.count("\n") + 1 != len(self._lines):
            return False
        found, start = {}, 0
        for ours, theirs in zip(self._lines, text.split("\n"), strict=True):
            if ours != theirs:
                words, others = list(_WORD.finditer(ours)), _WORD.findall(theirs)
                if len(words) != len(others):
                    return False
                for word, other in zip(words, others, strict=True):
                    if word[1] != other:
                        if not (_WHOLE_NUMBER.fullmatch(word[1]) and _WHOLE_NUMBER.fullmatch(other)):
                            return False
                        found[start + word.start()] = word
            start += len(ours) + 1
        is_new = not found.keys() <= self._fields.keys()
        self._fields = dict(sorted((self._fields | found).items()))
        return is_new

    def _locate(self) -> bool:
        """Say whether each field comes out as it is or negated, and moves nothing else."""
        starts, words = list(self._fields), list(self._fields.values())
        ends = [start + len(word[0]) for start, word in self._fields.items()]
        self._pieces = [self._text[end:start] for end, start in zip([0, *ends], [*starts, None], strict=True)]
        own = np.array([word[1] for word in words], dtype=float)
        marks = np.abs(own) + (1 + np.abs(own)) * np.random.default_rng(0).uniform(1e-5, 2e-5, len(own))
        signs = [word[1][0].strip("0123456789.") for word in words]
        is_lp = bool(objective_of_lp(self._text))  # There a sign also joins a term to the one before it.
        self._patterns = [
            _SIGNED_FIELD if is_lp and sign and not piece.rstrip().endswith(("=", "<", ">", ":")) else _FIELD
            for sign, piece in zip(signs, self._pieces, strict=False)
        ]
        written = [f"{sign}{mark!r} " for sign, mark in zip(signs, marks.tolist(), strict=True)]
        marked = self._read("".join(piece + mark for piece, mark in zip(self._pieces, [*written, ""], strict=True)))
        if marked is None or not _has_same_names(marked, self._model):
            return False
        self._marked, self._all, order = marked.program, _numbers_of(marked.program), np.argsort(marks)
        self._places = np.flatnonzero(np.isin(np.abs(self._all), marks))
        self._sources = order[np.searchsorted(marks[order], np.abs(self._all[self._places]))]
        self._signs = np.sign(self._all[self._places]) * np.copysign(1.0, own[self._sources])
        program, first = marked.program, self._model.program
        # The LP format clips the bounds of a binary.
        if np.isin(np.abs([program.lower, program.upper]), marks)[:, program.integer].any():
            return False
        return len(np.unique(self._sources)) == len(own) and _are_equal(self._with(own), first)

    def _with(self, values: Floats) -> LinearProgram:
        numbers, marked, vectors, start = self._all.copy(), self._marked, {}, 1
        numbers[self._places] = self._signs * values[self._sources]
        for name in _VECTORS:
            vectors[name] = numbers[start : (start := start + len(getattr(marked, name)))]
        matrix = copy(marked.matrix)
        matrix.data = numbers[start:]
        return LinearProgram(**vectors, integer=marked.integer, matrix=matrix, constant=float(numbers[0]))


def _numbers_of(program: LinearProgram) -> Floats:
    return np.concatenate([[program.constant], *(getattr(program, name) for name in _VECTORS), program.matrix.data])


def _has_same_names(one: ScenarioModel, other: ScenarioModel) -> bool:
    parts = ("column_names", "row_names", "objective_name", "maximize")
    return all(getattr(one, part) == getattr(other, part) for part in parts)


def _are_equal(one: LinearProgram, other: LinearProgram) -> bool:
    parts = (*_VECTORS, "integer", "constant")
    are_alike = all(np.array_equal(getattr(one, part), getattr(other, part)) for part in parts)
    return are_alike and not (one.matrix != other.matrix).nnz
