"""What is decided at every node of the tree, once the first period is fixed."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.decomposition.verdicts import Descent, Infeasible
from smps_adaptive.errors import SolverError
from smps_adaptive.methods.task import Task
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.multistage.extensive import values_by_node
from smps_adaptive.multistage.lattice import ROOT
from smps_adaptive.multistage.nested import solve_nested
from smps_adaptive.multistage.periods import Period, cut_into_periods
from smps_adaptive.multistage.walk import Step
from smps_adaptive.stopping import Stopped


@dataclass(frozen=True, eq=False)
class Decisions:
    """Those of one period, whose `columns` are among the second stage's. Nodes may share a row of `values`.

    Each node has its `parent` among the nodes of the period before, the probability of reaching it, and its `row`.
    """

    columns: Integers
    costs: Floats
    values: Floats
    parent: Integers
    probabilities: Floats
    row: Integers


def decisions_after(task: Task, x: Floats, *, whole: bool) -> list[Decisions]:
    """For each period after the first. They are solved for again, in one extensive form if `whole`."""
    assert task.tree
    none = np.empty(0)
    first = replace(task.form.first, lower=x, upper=x, matrix=csr_array((0, len(x))), row_lower=none, row_upper=none)
    periods = cut_into_periods(task.form, task.distribution, task.tree)[1]
    task, walks = replace(task, form=replace(task.form, first=first)), deque[list[Step]](maxlen=1)
    try:
        if whole:
            return list(_by_node(periods, values_by_node(task), None))
        solve_nested(task, "adaptive", keep_walk=walks.append)
    except (Infeasible, Descent):
        raise SolverError("the solver finds no optimum for the later stages of this solution") from None
    except Stopped as stopped:
        if stopped.status == "stalled":
            raise SolverError("the solve of the later stages has stalled") from None
        raise
    return list(_by_node(periods, [step.solves.solutions for step in walks[0]], walks[0]))


def _by_node(periods: list[Period], values: list[Floats], steps: list[Step] | None) -> Iterator[Decisions]:
    """`values` have a row for each solve of the `steps`, or without them for each node."""
    nodes, visits, masses = ROOT, ROOT, np.ones(1)
    for number, (period, own) in enumerate(zip(periods, values, strict=True)):
        parent, arc = period.arcs.leaving(nodes)
        row: Integers = np.arange(len(arc))
        arcs = arc
        if steps:
            solves = steps[number].solves
            row = np.searchsorted(solves.visit, visits)[parent] + arc - period.arcs.starts[nodes[parent]]
            visits, arcs = steps[number].leads_to[row], solves.arc
        nodes, masses = period.arcs.node[arc], masses[parent] * period.arcs.probabilities[arc]
        yield Decisions(
            period.columns, (period.costs(period.values_on(arcs)) * own).sum(axis=1), own, parent, masses, row
        )
