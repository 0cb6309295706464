"""Compiled code on disk, in files that check themselves: damaged machine code would abort the process."""

import zlib
from pathlib import Path

from smps_adaptive.errors import InputError
from smps_adaptive.files import whole_file
from smps_adaptive.subproblems.kernel.background import MENDED, cache_folders

_CHECKSUM_BYTES = 4  # Those of a CRC-32.
_ADVICE = "so the next run compiles it again; set NUMBA_CACHE_DIR to a folder that can be written"

_troubles: dict[str, str] = {}  # One of each kind, however many functions it befell.


def take_notes() -> list[str]:
    """What the user should know of the cache, since the last call."""
    return [_troubles.pop(kind) for kind in list(_troubles)]


def load(name: str) -> bytes | None:
    read_only, writable = cache_folders()
    for path in (folder / name for folder in (*read_only, writable) if folder):
        try:
            content = path.read_bytes()
        except OSError:
            continue
        if content[:_CHECKSUM_BYTES] == _checksum(name, code := content[_CHECKSUM_BYTES:]):
            return code
        _troubles["damaged"] = f"the scenario kernel in {path.parent} was damaged, {MENDED}"
    if not writable:
        _note_unsaved("there is no folder for it")
    return None


def save(name: str, code: bytes) -> None:
    try:
        if folder := cache_folders().writable:
            with whole_file(Path(folder, name), binary=True) as stream:
                stream.write(_checksum(name, code) + code)
    except (InputError, OSError) as error:
        _note_unsaved(str(error))


def _note_unsaved(cause: str) -> None:
    _troubles.setdefault("unsaved", f"the compiled scenario kernel was not saved ({cause}), {_ADVICE}")


def _checksum(name: str, code: bytes) -> bytes:
    return zlib.crc32(code, zlib.crc32(name.encode())).to_bytes(_CHECKSUM_BYTES)
