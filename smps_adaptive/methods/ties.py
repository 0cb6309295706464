"""A stronger root where the second stage nearly falls into blocks: the optimum of the problem without their ties.

With a θ for each block a search is short, and its bound holds for the problem itself.
"""

from collections.abc import Callable
from contextlib import suppress

from smps_adaptive.decomposition.verdicts import Descent, Infeasible
from smps_adaptive.errors import InputError, RankError, SolverError
from smps_adaptive.methods.choice import choose
from smps_adaptive.methods.evaluation import evaluate_point
from smps_adaptive.methods.task import Task
from smps_adaptive.model.types import Floats
from smps_adaptive.reductions.untying import untied
from smps_adaptive.stopping import Stopped

_MOST_LOSS = 0.02  # Of the bound. If the ties are worth more, whole integers are unlikely to make up for them.
_MOST_ITERATIONS, _PART_OF_LIMIT = 500, 0.6


def bound_without_ties(task: Task, root: Floats, solve: Callable[[Task], None]) -> None:
    """Raise the lower bound, and try the solution that is found. `root` is the optimum of the linear relaxation."""
    form, bounds, blocks = task.form, task.record.bounds, task.policies.block_thetas
    if not blocks or form.risk or form.second.integer.any() or form.linking.sum() < blocks.least_linking:
        return
    if not (loose := untied(form)) or not choose(task.policies, loose, task.distribution, len(task.scenarios)).blocks:
        return
    relaxed = task.auxiliary(loose, bounds.target, _MOST_ITERATIONS, _PART_OF_LIMIT)
    try:
        with task.record.headed("solving without the rows that tie the blocks"):
            at_root = evaluate_point(relaxed, root)
            if at_root and at_root.value >= bounds.lower - _MOST_LOSS * abs(bounds.lower):
                solve(relaxed)
    except RankError:
        raise
    except (Stopped, Descent, Infeasible, SolverError, InputError):  # Only a bound that is confirmed may count.
        task.record.stopper.check()
        return
    found = relaxed.record.bounds
    if found.incumbent and found.closed and not found.crossed:
        bounds.raise_lower(found.lower)
        with suppress(Descent):
            if incumbent := evaluate_point(task, found.incumbent.x):
                bounds.offer(incumbent)
