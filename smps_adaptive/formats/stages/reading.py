"""`from_stages`: a problem from a model for each stage and outcome."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.formats.scenarios.adapters import Series
from smps_adaptive.formats.scenarios.files import ModelFiles
from smps_adaptive.formats.scenarios.merging import Merger
from smps_adaptive.formats.scenarios.model import ScenarioModel, UnsuitableError
from smps_adaptive.formats.scenarios.reading import is_path, named_models
from smps_adaptive.formats.scenarios.staging import in_two_stages
from smps_adaptive.formats.stages.assembly import Part, assembled
from smps_adaptive.formats.stages.chances import transitions_of
from smps_adaptive.formats.stages.links import States, with_constant
from smps_adaptive.model.distribution import DiscreteBlock
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import OWN_COSTS, row_bounds
from smps_adaptive.smps.text.names import unique


def from_stages(
    models: Iterable[Any],
    state: Mapping[str, str],
    *,
    initial: Mapping[str, float] | None = None,
    probabilities: Any = None,
    transitions: Any = None,
) -> Problem:
    """Make a multistage problem from a small model for each stage and outcome.

    Each model holds one stage alone, with variables for the state that comes in and for the state that goes out. Within
    a stage, rows and columns are matched by name, and whatever differs is random. docs/policies.md has examples.

    Args:
        models: A list with an item for each stage. An item is one model, a list of one for each outcome, or a mapping
            from the outcomes' names to their models. A model is anything that `from_models` takes. If the first stage
            has several outcomes, it is decided after they are seen, and an empty stage 0 is put in front of it.
        state: A mapping from the name of each variable that comes in to that of the variable that goes out in the stage
            before, such as `{"level_in": "level_out"}`. The name of an indexed variable stands for all of its indices,
            and a `*` in both names for the same text in each.
        initial: The values of the first stage's incoming variables, by name. One that the model fixes needs none.
        probabilities: Those of a stage's outcomes, as a list in their order or a mapping by their names, for all stages
            that have several. Or a list with such an item, or None, for each stage. By default they are equally likely.
        transitions: For a Markov chain, a matrix with a row for each outcome of one stage and a column for each outcome
            of the next. It holds wherever both have several. Or a list with a matrix, or None, for each stage.

    Returns:
        A `Problem`. Its names end in their stage from the second on, as in `level@3`.

    Raises:
        InputError: A model cannot be read or is not linear, the models of a stage do not fit together, a state is
            missing from a model or has no initial value, or the probabilities do not fit the outcomes.
    """
    if is_path(models) or isinstance(models, Mapping | set | frozenset) or not isinstance(models, Iterable):
        raise InputError("models is a list with an item for each stage: a model, or one for each outcome")
    reader, states = _Reader(), States(state, initial)
    stages = [reader.read(own, number) for number, own in enumerate(models, 1)]
    if not stages or reader.first is None:
        raise InputError("there are no models; give some for each stage")
    matrices = transitions_of([names for _, names, _ in stages], probabilities, transitions, reader.warnings)
    parts = []
    for (problem, names, constants), matrix in zip(stages, matrices, strict=True):
        (block,), kept = problem.distribution.blocks, ~np.isin(problem.entries.kind, OWN_COSTS)
        assert isinstance(block, DiscreteBlock)
        part = Part(problem.second, problem.entries.take(kept), block.values[:, kept], names, matrix)
        parts.append(with_constant(part, constants))
    first, linked = reader.first, states.linked(parts, reader.first.respell, reader.warnings)
    details = {"maximize": first.maximize, "objective_name": first.objective_name, "files": tuple(reader.files)}
    return replace(assembled(linked, **details), warnings=tuple(dict.fromkeys(reader.warnings)))


class _Reader:
    def __init__(self) -> None:
        self.first: ScenarioModel | None = None
        self.files: list[Path] = []
        self.warnings: list[str] = []
        self._series, self._first_label = Series(), ""

    def read(self, models: Any, stage: int) -> tuple[Problem, tuple[str, ...], Sequence[float]]:
        """The stage as the second of two, the names of its outcomes, and the objective's constant in each."""
        merger, files, names, labels, constants = Merger(), ModelFiles(), list[str](), list[str](), list[float]()
        for name, given in named_models(models, self.warnings.append):
            names.append(name or (Path(given).name.partition(".")[0] if is_path(given) else str(len(names) + 1)))
            labels.append(os.fspath(given) if is_path(given) else f"the model '{names[-1]}' of stage {stage}")
            model = self._model(given, files, labels[-1])
            merger.add(model, labels[-1])
            constants.append(model.program.constant)
        if not names:
            raise InputError(f"stage {stage} has no model")
        merged, chances = merger.finish(), np.full(len(names), 1 / len(names))
        if len(names) > 1 and not len(merged.varying) and len(set(constants)) == 1:
            self.warnings.append(f"all models of stage {stage} are the same; was one model changed in place?")
        problem = in_two_stages(merged, np.zeros(len(merged.column_names), dtype=bool), 0 * chances, chances, labels)
        empty = problem.first  # The rows that have no variables.
        for row in np.flatnonzero(np.any(np.array(row_bounds(empty)) * [[1], [-1]] > 0, axis=0)):
            raise InputError(f"the row '{empty.row_names[row]}' of stage {stage} has no variables, and cannot hold")
        return problem, tuple(unique(names)), constants

    def _model(self, given: Any, files: ModelFiles, label: str) -> ScenarioModel:
        self.files += [Path(given)] if is_path(given) else []
        try:
            model = files.read(Path(given)) if is_path(given) else self._series.adapt(given)
        except UnsuitableError as error:
            raise InputError(f"{label}: {error}") from None
        self.first, self._first_label = self.first or model, self._first_label or label
        if model.maximize != self.first.maximize:
            most, least = (label, self._first_label) if model.maximize else (self._first_label, label)
            raise InputError(f"the objective is maximised in {most} but minimised in {least}")
        self.warnings += model.warnings
        return model
