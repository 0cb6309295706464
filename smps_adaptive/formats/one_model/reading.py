"""`from_extensive`: a problem from one model of all scenarios."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.formats.one_model.by_labels import labelled_columns
from smps_adaptive.formats.one_model.decomposing import decomposed
from smps_adaptive.formats.one_model.labelling import Labelling
from smps_adaptive.formats.one_model.members import some_names
from smps_adaptive.formats.scenarios.adapters import Series
from smps_adaptive.formats.scenarios.files import read_model_file
from smps_adaptive.formats.scenarios.merging import sound_program
from smps_adaptive.formats.scenarios.model import ScenarioModel, UnsuitableError
from smps_adaptive.formats.scenarios.probabilities import given_probabilities, listed_names
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Flags
from smps_adaptive.smps.stages.patterns import as_patterns, columns_by_patterns

Scenarios = Mapping[Any, float] | Iterable[Any] | str | os.PathLike[str]


def from_extensive(model: Any, first_stage: str | Iterable[str], scenarios: Scenarios | None = None) -> Problem:
    """Make a two-stage problem from one model that holds all scenarios, and whose objective is their expected cost.

    The scenarios are found in the matrix, whatever the order of its rows and columns. Copies of the first stage that
    equations tie together are merged, and rows may run across scenarios. There are examples in docs/models.md.

    Args:
        model: A Pyomo, PuLP, gurobipy, highspy or linopy model, or the path of an MPS or LP file.
        first_stage: One or more patterns for the names of the first stage's variables. `*` stands for any text and `?`
            for any one character; nothing else is special.
        scenarios: The scenarios' labels as they stand in the variables' names: a mapping from each to its probability,
            the path of a CSV file of those, or a list of the labels alone. Without labels, each block that the model
            falls into counts as a scenario. The expected cost is then still exact, but a CVaR, the value of information
            and quantiles are refused. With a list, they are refused unless the costs show equal probabilities.

    Returns:
        A `Problem`. Its `warnings` list what was doubtful in the model.

    Raises:
        InputError: The model cannot be read or is not linear, `first_stage` matches nothing, the labels or their
            probabilities do not fit, or the model does not fall into scenarios. The message then names the columns or
            rows that hold it together.
    """
    if not (patterns := as_patterns(first_stage)):
        raise InputError("name the first stage's columns, as in --first-stage 'x[*' or first_stage=['x[*']")
    files = [Path(given) for given in (model, scenarios) if isinstance(given, str | os.PathLike)]
    copy = read_whole_model(model, patterns)
    is_first = columns_by_patterns(map(copy.respell, patterns), copy.column_names, copy.row_names, "the model")
    warnings: list[str] = []
    labelling = None if scenarios is None else _labelling(copy, is_first, scenarios, warnings)
    problem = decomposed(copy, is_first, labelling)
    return replace(problem, files=tuple(files), warnings=(*warnings, *problem.warnings))


def read_whole_model(model: Any, patterns: tuple[str, ...] = ()) -> ScenarioModel:
    is_path = isinstance(model, str | os.PathLike)
    label = os.fspath(model) if is_path else "the model"
    try:
        copy = read_model_file(Path(model)) if is_path else Series(patterns).adapt(model)
    except UnsuitableError as error:
        raise InputError(f"{label}: {error}") from None
    return replace(copy, program=sound_program(copy, label))


def _labelling(model: ScenarioModel, is_first: Flags, given: Scenarios, warnings: list[str]) -> Labelling | None:
    """None if no name holds a label."""
    if isinstance(given, str | os.PathLike):
        labels = listed_names(Path(given))
    elif isinstance(given, Iterable):
        labels = [str(label) for label, _ in given.items()] if hasattr(given, "items") else list(map(str, given))
    else:
        raise InputError(f"scenarios is a list of labels, or a mapping from label to probability; not {given!r}")
    spelled = list(map(model.respell, labels))
    if not (labels and all(label and "\n" not in label for label in labels)):
        raise InputError("scenarios needs a label for each scenario, and none may be empty or have several lines")
    if len(set(spelled)) < len(spelled):
        raise InputError(f"two scenarios are called '{Counter(spelled).most_common(1)[0][0]}'")
    has_probabilities = isinstance(given, str | os.PathLike) or hasattr(given, "items")
    probabilities = given_probabilities(given, labels, warnings) if has_probabilities else None
    columns, is_guess = labelled_columns(model.program, model.column_names, spelled, probabilities, is_first)
    missing = np.setdiff1d(np.arange(len(labels)), columns.scenario[~is_first])
    if len(missing) == len(labels):
        example = model.column_names[int(is_first.argmin())]
        warnings.append(f"names such as '{example}' hold no label such as '{labels[0]}', so each block is a scenario")
        return None
    if len(missing):
        raise InputError(f"no column outside the first stage has the label {some_names(labels, missing)} in its name")
    unclear = [model.column_names[column] for column in np.flatnonzero(is_guess & ~is_first)[-1:]]
    return Labelling(labels, spelled, probabilities, columns, *unclear)
