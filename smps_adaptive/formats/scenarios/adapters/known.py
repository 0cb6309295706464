"""Allow-lists. A part that an adapter does not know is refused as soon as a model uses it."""

from collections.abc import Callable, Iterable, Set
from typing import Any

from smps_adaptive.formats.scenarios.model import UnsuitableError


def unknown(what: str) -> UnsuitableError:
    return UnsuitableError(f"{what}, which is not supported: it may change the model, and would not be read")


def is_set(value: Any) -> bool:
    if value is None or isinstance(value, int | float):
        return bool(value)
    try:
        return len(value) > 0
    except TypeError:
        return not hasattr(value, "item") or bool(value.item())  # A number of NumPy's.


def require_unset(thing: Any, owner: str, attributes: Iterable[str], blank: Callable[[], Any] = object) -> None:
    """Each of these attributes must be as it is in a `blank` thing of its kind, or empty in both."""
    for attribute in sorted(attributes):
        value, default = getattr(thing, attribute, None), getattr(blank(), attribute, None)
        if (is_set(value) or is_set(default)) and not _are_equal(value, default):
            raise unknown(f"{owner} has '{attribute}' set")


def unknown_slots(thing: Any, known: Set[str]) -> set[str]:
    slots = {slot for kind in type(thing).__mro__ for slot in vars(kind).get("__slots__", ())}
    return slots - known - {"__weakref__", "__dict__"}


def _are_equal(value: Any, default: Any) -> bool:
    """Only plain values are compared, as a library's own objects may build a constraint of `==`."""
    return type(value) is type(default) and isinstance(value, int | float | str | tuple | dict) and value == default
