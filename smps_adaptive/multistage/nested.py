"""Nested Benders: walk the tree forwards for a policy and its cost, and backwards for cuts, until the bounds meet."""

from collections.abc import Callable

import numpy as np

from smps_adaptive.decomposition.directions import rule_out_descent
from smps_adaptive.decomposition.separation import SLACK
from smps_adaptive.decomposition.verdicts import Infeasible
from smps_adaptive.errors import SolverError
from smps_adaptive.methods.task import Task
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.multistage.box import FIRST_SIZE
from smps_adaptive.multistage.cells import Cells
from smps_adaptive.multistage.nest import opened
from smps_adaptive.multistage.root import Root
from smps_adaptive.multistage.walk import Step
from smps_adaptive.options import GAP
from smps_adaptive.stopping import Stopped

# A node has cuts for each child if it has up to so many. With more than a few, those take longer to search than the
# iterations that they save.
_MOST_CHILDREN = {"adaptive": 8, "multi": np.inf, "single": 0}
_ROUGH_GAP = 1e-3  # At which a tree of cells has given what it can.
_GROWTH = 16.0
_SUSPICIOUS_SIZE, _LARGEST_SIZE = 200 * FIRST_SIZE, 1e14  # Optima are seldom so far out; and no digits are left there.


def solve_nested(
    task: Task, method: str, *, in_one_box: bool = False, keep_walk: Callable[[list[Step]], None] | None = None
) -> None:
    """`in_one_box` solves the problem within the first box. `keep_walk` gets each better walk, with its solutions."""
    assert task.tree
    record, bounds, first = task.record, task.record.bounds, task.form.first
    with opened(task, _MOST_CHILDREN[method]) as nest:
        root, whole = nest.root, nest.walker(keeps_solutions=bool(keep_walk))
        cells = Cells(whole, nest.solver_for, record.counts, adaptive=method == "adaptive")
        tolerance, is_learning, inner = 0.0, True, -np.inf
        while not bounds.closed:
            found, walker = root.within(tolerance), cells.walker
            bounds.raise_lower(found[1] if found and in_one_box else root.bound(tolerance))
            # Once there is no more to gain within the box, it is the box that keeps the gap open.
            is_spent = found is None or (found[1] <= inner and not is_learning) or _is_near(task, found[1])
            if is_spent and not bounds.closed:
                if in_one_box:
                    return
                grow_box(task, root)
                found, is_learning, inner = root.within(tolerance), True, -np.inf
            if found and not bounds.closed:
                x, inner = found
                tolerance = SLACK * bounds.tolerance(inner) / len(task.tree)
                cost = first.objective(x) + walker.forwards(root.state_of(x), tolerance)
                if walker is cells.whole and nest.offer_walk(walker, x, cost) and keep_walk:
                    keep_walk([step.as_it_is() for step in walker.steps])
                is_learning = bounds.closed or walker.backwards(tolerance)
                if walker is not cells.whole and (not is_learning or cost - inner <= _ROUGH_GAP * abs(inner) < np.inf):
                    cells.refine(tolerance)
                    is_learning = True
            if root.size == FIRST_SIZE and walker.is_cramped and not in_one_box:  # Its walls would take many cuts.
                grow_box(task, root)
                is_learning = True
            record.end_iteration()
            nest.save(if_due=True)
        root.confirm()


def _is_near(task: Task, inner: float) -> bool:
    bounds = task.record.bounds
    return bounds.upper - inner <= bounds.tolerance(inner) / 2


def grow_box(task: Task, root: Root, *, may_walk: bool = True) -> None:
    """It takes a walk to show that no box will be large enough."""
    size = root.size
    if may_walk and size < _SUSPICIOUS_SIZE <= _GROWTH * size:
        task.record.advance("looking for an unbounded direction")
        rule_out_descent(task.form, lambda form: _best_value(task, form))
    if size > _LARGEST_SIZE:
        raise Stopped("stalled")
    root.resize(_GROWTH * size)


def _best_value(task: Task, form: StandardForm) -> float:
    auxiliary = task.auxiliary(form, GAP)
    try:
        solve_nested(auxiliary, "single", in_one_box=True)
    except (Stopped, Infeasible, SolverError):
        task.record.stopper.check()
    return auxiliary.record.bounds.upper
