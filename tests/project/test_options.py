"""The public signatures and the commands agree with the declarations of the options."""

from dataclasses import fields
from inspect import signature

import pytest

from smps_adaptive import assess, evaluate, frontier, read_smps, solve, write_smps
from smps_adaptive.cli import batch as batch_command
from smps_adaptive.cli import solve as solve_command
from smps_adaptive.options import DECLARATIONS, MODEL_OPTIONS, SCENARIOS, Options, ReadOptions, names_in

OF_SOLVE = {option.name for option in fields(Options)}
OF_THE_PROBLEM = OF_SOLVE & set(MODEL_OPTIONS)


@pytest.mark.parametrize(
    ("function", "options", "others"),
    [
        (solve, OF_SOLVE, {"problem", "start", "checkpoint", "policy", "on_event"}),
        (evaluate, OF_THE_PROBLEM | {"solver", "threads"}, {"problem", "first_stage", "on_event"}),
        (
            assess,
            OF_THE_PROBLEM - {"sample", "ambiguity"} | {"method", "solver", "threads", "gap", "time_limit"},
            {"problem", "first_stage", "sample", "replications", "evaluation_sample", "on_event"},
        ),
        (
            frontier,
            OF_SOLVE - {"cvar", "cvar_weight", "ambiguity", "max_iterations", "plain"},
            {"problem", "cvar", "weights", "start", "on_event"},
        ),
        (write_smps, set(names_in(SCENARIOS)), {"problem", "stem"}),
    ],
    ids=["solve", "evaluate", "assess", "frontier", "write_smps"],
)
def test_a_public_function_has_the_declared_names_types_and_defaults(function, options, others):
    parameters = signature(function).parameters
    stated = {name: (one.annotation, repr(one.default)) for name, one in parameters.items() if name not in others}
    assert stated == {name: (DECLARATIONS[name].type, repr(DECLARATIONS[name].default)) for name in options}
    assert others <= parameters.keys()


def test_read_smps_takes_its_declared_options():
    keywords = {name for name, one in signature(read_smps).parameters.items() if one.kind == one.KEYWORD_ONLY}
    assert keywords | {"origin", "probabilities"} == {option.name for option in fields(ReadOptions)}


@pytest.mark.parametrize("command", [solve_command.solve, batch_command.batch])
def test_every_option_is_a_flag(command):
    assert DECLARATIONS.keys() <= signature(command).parameters.keys()
