"""From what the user named (files, a stem, a folder or an index) to the core, time and stoch parts."""

import os
from collections.abc import Sequence
from pathlib import Path

from smps_adaptive.errors import InputError
from smps_adaptive.hints import suggestion
from smps_adaptive.smps.text import file_types, parts
from smps_adaptive.smps.text.decoding import read_text
from smps_adaptive.smps.text.file_types import FILE_TYPES, FileType
from smps_adaptive.smps.text.source import Source

_WAYS = "give the core, time and stoch files, or their common stem, a folder with one of each, or a .smps index"
_NO_TIME = "give one, or name the first stage's columns with --first-stage"
_MOST_LISTED = 6


def find_files(paths: Sequence[Path], needed: Sequence[FileType] = FILE_TYPES) -> list[Path]:
    """The files that `paths` stand for, in any order. They are fewer than three if one holds several parts."""
    if len(paths) in (2, 3):
        return list(paths)
    if len(paths) != 1:
        raise InputError(f"expected one path or three, but got {len(paths)}: {_WAYS}")
    (path,) = paths
    if os.path.isdir(path):
        return _choose(files_in(path), f"the folder {path}", [], needed)
    if file_types.is_index(path) and not (os.path.isfile(path) and is_whole(path)):
        return _indexed(path, needed)
    return _with_stem(path, needed)


def open_sources(paths: Sequence[Path], needed: Sequence[FileType] = FILE_TYPES) -> dict[FileType, Source]:
    """Read the files and tell their types. Content decides, then the extension, then what is left.

    A time file that is not `needed` is let pass.
    """
    allowed = [file_type for file_type in FILE_TYPES if file_type in needed or file_type == "time"]
    found: dict[FileType, Source] = {}
    unclear = []
    for source in [Source(path, read_input(path)) for path in paths]:
        file_type = file_types.type_of_text(source.text) or file_types.type_by_extension(source.path)
        if file_type is None:
            unclear.append(source)
        elif file_type not in allowed:
            raise InputError(f"{source.path} is a {file_type} file, but this needs a {' and a '.join(needed)} file")
        elif file_type in found:
            raise InputError(
                f"{found[file_type].path} and {source.path} are both {file_type} files; "
                f"give one file of each kind: {', '.join(needed)}"
            )
        else:
            found[file_type] = source
    found |= zip([file_type for file_type in needed if file_type not in found], unclear, strict=False)
    for file_type in ("core", "time"):
        if file_type in found and not found.keys() >= set(needed):
            found |= parts.split(found[file_type], file_type, [other for other in FILE_TYPES if other not in found])
    if missing := [file_type for file_type in needed if file_type not in found]:
        raise _incomplete(paths, missing)
    return found


def _incomplete(paths: Sequence[Path], missing: list[FileType]) -> InputError:
    lack = f"there is no {' or '.join(missing)} file"
    if missing == ["time"]:
        return InputError(f"{lack} with {' and '.join(map(str, paths))}; {_NO_TIME}")
    if len(paths) == 1:
        return InputError(f"{paths[0]} is one file, but an SMPS problem has three, and {lack}: {_WAYS}")
    return InputError(f"expected one path or three, but got {len(paths)}, and {lack}: {_WAYS}")


def is_whole(path: Path) -> bool:
    """Whether the file holds a core and, after it, a stoch part."""
    try:
        return file_types.type_by_content(path) == "core" and parts.holds(read_text(path), "stoch")
    except InputError:
        return False


def read_input(path: Path) -> str:
    """The text of a file that the user named, with the nearest name if there is no such file."""
    if not os.path.exists(path):
        nearest = suggestion(path.name, (file.name for file in files_in(path.parent)))
        raise InputError(f"cannot read {path}: there is no such file{nearest}")
    return read_text(path)


def files_in(folder: Path) -> list[Path]:
    try:
        # Hidden files include the ._name.cor that macOS leaves beside each file of an archive.
        return sorted(path for path in folder.iterdir() if not path.name.startswith(".") and os.path.isfile(path))
    except PermissionError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from None
    except (OSError, ValueError):
        return []


def _with_stem(stem: Path, needed: Sequence[FileType]) -> list[Path]:
    siblings = files_in(stem.parent)
    matching = [path for path in siblings if file_types.stem_of(path) == stem.name and path.name != stem.name]
    if matching:
        related = [path for path in siblings if path.name.startswith(stem.name)]
        return _choose(matching, f"the stem {stem}", related, needed)
    if os.path.exists(stem):
        return [stem]
    nearest = suggestion(stem.name, {file_types.stem_of(path) for path in siblings})
    raise InputError(f"there is no file, folder or stem {stem}{nearest}")


def _choose(files: list[Path], where: str, related: list[Path], needed: Sequence[FileType]) -> list[Path]:
    chosen: list[Path] = []
    stoch_files = [path for path in files if file_types.type_by_extension(path) == "stoch"]
    for file_type in needed:
        candidates = [path for path in files if file_types.type_by_extension(path) == file_type] or [
            path for path in files if file_types.is_mps(path) and file_types.type_by_content(path) == file_type
        ]
        # An .lp beside a .mps is often the extensive form.
        candidates = [path for path in candidates if not file_types.is_lp(path)] or candidates
        if len(candidates) > 1:
            raise InputError(
                f"{where} has {len(candidates)} {file_type} files ({_listing(candidates)}); name the three files to use"
            )
        if not candidates and len(chosen) == 1 and not stoch_files and is_whole(chosen[0]):
            break
        if not candidates:
            others = [path for path in related if file_types.type_by_extension(path) == file_type]
            advice = _NO_TIME if file_type == "time" else _WAYS
            advice = f"name the three files to use, perhaps with one of {_listing(others)}" if others else advice
            raise InputError(f"{where} has no {file_type} file; {advice}")
        chosen += candidates
    return chosen


def _listing(paths: list[Path]) -> str:
    return ", ".join([path.name for path in paths[:_MOST_LISTED]] + ["..."] * (len(paths) > _MOST_LISTED))


def _indexed(index: Path, needed: Sequence[FileType]) -> list[Path]:
    source = Source(index, read_input(index))
    lines = [(number, line.strip()) for number, line in enumerate(source.text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith("*")]
    if not lines:
        try:
            return _with_stem(index.with_suffix(""), needed)
        except InputError as error:
            raise InputError(f"{index} is empty, so it stands for the files with its stem, but {error}") from None
    if len(lines) not in (3, len(needed)):
        cause = f"an index names the core, time and stoch files, one a line, but this one has {len(lines)} lines"
        raise source.error(lines[:4][-1][0], cause)
    files = []
    for number, name in lines:
        spellings = [index.parent / name, index.parent / name.strip('"').replace("\\", "/")]
        path = next(filter(os.path.isfile, spellings), None)
        if path is None:
            nearest = suggestion(name, (file.name for file in files_in(index.parent)))
            raise source.error(number, f"there is no file {spellings[0]}{nearest}")
        files.append(path)
    return files
