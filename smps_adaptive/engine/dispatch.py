"""Run a method, and name how it ended."""

from collections.abc import Callable
from functools import partial

import numpy as np

from smps_adaptive.backends.checked import Refuted
from smps_adaptive.decomposition.verdicts import Descent, Infeasible
from smps_adaptive.methods.benders import solve_benders
from smps_adaptive.methods.extensive import solve_de
from smps_adaptive.methods.gapm import solve_gapm
from smps_adaptive.methods.task import Task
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


def run_method(method: str, task: Task) -> str:
    """Returns optimal, infeasible, unbounded or stalled. A limit raises `Stopped`, as does an end without proof."""
    bounds = task.record.bounds
    try:
        (_on_a_tree(method, task) if task.tree else METHODS[method])(task)
    except Infeasible:
        if bounds.incumbent:
            raise Refuted("the solver calls the problem infeasible though it has a solution") from None
        bounds.forget_lower()
        return "infeasible"
    except Descent:
        feasible = bounds.incumbent is not None
        if feasible and bounds.lower > -np.inf:
            raise Refuted("the solver calls the problem unbounded though it has a bound") from None
        bounds.forget_lower()
        bounds.replace_incumbent(None)
        if feasible:
            return "unbounded"
        status = run_method(method, task.auxiliary(feasibility(task.form).form, GAP))
        return "unbounded" if status == "optimal" else status
    except Stopped as stopped:
        if stopped.status != "stalled" or task.record.shortfall:
            raise
    if bounds.crossed:
        raise Refuted("the bounds crossed")
    return "optimal" if bounds.closed else "stalled"


def _on_a_tree(method: str, task: Task) -> Callable[[Task], None]:
    """Problems of two stages do not pay for these imports."""
    from smps_adaptive.multistage.extensive import solve_whole_tree
    from smps_adaptive.multistage.nested import solve_nested

    if method == "de":
        return solve_whole_tree
    if not task.sampling:
        return partial(solve_nested, method="adaptive" if method == "sddp" else method)
    from smps_adaptive.sddp.solving import solve_sampled

    return solve_sampled
