"""A first stage from a short decomposition with continuous recourse, for the extensive form to start from."""

from contextlib import suppress
from dataclasses import replace

from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.verdicts import Descent, Infeasible
from smps_adaptive.errors import InputError, SolverError
from smps_adaptive.methods.benders import solve_benders
from smps_adaptive.methods.task import Task
from smps_adaptive.stopping import Stopped

# The relaxation is itself some per cent off, and must stay a small part of the solve.
_GAP, _MOST_ITERATIONS, _PART_OF_LIMIT = 1e-2, 60, 0.2


def guess(task: Task) -> Incumbent | None:
    relaxed = task.auxiliary(
        replace(task.form, second=task.form.second.relaxed()), _GAP, _MOST_ITERATIONS, _PART_OF_LIMIT
    )
    with suppress(Stopped, Descent, Infeasible, SolverError, InputError):  # The extensive form is left to say so.
        solve_benders(relaxed, adaptive=True, single=False)
    task.record.stopper.check()
    return relaxed.record.bounds.incumbent
