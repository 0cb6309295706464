"""`from_models`: a problem from a whole model for each scenario."""

import os
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.formats.scenarios.adapters import Series
from smps_adaptive.formats.scenarios.branching import Paths, as_tree, listed_paths
from smps_adaptive.formats.scenarios.files import ModelFiles, model_files, scenario_names
from smps_adaptive.formats.scenarios.merging import Merger
from smps_adaptive.formats.scenarios.model import ScenarioModel, UnsuitableError
from smps_adaptive.formats.scenarios.probabilities import Probabilities, given_probabilities, normalised
from smps_adaptive.formats.scenarios.staging import in_two_stages
from smps_adaptive.formats.scenarios.strays import check_for_strays
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.smps.stages.patterns import as_patterns, columns_by_patterns, matching
from smps_adaptive.smps.text.names import unused

_MOST_ALIKE = 3  # Each file tends to repeat the warnings of the first, which must not crowd out one of its own.
_PARTICULARS = re.compile(r"^.*?, line \d+: |'[^']*'|\d+| \(and .*")


def from_models(
    models: Mapping[Any, Any] | Iterable[Any] | str | os.PathLike[str],
    first_stage: str | Iterable[str] | None = None,
    probabilities: Probabilities | None = None,
    *,
    stages: Iterable[str | Iterable[str]] | None = None,
    paths: Paths | None = None,
) -> Problem:
    """Make a problem from a whole model for each scenario.

    Rows and columns are matched by name, and whatever differs between the models is random. There are examples in
    docs/models.md.

    Args:
        models: Pyomo, PuLP, gurobipy, highspy or linopy models, or the paths of MPS or LP files. Give them as a mapping
            from the scenarios' names, as any iterable, or as the path of a folder of files. Each is read once, so a
            generator need not keep them. A single model is one scenario.
        first_stage: One or more patterns for the names of the first stage's variables. `*` stands for any text and `?`
            for any one character; nothing else is special. It may be left out for mpi-sppy's models and folders, which
            state their stages and their tree.
        probabilities: A mapping by the scenarios' names, a list in their order, or the path of a CSV file. Each must be
            above 0, and a sum within 2% of 1 is scaled to 1. By default the scenarios are equally likely, unless
            mpi-sppy's models or folders state their probabilities.
        stages: For more than two stages, in place of `first_stage`: a list with the patterns of each stage. Variables
            that none of them matches make a further, last stage.
        paths: With `stages`, each scenario's way through the tree, as a mapping by their names or a list in their
            order. A path names the branch that is taken into each stage after the first, and may leave out the last.
            Scenarios decide alike for as long as their paths agree.

    Returns:
        A `Problem`. Its `warnings` list what was doubtful in the models.

    Raises:
        InputError: A model cannot be read or is not linear, the models do not fit together, `first_stage` does not
            divide the variables into two stages, or the probabilities or paths do not fit the scenarios.
    """
    is_in_order = not (probabilities is None or is_path(probabilities) or hasattr(probabilities, "items"))
    if is_in_order and isinstance(models, set | frozenset):
        raise InputError("models is a set, which has no order for the probabilities to follow; give a list")
    patterns, *later = _patterns_by_stage(first_stage, stages, paths)
    seen, merger, files = _Seen(), Merger(), ModelFiles()
    series = Series(patterns)
    for name, model in named_models(models, seen.warnings.append):
        label = seen.note_source(name, model)
        try:
            scenario = files.read(seen.files[-1]) if is_path(model) else series.adapt(model)
        except UnsuitableError as error:
            raise InputError(f"{label}: {error}") from None
        seen.note(scenario, label, uses_own_stage=not patterns)
        merger.add(scenario, label)
    if seen.first is None:
        raise InputError("there are no models; give one for each scenario")
    merged, names = merger.finish(), seen.scenario_names()
    if len(seen.labels) == 1:
        seen.warnings.append(f"{seen.labels[0]} is the only model, so there is one scenario and nothing is random")
    elif not len(merged.varying) and len(set(seen.constants)) == 1:
        seen.warnings.append(
            f"all {len(seen.labels):,} scenarios are the same; was one model changed in place? Build one for each, or "
            "yield it from a generator after each change"
        )
    called = names or [str(number + 1) for number in range(len(seen.labels))]
    weights = seen.probabilities(probabilities, called)
    is_first = seen.first_columns(patterns, merged.column_names)
    if len(seen.files) == len(seen.labels):
        seen.warnings.extend(check_for_strays(merged, is_first, seen.labels))
    problem = in_two_stages(merged, is_first, np.array(seen.constants, dtype=float), weights, seen.labels)
    if (of_column := seen.later_periods(later, problem)).max() > 1:
        problem = as_tree(problem, of_column, seen.paths if paths is None else listed_paths(paths, called), seen.labels)
    sheet = [Path(str(probabilities))] if is_path(probabilities) else []
    return replace(
        problem,
        objective_name=unused(seen.first.objective_name, merged.row_names),
        maximize=seen.first.maximize,
        files=(*seen.files, *files.trees, *sheet),
        warnings=tuple(seen.warnings),
        scenario_names=tuple(names),
    )


def _patterns_by_stage(
    first_stage: str | Iterable[str] | None, stages: Iterable[str | Iterable[str]] | None, paths: Paths | None
) -> list[tuple[str, ...]]:
    if stages is None and paths is None:
        return [as_patterns(first_stage)]
    if first_stage is not None or stages is None or paths is None:
        raise InputError("stages and paths go together, and take the place of first_stage")
    each = list(map(as_patterns, stages)) if isinstance(stages, Sequence) and not isinstance(stages, str) else []
    if len(each) < 2 or not all(each):
        raise InputError("stages is a list with the patterns of each stage, such as ['build*', 'run[1,*', 'run[2,*']")
    return each


def is_path(thing: object) -> bool:
    return isinstance(thing, str | os.PathLike)


def _as_path(path: str | os.PathLike[str]) -> Path:
    return path if isinstance(path, Path) else Path(path)  # Making one anew takes a tenth of reading a small file.


def named_models(models: Any, warn: Callable[[str], object]) -> Iterator[tuple[str | None, Any]]:
    if isinstance(models, Mapping):
        return ((str(name), model) for name, model in models.items())
    # A Pyomo model can be iterated over, but gives only None.
    if is_path(models) or not isinstance(models, Iterable) or hasattr(models, "is_constructed"):
        models = [models]
    if isinstance(models, list | tuple) and all(map(is_path, models)):
        models = model_files(list(map(_as_path, models)), warn)
    return ((None, model) for model in models)


@dataclass
class _Seen:
    """What is remembered of the models, beside their numbers."""

    first: ScenarioModel | None = None
    labels: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    constants: list[float] = field(default_factory=list)
    own_probabilities: list[float | None] = field(default_factory=list)
    paths: list[tuple[Hashable, ...]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    kinds_of_warning: Counter[str] = field(default_factory=Counter)

    def note_source(self, name: str | None, model: Any) -> str:
        """Returns what messages call it."""
        self.names += [] if name is None else [name]
        if is_path(model):
            self.files.append(_as_path(model))
            self.labels.append(os.fspath(model))
        else:
            self.labels.append(f"model {len(self.labels) + 1}" if name is None else f"the model '{name}'")
        return self.labels[-1]

    def note(self, model: ScenarioModel, label: str, *, uses_own_stage: bool) -> None:
        first = self.first = self.first or model
        if model.maximize != first.maximize:
            most, least = (label, self.labels[0]) if model.maximize else (self.labels[0], label)
            raise InputError(f"the objective '{model.objective_name}' is maximised in {most} but minimised in {least}")
        if uses_own_stage and model.first_stage is None:
            raise InputError(
                f"{label} does not say which columns are the first stage; name them, as in --first-stage 'x[*' or "
                "first_stage=['x[*']"
            )
        if uses_own_stage and model.first_stage != first.first_stage:
            for name in sorted(set(model.first_stage or ()) ^ set(first.first_stage or ()))[:1]:
                raise InputError(f"'{name}' is in the first stage of only one of {self.labels[0]} and {label}")
        if model.later_nodes and not uses_own_stage:
            raise InputError(
                f"{label}: its tree has {len(model.later_nodes) + 2} stages (the node '{model.later_nodes[-1][0]}'), "
                "and it says itself what each decides; leave the patterns of the stages out"
            )
        if [set(names) for _, names in model.later_nodes] != [set(names) for _, names in first.later_nodes]:
            raise InputError(f"{self.labels[0]} and {label} differ in their stages, or in the variables of one")
        self.paths.append(tuple(node for node, _ in model.later_nodes))
        self.constants.append(model.program.constant)
        self.own_probabilities.append(model.probability)
        for warning in model.warnings:
            self.kinds_of_warning[kind := _PARTICULARS.sub("", warning)] += 1
            self.warnings += [warning] * (self.kinds_of_warning[kind] <= _MOST_ALIKE)

    def scenario_names(self) -> list[str]:
        """Empty if they have none."""
        names = self.names or (scenario_names(self.files) if len(self.files) == len(self.labels) else [])
        if len(set(names)) < len(names):
            raise InputError(f"two scenarios are called '{Counter(names).most_common(1)[0][0]}'")
        return names

    def probabilities(self, given: Probabilities | None, names: list[str]) -> Floats:
        own = self.own_probabilities
        if given is not None:
            return given_probabilities(given, names, self.warnings)
        if own.count(None) == len(own):
            return np.full(len(own), 1 / len(own))
        if None in own:
            raise InputError(f"{self.labels[own.index(None)]} states no probability, though other scenarios do")
        return normalised(np.array(own), names, "the scenarios' own probabilities", self.warnings)

    def first_columns(self, patterns: tuple[str, ...], columns: list[str]) -> Flags:
        assert self.first is not None
        if patterns:
            return columns_by_patterns(
                map(self.first.respell, patterns), columns, self.first.row_names, "the scenarios"
            )
        own = set(self.first.first_stage or ())
        for name in sorted(own - set(columns))[:1]:
            raise InputError(f"{self.labels[0]} lacks its first-stage column '{name}'{suggestion(name, columns)}")
        if not 0 < len(own) < len(columns):
            raise InputError(f"{self.labels[0]} has {'every' if own else 'no'} column in its first stage")
        return np.array([name in own for name in columns])

    def later_periods(self, patterns: list[tuple[str, ...]], problem: Problem) -> Integers:
        """The period of each column that is not in the first, which is period 0. `patterns` are for those after it."""
        assert self.first is not None
        width, columns = len(problem.first.cost), [*problem.first.column_names, *problem.second.column_names]
        chosen = [self._matched(own, stage, columns) for stage, own in enumerate(patterns, 2)]
        for node, names in self.first.later_nodes:
            for name in sorted(set(names) - set(columns))[:1]:
                raise InputError(f"{self.labels[0]} lacks the column '{name}' of its node '{node}'")
            chosen.append(np.isin(columns, names))
        periods = np.where(np.arange(len(columns)) < width, 0, unset := len(chosen) + 1)
        for period, own in enumerate(chosen, 1):
            for column in np.flatnonzero(own & (periods != unset))[: bool(patterns)]:
                raise InputError(f"'{columns[column]}' is matched by the stages {periods[column] + 1} and {period + 1}")
            periods[own & (periods == unset)] = period
        if self.first.later_nodes and unset not in periods:
            raise InputError(f"{self.labels[0]} has no column in its last stage")
        return periods[width:]

    def _matched(self, patterns: tuple[str, ...], stage: int, columns: list[str]) -> Flags:
        assert self.first is not None
        found = [matching(self.first.respell(pattern), columns) for pattern in patterns]
        for pattern in (pattern for pattern, own in zip(patterns, found, strict=True) if not own.any()):
            raise InputError(
                f"the pattern '{shorten(pattern)}' of stage {stage} matches no column{suggestion(pattern, columns)}"
            )
        return np.any(found, axis=0)
