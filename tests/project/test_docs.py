"""The examples in the README and the docs run as written: every `sh` and `python` block."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, call

PAGES = [ROOT / "README.md", ROOT / "instances" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def plain_commands(code):
    """The words of each line, or None if the block takes a shell or a program other than ours and mkdir."""
    lines = code.replace("\\\n", " ").splitlines()
    plain = all(re.fullmatch(r"""(smps-benders|mkdir -p)( +([\w./,=-]+|'[^']*'|"[\w ]*"))+""", line) for line in lines)
    return list(map(shlex.split, lines)) if plain else None


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and not page.name.startswith("tutorial")],  # See test_tutorial.py.
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_examples(page, tmp_path, monkeypatch):
    """The README's run as a user runs them. The others run in this process where they can, to save the start-up."""
    monkeypatch.chdir(tmp_path)
    in_process = page != ROOT / "README.md"
    for folder in ("instances", "bin"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in examples(page):
        if in_process and language == "python":
            exec(code, {"__name__": "__main__"})
        elif in_process and (commands := plain_commands(code)):
            for program, *arguments in commands:
                done = call(*arguments) if program == "smps-benders" else subprocess.run([program, *arguments])
                assert done.returncode == 0, f"{code}\n{done.stderr}"
        else:
            command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
            done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
            assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
