"""Random problems with awkward names and numbers and every kind of random entry: to write and read, not to solve."""

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.distribution import DiscreteBlock, Distribution, LinearBlock, Variable
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import Kind, RandomEntries, Stage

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
    locations = [(kind, row, -1) for kind in (Kind.RHS, Kind.RANGE) for row in range(h)]
    locations += [(Kind.TECHNOLOGY, row, column) for row in range(h) for column in range(x)]
    locations += [(Kind.RECOURSE, row, column) for row in range(h) for column in range(y)]
    bounds = [(Kind.COST, Kind.LOWER, Kind.UPPER), (Kind.COST, Kind.FIXED)]
    locations += [(kind, -1, column) for column in range(y) for kind in bounds[generator.integers(2)]]
    kind, row, column = generator.permutation(np.array(locations))[: generator.integers(10)].T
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
