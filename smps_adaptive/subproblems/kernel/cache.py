"""Compiled functions on disk, in files that check themselves.

numba trusts its own files, and damaged machine code aborts the process. It also numbers them in an index, which two
kinds of processor can write at once and so get each other's code. Here a file's name says what it was compiled for.
"""

import hashlib
import inspect
import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from smps_adaptive.errors import InputError
from smps_adaptive.files import whole_file
from smps_adaptive.subproblems.kernel.background import MENDED, NotCompiled, lock_of

_CHECKSUM_BYTES = 4  # Those of a CRC-32.
_ADVICE = "so the next run compiles it again; set NUMBA_CACHE_DIR to a folder that can be written"

_troubles: dict[str, str] = {}  # One of each kind, however many functions it befell.


def take_notes() -> list[str]:
    """What the user should know of the cache, since the last call."""
    notes = list(_troubles.values())
    _troubles.clear()
    return notes


def note_unsaved(cause: str) -> None:
    _troubles.setdefault("unsaved", f"the compiled scenario kernel was not saved ({cause}), {_ADVICE}")


@cache
def _also_read_only(locator: Any) -> Any:
    """One of numba's ways to find a folder, without its test that the folder can be written."""
    return type(locator.__name__, (locator,), {"ensure_cache_path": lambda _: None})


def _read_only_cache(function: Callable[..., Any], locators: list[Any]) -> Any:
    """numba's cache of a function for which no folder can be written."""
    packer = type("Packer", (caching.CompileResultCacheImpl,), {"_locator_classes": locators})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": packer})(function)


class CheckedCache:
    """Takes the place of a dispatcher's `original` cache, which still chooses the folder and packs the code.

    numba passes over the folders that it cannot write, and has a `NullCache` if that leaves none. Code is loaded from
    those too, as an image is often warmed up by one user and run by another.
    """

    def __init__(self, function: Callable[..., Any], original: Any) -> None:
        locators = list(map(_also_read_only, caching.CacheImpl._locator_classes))
        self._can_save = not isinstance(original, caching.NullCache)
        original = original if self._can_save else _read_only_cache(function, locators)
        self._packer, self._key = original._impl, original._index_key
        self._versions = numba.__version__, self._packer.locator.get_source_stamp()
        self.cache_path = original.cache_path
        found = filter(None, (locator.from_function(function, inspect.getfile(function)) for locator in locators))
        folders = (locator.get_cache_path() for locator in found)
        self._passed_over = list(takewhile(lambda folder: folder != self.cache_path or not self._can_save, folders))

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        if payload := _intact(path):
            # numba would first import everything that it could compile, which is most of the time to load the
            # kernel. The cached code needs only the runtime.
            rtsys.initialize(context)
            with suppress(Exception):  # It may name something that another package no longer has.
                return self._packer.rebuild(context, pickle.loads(payload))
        if payload is not None:
            _troubles["damaged"] = f"the scenario kernel in {self.cache_path} was damaged, {MENDED}"
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._packer.check_cachable(compiled):
            return
        path = Path(self.cache_path, self._path(signature, compiled.codegen).name)
        payload = dumps(self._packer.reduce(compiled))
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with whole_file(path, binary=True) as stream:
                stream.write(_checksum(path, payload) + payload)
        except (InputError, OSError) as error:
            note_unsaved(str(error))

    def require(self, signature: Any, context: Any) -> None:
        """Raise `NotCompiled` unless this code can be loaded."""
        path = self._path(signature, context.codegen())
        if not _intact(path):
            if not self._can_save:
                note_unsaved("numba found no folder for it")
            raise NotCompiled(path if self._can_save else None, lambda: bool(_intact(path)))

    @contextmanager
    def compiling_alone(self, signature: Any, context: Any) -> Iterator[None]:
        """Of the processes that lack this code, let the first in at once to compile it, and the rest after it."""
        path = self._path(signature, context.codegen())
        with ExitStack() as stack:
            if not _intact(path):
                # Without a lock the work is repeated, which is safe too: files are replaced whole.
                with suppress(ImportError, OSError):
                    import fcntl

                    lock = stack.enter_context(lock_of(path).open("a+"))
                    try:
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    except BlockingIOError:
                        fcntl.flock(lock, fcntl.LOCK_SH)
                        stack.close()  # If the first could not save its code, the rest must not compile in turns.
            yield

    def _path(self, signature: Any, generator: Any) -> Path:
        purpose = repr((self._versions, self._key(signature, generator)))  # The key names the processor.
        name = f"{self._packer.filename_base}.{hashlib.sha256(purpose.encode()).hexdigest()[:16]}.nbc"
        return next(filter(_intact, (Path(folder, name) for folder in self._passed_over)), Path(self.cache_path, name))


def _intact(path: Path) -> bytes | None:
    """The file's payload: empty if it is damaged, and None if it cannot be read."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    payload = content[_CHECKSUM_BYTES:]
    return payload if content[:_CHECKSUM_BYTES] == _checksum(path, payload) else b""


def _checksum(path: Path, payload: bytes) -> bytes:
    return zlib.crc32(payload, zlib.crc32(path.name.encode())).to_bytes(_CHECKSUM_BYTES)
