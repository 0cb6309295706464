"""A scenario that takes long is watched: its pivots are reported, and a stop ends it in the middle."""

import threading

import numpy as np
import pytest
from support import INSTANCES, solving

from smps_adaptive import Activity, read_smps
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.stopping import Stopped, Stopper
from smps_adaptive.subproblems import threads
from smps_adaptive.subproblems.answers import DOUBTFUL, OPTIMAL, Answers
from smps_adaptive.subproblems.kernel.solver import Kernel
from smps_adaptive.subproblems.setup import KernelUse

AS_IF_LONG = KernelUse(
    pass_seconds=0, least_sparse_rows=0, most_crowded_rows=0, least_watched_rows=0, watch_seconds=1e-4
)


@pytest.mark.parametrize("count", [1, 2])
def test_the_pivots_are_reported_within_a_pass(count):
    events, problem = [], read_smps(INSTANCES / "power")
    result = solving(kernel=AS_IF_LONG)(problem, method="multi", threads=count, on_event=events.append)
    assert result.objective == pytest.approx(solving()(problem, method="de").objective, rel=1e-6)
    said = {event.description for event in events if isinstance(event, Activity)}
    assert sum("pivots" in description for description in said) > 1


def test_a_halted_kernel_makes_no_pivot_and_claims_nothing():
    problem = read_smps(INSTANCES / "power")
    form = reduce_problem(problem).form
    kernel, table = Kernel(form, AS_IF_LONG), form.tabulate(choose_scenarios(problem.distribution)).values
    kernel.move_to(np.ones(len(form.first.cost)))
    answers, scenarios = Answers.empty(2, form.duals, 0), np.arange(2)
    assert kernel.solve(table, scenarios, None, answers) == kernel.pivots > 0 and (answers.status == OPTIMAL).all()
    kernel.halt()
    assert kernel.solve(table, scenarios, None, answers) == 0 and (answers.status == DOUBTFUL).all()


def test_the_watch_can_end_a_run_that_would_go_on():
    stopper, halted = Stopper(), threading.Event()

    def watch():
        stopper.interrupt(), halted.set()
        return ""

    with pytest.raises(Stopped):
        threads.Threads(1, stopper, lambda *_: None).in_runs(
            "", lambda _: halted.wait(20), 2, 1, threads.Watch(watch, 0.01)
        )
    assert halted.is_set()
