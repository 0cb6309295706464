"""Passes that end after a few of the scenarios, on small problems that are made to count as large."""

import numpy as np
import pytest
from random_problems import check, draw, reference
from support import INSTANCES, solving

from smps_adaptive import read_smps
from smps_adaptive.decomposition import probing
from smps_adaptive.decomposition.separation import Separator

solve = solving(large_nonzeros=0, probing=probing.Probing(least_groups=2))


@pytest.fixture
def ended(monkeypatch):
    """For each pass that ended early: the value at which it would, its estimate, and the whole pass's value."""
    values, by_worst_groups = [], Separator.by_worst_groups

    def compared(self, trial, *rest):
        if separation := by_worst_groups(self, trial, *rest):
            whole = self.second_stage.solve_scenarios(trial.point).cuts.optimality.total
            values.append((trial.cutoff, separation.value, self.master.program.objective(trial.point) + whole))
        return separation

    monkeypatch.setattr(Separator, "by_worst_groups", compared)
    return values


@pytest.mark.parametrize("risk", [{}, {"cvar": 0.6, "cvar_weight": 0.5}])
def test_a_pass_ends_early_only_at_a_hopeless_trial(risk, ended):
    problem = read_smps(INSTANCES / "power")
    result, whole = (solve(problem, method=method, threads=1, **risk) for method in ("multi", "de"))
    assert (result.status, result.message) == ("optimal", None)
    assert result.objective == pytest.approx(whole.objective, rel=result.options["gap"])
    cutoff, estimates, values = np.array(ended).T
    assert (cutoff < estimates).all() and (estimates <= values + 1e-9 * np.abs(values)).all()


def test_random_problems(ended):
    for seed in range(100, 140):
        case = draw(seed, risk=seed % 3 == 1)
        check(case, solve(case.problem(), method="multi", threads=1, **case.risk), reference(case))
    assert ended


def test_plain_solves_all_scenarios(ended):
    assert solve(read_smps(INSTANCES / "power"), method="multi", plain=True, threads=1).status == "optimal"
    assert not ended
