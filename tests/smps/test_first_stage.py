"""Patterns for the first stage's columns, in place of a time file, wherever a model is read."""

import json
import shutil

import pytest
from small_model import CORE, OPTIMUM, STOCH, differences, optimum, read, stoch_of, write
from support import FAULTS, INSTANCES, call, call_json

from smps_adaptive import InputError, read_smps

SORTED = [FAULTS / "pulp-sorted.cor", FAULTS / "pulp-sorted.sto"]


def test_the_time_file_is_ignored_or_left_out(tmp_path):
    expected = read(tmp_path)
    core, time, stoch = write(tmp_path, time="TIME\nnonsense")
    assert differences(read_smps(stoch, time, core, first_stage="X"), expected) == []
    time.unlink()
    (tmp_path / "index.smps").write_text("shop.cor\nshop.sto\n")
    (tmp_path / "both.txt").write_text(CORE + STOCH)
    for paths in ([stoch, core], [tmp_path], [tmp_path / "shop"], [tmp_path / "index.smps"], [tmp_path / "both.txt"]):
        problem = read_smps(*paths, first_stage=["X*"])
        assert (differences(problem, expected), problem.warnings) == ([], ())
    for paths in ([stoch, core], [tmp_path]):
        with pytest.raises(InputError, match=r"no time file.*--first-stage"):
            read_smps(*paths)


@pytest.mark.parametrize("patterns", ["x[*]", "x?????h?", ("x[north]", "x[s*"), iter(["x*", "x[north]"])])
def test_only_the_star_and_the_question_mark_are_special(patterns):
    first = read_smps(FAULTS / "integers-first", first_stage=patterns).first
    assert (first.column_names, first.row_names) == (("x[north]", "x[south]"), ("budget",))


@pytest.mark.parametrize(
    ("patterns", "cause"),
    [
        (["x*", "[x]*"], r"'\[x\]\*' matches no column"),
        ("x", r"all of its indices, write 'x\[\*\]'"),
        ("X(*)", r"as it is spelled.*'x\[north\]'"),
        ("budget", "it is a row"),
        ("", "matches no column"),
        ("*", "every column"),
        (3, "a pattern or a list of patterns"),
    ],
)
def test_a_pattern_that_matches_nothing_or_everything_is_an_error(patterns, cause):
    with pytest.raises(InputError, match=cause):
        read_smps(FAULTS / "integers-first", first_stage=patterns)


@pytest.mark.parametrize(
    ("sections", "rows"),
    [
        ("INDEP\n B LIMIT 1 .5\n B LIMIT 2 .5", ()),
        ("INDEP NORMAL\n X LIMIT 1 1", ()),
        ("INDEP\n Y LIMIT 1 1", ()),
        ("INDEP\n B LIMIT 7 1", ("LIMIT",)),
    ],
)
def test_a_row_that_is_random_or_gets_a_later_column_is_in_the_second_stage(tmp_path, sections, rows):
    assert read_smps(*write(tmp_path, stoch=stoch_of(sections)), first_stage="X").first.row_names == rows


def test_a_first_stage_column_cannot_have_a_random_bound(tmp_path):
    with pytest.raises(InputError, match=r"upper bound of 'X' is random.*check --first-stage"):
        read_smps(*write(tmp_path, stoch=stoch_of("INDEP\n UP S X 1 .5\n UP S X 2 .5")), first_stage="X")


def test_periods_may_have_any_names_but_several_are_warned_of(tmp_path):
    problem = read_smps(*write(tmp_path, stoch=STOCH.replace("TWO", "Stage 2")), first_stage="X")
    assert (optimum(problem), problem.warnings) == (pytest.approx(OPTIMUM), ())
    stoch = STOCH.replace("ENDATA", " B MARKET 3 THREE 1\nENDATA")
    assert "'TWO' and 'THREE'" in read_smps(*write(tmp_path, stoch=stoch), first_stage="X").warnings[0]


def test_every_command_takes_it(tmp_path):
    model, solution, log = [*SORTED, "--first-stage", "order"], tmp_path / "x.sol", tmp_path / "log.json"
    assert call_json("solve", *model, "--solution", solution, "--log", log)["objective"] == pytest.approx(17)
    logged = json.loads(log.read_text())
    assert (list(logged["inputs"]), logged["options"]["first_stage"]) == (["core", "stoch"], ["order"])
    assert call_json("evaluate", *model, "--solution", solution)["objective"] == pytest.approx(17)
    assert call_json("assess", *model, "--sample", 4, "--replications", 2)["status"] == "assessed"
    inspected = call_json("inspect", *model, "--first-stage", "w*")
    assert (list(inspected["files"]), inspected["stages"][0]["columns"]) == (["core", "stoch"], 2)
    assert call("convert", *model, "--to", "smps", "--output", tmp_path / "clean").returncode == 0
    assert optimum(read_smps(tmp_path / "clean")) == pytest.approx(17)


def test_a_spreadsheet_needs_no_time_file(tmp_path):
    (tmp_path / "demand.csv").write_text("demand\n4\n10\n")
    options = ["--first-stage", "order", "--to", "smps", "--output", tmp_path / "clean"]
    assert call("convert", "--from", "csv", SORTED[0], tmp_path / "demand.csv", *options).returncode == 0
    assert optimum(read_smps(tmp_path / "clean")) == pytest.approx(17)
    assert "does not go with" in call("convert", "--from", "orlib-cap", SORTED[0], *options).stderr


def test_a_batch_finds_instances_without_a_time_file_and_resumes(tmp_path):
    for path in SORTED:
        shutil.copy(path, tmp_path)
    command = ["batch", tmp_path, "--output", tmp_path / "out", "--method", "de", "--first-stage"]
    (row,) = call_json(*command, "order")["runs"]
    assert (row["objective"], list(row["inputs"])) == (pytest.approx(17), ["core", "stoch"])
    assert call_json(*command, "order")["reused"] == 1
    assert call_json(*command, "ord*")["reused"] == 0


def test_a_manifest_has_a_column_for_it(tmp_path):
    rows = [
        "name,instance,core,stoch,first stage",
        f"a,,{SORTED[0]},{SORTED[1]},order",
        f"b,{FAULTS / 'integers-first'},,,x[north] x[south]",
        f"c,{FAULTS / 'one-file.mps'},,,",
        f"d,{INSTANCES / 'farmer'},,,",
    ]
    (tmp_path / "runs.csv").write_text("\n".join(rows))
    runs = call_json("batch", "--manifest", tmp_path / "runs.csv", "--method", "de", "--output", tmp_path / "out")[
        "runs"
    ]
    assert [row["objective"] for row in runs] == pytest.approx([17, 101.6, 54.75, -108390])
