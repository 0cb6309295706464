"""Keeps the methods that `dataclasses` generates from one run of the command to the next.

Python keeps the byte code of a module, but compiles each record's `__init__` and the like again at every start. That is
a sixth of a small solve.
"""

import dataclasses
import marshal
import sys
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

from smps_adaptive.errors import InputError
from smps_adaptive.files import read_checked, write_checked

_FILE = Path(__file__).with_name("__pycache__") / f"methods.{sys.implementation.cache_tag}.marshal"


class MethodCache:
    """Code is found by its whole source text, so none can be out of date. Without the file, it is only slower."""

    def __init__(self, path: Path = _FILE) -> None:
        self._path = path
        self._codes: dict[str, CodeType] = {}
        with suppress(OSError):
            self._codes = marshal.loads(stored) if (stored := read_checked(path)) else {}
        self._stored = len(self._codes)

    def install(self) -> None:
        """A global of this name hides the built-in function from that module alone."""
        vars(dataclasses)["exec"] = self.execute

    def execute(self, source: str, *namespaces: dict[str, Any]) -> None:
        if source not in self._codes:
            self._codes[source] = compile(source, "<string>", "exec")
        exec(self._codes[source], *namespaces)

    def save(self) -> None:
        if len(self._codes) > self._stored:
            with suppress(InputError):
                write_checked(self._path, marshal.dumps(self._codes))
