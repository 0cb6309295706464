"""Every instance below some folders."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from smps_adaptive.batch.jobs import Instance
from smps_adaptive.batch.names import unique_names
from smps_adaptive.batch.pairing import Shelf
from smps_adaptive.errors import InputError
from smps_adaptive.smps.text import file_types
from smps_adaptive.smps.text.file_types import FILE_TYPES, FileType
from smps_adaptive.smps.text.locate import find_files, is_whole


def discover(
    folders: Sequence[Path], warn: Callable[[str], None], needed: Sequence[FileType] = FILE_TYPES
) -> list[Instance]:
    """An instance for each `.smps` index, and for each stoch file or whole problem that no index names."""
    seen: set[Path] = set()
    found: list[tuple[Path, Path, Instance]] = []
    shelves: list[Shelf] = []
    for root in folders:
        if not os.path.isdir(root):
            hint = "; a manifest follows --manifest" if os.path.exists(root) else ""
            raise InputError(f"there is no folder {root}{hint}")
        for paths in _listings(root, seen, warn):
            shelves.append(shelf := Shelf(paths))
            found += [(root, path, _indexed(path, needed)) for path in paths if file_types.is_index(path)]
            found += [(root, stoch.path, paired(shelf, stoch.path, needed)) for stoch in shelf.files["stoch"]]
            found += [(root, path, paired(shelf, path, needed)) for path in shelf.whole]
    indexed = {file.resolve() for _, path, instance in found if file_types.is_index(path) for file in instance.files}
    found = [
        entry for entry in found if file_types.is_index(entry[1]) or Path(os.path.realpath(entry[1])) not in indexed
    ]
    if not found:
        raise InputError(
            f"there is no stoch file (.sto, .stoch, .sce) or .smps index in {', '.join(map(str, folders))}"
        )
    for shelf in shelves:
        if not shelf.files["stoch"]:
            for core in shelf.files["core"]:
                if not file_types.is_mps(core.path) and Path(os.path.realpath(core.path)) not in indexed:
                    warn(f"{core.path} has no stoch file beside it, so it is left out")
    names = unique_names([_names(root, path, instance) for root, path, instance in found])
    return [replace(instance, name=name) for (_, _, instance), name in zip(found, names, strict=True)]


def paired(shelf: Shelf, stoch: Path, needed: Sequence[FileType]) -> Instance:
    stem = file_types.stem_of(stoch)
    try:
        return Instance(stem, stem, *shelf.pair(stoch, needed))
    except InputError as error:
        return Instance(stem, stem, message=str(error))


def located(paths: Sequence[Path], needed: Sequence[FileType]) -> tuple[Path, ...]:
    """The `Instance.files` that `paths` stand for: by their types if the files show them, and as they came if not."""
    files = find_files(paths, needed)
    if len(files) == 1 and not is_whole(files[0]):
        raise InputError(f"{files[0]} is one file, but an SMPS problem has three; give their stem, folder or index")
    shown = {file_types.type_by_extension(file) or file_types.type_by_content(file): file for file in files}
    if len(shown) == len(files) and shown.keys() >= set(needed):
        return tuple(shown.get(file_type, shown["core"]) for file_type in FILE_TYPES)
    return (*files[:1] * (3 - len(files)), *files)


def _indexed(index: Path, needed: Sequence[FileType]) -> Instance:
    try:
        files = located([index], needed)
    except InputError as error:
        return Instance(index.stem, index.stem, message=str(error))
    return Instance(index.stem, file_types.stem_of(files[-1]), files)


def _listings(folder: Path, seen: set[Path], warn: Callable[[str], None]) -> Iterator[list[Path]]:
    """The files of `folder` and of each folder below it. Links are followed, but no folder is listed twice."""
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        warn(f"cannot read the folder {folder}: {error.strerror}")
        return
    yield [path for path in paths if not os.path.isdir(path)]
    for path in sorted(filter(os.path.isdir, paths), key=Path.is_symlink):
        yield from _listings(path, seen, warn)


def _names(root: Path, path: Path, instance: Instance) -> list[str]:
    """The path below `root`, so that a name does not depend on the other files; then longer ones, for a clash."""
    folders = path.relative_to(root).parts[:-1]
    short = folders[:-1] if folders[-1:] == (instance.name,) else folders
    top = Path(os.path.abspath(root)).name
    choices = [*short, instance.name], [*folders, path.name], [top, *short, instance.name], [top, *folders, path.name]
    return [".".join(parts) for parts in choices]
