"""The lark parsers, which cut a file into sections: a header, and runs of data lines left for numpy to decode."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken

from smps_adaptive.hints import suggestion
from smps_adaptive.smps.text.file_types import FileType
from smps_adaptive.smps.text.source import LocatedError, Source

HEADERS: dict[FileType, tuple[str, ...]] = {
    "core": ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"),
    "time": ("TIME", "PERIODS", "ROWS", "COLUMNS", "ENDATA"),
    "stoch": ("STOCH", "INDEP", "BLOCKS", "SCENARIOS", "ENDATA"),
}
_ORDER: dict[FileType, str] = {
    "core": "NAME, ROWS, COLUMNS, then RHS, RANGES and BOUNDS",
    "time": "TIME, PERIODS, then ROWS and COLUMNS if it is explicit",
    "stoch": "STOCH, then INDEP, BLOCKS or SCENARIOS",
}


class Run(NamedTuple):
    """Where some data lines lie in the text, and the number of the first."""

    start: int
    stop: int
    line: int


@dataclass(frozen=True)
class Section:
    """`kind` is the grammar's rule, `keyword` the header's first word in capitals and `arguments` its other words."""

    source: Source
    file_type: FileType
    kind: str
    line: int
    keyword: str
    arguments: list[str]
    runs: list[Run]

    def error(self, cause: str) -> LocatedError:
        return self.source.error(self.line, cause)


class _KeepPositions(Transformer[Token, Any]):
    """Lets go of each run's text as it is parsed, so that the tree is not a second copy of the file."""

    def DATA(self, token: Any) -> Run:
        return Run(token.start_pos, token.end_pos, token.line)


@cache
def _parser(file_type: FileType) -> Lark:
    package = Path(__file__).resolve().parents[2]
    # A wheel holds the grammars inside the package, and a checkout beside it.
    folder = package / "grammars" if (package / "grammars").is_dir() else package.parent / "grammars"
    grammar = (folder / f"{file_type}.lark").read_text(encoding="utf-8")
    # Making the tables is a tenth of a small solve. Lark keeps them beside our byte code, and remakes any that differ.
    tables = Path(__file__).with_name("__pycache__") / f"{file_type}.lark.pickle"
    return Lark(grammar, parser="lalr", transformer=_KeepPositions(), cache=str(tables))


def parse(source: Source, file_type: FileType) -> list[Section]:
    """The sections of `source`, whose `ended` is set on the way."""
    whole_lines = source.text.endswith("\n")
    try:
        children: list[Any] = _parser(file_type).parse(source.text if whole_lines else source.text + "\n").children
    except UnexpectedInput as error:
        raise _explain(source, file_type, error) from None
    if not children:
        raise source.error(source.lines_before + 1, f"the {file_type} file is empty")
    source.ended = isinstance(children[-1], Token)
    if source.ended:
        children.pop()
    elif not source.text[-1].isspace():
        raise source.error(source.last_line, "the file stops within this line and has no ENDATA; was it cut short?")
    else:
        source.warn("end", source.last_line, "the file has no ENDATA, so it may have been cut short")
    sections = []
    for child in children:
        header, *runs = child.children
        keyword, *arguments = header.split()
        line = source.lines_before + header.line
        runs = [run._replace(line=source.lines_before + run.line) for run in runs]
        sections.append(Section(source, file_type, str(child.data), line, keyword.upper(), arguments, runs))
    return sections


def _explain(source: Source, file_type: FileType, error: UnexpectedInput) -> LocatedError:
    order = f"a {file_type} file holds {_ORDER[file_type]}"
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        return source.error(source.last_line, f"the file ends too early; was it empty or cut short? ({order})")
    line = source.lines_before + error.line
    word = "".join(source.line(line).split()[:1])
    if isinstance(error, UnexpectedToken) and error.token.type == "UNSUPPORTED":
        return source.error(line, f"{word.upper()} sections are not supported")
    if word.upper() in HEADERS[file_type]:
        return source.error(line, f"{word.upper()} is malformed or out of place here: {order}")
    hint = suggestion(word.upper(), HEADERS[file_type]) or f": {order}, and a comment has * in column 1"
    return source.error(line, f"expected the header of a section{hint}")
