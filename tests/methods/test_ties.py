"""A second stage that nearly falls into blocks: the hours of a day, which ramping limits tie together."""

import numpy as np
from structured import families, paths, trials
from structured.model import COUNT, FLOW, MONEY, SIZE

from smps_adaptive import build_problem
from smps_adaptive.reductions.chain import standard_form
from smps_adaptive.reductions.untying import untied

TIDY = dict.fromkeys((COUNT, MONEY, SIZE, FLOW), 1.0)


def test_only_fixed_inequalities_between_blocks_are_ties():
    # Two demands, a limit within the first block, and a limit across the two.
    matrix = [[1, 1, 0], [0, 0, 1], [1, -1, 0], [1, 0, -1]]
    arrays = {"c": [1], "q": [1, 2, 3], "T": [[1], [1], [0], [1]], "W": matrix, "sense": ">="}
    loose = untied(standard_form(build_problem(**arrays, h=[[1, 2, -5, -3], [2, 3, -5, -3]])))
    assert np.array_equal(loose.second.matrix.toarray(), [*matrix[:3], [0, 0, 0]])
    assert np.array_equal(loose.technology.toarray().ravel(), [1, 1, 0, 0])
    assert untied(loose) is None
    assert untied(standard_form(build_problem(**arrays, h=[[1, 2, -5, -3], [2, 3, -5, -4]]))) is None


def test_the_bound_without_ties_is_true():
    reached = 0
    for seed in range(60):
        model, eager = families.draw(seed, families.unit_commitment, [12]), paths.Eager()
        if not model.risk and any(column.integer for column in model.columns[1]):
            result, expected = trials.run(model, TIDY, {"method": "adaptive"}, solve=eager), model.reference()
            assert result.status == expected[0]
            assert trials.fault(model, TIDY, result, expected) is None
            reached += eager.has_done("tie the blocks (iteration")
    assert reached >= 2
