"""The docstrings of the public names agree with the code, and docs/reference.md agrees with the docstrings."""

import dataclasses
import inspect
import runpy
from types import SimpleNamespace
from typing import Literal, get_args, get_origin

import pytest
from support import ROOT

import smps_adaptive

script = SimpleNamespace(**runpy.run_path(str(ROOT / "bin" / "write_reference.py")))
PUBLIC = [getattr(smps_adaptive, name) for name in smps_adaptive.__all__]


def each(is_wanted):
    return pytest.mark.parametrize("thing", list(filter(is_wanted, PUBLIC)), ids=lambda thing: thing.__name__)


def test_the_page_is_not_stale():
    assert script.PAGE.read_text(encoding="utf-8") == script.page(), "run python bin/write_reference.py"


def test_the_page_has_every_public_name_once():
    assert sorted(name for names in script.GROUPS.values() for name in names) == sorted(smps_adaptive.__all__)


@each(inspect.isfunction)
def test_a_function_states_its_arguments_result_and_errors(thing):
    _, sections = script.parts(thing)
    assert list(sections) == ["Args", "Returns", "Raises"]
    assert [name.lstrip("*") for name in script.entries(sections["Args"])] == list(inspect.signature(thing).parameters)


@each(inspect.isclass)
def test_a_class_and_its_methods_have_docstrings(thing):
    methods = [method for name, method in inspect.getmembers(thing, inspect.isfunction) if not name.startswith("_")]
    assert [one.__name__ for one in (thing, *methods) if not one.__doc__] == []


@each(dataclasses.is_dataclass)
def test_a_class_states_its_fields_and_their_choices(thing):
    stated = script.entries(script.parts(thing)[1]["Attributes"])
    types = {field.name: field.type for field in dataclasses.fields(thing) if not field.name.startswith("_")}
    if thing is smps_adaptive.Problem:  # Its other fields are private.
        types = {name: types[name] for name in ("name", "maximize", "files", "warnings", "scenario_names")}
        types |= {name: None for name, _ in inspect.getmembers(thing, lambda one: isinstance(one, property))}
    assert stated.keys() == types.keys()
    choices = [(name, one) for name, kind in types.items() if get_origin(kind) is Literal for one in get_args(kind)]
    assert [(name, choice) for name, choice in choices if f'"{choice}"' not in stated[name]] == []
