"""Names in an LP file that HiGHS would take for something else. They go through it coded, or are refused.

HiGHS takes a keyword for a section's header whenever it opens a line, and writers do call a column `bin` or `max`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from smps_adaptive.smps.text.source import Source

# Gurobi and SCIP write x[1,a-b], where HiGHS takes a bracket for a quadratic term.
_INDEX = re.compile(r"(?<=[^\s+\-:<>=\[])\[[^\s\]^*]*\]")
_CODED = re.compile(r"~~((?:[0-9a-f]{2})+)~~")
_COMMENT = re.compile(r"\\.*")

_BINARY = re.compile("bin(?:ary|aries)?", re.IGNORECASE)
_LIST = re.compile(rf"{_BINARY.pattern}|gen(?:erals?)?|integers?|semis?|semi-continuous", re.IGNORECASE)
_OTHER = r"(?:min|max)(?:imi[sz]e|imum)?|st\.?|s\.t\.|subject[ \t]+to|such[ \t]+that|bounds?|sos|end"
_WORD_ENDS = r"(?![^\s+\-<>=]|[ \t]*:|-continuous)"  # With a colon it is a row's name, which HiGHS knows.
_KEYWORD = re.compile(rf"\n([ \t]*)({_LIST.pattern}|{_OTHER}){_WORD_ENDS}", re.IGNORECASE)
_BEFORE_A_NAME = re.compile(r"(?:.*[\s:+\-<>=])?[\d.]*")
_COMPARISON = re.compile(r"\s*[<>=]|[ \t]+free[ \t]*\n", re.IGNORECASE)
_SIGN = re.compile(r"[ \t]+[+-] ")

_BY_PULP = re.compile(r"\s*\\\* .* \*\\\s+M(?:in|ax)imize\s*\n\S+:")
_HEADERS_OF_PULP = ("Subject To", "Bounds", "Generals", "Binaries", "End")
_BY_GUROBI_OR_SCIP = re.compile(r"(?:\\.*\n)*?\\ (?:LP format - for model browsing|SCIP STATISTICS)")
# These three put blanks around every sign and number, so a word that starts with a digit or holds a sign is a name.
_NO_NUMBER = r"\s(?![+-]?(?:[\d.]+(?:e[+-]?\d+)?|inf|infinity)[\s:<>=]|\S*:)"
_WITH_A_DIGIT = re.compile(rf"{_NO_NUMBER}(\d[\d.]*[a-z_]\S*)", re.IGNORECASE)
_WITH_A_SIGN = re.compile(rf"{_NO_NUMBER}(\d[\d.]*[a-z_]\S*|[^\s+\-<>=]++[+-]\S*|[+-][a-z_]\S*)", re.IGNORECASE)


@dataclass(frozen=True)
class Prepared:
    """`text` has the lines of the file, for HiGHS. `binaries` are the names that its sections list as such."""

    text: str
    binaries: set[str]


def prepare(source: Source) -> Prepared:
    # The break before the first line lets every line be found alike, and makes a count of breaks a line's number.
    text = f"\n{_COMMENT.sub('', source.text)}\n"
    text = _INDEX.sub(lambda index: _coded(index[0]), text) if "[" in text else text
    _require_whole_names(source, text)
    headers, names = _headers_and_names(source, text)
    binaries = {
        decoded(name)
        for header, end in zip(headers, [*(header.start() for header in headers[1:]), len(text)], strict=False)
        if _BINARY.fullmatch(header[2])
        for name in text[header.end() : end].split()
    }
    pieces, done = [], 0
    for start, name in sorted(names):
        pieces += [text[done:start], _coded(name)]
        done = start + len(name)
    return Prepared("".join([*pieces, text[done:]])[1:-1], binaries)


def decoded(text: str) -> str:
    return _CODED.sub(lambda code: bytes.fromhex(code[1]).decode(errors="replace"), text) if "~~" in text else text


def _coded(text: str) -> str:
    return f"~~{text.encode().hex()}~~"


def _require_whole_names(source: Source, text: str) -> None:
    """The format would read the name 2nd as 2 times nd, and a-b as a minus b."""
    if _BY_GUROBI_OR_SCIP.match(source.text):
        broken = _WITH_A_SIGN.search(text)
    else:
        broken = _WITH_A_DIGIT.search(text) if _BY_PULP.match(source.text) else None
    if broken:
        raise source.error(
            text.count("\n", 0, broken.end()),
            f"'{decoded(broken[1])}' seems to be a name, but in LP format none starts with a digit or holds a sign; "
            "rename it or write the model as MPS. If it is no name, put blanks between its parts",
        )


def _headers_and_names(source: Source, text: str) -> tuple[list[re.Match[str]], list[tuple[int, str]]]:
    """The keywords that are headers, and where each of the columns that are spelled like one stands."""
    if not (keywords := list(_KEYWORD.finditer(text))):  # HiGHS is left to say what is wrong.
        return [], []
    opening = keywords.pop(0)
    uses = {word: list(_uses(text, word)) for word in {keyword[2] for keyword in keywords}}
    columns = {word for word, places in uses.items() if any(not is_first for _, is_first in places)}
    columns |= {keyword[2] for keyword in keywords if _opens_a_formula(text, keyword, opening)}
    headers = [opening]
    for keyword in keywords:
        is_last = keyword is keywords[-1] and keyword[2].lower() == "end"
        if is_last or not _is_name(source, text, keyword, headers, is_column=keyword[2] in columns):
            headers.append(keyword)
    taken = {header.start(2) for header in headers}
    return headers, [(start, word) for word in columns for start, _ in uses[word] if start not in taken]


def _uses(text: str, word: str) -> Iterator[tuple[int, bool]]:
    """Where `word` stands by itself, and whether it opens its line there."""
    literal = re.escape(word)
    for use in re.finditer(rf"{literal}(?<![^\s:+\-<>=\d.]{literal}){_WORD_ENDS}", text):
        before = text[text.rfind("\n", 0, use.start()) + 1 : use.start()]
        if _BEFORE_A_NAME.fullmatch(before):
            yield use.start(), not before.strip()


def _opens_a_formula(text: str, keyword: re.Match[str], opening: re.Match[str]) -> bool:
    is_indented = len(keyword[1]) > len(opening[1])
    return bool(_COMPARISON.match(text, keyword.end()) or (is_indented and _SIGN.match(text, keyword.end())))


def _is_name(
    source: Source, text: str, keyword: re.Match[str], headers: list[re.Match[str]], *, is_column: bool
) -> bool:
    """Whether a keyword that opens a line is a column's name. In a list of names only the layout can tell."""
    word, section = keyword[2], headers[-1]
    is_indented = len(keyword[1]) > max(len(header[1]) for header in headers)
    if not _LIST.fullmatch(section[2]):
        line_above = text[text.rfind("\n", 0, keyword.start()) : keyword.start()]
        follows_a_sign = line_above.rstrip().endswith(tuple("+-<>="))
        return is_column and (is_indented or follows_a_sign or _opens_a_formula(text, keyword, headers[0]))
    if is_indented and is_column:
        return True
    if not is_indented and not is_column:
        return False
    if is_column and _BY_PULP.match(source.text) and word not in _HEADERS_OF_PULP:
        return True
    lines_below = (text.find("\n", header.end()) for header in (headers[0], section))
    if is_column and any(text.startswith(f"\n{keyword[1]} ", start) for start in lines_below):
        return False  # The file indents what is no header.
    raise source.error(
        text.count("\n", 0, keyword.end()),
        f"'{word}' may be a column's name or the keyword of a section; indent names and not keywords, rename the "
        "column or write the model as MPS",
    )
