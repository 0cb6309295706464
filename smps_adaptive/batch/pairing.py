"""Which core and time file of a folder go with a stoch file. Where the files leave a doubt, none does."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from smps_adaptive.batch.preview import Preview
from smps_adaptive.errors import InputError
from smps_adaptive.smps.text import file_types
from smps_adaptive.smps.text.locate import is_whole

_MOST_LISTED = 4
_ADVICE = "name the files in a .smps index or a manifest"


class Shelf:
    """The SMPS files of one folder, by their types. Those that hold a `whole` problem are kept apart."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.files: dict[file_types.FileType, list[Preview]] = {file_type: [] for file_type in file_types.FILE_TYPES}
        self.whole: list[Path] = []
        for path in sorted(path for path in paths if not path.name.startswith(".")):
            file_type = (
                file_types.type_of_text(Preview(path).text(2**16))
                if file_types.is_mps(path)
                else file_types.type_by_extension(path)
            )
            if file_type == "core" and file_types.is_mps(path) and is_whole(path):
                self.whole.append(path)
            elif file_type:
                self.files[file_type].append(Preview(path))

    def pair(self, path: Path, needed: Sequence[file_types.FileType]) -> tuple[tuple[Path, ...], str | None]:
        """The three files, and a remark if their names did not settle it. Raises `InputError` if nothing does.

        A match by name is final: if the contents differ the solve says where, and no other core stands in.
        """
        if path in self.whole:
            return (path, path, path), None
        stoch, cores = Preview(path), self.files["core"]
        # A .mps beside a .cor is often the extensive form, and so is an .lp beside either.
        by_name = (
            _named([core for core in cores if not file_types.is_mps(core.path)], stoch)
            or _named([core for core in cores if not file_types.is_lp(core.path)], stoch)
            or _named(cores, stoch)
        )
        core = _only("core", stoch, by_name or self._cores_that_fit(stoch))
        times_by_name = _named(self.files["time"], stoch, core) if "time" in needed else [core]
        time = _only("time", stoch, times_by_name or self._times_that_fit(stoch, core))
        found = [file.path.name for file, named in ((core, by_name), (time, times_by_name)) if not named]
        return (core.path, time.path, path), f"paired by content with {' and '.join(found)}" if found else None

    def _cores_that_fit(self, stoch: Preview) -> list[Preview]:
        cores = [core for core in self.files["core"] if stoch.targets <= core.words]
        return _narrowed(
            [core for core in cores if not _is_numbered_apart(_stem(core), _stem(stoch))],
            lambda core: not file_types.is_mps(core.path),
            lambda core: not file_types.is_lp(core.path),
            lambda core: bool(stoch.label) and core.label == stoch.label,
            lambda core: _stem(stoch).startswith(_stem(core)),
        )

    def _times_that_fit(self, stoch: Preview, core: Preview) -> list[Preview]:
        taken = {_stem(other) for other in self.files["core"] if not file_types.is_mps(other.path)}
        times = [time for time in self.files["time"] if _stem(time) not in taken]
        return _narrowed(
            [time for time in times if time.starts <= core.words and stoch.periods <= time.words],
            lambda time: _begins(_stem(core), _stem(time)),
        )


def _stem(file: Preview) -> str:
    return file_types.stem_of(file.path).casefold()


def _begins(start: str, name: str) -> bool:
    """Whether `name` starts with `start`, and not in the middle of a word or a number: r04.1 is no start of r04.10."""
    seam = name[len(start) - 1 : len(start) + 1]
    return name == start or (name.startswith(start) and not seam.isalpha() and not seam.isdigit())


def _is_numbered_apart(core: str, stoch: str) -> bool:
    """Whether the names part at a number, as r04.1 and r04.5-16 do: siblings that share their names of rows."""
    pieces = zip(*(re.findall(r"\d+|\D+", name) for name in (core, stoch)), strict=False)
    return "".join(next((pair for pair in pieces if pair[0] != pair[1]), ())).isdigit()


def _named(files: list[Preview], *others: Preview) -> list[Preview]:
    """The files with the longest stem that begins the stem of one of `others`."""
    matching = [file for file in files if any(_begins(_stem(file), _stem(other)) for other in others)]
    longest = max((len(_stem(file)) for file in matching), default=0)
    return _narrowed(
        [file for file in matching if len(_stem(file)) == longest],
        lambda file: any(other.path.name.startswith(file_types.stem_of(file.path)) for other in others),
        lambda file: not file_types.is_mps(file.path),
    )


def _narrowed(files: list[Preview], *signs: Callable[[Preview], bool]) -> list[Preview]:
    for sign in signs:
        files = [file for file in files if sign(file)] or files
    return files


def _only(file_type: str, stoch: Preview, files: list[Preview]) -> Preview:
    if not files:
        raise InputError(f"no {file_type} file beside {stoch.path} matches it by name or by content; {_ADVICE}")
    # A file and its compressed copy are no doubt.
    if any(file.text() != files[0].text() for file in files[1:]):
        names = [file.path.name for file in files[:_MOST_LISTED]] + ["..."] * (len(files) > _MOST_LISTED)
        raise InputError(f"{stoch.path} fits {len(files)} {file_type} files ({', '.join(names)}); {_ADVICE}")
    return files[0]
