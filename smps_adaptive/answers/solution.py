"""A solve's whole answer as arrays: every scenario's values and, where they exist, the prices."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model.types import Floats
from smps_adaptive.quality.decisions import solved_parts
from smps_adaptive.quality.dual_solution import DualSolution
from smps_adaptive.quality.from_extensive import extensive_values
from smps_adaptive.quality.job import Job
from smps_adaptive.quality.prices import prices_after
from smps_adaptive.result import Result


@dataclass(frozen=True, eq=False)
class Answer:
    """`second` has a row for each scenario."""

    is_optimal: bool
    objective: float
    first: Floats
    second: Floats
    prices: DualSolution | None


def answer_of(job: Job, result: Result, *, with_prices: bool) -> Answer:
    if result.objective is None:
        raise InputError(f"there is no solution to write back, as the solve's status is {result.status}")
    if job.options.sample:
        raise InputError(
            "a sample's solution cannot be written back, as it leaves scenarios out; solve without `sample`"
        )
    x, is_optimal = job.point(result.first_stage), result.status == "optimal"
    if (second := extensive_values(job, result)) is None:
        second = np.vstack([values for _, _, values, _ in solved_parts(job, job.reduction.reduce_first(x))])
    if with_prices and (job.form.second.integer.any() or not is_optimal):
        job.notice(
            f"there are no prices, as {'the second stage has integers' if is_optimal else 'no optimum is proven'}"
        )
        with_prices = False
    return Answer(is_optimal, result.objective, x, second, prices_after(job, result) if with_prices else None)
