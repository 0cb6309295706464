"""Output files that appear whole or not at all."""

import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from smps_adaptive.errors import InputError

_CHECKSUM_BYTES = 4  # Those of a CRC-32.


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path] = ()) -> None:
    """Fail now, not after a long solve, if an output cannot be written or would replace an input or another output."""
    sources = [path for path in inputs if path.exists()]
    seen: set[Path] = set()
    for path in filter(None, outputs):
        try:
            if path.is_dir():
                raise InputError(f"cannot write {path}: it is a folder")
            if path.exists() and any(path.samefile(source) for source in sources):
                raise InputError(f"cannot write {path}: it is one of the input files")
            if _is_stream(path):
                continue
            if path.resolve() in seen:
                raise InputError(f"cannot write {path}: it is named for two outputs")
            seen.add(path.resolve())
            with _draft_beside(path.resolve()):
                pass
        except FileNotFoundError:
            raise InputError(f"cannot write {path}: the folder {path.parent} does not exist") from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def whole_file(path: Path, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a draft that replaces `path` only once the block has ended without an error."""
    mode, text = ("wb", {}) if binary else ("w", {"encoding": "utf-8", "newline": ""})
    options: dict[str, Any] = text
    try:
        if _is_stream(path):
            with open(path, mode, **options) as stream:
                yield stream
            return
        with _draft_beside(path.resolve()) as draft:
            with open(draft, mode, **options) as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path.resolve())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_checked(path: Path, code: bytes) -> None:
    """Write compiled code with a checksum, as damaged code would abort the process that loads it."""
    with whole_file(path, binary=True) as stream:
        stream.write(_checksum(path, code) + code)


def read_checked(path: Path) -> bytes | None:
    """What `write_checked` wrote, or None if the file is damaged or was written under another name."""
    content = path.read_bytes()
    return code if content[:_CHECKSUM_BYTES] == _checksum(path, code := content[_CHECKSUM_BYTES:]) else None


def _checksum(path: Path, code: bytes) -> bytes:
    return zlib.crc32(code, zlib.crc32(path.name.encode())).to_bytes(_CHECKSUM_BYTES)


def _is_stream(path: Path) -> bool:
    """Devices and pipes are written in place: a rename would destroy them."""
    return path.exists() and not path.is_file()


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    """A new, empty file, which is removed afterwards. A lock on it tells other processes that its writer lives."""
    prefix = f".{path.name[:100]}."
    _remove_abandoned_drafts(path.parent, prefix)
    with ExitStack() as stack:
        while True:
            draft = path.with_name(f"{prefix}{os.urandom(4).hex()}.part")
            holder = stack.enter_context(draft.open("xb"))
            stack.callback(draft.unlink, missing_ok=True)
            if not _lock(holder, is_writer=True):
                holder.close()  # Windows renames no open file.
            if draft.exists():  # Before it was locked, another process may have taken it for abandoned.
                break
        yield draft


def _remove_abandoned_drafts(folder: Path, prefix: str) -> None:
    """Those of a process that was killed, whose lock ended with it."""
    with suppress(OSError):
        for name in filter(re.compile(re.escape(prefix) + r"[0-9a-f]{8}\.part").fullmatch, os.listdir(folder)):
            if (draft := folder / name).is_file() and not draft.is_symlink():
                with suppress(OSError), draft.open("rb") as stream:
                    if _lock(stream, is_writer=False):
                        draft.unlink()


def _lock(stream: IO[bytes], *, is_writer: bool) -> bool:
    """Lock a file until it is closed. False if a writer has it, or if the system has no locks."""
    with suppress(ImportError, OSError):
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX if is_writer else fcntl.LOCK_SH | fcntl.LOCK_NB)
        return True
    return False
