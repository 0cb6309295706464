"""The reductions that every solve goes through, in their order."""

from smps_adaptive.model.problem import Problem
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.standard import standard_form
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.reductions.scaling import scale


def reduce_problem(problem: Problem, risk: Risk | None = None, *, relax_recourse: bool = False) -> Reduction:
    reduction = Reduction(standard_form(problem, risk, relax_recourse=relax_recourse))
    return reduction.then(scale(reduction.form, problem.distribution))
