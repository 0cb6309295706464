"""A core in LP format."""

import pytest
from small_model import OPTIMUM, STOCH, TIME, differences, optimum, read, refusal, stoch_of, write

from smps_adaptive import read_smps

LP = """\
\\ The shop again.
Minimize
 COST: X + 3 Y - Z
Subject To
 LIMIT: X <= 10
 NEED: X + Y >= 5
 MARKET: Z <= 4
End
"""
RANDOM = STOCH.replace(" B ", " RHS ")


def test_it_is_the_same_model_as_in_mps(tmp_path):
    assert differences(read(tmp_path, core=LP, stoch=RANDOM), read(tmp_path)) == ["problem.name"]


def test_sense_constant_integers_and_a_random_cost(tmp_path):
    core = LP.replace("Minimize", "MAX").replace("X + 3 Y - Z", "- X - 3 Y + Z + 7").replace("End", "General\n Y\nEnd")
    problem = read(tmp_path, core=core, stoch=RANDOM.replace("ENDATA", " Z COST 0 .5\n Z COST 2 .5\nENDATA"))
    assert optimum(problem) == pytest.approx(7 - OPTIMUM)
    assert problem.second.integer.tolist() == [True, False]


def test_gurobi_s_brackets_and_lazy_rows(tmp_path):
    core = LP.replace(" LIMIT: X <= 10\n", "").replace("End", "Lazy Constraints 2\n LIMIT: X <= 10\nEnd")
    name = f"Y[a-b,{'é' * 100}][2]"
    problem = read(tmp_path, core=core.replace(" Y ", f" {name} "), time=TIME.replace(" Y ", f" {name} "), stoch=RANDOM)
    assert (problem.first.row_names, problem.second.column_names) == (("LIMIT",), (name, "Z"))
    assert optimum(problem) == pytest.approx(OPTIMUM)


def test_a_row_that_the_core_frees_keeps_its_sense(tmp_path):
    core = LP.replace(">= 5", ">= -inf").replace("<= 4", "<= 1e30")
    problem = read(tmp_path, core=core, stoch=RANDOM.replace("ENDATA", " RHS MARKET 4 1\nENDATA"))
    assert optimum(problem) == pytest.approx(OPTIMUM)


def test_an_lp_file_is_the_core_only_if_there_is_no_other(tmp_path):
    core, *_ = write(tmp_path, stoch=RANDOM)
    (tmp_path / "shop.lp").write_text(LP)
    assert read_smps(core.rename(tmp_path / "shop.mps").parent).files[0].name == "shop.mps"
    (tmp_path / "shop.mps").unlink()
    assert read_smps(tmp_path / "shop").files[0].name == "shop.lp"


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("- Z", "- Z + [ Y^2 ] / 2", 3, "quadratic"),
        ("X + Y", "X + 5 + Y", 6, "a constant on its left-hand side"),
        ("Z <= 4", "Z + [ Y*Z ] <= 4", 7, "quadratic"),
        ("End", "Bounds\n Y <= 3\nSemi-continuous\n Y\nEnd", 1, "'Y' is semi-continuous"),
        ("End", "SOS\n s: S1:: Y:1 Z:2\nEnd", 8, "SOS"),
        ("End", "Bounds\n Y <= -1\nEnd", 9, "'Y' has a lower bound above"),
        ("End", "Binary\n Z\nint\n Y\nEnd", 10, "write General"),
        ("End\n", "", 7, "expected `end`"),
        ("MARKET", "NEED", 7, "already a row 'NEED'"),
        ("3 Y", "1e30 Y", 3, "infinite cost"),
        ("X + Y", "X + 1e-13 Y", 1, "write the core as MPS"),
        ("<= 4", "<= 4,5", 7, "expected"),
    ],
)
def test_what_would_change_the_model_is_refused(tmp_path, old, new, line, cause):
    message = refusal(tmp_path, core=LP.replace(old, new), stoch=stoch_of(""))
    assert f"shop.cor, line {line}: " in message and cause in message
