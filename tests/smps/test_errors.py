"""What cannot be read is refused with the file, the line, the cause and the likely fix."""

import pytest
from small_model import CORE, STOCH, TIME, core_with, refusal, stoch_of, write
from support import run

SCENARIO = "SCENARIOS\n SC A ROOT 1 TWO\n"
LINEAR = "BLOCKS LINTR\n BL K TWO\n B NEED\n"

# Each case: the file, the line that is blamed, and what the message says.
CORE_CASES = [
    (CORE.replace("X         NEED", "X         NEDE"), 9, "did you mean 'NEED'?"),
    (CORE.replace("-1 ", "-1,5"), 11, "decimal comma, write -1.5"),
    (CORE.replace("-1 ", "NaN"), 11, "not a number"),
    (CORE.replace("-1 ", "−1 "), 11, "minus sign"),
    (CORE.replace("-1 ", "inf"), 11, "must be finite"),
    (CORE.replace("-1 ", "1e30"), 11, "must be finite"),
    (CORE.replace("-1 ", "\0\0\0"), 11, "control character"),
    (CORE.replace("MARKET    1", "MARKET"), 11, "has 4 fields"),
    (CORE.replace("RHS\n", " X NEED 2\nRHS\n"), 12, "2 here but 1 on line 9"),
    (CORE.replace("RHS\n", " Y LIMIT 2\nRHS\n"), 12, "row 'LIMIT' of period 'ONE' holds column 'Y'"),
    (CORE.replace("RHS\n", " M 'MARKER' 'INTEND'\nRHS\n"), 12, "must be 'INTORG'"),
    (CORE.replace("RHS\n", " S1 M 'MARKER' 'SOSORG'\nRHS\n"), 12, "SOS"),
    (CORE.replace("RHS\n", f" {'W' * 2000} NEED 1\nRHS\n"), 12, "longer than"),
    (CORE.replace("COLUMNS", "COLUMS"), 12, "out of place"),
    (CORE.replace("L  MARKET", "L  NEED"), 6, "already a row"),
    (CORE.replace("L  MARKET", "Q  MARKET"), 6, "N, L, G or E"),
    (CORE.replace("N  COST", "E  COST"), 2, "no objective"),
    (CORE.replace("ROWS", "OBJSENSE UP\nROWS"), 2, "MAX or MIN"),
    (CORE.replace("ROWS", "OBJNAME COSTS\nROWS"), 2, "did you mean 'COST'?"),
    (CORE.replace("NEED      5", "NEED      1e30"), 13, "can never meet"),
    (CORE[: CORE.index("RHS\n")], 11, "cut short"),
    (CORE[: CORE.index("0    ")], 13, "cut short"),
    (core_with(" RHS MARKET"), 15, "is a value missing?"),
    (core_with("BONDS\n UP S Y 1"), 15, "did you mean 'BOUNDS'?"),
    (core_with("BOUNDS\n LO S Y 3\n UP S Y 2"), 17, "above its upper bound"),
    (core_with("BOUNDS\n UP S Y 3\n UP S Y 2"), 17, "keep one"),
    (core_with("BOUNDS\n UP S Y"), 16, "no value"),
    (core_with("BOUNDS\n UP S NEED 1"), 16, "it is a row"),
    (core_with("BOUNDS\n UP S Y 1\n UP S 2"), 17, "is a field missing?"),
    (CORE.replace("NAME", "*SENSE:Sideways\nNAME"), 1, "Maximize or Minimize"),
    (CORE.replace("COLUMNS", "LAZYCONS\n L NEED\nCOLUMNS"), 8, "already a row"),
    (core_with("BOUNDS\n LO S Y 1e30"), 16, "infinite bound"),
    *[(core_with(f"BOUNDS\n {kind} S Y 1"), 16, f"{kind} (semi") for kind in ("SC", "SI")],
    *[
        (core_with(f"{header}\n Y Y 1"), 15, f"{header.split()[0]} sections are not supported")
        for header in (
            "SOS",
            "QUADOBJ",
            "QMATRIX",
            "QCMATRIX NEED",
            "QSECTION COST",
            "INDICATORS",
            "CSECTION K 0.0 QUAD",
        )
    ],
    ("", 1, "empty"),
]
TIME_CASES = [
    (TIME.replace("Y         NEED", "NEED      Y"), 4, "the column comes first"),
    (TIME.replace("NEED", "NEEDS"), 4, "did you mean 'NEED'?"),
    ("TIME\nPERIODS\n Y NEED TWO\n X LIMIT ONE\nENDATA", 4, "core's order"),
    (TIME.replace("Y         NEED", "X         NEED"), 4, "core's order"),
    (TIME.replace("LIMIT", "LIMITS"), 3, "did you mean 'LIMIT'?"),
    ("TIME\nPERIODS\n X LIMIT ONE\n", 3, "cut short"),
    (TIME.replace("PERIODS\n", ""), 2, "expected the header"),
    ("TIME\nPERIODS EXPLICIT\n ONE\n TWO\nROWS\n LIMIT ONE\nENDATA", 2, "no period is given for row 'NEED'"),
]
STOCH_CASES = [
    (STOCH.replace("B         NEED      6", "RSH       NEED      6"), 4, "did you mean 'RHS'?"),
    (STOCH.replace("0.25", "0,25"), 4, "decimal comma"),
    (STOCH.replace("0.25", "0.22"), 4, "sum to 0.97"),
    (STOCH.replace("0.25", "-0.01").replace("0.75", "1.01"), 4, "not -0.01"),
    (STOCH.replace("0.25\nENDATA", "0.24"), 4, "cut short"),
    (STOCH.replace("DISCRETE", "NORML"), 2, "did you mean 'NORMAL'?"),
    (STOCH.replace("NEED", "LIMIT"), 3, "belongs to the first period"),
    (STOCH.replace("ENDATA", f"{SCENARIO} RHS NEED 1\nENDATA"), 7, "already random, from line 3"),
    (stoch_of("BLOCKS\n BL K TWO 1\n B NEED 1\n BL L TWO 1\n B NEED 2"), 6, "already random, from line 4"),
    (stoch_of("INDEP\n UP S Y 1 1\n FX S Y 1 1"), 4, "already random"),
    (stoch_of("INDEP NORMAL\n B NEED 1 1\n B NEED 2 1"), 4, "already random"),
    (stoch_of("SCENARIOS\n B NEED 1"), 3, "starts with SC"),
    (stoch_of(f"{SCENARIO} SC C AA 0 TWO"), 4, "did you mean 'A'?"),
    (stoch_of(f"{SCENARIO} Y LIMIT 1"), 4, "second-period column in a first-period row"),
    (stoch_of(f"{SCENARIO} Y NEED -1e20"), 4, "minus infinity"),
    (stoch_of(f"{SCENARIO} B NEED nan"), 4, "not a number"),
    (stoch_of(f"{SCENARIO} UP S Y 1\n LO S Y 2"), 5, "above its upper bound"),
    (stoch_of(f"{SCENARIO} MI S Y"), 4, "UP, LO or FX"),
    ("SCENARIOS\n SC A ROOT .5 TWO\n B NEED 1\n B MARKET 1\n SC C ROOT .5 TWO\n B NEED 2\n", 5, "cut short"),
    (stoch_of("INDEP MULTIPLY\n UP S Y 0 1"), 3, "no finite value"),
    (stoch_of("INDEP NORMAL\n B NEED 1 -1"), 3, "variance"),
    (stoch_of("INDEP UNIFORM\n B NEED 2 1"), 3, "lower end"),
    (stoch_of("INDEP BETA\n B NEED 0 1"), 3, "positive"),
    (stoch_of(f"{LINEAR} RV U NORMAL 0 1\n B MARKET 1"), 6, "not in this block"),
    (stoch_of(f"{LINEAR} RV U POISSON 0 1"), 5, "POISSON"),
    *[
        (stoch_of(f"{header}\n B NEED 1 1"), 2, f"{header.split()[-1]} is not supported")
        for header in (
            "CHANCE",
            "ICC",
            "SIMPLE",
            "ROBUST",
            "PLINQUAD",
            "NODES",
            "DISTRIB",
            "BLOCKS MVNORMAL",
            "INDEP SUB",
        )
    ],
    ("STOCH\n", 1, "cut short"),
]
CASES = [
    pytest.param(file_type, *case, id=f"{file_type}: {case[2]}")
    for file_type, cases in (("core", CORE_CASES), ("time", TIME_CASES), ("stoch", STOCH_CASES))
    for case in cases
]


@pytest.mark.parametrize(("file_type", "text", "line", "cause"), CASES)
def test_an_error_is_located(tmp_path, file_type, text, line, cause):
    message = refusal(tmp_path, **{file_type: text})
    assert message.startswith(f"{tmp_path / 'shop'}.{file_type[:3]}, line {line}: ")
    assert cause in message
    assert f"{line} | {text.split(chr(10))[line - 1].rstrip()[:100]}" in message


def test_a_line_far_into_a_file_is_found(tmp_path):
    message = refusal(tmp_path, stoch=stoch_of(SCENARIO + " B NEED 1\n" * 40_000 + " B NEED 1x"))
    assert "line 40004: '1x' is not a number\n  40004 |  B NEED 1x" in message


def test_the_command_exits_with_2_and_keeps_the_line_as_text(tmp_path):
    done = run("inspect", *write(tmp_path, core=CORE.replace("-1 ", "[red]\x1b[2J")))
    assert (done.returncode, done.stdout) == (2, "")
    assert "line 11" in done.stderr and "[red]\\x1b[2J" in done.stderr and "Traceback" not in done.stderr
