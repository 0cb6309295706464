"""SMPS to SMPS gives the identical model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array
from support import INSTANCES, corpus_rows, needs_corpus
from test_support import OPTIMUM, differences, optimum, read

from smps_adaptive import InputError, build_problem, read_smps, write_smps
from smps_adaptive.model.distribution import DiscreteBlock, Distribution, LinearBlock, Variable
from smps_adaptive.model.problem import Kind, Problem, RandomEntries, Stage
from smps_adaptive.model.scenarios import choose_scenarios

SHORT_NAMES = ["x0", "y0", "RHS", "RNG", "BND", "BOUNDS", "ENDATA", "NAME", "SC", "BL", "RV", "UP", "MARKER", "ROOT"]
SHORT_NAMES += ["7", "1e3", "-1", "$a", "*b", "50%", "x[1,2]", "free", "inf", "e1", "a:b", "ROWS", "INDEP", "RANGES"]
NAMES = [
    [*SHORT_NAMES, "a b", "my row 2", "c  d", "Köln Ost"],
    [*SHORT_NAMES, "größe", "a_name_of_more_than_eight_letters"],
]


def numbers(generator, *shape):
    values = generator.normal(size=shape) * 10.0 ** generator.integers(-8, 9, shape)
    return np.where(generator.random(shape) < 0.3, generator.integers(-2, 3, shape), values)


def random_matrix(generator, rows, columns):
    return csr_array(numbers(generator, rows, columns) * (generator.random((rows, columns)) < 0.6))


def random_stage(generator, columns, rows):
    width, height = len(columns), len(rows)
    lower, upper = np.sort(numbers(generator, 2, width), axis=0)
    sense, chance = generator.choice(["L", "G", "E"], height), generator.random
    return Stage(
        column_names=tuple(columns),
        cost=numbers(generator, width),
        lower=np.where(chance(width) < 0.3, -np.inf, lower),
        upper=np.where(chance(width) < 0.3, np.inf, upper),
        integer=chance(width) < 0.3,
        row_names=tuple(rows),
        sense=sense,
        rhs=np.where((sense == "L") & (chance(height) < 0.2), np.inf, numbers(generator, height)),
        ranges=np.where(chance(height) < 0.3, numbers(generator, height), np.nan),
        matrix=random_matrix(generator, height, width),
    )


def random_block(generator, entries, kinds):
    width = len(entries)
    if generator.random() < 0.6:
        weights = generator.random(generator.integers(1, 5))
        values = numbers(generator, len(weights), width)
        values[:, kinds == Kind.LOWER] = generator.choice([-1e12, -np.inf])
        values[:, kinds == Kind.UPPER] = generator.choice([1e12, np.inf])
        return DiscreteBlock(entries, values, weights / weights.sum())
    families = generator.choice(["UNIFORM", "NORMAL", "BETA", "GAMMA", "LOGNORMAL"], generator.integers(1, 3)).tolist()
    variables = tuple(Variable(family, generator.random(), 1 + generator.random()) for family in families)
    if width == len(variables) == 1:
        return LinearBlock(entries, np.zeros(1), np.ones((1, 1)), variables)
    return LinearBlock(entries, numbers(generator, width), numbers(generator, width, len(variables)), variables)


def random_problem(seed):
    generator = np.random.default_rng(seed)
    columns, rows = (generator.permutation(NAMES[seed % 2]).tolist() for _ in range(2))
    x, y, a, h = generator.integers([0, 1, 0, 0], 5).tolist()
    places = [(kind, row, -1) for kind in (Kind.RHS, Kind.RANGE) for row in range(h)]
    places += [(Kind.TECHNOLOGY, row, column) for row in range(h) for column in range(x)]
    places += [(Kind.RECOURSE, row, column) for row in range(h) for column in range(y)]
    bounds = [(Kind.COST, Kind.LOWER, Kind.UPPER), (Kind.COST, Kind.FIXED)]
    places += [(kind, -1, column) for column in range(y) for kind in bounds[generator.integers(2)]]
    kind, row, column = generator.permutation(np.array(places))[: generator.integers(10)].T
    groups = np.split(np.arange(len(kind)), np.flatnonzero(generator.random(len(kind)) < 0.4))
    return Problem(
        first=random_stage(generator, columns[:x], rows[:a]),
        second=random_stage(generator, columns[x : x + y], rows[a : a + h]),
        technology=random_matrix(generator, h, x),
        entries=RandomEntries(kind, row, column),
        distribution=Distribution(tuple(random_block(generator, group, kind[group]) for group in groups if len(group))),
        name=["", "a model"][generator.integers(2)],
        objective_name=rows[-1],
        maximize=bool(generator.integers(2)),
        constant=float(numbers(generator, 1)[0]),
    )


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
