"""Instance names, which are also the names of files."""

import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Sequence

_MOST_BYTES = 160  # File systems allow 255, and the method and an extension follow.


def safe_name(text: str) -> str:
    """`text` with only letters, digits and `_.+-`, and no start that hides a file or opens a flag or a formula."""
    encoding = sys.getfilesystemencoding()
    storable = unicodedata.normalize("NFC", text).encode(encoding, errors="replace").decode(encoding)
    name = re.sub(r"[^\w.+-]+|^[.+-]+", "_", storable)
    return name.encode()[:_MOST_BYTES].decode(errors="ignore") or "_"


def unique_names(choices: Sequence[Sequence[str]]) -> list[str]:
    """For each list of ever longer names, the first that no other list has at that position; failing that, a number.

    Case does not tell names apart, since it does not on every file system.
    """
    safe = [[safe_name(choice) for choice in row] for row in choices]
    counts = Counter((position, name.casefold()) for row in safe for position, name in enumerate(row))
    names: dict[str, str] = {}
    for row in safe:
        name = base = next(
            (name for position, name in enumerate(row) if counts[position, name.casefold()] == 1), row[0]
        )
        number = 1
        while name.casefold() in names:
            number += 1
            name = f"{base}.{number}"
        names[name.casefold()] = name
    return list(names.values())
