"""The interior point method and the search around its optimum, against an independent extensive form."""

import numpy as np
import pytest
from random_problems import check, draw, reference
from structured import families, paths, trials
from structured.model import COUNT, FLOW, MONEY, SIZE
from support import solving

from smps_adaptive import build_problem
from smps_adaptive.backends.protocol import Hooks
from smps_adaptive.interior import solving as interior
from smps_adaptive.interior.proof import Proof
from smps_adaptive.interior.use import InteriorUse
from smps_adaptive.methods import relaxation
from smps_adaptive.model.extensive import extensive_form
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.reductions.chain import standard_form

NEWSVENDOR = {"c": [1], "q": [3], "T": [[1]], "W": [[1]], "h": [[1], [2], [4], [8]], "sense": ">="}  # 7 at x = 4.


@pytest.fixture
def successes(monkeypatch):
    """For each call of the method, whether it has proven an optimum."""
    found, solve_in_parts = [], interior.solve_in_parts

    def recording(*arguments, **keywords):
        found.append(solution := solve_in_parts(*arguments, **keywords))
        return solution

    monkeypatch.setattr(interior, "solve_in_parts", recording)
    return found


@pytest.mark.parametrize("kind", [{}, {"risk": True}, {"integer_first": True}], ids=str)
def test_random_problems(kind, successes):
    for seed in range(14):
        case = draw(seed, **kind)
        result = paths.Eager()(case.problem(), method="de" if seed % 4 else "gapm", threads=1 + seed % 2, **case.risk)
        check(case, result, reference(case))
    assert sum(solution is not None for solution in successes) >= 6


@pytest.mark.parametrize("family", [families.capacity_expansion, families.farming, families.unit_commitment])
def test_structured_models_in_awkward_units(family, successes):
    model, units = families.draw(6, family, [12]), {COUNT: 1.0, MONEY: 1e7, SIZE: 1e3, FLOW: 1e5}
    result = trials.run(model, units, {"method": "de"}, solve=paths.Eager())
    assert result.status == "optimal"
    assert any(successes)
    assert trials.fault(model, units, result, model.reference()) is None
    assert trials.solution_fault(model, units, result) is None


def test_an_iterate_proves_only_what_is_true_of_the_program():
    problem = build_problem(**NEWSVENDOR)
    form = standard_form(problem)
    program = extensive_form(form, form.tabulate(choose_scenarios(problem.distribution, None)))
    values, duals = np.array([4.0, 0, 0, 0, 4]), np.array([0, 0, 0.25, 0.75])
    for wrong in (values - [0, 0, 0, 0, 0.01], duals), (values, duals * 1.01), (values + 0.01, duals):
        (proof := Proof(program, 1e-6, Hooks())).consider(*wrong)
        assert not proof.is_complete
    (proof := Proof(program, 1e-6, Hooks())).consider(values, duals)
    assert proof.is_complete
    assert proof.solution.bound == pytest.approx(7)


@pytest.mark.parametrize("trouble", ["too slow", "no numba", "no optimum found"])
def test_the_backend_takes_over(trouble, monkeypatch):
    if trouble == "no numba":
        monkeypatch.setattr(relaxation, "load_interior", lambda notify: False)
    if trouble == "no optimum found":
        monkeypatch.setattr(interior, "_MOST_STEPS", 2)
    use = InteriorUse(least_nonzeros=0, seconds_a_nonzero=1e-30 if trouble == "too slow" else 1.0)
    result = solving(interior=use)(build_problem(**NEWSVENDOR), method="de")
    assert (result.status, result.message) == ("optimal", None)
    assert result.objective == pytest.approx(7)
