"""A time file counts on the core's order, which writers do not keep: the right stages, or an error."""

import pytest
from small_model import optimum, read, refusal, stoch_of
from support import FAULTS

from smps_adaptive import InputError, read_smps

PULP, SCIP = "*SENSE:Minimize\n", "* SCIP STATISTICS\n"
FIRST, BOTH, SECOND = "limit", "limit need", "need"


def files(columns, starts, *, opening="", rows="limit spare need", integers=0):
    """`columns` gives the rows of each column. Only the row `need` is random."""
    lines = [[f" {column} {row} 1" for row in ("cost", *held.split())] for column, held in columns.items()]
    lines[:integers] = [[" M 'MARKER' 'INTORG'"], *lines[:integers], [" M 'MARKER' 'INTEND'"]]
    body = [*(f" G {row}" for row in rows.split()), "COLUMNS", *(line for column in lines for line in column)]
    return {
        "core": "\n".join([f"{opening}NAME\nROWS\n N cost", *body, "ENDATA\n"]),
        "time": "TIME\nPERIODS\n {} {} ONE\n {} {} TWO\nENDATA\n".format(*starts.split()),
        "stoch": stoch_of("INDEP\n RHS need 1 .5\n RHS need 2 .5"),
    }


@pytest.mark.parametrize(
    ("name", "doubtful", "pattern", "value"),
    [("pulp-sorted", "'buy'", "order", 17), ("integers-first", r"'sell\[north,2\]', 'sell\[south,2\]'", "x[*]", 101.6)],
)
def test_a_doubtful_order_is_refused_until_the_first_stage_is_named(name, doubtful, pattern, value):
    with pytest.raises(InputError, match=f"period of {doubtful}; .*--first-stage"):
        read_smps(FAULTS / name)
    assert optimum(read_smps(FAULTS / name, first_stage=pattern)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("columns", "starts", "options", "first"),
    [
        ({"area": BOTH, "order": BOTH, "sell": SECOND, "waste": SECOND}, "order limit sell spare", {}, "area order"),
        ({"build": BOTH, "make": SECOND, "order": BOTH}, "build limit make spare", {"opening": PULP}, "build order"),
        ({"buy_1": SECOND, "buy_2": SECOND, "x_1": BOTH, "x_2": BOTH}, "x_1 limit buy_1 spare", {}, "x_1 x_2"),
        ({"x_1": SECOND, "x_2": SECOND, "y": SECOND}, "x_1 cost y limit", {"opening": PULP}, "x_1 x_2"),
        ({"x": BOTH, "y": SECOND, "u": BOTH, "v": SECOND}, "x limit y spare", {"integers": 2}, "x u"),
        ({"x": BOTH, "y": SECOND, "slack": FIRST}, "x limit y spare", {}, "x slack"),
        ({"one": "", "x": BOTH, "w": SECOND, "y": SECOND}, "x limit y spare", {}, "one x w"),
    ],
)
def test_the_rows_settle_a_column(tmp_path, columns, starts, options, first):
    assert read(tmp_path, **files(columns, starts, **options)).first.column_names == tuple(first.split())


@pytest.mark.parametrize(
    ("columns", "starts", "options", "doubtful"),
    [
        ({"buy": SECOND, "x": BOTH, "y": SECOND}, "x limit y spare", {}, "buy"),
        ({"buy": SECOND, "cap": SECOND, "x": BOTH}, "x limit buy spare", {}, "cap"),
        ({"buy": SECOND, "x": BOTH, "waste": SECOND}, "x limit buy spare", {}, "waste"),
        ({"build": BOTH, "buy": SECOND, "sell": SECOND}, "build limit sell spare", {"opening": PULP}, "buy"),
        ({"make_1": BOTH, "make_2": SECOND, "sell": SECOND}, "make_1 limit sell spare", {"opening": PULP}, "make_2"),
        ({"x": BOTH, "z": SECOND, "y": SECOND}, "x limit y spare", {"opening": SCIP, "integers": 2}, "z"),
        ({"x1": BOTH, "y": SECOND, "x2": SECOND}, "x1 limit y spare", {"opening": SCIP, "integers": 2}, "x2"),
    ],
)
def test_a_column_that_nothing_settles_is_named(tmp_path, columns, starts, options, doubtful):
    assert f"period of '{doubtful}'; name the first stage's columns with --first-stage" in refusal(
        tmp_path, **files(columns, starts, **options)
    )


def test_a_column_that_rests_on_a_doubtful_order_is_warned_of(tmp_path):
    texts = files({"order": BOTH, "sell": SECOND, "stock": SECOND}, "order limit sell spare", opening=PULP)
    (warning,) = read(tmp_path, **texts).warnings
    assert "puts 'stock' in the second period" in warning


def test_a_period_that_starts_too_late_is_not_taken_for_reordering(tmp_path):
    message = refusal(tmp_path, **files({"x": BOTH, "y": SECOND, "z": "spare need"}, "x limit y need"))
    assert "row 'spare' of period 'ONE' holds column 'z'" in message


@pytest.mark.parametrize("starts", ["x link y need", "x none y need", "x need y link", "x link y cost"])
def test_a_row_that_is_named_for_a_period_without_rows(tmp_path, starts):
    problem = read(tmp_path, **files({"x": "link", "y": "need link", "z": "link"}, starts, rows="need link"))
    assert (problem.first.column_names, problem.first.row_names) == (("x",), ())
    assert problem.warnings


def test_pulp_s_lp_format_sorts_the_rows_too(tmp_path):
    texts = files({}, "order limit buy demand")
    core = "\\* shop *\\\nMinimize\nOBJ: 3 buy + 2 order\nSubject To\ndemand: buy + order >= 7\nlimit: order <= 20\nEnd"
    problem = read(tmp_path, core=core, time=texts["time"], stoch=texts["stoch"].replace("need", "demand"))
    assert (problem.first.column_names, problem.first.row_names) == (("order",), ("limit",))
