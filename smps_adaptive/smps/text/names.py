"""Names for written files."""

from collections.abc import Container, Iterable


def unique(names: Iterable[str]) -> list[str]:
    """`names`, with a number added to each repeat. A name's first use is never changed."""
    result = list(names)
    taken = set(result)
    if len(taken) < len(result):
        uses: dict[str, int] = {}
        for position, name in enumerate(result):
            uses[name] = uses.get(name, 0) + 1
            if uses[name] > 1:
                result[position] = unused(f"{name}_{uses[name]}", taken)
                taken.add(result[position])
    return result


def unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name
