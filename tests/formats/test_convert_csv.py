"""`convert --from csv`, with sheets as spreadsheets save them."""

import random

import pytest
from damage import check_located, check_sound, damage
from small_model import differences, optimum, read, stoch_of, write
from support import INSTANCES

from smps_adaptive import InputError, read_smps
from smps_adaptive.cli.commands import run
from smps_adaptive.formats.spreadsheet import read_csv

SHEET = "NEED,Y:COST,probability\n2.5,1200,0.75\n6,-3,0.25\n"
STOCH = stoch_of("BLOCKS\n BL K .75\n B NEED 2.5\n Y COST 1200\n BL K .25\n B NEED 6\n Y COST -3")


def read_sheet(folder, sheet):
    (folder / "sheet.csv").write_bytes(sheet if isinstance(sheet, bytes) else sheet.encode())
    return read_csv([folder / "sheet.csv", *write(folder)[1::-1]])


@pytest.mark.parametrize(
    "sheet",
    [
        SHEET,
        SHEET.replace(",", ";").replace(".", ","),
        SHEET.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "Prévisions, été;;\n;;\nNEED;Y:COST;Probability\n2,5;1.200,00;75%\n;;\n6;-3;25 %\n".encode("cp1252"),
        'sep=,\nScenario\n"NEED", Y : COST ,PROB,,\n2.5,"1,200",.75,,\n\n6,−3,2.5E-01'.encode("utf-8-sig"),
        'scenario,RHS:NEED,Y:COST,probability\nlow,"2,5",1 200,"0,75"\nhigh,6,-3,"0,25"\nnever,9,9,0\n',
        "SCENARIO,need,y:cost,PROBABILITY,Remarks\ngood,2.5,1200,0.75,\naverage,6,-3,0.25,as last year\n",
        ",B:NEED,Y:COST,probability\n0,2.5,1200,0.75\n1,6,-3,0.25\n",
        *(SHEET.replace("-3", negative) for negative in ("(3)", "3-", "( 3.00 )", "3.0 −", "(300%)", "(300)%")),
        "need;y:Cost;probability\n2,5;1.200,00;0,75\n6;(3,00);0,25\n",
    ],
)
def test_ways_to_save_one_sheet(tmp_path, sheet):
    assert differences(read_sheet(tmp_path, sheet), read(tmp_path, stoch=STOCH)) == []


def test_accounting_negatives_under_respelled_headings(tmp_path):
    (block,) = read_sheet(tmp_path, 'need,lo:y\n"(1,234.5)",8.5-\n').distribution.blocks
    assert block.values.tolist() == [[-1234.5, -8.5]]


def test_one_column_and_equal_probabilities(tmp_path):
    (block,) = read_sheet(tmp_path, "UP:Y\n0,5\n2\n0,7%\n4\n").distribution.blocks
    assert (block.values.ravel().tolist(), block.probabilities.tolist()) == ([0.5, 2, 0.007, 4], [0.25] * 4)


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        (SHEET.replace("NEED", "NEDE"), "line 1: column 1 .* did you mean 'NEED'"),
        (SHEET.replace("probability", "probabilty"), "did you mean 'probability'"),
        (SHEET.replace("Y:COST", "COST:Y"), "as in Y:COST"),
        (SHEET.replace("Y:COST", "Y"), "its cost would be Y:COST"),
        (SHEET.replace("Y:COST", "RHS:NEED"), "two columns set"),
        (SHEET.replace("-3", ""), "line 3: column 'Y:COST' has no value"),
        (SHEET.replace("-3", "#N/A"), "line 3: .*'#N/A', which is not a number"),
        *((SHEET.replace("-3", cell), "line 3: .*not a number") for cell in ("(-3)", "-3-", "(3-)", "(3", "3-4", "-")),
        (SHEET.replace("-3", "1e30"), "line 3: .*infinity"),
        (SHEET.replace("2.5", "2,5"), "line 2: cell 4.* decimal comma"),
        (SHEET.replace("0.25", '"0,25"'), "line 3: .* use one of them"),
        (SHEET.replace("0.25", "0.5"), "sum to 1.25"),
        (SHEET.replace("NEED", "LIMIT"), "first period"),
        ("NEED;MARKET\n1.200;4\n", "line 2: '1.200' may be 1200 or 1.2"),
        ('NEED,MARKET\n"1,200",4\n', "line 2: '1,200' may be 1200 or 1.2"),
        ("scenario,NEED\nlow,2\nTotal,2\n", "line 3: .* summary"),
        ("NEED\n", "no scenarios"),
        ("1,2\n3,4\n", "no header"),
    ],
)
def test_errors_are_located(tmp_path, sheet, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read_sheet(tmp_path, sheet)
    check_located(caught.value)


def test_damaged_sheets(tmp_path):
    generator = random.Random(0)
    for _ in range(300):
        try:
            problem = read_sheet(tmp_path, damage(SHEET, generator))
        except InputError as error:
            check_located(error)
        else:
            check_sound(problem)


def test_the_example(tmp_path):
    paths = [str(INSTANCES / "bakery" / f"bakery.{extension}") for extension in ("cor", "tim", "csv")]
    assert run(["convert", "--from", "csv", *paths, "--to", "smps", "--output", str(tmp_path / "out")]) == 0
    sales = 0.2 * (3 * 800 + 8.5 * 150) + 0.8 * 3 * 1200 + 300 * (0.5 * 10 + 0.25 * 11.25 + 0.05 * 14)
    assert optimum(read_smps(tmp_path / "out")) == pytest.approx(1200 + 4 * 300 - sales)
