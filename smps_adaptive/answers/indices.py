"""A name such as `ship[east,3]`, split into its variable and its indices."""

import re

_QUOTED = r"""'[^']*'|"[^"]*\""""
_TOKEN = re.compile(rf"""\s*(?:{_QUOTED})\s*(?=[,\])])|[\[\](),]|[^\[\](),]+""")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_CLOSING = {"[": "]", "(": ")"}


def split_name(name: str) -> tuple[str, list[str | int]]:
    """Either kind of bracket counts, and `site[2].open[x]` is `site.open`. A name with a stray bracket stays whole."""
    variable, indices, closers = "", list[str | int](), list[str]()
    for token in _TOKEN.findall(name):
        if token in _CLOSING:
            closers.append(_CLOSING[token])
        elif token in _CLOSING.values():
            if not closers or closers.pop() != token:
                return name, []
        elif not closers:
            variable += token
        elif token != "," and (index := token.strip()):
            is_quoted = re.fullmatch(_QUOTED, index)
            indices.append(index[1:-1] if is_quoted else int(index) if _WHOLE_NUMBER.fullmatch(index) else index)
    return (name, []) if closers or not variable else (variable, indices)
