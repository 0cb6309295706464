"""Reads back the JSON that this program wrote, trusting none of it."""

import json
import sys
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

from smps_adaptive.errors import InputError
from smps_adaptive.smps.text.locate import read_input

Stored = TypeVar("Stored")

_WORDS = {str: "text", int: "a whole number", float: "a finite number", bool: "true or false", list: "a list"}


class _Misshapen(Exception):
    """A part of a document is missing or of another type."""


def read_stored(path: Path, shape: type[Stored], what: str, newest: int) -> Stored:
    """The file as the dataclass `shape`. Unknown keys are passed over, so a release may add some."""
    return shaped(read_document(path, what), path, shape, what, newest)


def read_document(path: Path, what: str) -> Any:
    text = read_input(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        if not text.lstrip().startswith("{"):
            raise InputError(f"{path} is not {what}: it holds no JSON object") from None
        raise InputError(f"{path} is damaged, perhaps cut short: {error}") from None


def shaped(document: Any, path: Path, shape: type[Stored], what: str, newest: int) -> Stored:
    version = document.get("format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is not {what}: it has no format_version")
    if version > newest:
        raise InputError(f"{path} has format version {version}, and this release reads up to {newest}; upgrade it")
    try:
        return _shaped(document, shape, "")
    except _Misshapen as error:
        raise InputError(f"{path} is not {what}, or is damaged: {error}") from None


def _shaped(value: Any, shape: Any, where: str) -> Any:
    kind, inner = get_origin(shape) or shape, get_args(shape)
    if kind is Any:
        return value
    if kind in (Union, UnionType):
        return None if value is None else _shaped(value, inner[0], where)
    if kind is list and isinstance(value, list):
        return [_shaped(item, inner[0], f"{where}[{position}]") for position, item in enumerate(value)]
    if kind is dict and isinstance(value, dict):
        return {key: _shaped(item, inner[1], f"{where}.{key}") for key, item in value.items()}
    if is_dataclass(kind) and isinstance(value, dict):
        return shape(**_members(value, shape, f"{where}." if where else ""))
    if kind in (str, bool) and type(value) is kind:
        return value
    if kind in (int, float) and type(value) in (int, kind) and abs(value) <= sys.float_info.max:
        return kind(value)
    raise _Misshapen(f"'{where}' should be {_WORDS.get(kind, 'an object')}")


def _members(document: dict[str, Any], shape: Any, prefix: str) -> dict[str, Any]:
    members = {}
    for field in fields(shape):
        if field.name in document:
            members[field.name] = _shaped(document[field.name], field.type, prefix + field.name)
        elif field.default is MISSING and field.default_factory is MISSING:
            raise _Misshapen(f"'{prefix}{field.name}' is missing")
    return members
