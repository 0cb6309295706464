"""Reads the three files together."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from smps_adaptive.model.problem import Problem
from smps_adaptive.smps.core.model import Core
from smps_adaptive.smps.core.reader import read_core
from smps_adaptive.smps.stages.patterns import as_patterns, periods_by_patterns, with_first_stage_rows
from smps_adaptive.smps.stages.reordering import checked_periods
from smps_adaptive.smps.stages.splitting import problem_of
from smps_adaptive.smps.stoch.locations import Locator, RandomBlock
from smps_adaptive.smps.stoch.reader import read_stoch
from smps_adaptive.smps.text.fields import join_fixed_names
from smps_adaptive.smps.text.file_types import FileType, needed_file_types, objective_of_lp
from smps_adaptive.smps.text.locate import find_files, open_sources
from smps_adaptive.smps.text.source import LocatedError, Source
from smps_adaptive.smps.time.periods import Periods, read_periods

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Contents:
    """What three files say, for any number of stages."""

    locator: Locator
    blocks: list[RandomBlock]

    @property
    def sources(self) -> tuple[Source, ...]:
        return tuple(filter(None, (self.locator.core.source, self.locator.periods.source, self.locator.source)))

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(source.path for source in self.sources)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(warning for source in self.sources for warning in source.warnings)

    def problem(self, *, maximize: bool = False) -> Problem:
        problem = problem_of(self.locator, self.blocks)
        return replace(problem, maximize=maximize or problem.maximize, files=self.files, warnings=self.warnings)


def read_smps(
    *paths: str | os.PathLike[str], maximize: bool = False, first_stage: str | Iterable[str] | None = None
) -> Problem:
    """Read a problem of two or more stages from its core, time and stoch files, as docs/smps.md describes them.

    Args:
        *paths: The three files, in any order. Or one path: their common stem, a folder with one of each, a `.smps`
            index, or a file that holds all three.
        maximize: Whether to maximise, though the core does not say OBJSENSE MAX.
        first_stage: One or more patterns for the names of the first stage's variables, in place of the time file. `*`
            stands for any text and `?` for any one character; nothing else is special.

    Returns:
        A `Problem`. Nothing is printed, and its `warnings` list what was doubtful in the files.

    Raises:
        InputError: A file is missing or cannot be understood. The message gives the cause,
            with the file and the line where there is one.
    """
    contents = read_contents([Path(path) for path in paths], as_patterns(first_stage))
    return contents.problem(maximize=maximize)


def read_contents(paths: Sequence[Path], patterns: Sequence[str] = ()) -> Contents:
    needed = needed_file_types(patterns)
    sources = open_sources(find_files(paths, needed), needed)
    core, periods = read_deterministic(sources, patterns)

    def read(source: Source) -> Contents:
        locator = Locator(source, core, periods)
        return Contents(locator, read_stoch(locator))

    with _suspecting(core.source, periods.source):
        contents = _in_either_layout(read, sources["stoch"], fixed_first=core.source.fixed)
        return with_settled_periods(contents.locator, contents.blocks)


def with_settled_periods(locator: Locator, blocks: list[RandomBlock]) -> Contents:
    """The last step of reading, since what is random bears on the period of a row."""
    if locator.periods.source is None:
        locator.periods = with_first_stage_rows(locator, blocks)
    elif locator.periods.starts:
        locator.periods = checked_periods(locator, blocks)
    return Contents(locator, blocks)


def read_whole_core(source: Source) -> Core:
    """In LP format or in either layout of MPS."""
    if objective_of_lp(source.text):
        from smps_adaptive.smps.core.lp import read_lp_core  # Few cores pay for its import.

        return read_lp_core(source)
    return _in_either_layout(read_core, source, fixed_first=False)


def read_deterministic(sources: dict[FileType, Source], patterns: Sequence[str]) -> tuple[Core, Periods]:
    core = read_whole_core(sources["core"])
    if patterns:
        return core, periods_by_patterns(core, patterns)
    with _suspecting(core.source):
        periods = _in_either_layout(
            lambda source: read_periods(source, core), sources["time"], fixed_first=core.source.fixed
        )
    return core, periods


def _in_either_layout(read: Callable[[Source], Result], source: Source, *, fixed_first: bool) -> Result:
    """Split on white space, and only if that fails read fixed columns. A core that needed them reverses the order."""
    source = replace(source, fixed=fixed_first)
    try:
        with _suspecting(source):
            return read(source)
    except LocatedError as error:
        line = source.line(error.line)
        if join_fixed_names(line) == line:
            raise
        failure = error
    other = replace(source, fixed=not fixed_first, ended=True)
    if other.fixed:
        other.warn("fixed", failure.line, "this line does not split on white space, so names are read in fixed columns")
    try:
        with _suspecting(other):
            return read(other)
    except LocatedError as error:
        raise (error if error.line > failure.line else failure) from None


@contextmanager
def _suspecting(*sources: Source | None) -> Iterator[None]:
    """A file without ENDATA is the likeliest cause of any error, even of one in another file."""
    try:
        yield
    except LocatedError as error:
        cut = [source.path for source in sources if source and not source.ended]
        if not cut or "cut short" in str(error):
            raise
        raise LocatedError(f"{error}\n{cut[0]} has no ENDATA; was it cut short?", error.line) from None
