"""Choose the method that is exact for a problem, run it, and name how it ended."""

from collections.abc import Callable
from functools import partial

import numpy as np

from smps_adaptive.backends.checked import Refuted
from smps_adaptive.decomposition.verdicts import Descent, Infeasible
from smps_adaptive.methods.benders import solve_benders
from smps_adaptive.methods.extensive import solve_de
from smps_adaptive.methods.gapm import solve_gapm
from smps_adaptive.methods.task import Task
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.options import GAP
from smps_adaptive.reductions.feasibility import feasibility
from smps_adaptive.stopping import Stopped

METHODS: dict[str, Callable[[Task], None]] = {
    "adaptive": partial(solve_benders, adaptive=True, single=False),
    "adaptive-single": partial(solve_benders, adaptive=True, single=True),
    "multi": partial(solve_benders, adaptive=False, single=False),
    "single": partial(solve_benders, adaptive=False, single=True),
    "gapm": solve_gapm,
    "de": solve_de,
}
# A pass gives a cut a scenario, and one over few scenarios takes as long as a solve of their extensive form.
_MOST_INTEGERS_A_SCENARIO = 100


def why_inexact(method: str, form: StandardForm) -> str | None:
    """Why `method` cannot solve this problem exactly, or None if it can."""
    if method == "de" or not form.second.integer.any():
        return None
    if method == "gapm":
        return "the second stage has integer variables, over which GAPM cannot average"
    first = form.first
    binary = first.integer & (first.upper - first.lower <= 1)
    if (form.linking & ~binary & (first.lower < first.upper)).any():
        return "the second stage has integer variables and depends on first-stage variables that are not binary"
    return None


def why_hopeless(method: str, form: StandardForm, scenarios: int) -> str | None:
    """Why a Benders method would be far slower than the extensive form, or None."""
    integers = int((form.linking & form.first.integer).sum())
    if method in ("de", "gapm") or integers <= _MOST_INTEGERS_A_SCENARIO * scenarios or len(form.rhs) < integers:
        return None
    return f"{integers:,} integers bear on only {scenarios:,} large scenarios"


def run_method(method: str, task: Task) -> str:
    """Returns optimal, infeasible, unbounded or stalled. A limit raises `Stopped`."""
    bounds = task.record.bounds
    try:
        METHODS[method](task)
    except Infeasible:
        if bounds.incumbent:
            raise Refuted("the solver calls the problem infeasible though it has a solution") from None
        bounds.lower = -np.inf
        return "infeasible"
    except Descent:
        feasible = bounds.incumbent is not None
        if feasible and bounds.lower > -np.inf:
            raise Refuted("the solver calls the problem unbounded though it has a bound") from None
        bounds.lower, bounds.incumbent = -np.inf, None
        if feasible:
            return "unbounded"
        status = run_method(method, task.auxiliary(feasibility(task.form).form, GAP))
        return "unbounded" if status == "optimal" else status
    except Stopped as stopped:
        if stopped.status != "stalled":
            raise
    if bounds.crossed:
        raise Refuted("the bounds crossed")
    return "optimal" if bounds.closed else "stalled"
