"""The HTML report."""

import json
import math
import re
import shutil
from html.parser import HTMLParser

import pytest
from support import ROOT

from smps_adaptive.cli.commands import run
from smps_adaptive.report import plots
from smps_adaptive.report.runs import group_runs, read_reported, series_labels

FOLDER = ROOT / "tests" / "fixtures" / "batch-format-1" / "output"
LOG = json.loads((FOLDER / "logs" / "farmer.adaptive.json").read_text())
NOTHING = dict.fromkeys(("objective", "lower_bound", "upper_bound", "gap")) | {"first_stage": {}, "history": []}


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.attributes, self.texts = source, [], [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def log(tmp_path):
    def write(name="run", problem="farmer", options=(), **changes):
        inputs = {"stoch": {"path": f"/home/someone/{problem}.sto", "sha256": problem}}
        path = tmp_path / f"{name}.json"
        path.write_text(json.dumps(LOG | {"inputs": inputs, "options": LOG["options"] | dict(options)} | changes))
        return path

    return write


@pytest.fixture
def report(tmp_path):
    def write(*arguments):
        assert run(["report", *map(str, arguments), "--output", str(tmp_path / "page.html")]) == 0
        return Page((tmp_path / "page.html").read_text(encoding="utf-8"))

    return write


def test_a_batch_gives_one_page_that_needs_nothing_else(report):
    page = report(FOLDER)
    titles = {"Performance profile", "Solved over time", "Bounds", "Relative gap", "Partition size", "Cuts"}
    assert titles | {"First-stage solution", "-108390", *LOG["first_stage"]} <= set(page.texts)
    assert page.tags.count("svg") == len(titles)
    assert not re.search(r"https?:|<script|<link|<img|@import", page.source)
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()([^")]*)', page.source)) <= {f"#{name}" for name in ids}


def test_users_text_stays_text(report, log):
    name = '"><script>$\\frac{$&amp;'
    path = log(problem=name, options={"method": name}, first_stage={name: 1, "a\x1b\ud800": 2}, warnings=[name])
    page = report(path, "--title", name)
    assert "script" not in page.tags
    assert page.texts.count(name) == 6  # The title twice, the problem, the method, the warning and the variable.
    assert "a\\x1b\\ud800" in page.texts
    assert "someone" not in page.source


@pytest.mark.parametrize("status", ["infeasible", "unbounded", "time_limit", "solver_error", "a later one"])
def test_a_log_without_bounds_or_history(report, log, status):
    page = report(log(status=status, partition_size=0, optimality_cuts=0, seconds=0, inputs={}, **NOTHING))
    assert status.replace("_", " ") in page.texts
    assert "svg" not in page.tags


def test_extreme_and_long_histories_are_drawn(report, log):
    steps = [LOG["history"][0] | {"seconds": n / 1e5, "lower_bound": -1e300 / 9 ** (n % 300)} for n in range(3000)]
    page = report(log(history=steps, upper_bound=1e308, lower_bound=-1e308, gap=1e308))
    assert page.tags.count("svg") == 4
    assert len(page.source) < 150_000


def test_a_maximisation_shows_the_largest_objective(report, log):
    low = log("low", options={"maximize": True}, objective=1, first_stage={"worse": 1})
    high = log("high", options={"maximize": True, "method": "multi"}, objective=2, first_stage={"better": 1})
    page = report(low, high)
    assert "better" in page.texts
    assert "worse" not in page.texts
    assert "maximisation" in page.source


def test_refinements_are_marked(log):
    history = [LOG["history"][-1] | {"seconds": time, "refinements": count} for time, count in enumerate([1, 1, 2, 2])]
    (group,) = group_runs([read_reported(log(history=history, refinements=2))])
    (gaps,) = plots.course_charts(group, {"adaptive": "black"})[1].curves
    assert [seconds for seconds, _ in gaps.marks] == [0, 2]


def test_the_profile_counts_proofs_on_problems_that_every_method_tried(log):
    runs = [
        ("a", "adaptive", 1, "optimal"),
        ("a", "de", 4, "optimal"),
        ("b", "adaptive", 1, "time_limit"),
        ("b", "de", 2, "infeasible"),
        ("c", "de", 2, "optimal"),
    ]
    groups = group_runs(
        [
            read_reported(log("run", name, {"method": method}, seconds=time, status=end))
            for name, method, time, end in runs
        ]
    )
    times = plots.solving_times(groups, series_labels(groups))
    assert plots.performance_ratios(times) == {"adaptive": [1, math.inf], "de": [4, 1]}
    adaptive, de = plots.comparison_charts(times, dict.fromkeys(times, "black"))[0].curves
    assert (adaptive.points, de.points) == ([(1, 0.5), (5, 0.5)], [(1, 0.5), (4, 1), (5, 1)])


def test_runs_are_told_apart_by_what_differs(log):
    def grouped(*options):
        runs = [read_reported(log(str(place), options=chosen)) for place, chosen in enumerate(options)]
        return {group.title: list(group.runs) for group in group_runs(runs)}

    assert grouped({}, {"plain": True}) == {"farmer": ["adaptive", "adaptive --plain"]}
    assert grouped({}, {}) == {"farmer": ["adaptive (0.json)", "adaptive (1.json)"]}
    assert grouped({}, {"sample": 9}) == {"farmer": ["adaptive"], "farmer --sample 9": ["adaptive"]}


def test_failed_runs_and_disagreements_are_shown(report, tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "batch")
    index = json.loads((folder / "batch.json").read_text())
    index["runs"][0] |= {"check": "disagrees", "reference": "opt 7"}
    index["runs"] += [{"instance": "lost", "method": "de", "status": "unpaired", "message": "no core file"}]
    (folder / "batch.json").write_text(json.dumps(index))
    assert {"optimal, disagrees", "unpaired", "no core file"} <= set(report(folder).texts)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no JSON"),
        ("[]", "no format_version"),
        (json.dumps(LOG)[:200], "cut short"),
        (json.dumps(LOG | {"format_version": 2}), "upgrade"),
        (json.dumps({"format_version": 1}), "'status' is missing"),
        (json.dumps(LOG | {"seconds": math.nan}), "'seconds' should be a finite number"),
        (json.dumps(LOG | {"history": [LOG["history"][0] | {"gap": "x"}]}), "'history[0].gap'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_log_is_refused(tmp_path, capsys, text, cause):
    (tmp_path / "bad.json").write_text(text)
    assert run(["report", str(tmp_path / "bad.json"), "--output", str(tmp_path / "page.html")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "page.html").exists()


def test_a_log_is_not_taken_for_the_page(log):
    first, second = log("first"), log("second")
    assert run(["report", "--output", str(first), str(second)]) == 2
    assert json.loads(first.read_text())["status"] == "optimal"
