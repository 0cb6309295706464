"""GAPM, the generalised adaptive partition method: solve the extensive form of the cells, and refine them."""

from contextlib import closing

from smps_adaptive.backends.protocol import Outcome
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.separation import SLACK, incumbent_at
from smps_adaptive.decomposition.verdicts import Descent
from smps_adaptive.methods.benders import require_bounded
from smps_adaptive.methods.extensive import solve_extensive
from smps_adaptive.methods.task import Task
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats
from smps_adaptive.second_stage.stage import SecondStage
from smps_adaptive.stopping import Stopped


def solve_gapm(task: Task) -> None:
    record, bounds = task.record, task.record.bounds
    with closing(task.open_second_stage(adaptive=True)) as second_stage:
        while not bounds.closed:
            record.counts.note_partition(cells := second_stage.partition.cells)
            solution, point = solve_extensive(task, second_stage.partition.cell_means(), exact=False)
            if solution.outcome != Outcome.UNBOUNDED:
                _refine_at(task.form, bounds, second_stage, point)
            elif second_stage.partition.is_exact:
                raise Descent
            else:
                # Averaging can open a direction that the scenarios close, and there is no point to refine at.
                require_bounded(task)
                second_stage.partition.dissolve()
            record.counts.note_partition(cells, is_refinement=second_stage.partition.cells > cells)
            record.end_iteration()
            if second_stage.partition.cells == cells and not bounds.closed:
                raise Stopped("stalled")


def _refine_at(form: StandardForm, bounds: Bounds, second_stage: SecondStage, point: Floats) -> None:
    if bounds.closed:
        return
    costs = second_stage.solve_scenarios(point).costs
    incumbent = incumbent_at(form, point, costs.summary(form.risk))
    if form.first.allows(incumbent.x):
        bounds.offer(incumbent)
    if not bounds.closed:
        second_stage.partition.refine(costs, SLACK * bounds.tolerance(incumbent.value))
