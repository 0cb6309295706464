"""SMPS to SMPS gives the identical model."""

from dataclasses import replace

import numpy as np
import pytest
from awkward_problems import random_problem
from small_model import OPTIMUM, differences, optimum, read
from support import INSTANCES, corpus_rows, needs_corpus

from smps_adaptive import InputError, build_problem, read_smps, write_smps
from smps_adaptive.model.scenarios import choose_scenarios


def rewritten(problem, folder, **options):
    return read_smps(write_smps(problem, folder / "copy", **options)[-1])


def test_random_models_survive(tmp_path):
    for seed in range(200):
        problem = random_problem(seed)
        assert differences(problem, rewritten(problem, tmp_path)) == [], seed


@needs_corpus
@pytest.mark.parametrize("row", corpus_rows("small", "large", "sampled", "integer"), ids=lambda row: row["name"])
def test_the_corpus_survives(tmp_path, row):
    problem = read_smps(*row["files"])
    copy = rewritten(problem, tmp_path)
    assert differences(problem, copy) == []
    assert copy.warnings == ()


@pytest.mark.parametrize("sampling", ["mc", "lhs"])
@pytest.mark.parametrize("name", ["capacity", "newsvendor"])
def test_a_sample_is_the_one_that_a_solve_draws(tmp_path, name, sampling):
    problem = read_smps(INSTANCES / name)
    drawn = list(choose_scenarios(problem.distribution, 5000, 3, sampling).chunks())
    (block,) = rewritten(problem, tmp_path, sample=5000, seed=3, sampling=sampling).distribution.blocks
    assert np.array_equal(block.values, np.vstack([chunk.values for chunk in drawn]))
    assert (block.probabilities == 1 / 5000).all()


def test_names_that_smps_cannot_hold_are_changed(tmp_path):
    problem = read(tmp_path)
    second = replace(problem.second, column_names=("X", "a long\nname"), row_names=("", "COST"))
    copy = rewritten(replace(problem, second=second), tmp_path)
    assert copy.second.column_names == ("X_2", "a_long_name")
    assert optimum(copy) == pytest.approx(OPTIMUM)


def test_a_problem_built_from_arrays(tmp_path):
    problem = build_problem(c=[1], q=[3], T=[[1]], W=[[1]], h=[[2], [6]], sense=">=", probabilities=[0.75, 0.25])
    assert differences(problem, rewritten(problem, tmp_path)) == []


def test_nothing_is_written_over_an_input_or_past_the_limit(tmp_path):
    problem = read(tmp_path)
    with pytest.raises(InputError, match="one of the input files"):
        write_smps(problem, tmp_path / "shop")
    with pytest.raises(InputError, match="past the limit"):
        write_smps(problem, tmp_path / "copy", sample=10**9)
    assert set(tmp_path.iterdir()) == set(problem.files)


@needs_corpus
@pytest.mark.parametrize("name", ["cpp-100", "r04.5-16"])
def test_scip_reads_our_smps(tmp_path, name):
    scip = pytest.importorskip("pyscipopt").Model()
    (row,) = [row for row in corpus_rows("small") if row["name"] == name]
    scip.hideOutput()
    scip.readProblem(str(write_smps(read_smps(*row["files"]), tmp_path / "copy")[-1]))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(float(row["objective"]), rel=1e-6)
