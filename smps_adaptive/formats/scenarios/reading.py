"""`from_models`: a problem from a whole model for each scenario."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.formats.scenarios.adapters import Series
from smps_adaptive.formats.scenarios.files import ModelFiles, model_files, scenario_names
from smps_adaptive.formats.scenarios.merging import Merger
from smps_adaptive.formats.scenarios.model import ScenarioModel, UnsuitableError
from smps_adaptive.formats.scenarios.probabilities import Probabilities, given_probabilities, normalised
from smps_adaptive.formats.scenarios.staging import in_two_stages
from smps_adaptive.formats.scenarios.strays import check_for_strays
from smps_adaptive.hints import suggestion
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Flags, Floats
from smps_adaptive.smps.stages.patterns import as_patterns, columns_by_patterns
from smps_adaptive.smps.text.names import unused

_MOST_ALIKE = 3  # Each file tends to repeat the warnings of the first, which must not crowd out one of its own.
_PARTICULARS = re.compile(r"^.*?, line \d+: |'[^']*'|\d+| \(and .*")


def from_models(
    models: Mapping[Any, Any] | Iterable[Any] | str | os.PathLike[str],
    first_stage: str | Iterable[str] | None = None,
    probabilities: Probabilities | None = None,
) -> Problem:
    """Make a two-stage problem from a whole model for each scenario.

    Rows and columns are matched by name, and whatever differs between the models is random. There are examples in
    docs/models.md.

    Args:
        models: Pyomo, PuLP, gurobipy, highspy or linopy models, or the paths of MPS or LP files. Give them as a mapping
            from the scenarios' names, as any iterable, or as the path of a folder of files. Each is read once, so a
            generator need not keep them. A single model is one scenario.
        first_stage: One or more patterns for the names of the first stage's variables. `*` stands for any text and `?`
            for any one character; nothing else is special. It may be left out for mpi-sppy's models and folders, which
            state their first stage.
        probabilities: A mapping by the scenarios' names, a list in their order, or the path of a CSV file. Each must be
            above 0, and a sum within 2% of 1 is scaled to 1. By default the scenarios are equally likely, unless
            mpi-sppy's models or folders state their probabilities.

    Returns:
        A `Problem`. Its `warnings` list what was doubtful in the models.

    Raises:
        InputError: A model cannot be read or is not linear, the models do not fit together, `first_stage` does not
            divide the variables into two stages, or the probabilities do not fit the scenarios.
    """
    is_in_order = not (probabilities is None or _is_path(probabilities) or hasattr(probabilities, "items"))
    if is_in_order and isinstance(models, set | frozenset):
        raise InputError("models is a set, which has no order for the probabilities to follow; give a list")
    patterns, seen, merger, files = as_patterns(first_stage), _Seen(), Merger(), ModelFiles()
    series = Series(patterns)
    for name, model in _named(models, seen.warnings.append):
        label = seen.note_source(name, model)
        try:
            scenario = files.read(seen.files[-1]) if _is_path(model) else series.adapt(model)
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
    weights = seen.probabilities(probabilities, names or [str(number + 1) for number in range(len(seen.labels))])
    is_first = seen.first_columns(patterns, merged.column_names)
    if len(seen.files) == len(seen.labels):
        seen.warnings.extend(check_for_strays(merged, is_first, seen.labels))
    problem = in_two_stages(merged, is_first, np.array(seen.constants, dtype=float), weights, seen.labels)
    sheet = [Path(str(probabilities))] if _is_path(probabilities) else []
    return replace(
        problem,
        objective_name=unused(seen.first.objective_name, merged.row_names),
        maximize=seen.first.maximize,
        files=(*seen.files, *files.trees, *sheet),
        warnings=tuple(seen.warnings),
        scenario_names=tuple(names),
    )


def _is_path(thing: object) -> bool:
    return isinstance(thing, str | os.PathLike)


def _as_path(path: str | os.PathLike[str]) -> Path:
    return path if isinstance(path, Path) else Path(path)  # Making one anew takes a tenth of reading a small file.


def _named(models: Any, warn: Callable[[str], object]) -> Iterator[tuple[str | None, Any]]:
    if isinstance(models, Mapping):
        return ((str(name), model) for name, model in models.items())
    # A Pyomo model can be iterated over, but gives only None.
    if _is_path(models) or not isinstance(models, Iterable) or hasattr(models, "is_constructed"):
        models = [models]
    if isinstance(models, list | tuple) and all(map(_is_path, models)):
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
    warnings: list[str] = field(default_factory=list)
    kinds_of_warning: Counter[str] = field(default_factory=Counter)

    def note_source(self, name: str | None, model: Any) -> str:
        """Returns what messages call it."""
        self.names += [] if name is None else [name]
        if _is_path(model):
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
