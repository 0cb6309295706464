"""The names of a Pyomo component's members. Asking each for its own would take longer than reading all the numbers."""

from itertools import chain
from typing import Any

from pyomo.core.base.component_namer import index_repr, name_repr


def names_of(component: Any, indices: list[Any]) -> list[str]:
    """As Pyomo spells them. Nothing is kept for the next model, where an index that looks the same may be another."""
    prefix = component.name
    if not component.is_indexed():
        return [prefix] * len(indices)
    kinds = set(map(type, indices))
    if kinds == {int}:
        return [f"{prefix}[{index}]" for index in indices]
    lengths = set(map(len, indices)) if kinds == {tuple} else set()
    if len(lengths) != 1 or (length := lengths.pop()) < 2:
        return [prefix + index_repr(index) for index in indices]
    # The same few objects make up all the tuples, so each is spelled once.
    parts = list(chain.from_iterable(indices))
    identities = list(map(id, parts))
    spelled = {identity: name_repr(part) for identity, part in dict(zip(identities, parts, strict=True)).items()}
    words = map(spelled.__getitem__, identities)
    return [f"{prefix}[{index}]" for index in map(",".join, zip(*[words] * length, strict=True))]
