"""The tutorial's Python blocks run as one program, and each prints exactly the `text` block that follows it."""

import re

from matplotlib.image import imread
from support import ROOT

PAGE = ROOT / "docs" / "tutorial.md"


def test_the_tutorial_prints_and_draws_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = PAGE.read_text(encoding="utf-8")
    steps = re.findall(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", page, re.MULTILINE | re.DOTALL)
    assert sum(bool(shown) for _, shown in steps) == page.count("```text") > 0
    names = {"__name__": "__main__"}
    for code, shown in steps:
        exec(code, names)
        assert capsys.readouterr().out == shown, code
    # The pixels themselves differ between versions of matplotlib. The numbers behind them are printed above.
    for picture in ("tutorial.png", "tutorial-frontier.png"):
        assert imread(tmp_path / picture).shape == imread(PAGE.with_name(picture)).shape
