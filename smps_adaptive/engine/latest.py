"""The whole solution of the latest linear extensive form, so that its values and prices need no second solve.

Only one is kept, and only for as long as its problem and its result are.
"""

import weakref
from dataclasses import dataclass

from smps_adaptive.backends.protocol import Solution
from smps_adaptive.model.problem import Problem
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.result import Result


@dataclass(frozen=True, eq=False)
class WholeSolution:
    """`solution` is that of the extensive form of `reduction.form`."""

    reduction: Reduction
    solution: Solution


_kept: list[tuple["weakref.ref[Problem]", "weakref.ref[Result]", WholeSolution]] = []


def keep(problem: Problem, result: Result, whole: WholeSolution) -> None:
    _kept[:] = [(weakref.ref(problem, lambda _: _kept.clear()), weakref.ref(result, lambda _: _kept.clear()), whole)]


def kept(problem: Problem, result: Result) -> WholeSolution | None:
    return next((whole for given, solved, whole in list(_kept) if given() is problem and solved() is result), None)
