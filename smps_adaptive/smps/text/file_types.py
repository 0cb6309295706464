"""Which of the three SMPS files a file is: by its name, or by its content."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from smps_adaptive.errors import InputError
from smps_adaptive.smps.text.decoding import read_text

FileType = Literal["core", "time", "stoch"]
FILE_TYPES: tuple[FileType, ...] = ("core", "time", "stoch")

_EXTENSIONS: dict[str, FileType] = {
    "cor": "core",
    "core": "core",
    "tim": "time",
    "time": "time",
    "sto": "stoch",
    "stoch": "stoch",
    "sce": "stoch",
}
_NAME = re.compile(
    rf"(.*?)(?:\.({'|'.join(_EXTENSIONS)}))?(\.mps|\.lp)?(?:\.(?:gz|bz2|xz))?", re.IGNORECASE | re.DOTALL
)
_OPENINGS: dict[FileType, str] = {
    "core": "ROWS OBJSENSE OBJNAME",
    "time": "TIME PERIODS",
    "stoch": "STOCH INDEP BLOCKS SCENARIOS CHANCE ICC SIMPLE ROBUST PLINQUAD NODES DISTRIB",
}
_FIRST_WORD = re.compile(r"^(?!\*)[ \t]*(\S+)", re.MULTILINE)
_LP_OPENING = re.compile(r"(?:\s*+\\.*+)*+\s*+(?:min|max)(?:imi[sz]e|imum)?(?=[\s\\])", re.IGNORECASE)
_HEAD = 2**18


def needed_file_types(patterns: Sequence[str]) -> tuple[FileType, ...]:
    """Patterns for the first stage replace the time file."""
    return ("core", "stoch") if patterns else FILE_TYPES


def by_file_type(files: Sequence[Path]) -> dict[str, Path]:
    """The files of a problem, which are in the order of `FILE_TYPES` and may lack the time file."""
    return dict(zip(("core", "stoch") if len(files) == 2 else FILE_TYPES, files, strict=False))


def _parts(path: Path) -> tuple[str, str | None, str | None]:
    match = _NAME.fullmatch(path.name)
    assert match is not None
    return match[1], match[2], match[3]


def stem_of(path: Path) -> str:
    """The name without its SMPS and compression extensions: `r04.5` for `r04.5.sto.gz`."""
    return _parts(path)[0]


def is_index(path: Path) -> bool:
    return path.suffix.lower() == ".smps"


def is_mps(path: Path) -> bool:
    """Whether the name says only `.mps` or `.lp`, which may be one of the three files, or an extensive form."""
    _, extension, mps = _parts(path)
    return extension is None and mps is not None


def is_lp(path: Path) -> bool:
    return is_mps(path) and str(_parts(path)[2]).lower() == ".lp"


def objective_of_lp(text: str) -> int | None:
    """Where the objective starts, if `text` is in LP format."""
    opening = _LP_OPENING.match(text)
    return opening.end() if opening else None


def type_by_extension(path: Path) -> FileType | None:
    return _EXTENSIONS.get((_parts(path)[1] or "").lower())


def type_of_text(text: str) -> FileType | None:
    """The type that the first header shows. NAME shows none, since it opens all three kinds of file."""
    if objective_of_lp(text):
        return "core"
    for _, match in zip(range(2), _FIRST_WORD.finditer(text), strict=False):
        for file_type, openings in _OPENINGS.items():
            if match[1].upper() in openings.split():
                return file_type
        if match[1].upper() != "NAME":
            break
    return None


def type_by_content(path: Path) -> FileType | None:
    """The type that the start of the file shows, or None if it shows none or cannot be read."""
    try:
        return type_of_text(read_text(path, head=_HEAD))
    except InputError:
        return None
