"""Random models of each library, against that library's own solve of the extensive form."""

import numpy as np
import pytest
from library_models import LIBRARIES, random_study, solved_by_us

from smps_adaptive import from_models

SEEDS = {"pyomo": 8, "pulp": 8, "gurobipy": 8, "highspy": 8, "linopy": 2}  # linopy is slow to build.


@pytest.mark.parametrize(("library", "seed"), [(name, seed) for name, count in SEEDS.items() for seed in range(count)])
def test_the_optimum_is_the_librarys_own(library, seed):
    (build, solved), study, random = LIBRARIES[library], random_study(seed), np.random.default_rng(seed)
    models = [build(study, [(scenario, 1.0)], random) for scenario in study.scenarios]
    if seed % 2:  # A solve leaves its marks on a model.
        solved(models[1])
    result = solved_by_us(from_models(models, "x*", study.probabilities), gap=1e-7)
    expected = solved(build(study, list(zip(study.scenarios, study.probabilities, strict=True)), random))
    assert result.objective == pytest.approx(expected, rel=1e-6, abs=1e-5)
