"""What is decided at each node of a tree, as CSV."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.record import Record
from smps_adaptive.errors import InputError
from smps_adaptive.events import Activity, Event
from smps_adaptive.files import whole_file
from smps_adaptive.methods.policies import DEFAULT
from smps_adaptive.methods.task import Task
from smps_adaptive.model.problem import Problem
from smps_adaptive.multistage.decisions import Decisions, decisions_after
from smps_adaptive.options import GAP, INTEGER_GAP
from smps_adaptive.quality.job import Job, Listener, job_after
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.result import Result
from smps_adaptive.safe_text import csv_cell

_ZERO = 1e-9  # In the scaled problem.


def write_nodes(problem: Problem, result: Result, path: Path, on_event: Listener | None) -> None:
    """Nodes are numbered stage by stage. The root is 1, and has no row, as its decisions are the solution."""
    job = job_after(problem, result, on_event, takes_trees=True)
    if not result.first_stage:
        raise InputError(f"there is no recourse without a solution, and the solve's status is {result.status}")
    reduction = reduce_problem(job.problem, job.options.risk, relax_recourse=job.options.relax_recourse)
    x, task = reduction.reduce_first(job.point(result.first_stage)), _task(job, reduction)
    stages = job.run_or_interrupt(lambda: decisions_after(task, x, whole=result.method == "de"))
    with whole_file(path) as stream:
        stream.write("stage,node,parent,probability,cost,variable,value\n")
        stream.writelines(_lines(problem, reduction, stages))


def _task(job: Job, reduction: Reduction) -> Task:
    form, options = reduction.form, job.options
    gap = options.gap if options.gap is not None else INTEGER_GAP if form.second.integer.any() else GAP

    def show(event: Event) -> None:
        job.advance("finding the recourse", *((event.done, event.total) if isinstance(event, Activity) else ()))

    solvers, record = (
        Solvers(options.solver, options.threads, gap, job.stopper),
        Record(Bounds(gap), form.factor, job.stopper, show),
    )
    return Task(form, job.problem.distribution, job.scenarios(), solvers, DEFAULT, record, tree=job.given.tree)


def _lines(problem: Problem, reduction: Reduction, stages: list[Decisions]) -> Iterator[str]:
    cells = np.array([csv_cell(name) for name in problem.second.column_names], dtype=object)
    units, first_parent, first = reduction.restore_second(np.ones(len(reduction.form.second.cost))), 1, 2
    for stage, found in enumerate(stages, 1 + (problem.tree.first_stage if problem.tree else 1)):
        columns = found.columns[found.columns < len(cells)]  # The others stand for random limits.
        names, costs = cells[columns], (found.costs / reduction.form.factor + 0.0).tolist()
        nodes = zip(found.parent.tolist(), found.probabilities.tolist(), found.row.tolist(), strict=True)
        for node, (parent, probability, row) in enumerate(nodes, first):
            start = f"{stage},{node},{first_parent + parent},{probability!r},{costs[row]!r},"
            used = np.flatnonzero(np.abs(found.values[row, : len(columns)]) > _ZERO)
            values = zip(names[used], (found.values[row, used] * units[columns[used]]).tolist(), strict=True)
            yield "".join(f"{start}{name},{value!r}\n" for name, value in values) or f"{start},\n"
        first_parent, first = first, first + len(found.row)
