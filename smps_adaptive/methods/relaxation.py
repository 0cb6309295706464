"""An extensive form without integers, by the interior point method where that is faster than the simplex method."""

from contextlib import closing

from smps_adaptive.backends.protocol import Hooks, Solution
from smps_adaptive.decomposition.bounds import LEAST_GAP
from smps_adaptive.interior.use import Declined, step_seconds
from smps_adaptive.machine import usable_cores
from smps_adaptive.methods.task import Task
from smps_adaptive.model.extensive import scenario_of_columns
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.subproblems.kernel.loading import load_interior
from smps_adaptive.subproblems.threads import Threads

_PART_OF_GAP = 1 / 4


def solve_linear(task: Task, program: LinearProgram, scenarios: int, hooks: Hooks) -> Solution:
    """`program` is the extensive form of so many `scenarios`. Whichever way it is solved, its duals prove the bound."""
    solvers, solution = task.solvers, None
    if suits_interior(task, program):
        try:
            solution = by_own_interior(task, program, scenarios, hooks)
        except Declined:
            if task.most_step_seconds is None:
                task.record.advance("solving the extensive form")
                solution = solvers.load(program).solve_by_interior(hooks)
    if solution is None and task.most_step_seconds is not None:
        raise Declined
    return solution or solvers.load(program).solve(hooks)


def suits_interior(task: Task, program: LinearProgram) -> bool:
    """Gurobi runs its own beside the simplex method."""
    is_large = program.matrix.nnz >= task.policies.interior.least_nonzeros
    return is_large and task.solvers.name == "highs" and not task.solvers.careful


def by_own_interior(
    task: Task, program: LinearProgram, scenarios: int, hooks: Hooks, *, polish: bool = True
) -> Solution | None:
    """None if it finds no optimum, which proves nothing. Raises `Declined` if it would be slow."""
    from smps_adaptive.interior.proof import Proof  # Most solves do not pay for these imports.
    from smps_adaptive.interior.splitting import Splitting

    record, solvers = task.record, task.solvers
    seconds = task.most_step_seconds or task.policies.interior.most_seconds(program.matrix.nnz)
    splitting = Splitting(program, scenario_of_columns(task.form, scenarios))
    if step_seconds(len(splitting.border)) > seconds or not load_interior(record.notice):
        raise Declined
    from smps_adaptive.interior.solving import solve_in_parts  # It imports numba.

    def report(state: str) -> None:
        record.advance(f"solving the extensive form ({state})")

    with closing(
        Threads(_thread_count(solvers.threads, splitting.parts - 1), record.stopper, lambda *_: None)
    ) as threads:
        proof = Proof(program, max(_PART_OF_GAP * solvers.gap, LEAST_GAP), hooks)
        return solve_in_parts(splitting, proof, threads, seconds, report, polish=polish)


def _thread_count(allowed: int | None, parts: int) -> int:
    """Five equal parts would leave one of two cores idle at the end. Three threads let the system share them out."""
    cores = usable_cores()
    return cores + parts % cores if (allowed or cores) == cores and cores < parts < 3 * cores else allowed or cores
