"""The rules of the core and the time file."""

import numpy as np
import pytest
from small_model import CORE, OPTIMUM, STOCH, TIME, core_with, differences, optimum, read, stoch_of

from smps_adaptive import read_smps
from smps_adaptive.model.stages import row_bounds
from smps_adaptive.smps.text.decimals import to_floats

INF = np.inf
MARKED = CORE.replace("    Y  ", " M1 'MARKER' 'INTORG'\n    Y  ").replace("    Z  ", " M2 'MARKER' 'INTEND'\n    Z  ")
EXPLICIT = "TIME\nPERIODS EXPLICIT\n ONE\n TWO\nROWS\n COST ONE\n NEED TWO\n LIMIT ONE\n MARKET TWO\n"
EXPLICIT += "COLUMNS\n Y TWO\n X ONE\n Z TWO\nENDATA\n"


def test_the_stages_hold_what_the_core_says(tmp_path):
    problem = read(tmp_path)
    first, second = problem.first, problem.second
    assert (problem.name, problem.objective_name, problem.maximize) == ("SHOP", "COST", False)
    assert (first.column_names, first.row_names) == (("X",), ("LIMIT",))
    assert (second.column_names, second.row_names) == (("Y", "Z"), ("NEED", "MARKET"))
    assert (first.cost.tolist(), second.cost.tolist(), second.rhs.tolist()) == ([1], [3, -1], [5, 4])
    assert problem.technology.toarray().tolist() == [[1], [0]]
    assert second.matrix.toarray().tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("ROWS\n", "* a comment\n\n   ROWS  \n*\n"),
        (" G  NEED", "* any\x01 \x1b bytes\x00here\n G  NEED"),
        ("RHS\n", "rhs  B\n"),
        ("ENDATA\n", "RANGES\nBOUNDS\nENDDATA"),
        ("ENDATA\n", "ENDATA\nBOUNDS\n UP BND X 1\n\x1a"),
        (" G  NEED", " g  NEED  $ the demand"),
        ("X         NEED      1", "X NEED 1 $ LIMIT 7\n X $ MARKET 7"),
        ("    X         NEED      1", "X\tNEED\t1"),
        ("    X         NEED      1", " X NEED 1\n X NEED 1.0"),
        ("RHS\n", " X MARKET 0\nRHS\n"),
        ("    B         MARKET    4", " MARKET 4"),
        (" N  COST\n L  LIMIT\n", " L  LIMIT\n N  COST\n"),
        ("ROWS\n", "OBJSENSE\nMIN\nROWS\n"),
        ("10  ", "1D+1"),
        ("10  ", ".100000E+02"),
        ("10  ", "+10."),
    ],
)
def test_other_spellings_give_the_same_model(tmp_path, old, new):
    assert old in CORE
    problem = read(tmp_path, core=CORE.replace(old, new))
    assert differences(problem, read(tmp_path)) == []
    assert problem.warnings == ()


def test_a_columns_lines_need_not_be_adjacent(tmp_path):
    line = "    X         NEED      1\n"
    assert (
        differences(read(tmp_path, core=CORE.replace(line, "").replace("RHS\n", f"{line}RHS\n")), read(tmp_path)) == []
    )


@pytest.mark.parametrize("header", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", " objsense\nmax"])
def test_objsense(tmp_path, header):
    core = CORE.replace("ROWS", f"{header}\nROWS").replace("COST      ", "COST      -").replace("--", "")
    assert optimum(read(tmp_path, core=core)) == pytest.approx(-OPTIMUM)


def test_maximize_overrides_the_core(tmp_path):
    assert read_smps(*read(tmp_path).files, maximize=True).maximize


def test_other_n_rows_are_dropped_unless_objname_picks_one(tmp_path):
    core = CORE.replace(" G  NEED", " N  OTHER\n G  NEED").replace("RHS\n", " Y OTHER 7\nRHS\n B OTHER 2\n")
    dropped = read(tmp_path, core=core, stoch=STOCH.replace("ENDATA", " Y OTHER 8 1\nENDATA"))
    assert differences(dropped, read(tmp_path)) == []
    picked = read(tmp_path, core=core.replace("ROWS", "OBJNAME\n OTHER\nROWS"))
    assert (picked.second.cost.tolist(), picked.constant) == ([7, 0], -2)


def test_a_right_hand_side_on_the_objective_is_minus_its_constant(tmp_path):
    assert optimum(read(tmp_path, core=core_with(" B COST 100"))) == pytest.approx(OPTIMUM - 100)


@pytest.mark.parametrize(
    ("sense", "width", "ends"),
    [("G", 3, (4, 7)), ("G", -3, (4, 7)), ("L", 3, (1, 4)), ("L", -3, (1, 4)), ("E", 3, (4, 7)), ("E", -3, (1, 4))],
)
def test_ranges(tmp_path, sense, width, ends):
    core = core_with(f"RANGES\n R MARKET {width}").replace("L  MARKET", f"{sense}  MARKET")
    lower, upper = row_bounds(read(tmp_path, core=core).second)
    assert (lower[1], upper[1]) == ends


def test_a_huge_right_hand_side_frees_its_row(tmp_path):
    assert read(tmp_path, core=CORE.replace("10  ", "1e20")).first.rhs[0] == INF


@pytest.mark.parametrize(
    ("core", "lines", "expected"),
    [
        (CORE, "LO S Y 2", (2, INF, False)),
        (CORE, "UP S Y 2", (0, 2, False)),
        (CORE, "up Y 2", (0, 2, False)),
        (CORE, "UP S Y 1e30", (0, INF, False)),
        (CORE, "UP S Y -2", (-INF, -2, False)),
        (CORE, "UP S Y -2\n LO S Y -5", (-5, -2, False)),
        (CORE, "FX S Y -2", (-2, -2, False)),
        (CORE, "FR S Y", (-INF, INF, False)),
        (CORE, "FR Y", (-INF, INF, False)),
        (CORE, "MI S Y", (-INF, INF, False)),
        (CORE, "UP S Y 2\n MI S Y", (-INF, 2, False)),
        (CORE, "PL S Y", (0, INF, False)),
        (CORE, "BV S Y", (0, 1, True)),
        (CORE, "BV S Y 7", (0, 1, True)),
        (CORE, "BV Y 1", (0, 1, True)),
        (CORE, "LI S Y 2", (2, INF, True)),
        (CORE, "UI S Y 9", (0, 9, True)),
        (CORE, "LO S1 Y 1\n UP S2 Y 2", (1, 2, False)),
        (CORE, "UP S1 Y 3\n LO S2 Y 1\n UP S2 Y 2", (0, 3, False)),
        (MARKED, "", (0, 1, True)),
        (MARKED, "LO S Y 0", (0, INF, True)),
        (MARKED, "UP S Y 9", (0, 9, True)),
    ],
    ids=lambda value: "plain" if value == CORE else "marked" if value == MARKED else None,
)
def test_bounds(tmp_path, core, lines, expected):
    stage = read(tmp_path, core=core.replace("ENDATA", f"BOUNDS\n {lines}\nENDATA")).second
    assert (stage.lower[0], stage.upper[0], stage.integer[0]) == expected
    assert (stage.lower[1], stage.upper[1], stage.integer[1]) == (0, INF, False)


def test_warnings_are_counted_by_kind(tmp_path):
    problem = read(tmp_path, core=core_with(" SECOND LIMIT 1\nBOUNDS\n UP S X -1\n UP S Y -1\n UP S Z -1"))
    assert problem.first.rhs[0] == 10
    ignored, negative = problem.warnings
    assert "line 15" in ignored and "'SECOND' is ignored" in ignored
    assert "line 17" in negative and "2 more" in negative


@pytest.mark.parametrize("name", ["RHS", "BOUNDS", "ENDATA", "NAME", "ROWS", "SC", "UP", "BL", "$Y", "R*1[2,z]", "7"])
@pytest.mark.parametrize("section", ["SCENARIOS\n SC S ROOT 1 TWO", "BLOCKS\n BL K TWO 1"])
def test_no_name_is_reserved(tmp_path, name, section):
    texts = {"core": core_with("BOUNDS\n UP S Y 9"), "time": TIME}
    texts["stoch"] = stoch_of(f"{section}\n B NEED 6\n Y NEED 2 COST 1\n UP S Y 8")
    renamed = {
        file_type: text.replace(" Y ", f" {name} ").replace(" NEED", f" {name}") for file_type, text in texts.items()
    }
    changed = differences(read(tmp_path, **renamed), read(tmp_path, **texts))
    assert changed == ["problem.second.column_names", "problem.second.row_names"]


def test_names_with_blanks_are_read_in_fixed_columns(tmp_path):
    def spaced(text):
        for old, new in (("NEED", "NE D"), ("Y      ", "MY Y 2 "), ("B      ", "SET B  "), ("LIMIT", "L M 1")):
            text = text.replace(old, new)
        return text

    problem = read(tmp_path, core=spaced(CORE), time=spaced(TIME), stoch=spaced(STOCH))
    assert (problem.second.column_names[0], problem.second.row_names[0]) == ("MY Y 2", "NE D")
    assert optimum(problem) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    "time",
    [
        TIME.replace("PERIODS", "periods LP"),
        TIME.replace("PERIODS", "PERIODS 2"),
        TIME.replace("TIME          SHOP", "NAME another name"),
        TIME.replace("LIMIT", "COST"),
        EXPLICIT,
    ],
)
def test_time_files(tmp_path, time):
    assert differences(read(tmp_path, time=time), read(tmp_path)) == []


def test_a_periods_name_is_the_rest_of_its_line(tmp_path):
    problem = read(tmp_path, time=TIME.replace("TWO", "Stage 1"), stoch=STOCH.replace("TWO", "Stage 1"))
    assert differences(problem, read(tmp_path)) == []
    assert problem.warnings == ()


def test_the_first_period_may_have_no_rows(tmp_path):
    problem = read(tmp_path, time=TIME.replace("NEED", "LIMIT"))
    assert (problem.first.row_names, len(problem.second.row_names)) == ((), 3)
    assert optimum(problem) == pytest.approx(OPTIMUM)


def test_an_explicit_time_file_takes_a_core_in_any_order(tmp_path):
    lines = CORE.splitlines(keepends=True)
    shuffled = "".join(lines[at] for at in (0, 1, 4, 3, 5, 2, 6, 9, 7, 10, 8, *range(11, 15)))
    assert differences(read(tmp_path, core=shuffled, time=EXPLICIT), read(tmp_path)) == []


def test_numbers_are_the_floats_that_python_reads():
    generator = np.random.default_rng(0)
    values = (generator.normal(size=20_000) * 10.0 ** generator.integers(-6, 18, 20_000)).tolist()
    words = [layout % value for value in values for layout in ("%r", "%.3f", "%.15g", "%.19g", "%.5E", "%.16e")]
    words += [f"{2**52 + whole}.5" for whole in range(100)] + [str(2**53 + whole) for whole in range(100)]  # Ties.
    words += ["-0", "1.", "-.13", "9" * 19, "9" * 20, "." + "9" * 19, "1e400", "1e22", "1e23", "1.E-22", "5e-0324"]
    words = [word for word in words if len(word) <= 24]
    assert to_floats(np.array(words, dtype="S24")).tobytes() == np.array(list(map(float, words))).tobytes()
    for word in (
        "-",
        ".",
        "1.2.3",
        "1-2",
        "--1",
        "1_0",
        "1,5",
        "0x10",
        "1e",
        "nan",
        "e1",
        "1e+",
        "1e1.0",
        "1e2e3",
        "1e1-",
        "1e+-1",
        "1234567e",
    ):
        assert np.isnan(to_floats(np.array([word] + ["1"] * 2000, dtype="S8"))).tolist() == [True] + [False] * 2000
