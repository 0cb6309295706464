"""The reductions that a problem goes through, in their order."""

from smps_adaptive.model.problem import Problem
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tree import require_two_stages
from smps_adaptive.reductions.maximisation import negate
from smps_adaptive.reductions.random_limits import limits_as_rows
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.reductions.scaling import scale


def standard_form(problem: Problem, risk: Risk | None = None, *, relax_recourse: bool = False) -> StandardForm:
    """The form in the problem's own units, for writing and describing it."""
    return _standardised(problem, risk, relax_recourse).form


def reduce_problem(problem: Problem, risk: Risk | None = None, *, relax_recourse: bool = False) -> Reduction:
    """The form for solving."""
    reduction = _standardised(problem, risk, relax_recourse)
    return reduction.then(scale(reduction.form, problem.distribution))


def _standardised(problem: Problem, risk: Risk | None, relax_recourse: bool) -> Reduction:
    require_two_stages(problem.tree, "the analysis of scenarios")  # Its later stages would be taken for one.
    reduction = limits_as_rows(problem, risk, relax_recourse=relax_recourse)
    return reduction.then(negate(reduction.form)) if problem.maximize else reduction
