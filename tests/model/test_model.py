"""Problems from arrays, and their scenarios."""

import numpy as np
import pytest
from scipy import sparse
from support import INSTANCES

from smps_adaptive import InputError, build_problem, read_smps, solve
from smps_adaptive.model.scenarios import choose_scenarios

NEWSVENDOR = {"c": [1], "q": [-3], "T": [[-1], [0]], "W": [[1], [1]], "h": [[0, 10], [0, 20]], "sense": "<="}


def table(scenarios):
    return np.vstack([chunk.values for chunk in scenarios.chunks()])


def test_only_what_varies_is_stored():
    technologies = [sparse.csr_array([[-1.0], [0]]), sparse.coo_matrix([[-0.5], [0]])]
    problem = build_problem(**NEWSVENDOR | {"T": technologies, "W": sparse.csc_array([[1], [1]])}, x_names=["order"])
    assert len(problem.entries) == 2
    assert solve(problem).first_stage == pytest.approx({"order": 10})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"W": [[1, 1]]}, r"W has the shape \(1, 2\)"),
        ({"h": [[0, np.nan]]}, "h holds NaN"),
        ({"q": [[1], [2], [3]]}, "2 in h, 3 in q"),
        ({"probabilities": [0.5, 0.6]}, "sum to 1.1"),
        ({"sense": "<"}, "a sense is"),
        ({"x_lower": 2, "x_upper": 1}, "x0 has the lower bound 2"),
        ({"A": [[1]]}, "A has the shape"),
    ],
)
def test_bad_arrays(change, cause):
    with pytest.raises(InputError, match=cause):
        build_problem(**NEWSVENDOR | change)


@pytest.mark.parametrize(("sample", "sampling"), [(None, "mc"), (9000, "mc"), (9000, "lhs")])
def test_any_part_of_the_scenarios_can_be_made_alone(sample, sampling):
    scenarios = choose_scenarios(read_smps(INSTANCES / "capacity").distribution, sample, 7, sampling)
    start, stop = len(scenarios) // 3, len(scenarios) - 5
    assert np.array_equal(table(scenarios.part(start, stop)), table(scenarios)[start:stop])


def test_a_seed_means_the_same_sample_for_good():
    distribution = read_smps(INSTANCES / "newsvendor").distribution
    streams = (np.random.Generator(np.random.PCG64(np.random.SeedSequence(3, spawn_key=(0, k)))) for k in (0, 1))
    expected = 50 + 100 * np.concatenate([stream.random(4096) for stream in streams])[:5000]
    assert np.array_equal(table(choose_scenarios(distribution, 5000, 3))[:, 0], expected)
