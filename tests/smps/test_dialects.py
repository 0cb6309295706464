"""Files as modelling tools write them: their senses, spellings, sections and layouts."""

import gzip

import numpy as np
import pytest
from small_model import (
    CORE,
    OPTIMUM,
    STOCH,
    TIME,
    core_with,
    differences,
    optimum,
    read,
    refusal,
    stoch_of,
    write,
)
from support import FAULTS

from smps_adaptive import InputError, read_smps
from smps_adaptive.model.stages import Kind

WHOLE = CORE.replace("ENDATA\n", "") + TIME.replace("ENDATA\n", "") + STOCH
SCENARIO = "SCENARIOS\n SC A ROOT .5 TWO\n {} 1\n SC C ROOT .5 TWO\n"


@pytest.mark.parametrize(
    ("name", "value", "warning"),
    [
        ("pulp-maximize", 11, "maximised"),
        ("lp-core", 101.6, ""),
        ("one-file", 54.75, ""),
        ("bound-by-set", 61.75, ""),
        ("lazy-rows", 101.6, ""),
        ("bounds-only-column", 54.75, "'W' is named only in BOUNDS"),
        ("range-slack", 101.6, "'Rgbudget'"),
        ("parent-case", 17, "'LOW' is taken as 'Low'"),
        ("brackets", 17, "'order(1)' is taken as 'order[1]'"),
    ],
)
def test_a_tool_s_files_have_their_optimum(name, value, warning):
    problem = read_smps(FAULTS / name)
    assert optimum(problem) == pytest.approx(value)
    assert warning in problem.warnings[0] if warning else problem.warnings == ()


@pytest.mark.parametrize(
    ("opening", "maximize", "warned"),
    [
        ("*SENSE:Maximize\nNAME", True, True),
        ("\n* SENSE : MAXIMIZE\nNAME", True, True),
        ("*SENSE:Minimize\nNAME", False, False),
        ("*SENSE:Maximize\nOBJSENSE MIN\nNAME", False, False),
        ("NAME SHOP (MAX)\n*", False, True),
    ],
)
def test_the_sense_in_a_comment(tmp_path, opening, maximize, warned):
    problem = read(tmp_path, core=CORE.replace("NAME", opening))
    assert (problem.maximize, bool(problem.warnings)) == (maximize, warned)


@pytest.mark.parametrize("header", ["LAZYCONS", "LAZYCONS 2", " lazycons"])
def test_lazy_rows_are_ordinary_rows_of_either_stage(tmp_path, header):
    core = CORE.replace(" L  LIMIT\n", "").replace(" L  MARKET\n", f"{header}\n L LIMIT\n{header}\n L MARKET\n")
    for row in ("LIMIT", "COST"):
        assert differences(read(tmp_path, core=core, time=TIME.replace("LIMIT", row)), read(tmp_path)) == []


def test_a_column_only_in_bounds_needs_no_period(tmp_path):
    time = "TIME\nPERIODS EXPLICIT\n A\n B\nROWS\n LIMIT a\n need B\n MARKET B\nCOLUMNS\n x A\n Y B\n Z B\nENDATA"
    problem = read(tmp_path, core=core_with("BOUNDS\n UI S YY 3"), time=time)
    second = problem.second
    assert (second.column_names[-1], second.upper[-1], second.integer[-1]) == ("YY", 3, True)
    assert "did you mean 'Y'?" in problem.warnings[0]
    assert optimum(problem) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    ("known", "respelled"),
    [
        ("B NEED", "b need"),
        ("Y NEED", "y NEED"),
        ("Y COST", "Y Cost"),
        ("UP S Y", "UP s y"),
        ("UP S Y", "UP y"),
        ("UP S Y", "y s"),
        ("R MARKET", "r MARKET"),
    ],
)
def test_respelled_names_in_the_stoch_file(tmp_path, known, respelled):
    core = core_with("RANGES\n R MARKET 2\nBOUNDS\n UP S Y 9")
    problem = read(tmp_path, core=core, stoch=stoch_of(SCENARIO.format(respelled)))
    assert differences(problem, read(tmp_path, core=core, stoch=stoch_of(SCENARIO.format(known)))) == []
    assert "is taken as" in problem.warnings[0]


def test_respelled_periods_and_names_within_the_core(tmp_path):
    core = core_with("BOUNDS\n UP S y 9").replace("B         MARKET", "B Market")
    problem = read(tmp_path, core=core, stoch=STOCH.replace("TWO", "Two"))
    assert differences(problem, read(tmp_path, core=core_with("BOUNDS\n UP S Y 9"))) == []
    assert "'Two' is taken as 'TWO'" in problem.warnings[1]


def test_a_name_with_two_near_spellings_is_not_guessed(tmp_path):
    assert "no row 'need'" in refusal(
        tmp_path, core=CORE.replace("MARKET", "Need"), stoch=STOCH.replace("NEED", "need")
    )
    scenarios = "SCENARIOS\n SC ab ROOT .5 TWO\n SC AB ROOT .3 TWO\n SC C Ab .2 TWO"
    assert "parent 'Ab'" in refusal(tmp_path, stoch=stoch_of(scenarios))
    core = CORE.replace("    B ", "      ").replace("    Z ", "    Yy ").replace("    Y ", "    YY ")
    texts = {"core": core, "time": TIME.replace(" Y ", " YY "), "stoch": stoch_of(SCENARIO.format("yy NEED"))}
    assert "no column or set 'yy'" in refusal(tmp_path, **texts)


@pytest.mark.parametrize("written", ["c_u_dem(1)_", "r_l_dem(1)_", "dem_1_"])
def test_the_hint_sees_through_a_tool_s_names(tmp_path, written):
    core, time = CORE.replace("NEED", written).replace("MARKET", "dem[11]"), TIME.replace("NEED", written)
    assert f"did you mean '{written}'?" in refusal(
        tmp_path, core=core, time=time, stoch=STOCH.replace("NEED", "dem[1]")
    )


@pytest.mark.parametrize(
    ("bound", "kind"), [("UP S Y 9", Kind.UPPER), ("LO S Y 0", Kind.LOWER), ("FX S Y 9", Kind.FIXED)]
)
def test_a_bound_by_its_set(tmp_path, bound, kind):
    problem = read(tmp_path, core=core_with(f"BOUNDS\n {bound}"), stoch=stoch_of("INDEP\n Y S 7 .5\n Y S 8 .5"))
    assert problem.entries.kind.tolist() == [kind]
    assert np.ravel(problem.distribution.blocks[0].values).tolist() == [7, 8]


@pytest.mark.parametrize(
    ("bounds", "cause"), [("UP S Y 9\n LO S Y 1", "both"), ("BV S Y", "both"), ("UP S Z 1", "no bound")]
)
def test_a_set_must_give_one_bound(tmp_path, bounds, cause):
    message = refusal(tmp_path, core=core_with(f"BOUNDS\n {bounds}"), stoch=stoch_of(SCENARIO.format("Y S")))
    assert cause in message and "UP S Y value" in message


@pytest.mark.parametrize(
    "text",
    [
        WHOLE,
        CORE + TIME + STOCH,
        CORE + STOCH + TIME,
        WHOLE.replace("TIME", "NAME").replace("STOCH ", "NAME "),
        WHOLE.replace("TIME ", "* ").replace("STOCH ", "* "),
        "\n".join(f" {line}" for line in WHOLE.split("\n")),
    ],
)
def test_three_parts_in_one_file(tmp_path, text):
    expected = read(tmp_path)
    (folder := tmp_path / "whole").mkdir()
    (folder / "all.mps.gz").write_bytes(gzip.compress(text.encode()))
    for path in (folder / "all.mps.gz", folder / "all", folder):
        problem = read_smps(path)
        assert (differences(problem, expected), problem.warnings) == ([], ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (WHOLE.replace("Y         NEED", "W         NEED"), r"line 18: .*\n  18 \|     W "),
        (WHOLE.replace("0.25", "0,25"), r"line 22: .*\n  22 \|     B .*0,25"),
        (WHOLE[: WHOLE.rindex("    B ")], "cut short"),
        (WHOLE[: WHOLE.index("STOCH")], "no stoch file"),
        (CORE + STOCH, "--first-stage"),
    ],
)
def test_errors_in_one_file_have_its_line_numbers(tmp_path, text, cause):
    (tmp_path / "all.mps").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_smps(tmp_path / "all.mps")


def test_a_stoch_file_beside_a_whole_problem_is_not_passed_over(tmp_path):
    write(tmp_path, core=WHOLE)[1].unlink()
    with pytest.raises(InputError, match="no time file"):
        read_smps(tmp_path)
