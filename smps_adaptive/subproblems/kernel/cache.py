"""Compiled code on disk."""

from smps_adaptive.errors import InputError
from smps_adaptive.files import read_checked, write_checked
from smps_adaptive.subproblems.kernel.background import MENDED, cache_folders

_ADVICE = "so the next run compiles it again; set NUMBA_CACHE_DIR to a folder that can be written"

_troubles: dict[str, str] = {}  # One of each kind, however many functions it befell.


def take_notes() -> list[str]:
    """What the user should know of the cache, since the last call."""
    return [_troubles.pop(kind) for kind in list(_troubles)]


def load(name: str) -> bytes | None:
    read_only, writable = cache_folders()
    for path in (folder / name for folder in (*read_only, writable) if folder):
        try:
            if code := read_checked(path):
                return code
        except OSError:
            continue
        _troubles["damaged"] = f"the scenario kernel in {path.parent} was damaged, {MENDED}"
    if not writable:
        _note_unsaved("there is no folder for it")
    return None


def save(name: str, code: bytes) -> None:
    try:
        if folder := cache_folders().writable:
            write_checked(folder / name, code)
    except (InputError, OSError) as error:
        _note_unsaved(str(error))


def _note_unsaved(cause: str) -> None:
    _troubles.setdefault("unsaved", f"the compiled scenario kernel was not saved ({cause}), {_ADVICE}")
