"""`convert` to the extensive form, and from the paper's source formats."""

import gzip
import random
from dataclasses import replace

import numpy as np
import pytest
from awkward_problems import random_problem
from damage import check_located, check_sound, damage
from scipy.sparse import csc_array
from small_model import CORE, OPTIMUM, core_with, highs_optimum, highs_reading, optimum, read, write
from support import CORPUS, INSTANCES, corpus_rows, needs_corpus

from smps_adaptive import InputError, read_smps
from smps_adaptive.cli.commands import run
from smps_adaptive.formats.canad import read_canad
from smps_adaptive.formats.extensive import write_extensive
from smps_adaptive.formats.orlib import read_orlib_cap
from smps_adaptive.model.extensive import extensive_form
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.reductions.chain import standard_form

LAYOUTS = pytest.mark.parametrize("layout", ["mps", "lp"])
# From 1 to 3: directly for 5 a unit, or through 2 for 2 a unit and 1 for each unit of capacity.
NETWORK = "TITLE\n 3 3 1\n 1 2 1 10 5 1 1\n 2 3 1 10 5 1 2\n 1 3 5 10 0 1 3\n 1 3 6\n"
DEMANDS = "2\n 0.75 4\n 0.25 8\n"
WAREHOUSES = " 2 2\n 10 100.\n 30 7.\n 4\n 8 12\n 10 50\n 20\n"


def convert(*arguments):
    return run(["convert", *map(str, arguments)])


def files(folder, **texts):
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in texts]


def with_constant_as_column(program):
    added = {"cost": program.constant, "lower": 1, "upper": 1, "integer": False}
    vectors = {name: np.append(getattr(program, name), value) for name, value in added.items()}
    return replace(program, **vectors, matrix=csc_array(np.pad(program.matrix.toarray(), ((0, 0), (0, 1)))), constant=0)


@needs_corpus
@LAYOUTS
@pytest.mark.parametrize("row", corpus_rows("small"), ids=lambda row: row["name"])
def test_highs_finds_the_reference_optimum(tmp_path, row, layout):
    assert convert(*row["files"], "--to", layout, "--output", tmp_path / f"out.{layout}") == 0
    expected = pytest.approx(float(row["objective"]), rel=float(row["tolerance"]))
    assert highs_optimum(tmp_path / f"out.{layout}") == expected


@LAYOUTS
def test_highs_reads_the_very_numbers_whatever_the_names(tmp_path, layout):
    for seed in range(60):
        problem, path = random_problem(seed), tmp_path / f"out.{layout}"
        form, scenarios = standard_form(problem), choose_scenarios(problem.distribution, 2)
        program = extensive_form(form, form.tabulate(scenarios))
        write_extensive(problem, form, scenarios, path, layout)
        found = highs_reading(path).getLp()
        if layout == "lp" and problem.constant:
            program = with_constant_as_column(program)
        assert len(set(found.col_names_)) == len(program.cost), seed
        assert np.array_equal(found.col_cost_, program.cost / form.factor), seed
        assert (found.col_lower_, found.col_upper_) == (program.lower.tolist(), program.upper.tolist()), seed
        assert [kind.name == "kInteger" for kind in found.integrality_] in ([], program.integer.tolist()), seed
        assert (found.offset_ * form.factor, found.sense_.name == "kMaximize") == (
            program.constant,
            problem.maximize,
        ), seed
        rows = np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
        if layout == "lp":
            ends = np.column_stack([program.row_lower, program.row_upper])[rows]
            rows = np.repeat(rows, 1 + (np.isfinite(ends).all(axis=1) & (ends[:, 0] != ends[:, 1])))
        else:
            assert found.row_lower_ == program.row_lower[rows].tolist(), seed
            assert found.row_upper_ == program.row_upper[rows].tolist(), seed
        stored, expected = found.a_matrix_, program.matrix.toarray()[rows]
        matrix = csc_array((stored.value_, stored.index_, stored.start_), shape=expected.shape).toarray()
        assert np.array_equal(matrix, expected * (np.abs(expected) > 1e-9)), seed


@LAYOUTS
def test_names_stay_readable_and_unique(tmp_path, layout):
    problem, path = read(tmp_path), tmp_path / f"out.{layout}"
    first, second = replace(problem.first, column_names=("Y_s2",)), replace(problem.second, column_names=("Y", "é z"))
    problem = replace(problem, first=first, second=second)
    write_extensive(problem, standard_form(problem), choose_scenarios(problem.distribution), path, layout)
    assert highs_reading(path).getLp().col_names_ == ["Y_s2", "Y_s1", "e_z_s1", "Y_s2_2", "e_z_s2"]


@LAYOUTS
@pytest.mark.parametrize(
    ("options", "expected"),
    [("", OPTIMUM), ("--cvar 0.75", 6 - 4), ("--cvar 0.75 --cvar-weight 0.1", 2 + 0.9 * 3 + 0.1 * 12 - 4)],
)
@pytest.mark.parametrize("scale", [1, -1e-3])
def test_the_objective_keeps_its_sense_and_scale(tmp_path, layout, options, expected, scale):
    core = core_with(f" B COST {-7 * scale}")
    for cost in (1, 3, -1):
        core = core.replace(f"COST      {cost} ", f"COST {cost * scale} ")
    path, flags = tmp_path / f"out.{layout}", options.split() + ["--maximize"] * (scale < 0)
    assert convert(*write(tmp_path, core=core), "--to", layout, "--output", path, *flags) == 0
    assert highs_optimum(path) == pytest.approx((expected + 7) * scale)


@LAYOUTS
def test_gurobi_reads_constants_ranges_and_integers(tmp_path, layout):
    paths = write(tmp_path, core=core_with(" B COST 7\nRANGES\n R LIMIT 7.5\nBOUNDS\n LI S X 0"))
    assert convert(*paths, "--to", layout, "--output", tmp_path / f"out.{layout}") == 0
    with pytest.importorskip("gurobipy").read(str(tmp_path / f"out.{layout}")) as model:
        model.optimize()
        assert model.ObjVal == pytest.approx(3 + 0.25 * 3 * 3 - 4 - 7)


def test_relaxed_recourse_and_compressed_output(tmp_path):
    paths = write(tmp_path, core=core_with("BOUNDS\n LI S Z 0").replace("MARKET    4", "MARKET    4.5"))
    assert convert(*paths, "--to", "lp", "--output", tmp_path / "a.lp") == 0
    assert convert(*paths, "--to", "lp", "--output", tmp_path / "b.lp.gz", "--relax-recourse") == 0
    (tmp_path / "b.lp").write_bytes(gzip.decompress((tmp_path / "b.lp.gz").read_bytes()))
    assert [highs_optimum(tmp_path / name) for name in ("a.lp", "b.lp")] == pytest.approx([OPTIMUM, OPTIMUM - 0.5])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("shop --to smps --output shop", "one of the input files"),
        ("index.smps --to smps --output index", "one of the input files"),
        ("shop --to mps --output shop.cor", "one of the input files"),
        ("shop --to mps --output missing/out.mps", "does not exist"),
        ("shop --to smps --output .", "it is a folder"),
        ("shop --to smps --output out --cvar 0.9", "does not go with --to smps"),
        ("shop --to lp --output out --cvar-weight 0.5", "needs --cvar"),
        ("shop --to lp --output out --sample 2000000000", "past the limit"),
        ("shop --to smps --output out --sample 0", "--sample must be"),
        ("shop.cor --from canad --to lp --output out", "takes NETWORK.dow SCENARIOS"),
    ],
)
def test_refusals_leave_the_folder_as_it_was(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "index.smps").write_text("\n".join(path.name for path in write(tmp_path)))
    assert convert(*arguments.split()) == 2
    assert cause in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 4 and (tmp_path / "shop.cor").read_text() == CORE


def test_a_continuous_distribution_needs_a_sample_for_its_extensive_form(tmp_path, capsys):
    arguments = INSTANCES / "newsvendor", "--to", "mps", "--output", tmp_path / "out.mps"
    assert convert(*arguments) == 2
    assert "--sample" in capsys.readouterr().err
    assert convert(*arguments, "--sample", 500, "--sampling", "lhs") == 0
    assert highs_optimum(tmp_path / "out.mps") == pytest.approx(-525, rel=1e-3)


def test_canad(tmp_path):
    paths = files(tmp_path, demands=DEMANDS, network=NETWORK)
    assert convert("--from", "canad", *paths, "--to", "smps", "--output", tmp_path / "out") == 0
    assert optimum(read_smps(tmp_path / "out.smps")) == pytest.approx(4 * 3 + 0.25 * 4 * 5)


@needs_corpus
def test_canad_gives_the_papers_model(tmp_path):
    paths = [CORPUS / "smcf" / "source" / name for name in ("r04.5.dow", "r04-0-16")]
    assert convert("--from", "canad", *paths, "--to", "smps", "--output", tmp_path / "out") == 0
    assert optimum(read_smps(tmp_path / "out.smps")) == pytest.approx(32323.75861, rel=1e-9)


def test_orlib_cap(tmp_path):
    paths = files(tmp_path, cap=WAREHOUSES)
    assert convert("--from", "orlib-cap", *paths, "--to", "smps", "--output", tmp_path / "out", "--sample", 400) == 0
    problem = read_smps(tmp_path / "out.smps")
    assert (problem.first.cost.tolist(), problem.first.matrix.toarray().tolist()) == ([100, 7], [[10, 30]])
    assert (problem.first.rhs.tolist(), problem.second.cost.tolist()) == ([14], [2, 5, 3, 2])
    demands = problem.distribution.blocks[0].values
    assert demands.min() >= 0 and demands.max(axis=0) == pytest.approx([4, 10], rel=0.02)
    assert optimum(problem) == pytest.approx(7 + demands.mean(axis=0) @ [3, 2])


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ({"network": NETWORK.replace("1 3 6", "1 4 6"), "demands": DEMANDS}, "line 6: a node must be .* from 1 to 3"),
        ({"network": NETWORK, "demands": DEMANDS.replace("8", "8 9")}, "line 3: .* has 3 fields"),
        ({"network": NETWORK, "demands": DEMANDS.replace("2\n", "3\n")}, "cut short"),
        ({"network": NETWORK, "demands": DEMANDS + "0 1\n"}, "line 4: the file goes on"),
        ({"cap": WAREHOUSES.replace("10 100", "capacity 100")}, "line 2: replace the word"),
    ],
)
def test_importers_locate_their_errors(tmp_path, texts, cause):
    with pytest.raises(InputError, match=cause):
        (read_orlib_cap if "cap" in texts else read_canad)(*files(tmp_path, **texts))


@pytest.mark.parametrize("name", ["network", "demands", "cap"])
def test_damaged_source_files(tmp_path, name):
    generator = random.Random(name)
    texts = {"cap": WAREHOUSES} if name == "cap" else {"network": NETWORK, "demands": DEMANDS}
    for _ in range(200):
        paths = files(tmp_path, **texts | {name: damage(texts[name], generator)})
        try:
            problem = (read_orlib_cap if name == "cap" else read_canad)(*paths)
        except InputError as error:
            check_located(error)
        else:
            check_sound(problem)
