#!/usr/bin/env python3
"""Write docs/reference.md from the docstrings of the public names. Run it where the package is installed.

A docstring has Google's layout: some paragraphs, and then the sections Args, Attributes, Returns and Raises.
"""

import inspect
import re
import textwrap
from pathlib import Path

import smps_adaptive

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference.md"
GROUPS = {
    "Making a problem": [
        "from_models",
        "from_stages",
        "from_extensive",
        "read_smps",
        "build_problem",
        "Problem",
        "write_smps",
    ],
    "Solving": ["solve", "Result", "Iteration", "Activity", "Notice"],
    "Risk, and data frames": ["frontier", "to_frame"],
    "Each scenario's decisions and prices": [
        "iter_recourse",
        "Recourse",
        "write_recourse",
        "find_prices",
        "Prices",
        "ScenarioPrices",
    ],
    "Policies of more than two stages": ["Policy", "Decision", "simulate", "Simulation"],
    "Answers in your own model": ["write_back", "optimize_network"],
    "Judging a solution": ["evaluate", "Evaluation", "Violation", "read_solution", "assess", "GapAssessment"],
    "The value of information": ["value_of_information", "ValueOfInformation"],
    "Errors": ["InputError", "SolverError"],
}
TABLE_HEADS = {
    "Args": "| argument | meaning |",
    "Attributes": "| field | meaning |",
    "Raises": "| error | raised when |",
}
OPENING = """\
# API reference

Every name on this page is imported from `smps_adaptive`. If you are new to the package, start with the
[tutorial](tutorial.md). The page is made from the docstrings by `python bin/write_reference.py`, so change those and
run it again to change the page."""


def parts(thing: object) -> tuple[str, dict[str, str]]:
    """The opening paragraphs of a docstring, and the text of each section by its heading."""
    opening, *rest = re.split(r"\n\n(Args|Attributes|Returns|Raises):\n", inspect.getdoc(thing) or "")
    return opening, dict(zip(rest[::2], map(textwrap.dedent, rest[1::2]), strict=True))


def entries(section: str) -> dict[str, str]:
    """Each `name: text` of a section. An indented line continues the one before it."""
    return dict(line.split(": ", 1) for line in re.sub(r"\n +", " ", section).splitlines())


def call(function) -> str:
    """The signature with its defaults. The annotations are left out, as many are private aliases."""
    bare = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name != "self"
    ]
    text = f"{function.__name__}{inspect.Signature(bare)}".replace("'", '"')
    return textwrap.fill(text, 100, subsequent_indent="    ")


def linked(text: str) -> str:
    """Turn the pages and the public classes that a docstring mentions into links."""
    text = re.sub(r"docs/(\w+\.md)", r"[\1](\1)", text)
    classes = "|".join(name for name in smps_adaptive.__all__ if name[0].isupper())
    return re.sub(f"`({classes})`", lambda found: f"[{found[0]}](#{found[1].lower()})", text)


def described(name: str, thing, heading: str = "###") -> list[str]:
    """The blocks of Markdown for one public name, or for a method."""
    opening, sections = parts(thing)
    blocks = [
        f"{heading} {name}",
        *([f"```py\n{call(thing)}\n```"] if inspect.isfunction(thing) else []),
        linked(opening),
    ]
    for title, section in sections.items():
        if title == "Returns":
            blocks.append(f"**Returns:** {linked(section)}")
        else:
            rows = [linked(f"| `{key}` | {text} |") for key, text in entries(section).items()]
            blocks.append("\n".join([TABLE_HEADS[title], "|---|---|", *rows]))
    for method_name, method in inspect.getmembers(thing, inspect.isfunction):
        if not method_name.startswith("_"):
            is_short = not parts(method)[1]
            blocks += (
                [f"**`{method_name}()`:** {inspect.getdoc(method)}"]
                if is_short
                else described(f"{name}.{method_name}", method, "####")
            )
    return blocks


def page() -> str:
    contents = [
        f"- {title}: " + ", ".join(f"[`{name}`](#{name.lower()})" for name in names) for title, names in GROUPS.items()
    ]
    blocks = [OPENING, "\n".join(contents)]
    for title, names in GROUPS.items():
        blocks += [f"## {title}", *(block for name in names for block in described(name, getattr(smps_adaptive, name)))]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
