"""The compiled kernel beside HiGHS, on every scenario at some points."""

import numpy as np
import pytest
from support import BY_KERNEL

from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.answers import DOUBTFUL, INFEASIBLE, OPTIMAL, UNBOUNDED, Answers
from smps_adaptive.subproblems.direct import Direct
from smps_adaptive.subproblems.kernel.solver import Kernel
from smps_adaptive.subproblems.setup import Setup


def compare(problem, points, own_bases, from_backend=False, use=BY_KERNEL):
    """Values must agree. Duals and rays need not be unique, so they are checked as cuts at the other points."""
    reduction = reduce_problem(problem)
    form = reduction.form
    table = form.tabulate(choose_scenarios(problem.distribution)).values
    order, (rows, columns) = np.arange(len(table)), form.second.matrix.shape
    kernel, direct = Kernel(form, use), Direct(Setup(form, "highs", 1), Stopper())
    bases, passes = kernel.new_bases(len(table)) if own_bases else None, []
    backend_bases = {} if from_backend else None
    for x in map(reduction.reduce_first, points):
        ours, theirs = Answers.empty(len(table), rows, columns), Answers.empty(len(table), rows, 0)
        kernel.move_to(x)
        kernel.solve(table, order, bases, ours)
        direct.solve(x, table, order, theirs, order, backend_bases)
        for scenario, basis in (backend_bases or {}).items():
            bases.status[scenario] = kernel.stored(basis.basic)
        assert (ours.status == np.where(theirs.status == UNBOUNDED, DOUBTFUL, theirs.status)).all()
        solved = ours.status == OPTIMAL
        assert ours.values[solved] == pytest.approx(theirs.values[solved], rel=1e-8, abs=1e-7)
        assert (ours.values[ours.status == INFEASIBLE] > 0).all()
        rhs = np.tile(form.rhs - form.technology @ x, (len(table), 1))
        np.add.at(rhs.T, form.entries.row, (table * form.multipliers(x)).T)
        passes.append((rhs, ours, theirs))
    for rhs, ours, _ in passes:
        for other_rhs, _, theirs in passes:
            known = (ours.status != DOUBTFUL) & (theirs.status == OPTIMAL)
            cuts = ours.values[known] + (ours.duals[known] * (other_rhs - rhs)[known]).sum(axis=1)
            limits = np.where(ours.status[known] == OPTIMAL, theirs.values[known], 0.0)
            assert (cuts <= limits + 1e-6 * (1 + np.abs(limits))).all()
    return np.concatenate([ours.status for _, ours, _ in passes])
