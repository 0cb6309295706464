"""A tutorial's Python blocks run as one program, and each prints exactly the `text` block that follows it."""

import re

import pytest
from matplotlib.image import imread
from support import ROOT


@pytest.mark.parametrize("name", ["tutorial.md", "tutorial-policy.md"])
def test_a_tutorial_prints_and_draws_what_it_shows(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    steps = re.findall(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", page, re.MULTILINE | re.DOTALL)
    assert sum(bool(shown) for _, shown in steps) == page.count("```text") > 0
    names = {"__name__": "__main__"}
    for code, shown in steps:
        exec(code, names)
        assert capsys.readouterr().out == shown, code
    # The pixels themselves differ between versions of matplotlib. The numbers behind them are printed above.
    pictures = re.findall(r"^!\[.*\]\((.*)\)", page, re.MULTILINE)
    assert pictures
    for picture in pictures:
        assert imread(tmp_path / picture).shape == imread(ROOT / "docs" / picture).shape
