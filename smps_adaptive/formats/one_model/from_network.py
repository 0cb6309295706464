"""The model that PyPSA has built for a network, whose arrays say which scenario each variable belongs to."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.formats.one_model.decomposing import decomposed
from smps_adaptive.formats.one_model.labelling import Labelling
from smps_adaptive.formats.one_model.labels import find_labels
from smps_adaptive.formats.one_model.members import Members
from smps_adaptive.formats.scenarios.adapters import Series, copy_of
from smps_adaptive.formats.scenarios.merging import sound_program
from smps_adaptive.formats.scenarios.model import ModelSolution, UnsuitableError
from smps_adaptive.formats.scenarios.probabilities import normalised
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.source import NO_SCENARIO
from smps_adaptive.model.types import Integers


def network_problem(network: Any) -> tuple[Problem, Callable[[ModelSolution], None]]:
    """Also gives the way to put a solution into `network.model`."""
    try:
        copy = copy_of(network.model)
        model = Series().checked(copy, "linopy")
    except UnsuitableError as error:
        raise InputError(f"the network's model: {error}") from None
    model, names = replace(model, program=sound_program(model, "the network's model")), model.column_names
    scenario = _scenarios_of_columns(network)
    if network.has_scenarios:
        labels = list(map(str, network.scenarios))
        probabilities = normalised(network.scenario_weightings["weight"].to_numpy(float), labels, "the weights", [])
        named, _ = find_labels(names, labels, lambda own, tried, _: ((tried != scenario[own]).sum(),))
        labelling = Labelling(labels, labels, probabilities, Members(scenario, named.place, named.stems))
    else:
        labelling = Labelling(["network"], ["network"], np.ones(1), Members(scenario, np.arange(len(names)), names))
    assert copy.assign
    return decomposed(model, scenario == NO_SCENARIO, labelling), copy.assign


def _scenarios_of_columns(network: Any) -> Integers:
    """Without scenarios, all that changes with the snapshots is the one scenario."""
    parts = []
    for _, variable in network.model.variables.items():
        labels, scenario = variable.labels, np.array(NO_SCENARIO)
        if "scenario" in labels.dims and network.has_scenarios:
            shape = [-1 if axis == "scenario" else 1 for axis in labels.dims]
            scenario = network.scenarios.get_indexer(labels.get_index("scenario")).reshape(shape)
        elif "snapshot" in labels.dims and not network.has_scenarios:
            scenario = np.array(0)
        parts.append(np.broadcast_to(scenario, labels.shape)[labels.values != -1])
    return np.concatenate(parts)
