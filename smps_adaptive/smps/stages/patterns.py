"""The first stage named by patterns of columns, in place of a time file."""

import fnmatch
import re
from collections.abc import Container, Iterable
from dataclasses import replace

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.types import Flags
from smps_adaptive.smps.core.model import Core
from smps_adaptive.smps.stages.structure import structure_of
from smps_adaptive.smps.stoch.locations import Locator, RandomBlock
from smps_adaptive.smps.text.spelling import folded
from smps_adaptive.smps.time.periods import Periods


def as_patterns(first_stage: str | Iterable[str] | None) -> tuple[str, ...]:
    if first_stage is None:
        return ()
    several = isinstance(first_stage, Iterable) and not isinstance(first_stage, str)
    patterns = tuple(first_stage) if several else (first_stage,)
    if not all(isinstance(pattern, str) for pattern in patterns):
        raise InputError(f"first_stage is a pattern or a list of patterns, such as 'build*'; not {first_stage!r}")
    return tuple(map(str, patterns))


def periods_by_patterns(core: Core, patterns: Iterable[str]) -> Periods:
    """Every row is in the second period until `with_first_stage_rows` knows which are random."""
    first = columns_by_patterns(patterns, core.column_names, core.rows, str(core.source.path))
    return Periods(
        None, {"STAGE1": 0, "STAGE2": 0}, np.ones(len(core.sense), dtype=np.int64), (~first).astype(np.int64)
    )


def columns_by_patterns(patterns: Iterable[str], columns: list[str], rows: Container[str], where: str) -> Flags:
    first, numbers = np.zeros(len(columns), dtype=bool), {name: number for number, name in enumerate(columns)}
    for pattern in patterns:
        if pattern in numbers and not {"*", "?"} & set(pattern):
            first[numbers[pattern]] = True
        elif (matched := matching(pattern, columns)).any():
            first |= matched
        else:
            cause = f"--first-stage '{shorten(pattern)}' matches no column of {where}"
            raise InputError(cause + ("; it is a row" if pattern in rows else _hint(columns, pattern)))
    if first.all():
        raise InputError(f"--first-stage matches every column of {where}, which leaves no second stage")
    return first


def with_first_stage_rows(locator: Locator, blocks: list[RandomBlock]) -> Periods:
    rows = structure_of(locator.core, blocks).first_stage_rows(locator.periods.of_column == 0)
    return replace(locator.periods, of_row=(~rows).astype(np.int64))


def matching(pattern: str, names: Iterable[str]) -> Flags:
    """Only * and ? are special, since names hold brackets."""
    expression = re.compile(fnmatch.translate(pattern.replace("[", "[[]")))
    return np.array([expression.match(name) is not None for name in names], dtype=bool)


def _hint(columns: list[str], pattern: str) -> str:
    for indexed in (f"{pattern}[*]", f"{pattern}(*)"):
        if matching(indexed, columns).any():
            return f"; for all of its indices, write '{indexed}'"
    if (near := matching(f"{folded(pattern)}*", map(folded, columns))).any():
        return f"; a pattern must match a whole name as it is spelled, such as '{columns[near.argmax()]}'"
    if "," in pattern and "[" not in pattern and "(" not in pattern:
        return "; repeat the option for each pattern"
    return suggestion(pattern, columns)
