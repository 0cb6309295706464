"""What a result keeps of its solve. It is held apart, so that the result stays plain data that can be pickled."""

import weakref
from dataclasses import dataclass

import numpy as np

from smps_adaptive.backends.protocol import Solution
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.warm_state import TreeState, WarmState
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.model.types import Floats
from smps_adaptive.options import Options
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.result import Result


@dataclass(frozen=True, eq=False)
class Learnt:
    """The policy of a tree. Its `state` is in the units of the `reduction`."""

    state: TreeState
    record: Record
    reduction: Reduction


@dataclass(frozen=True, eq=False)
class Solved:
    """`problem` is the one that was solved, in which own costs may count by their means.

    `units` has what a value of 1 stands for in each column of x. `costs` are each scenario's at the best solution.
    Like the `state`, they are the problem's own times `factor`.
    """

    problem: Problem
    options: Options
    scenarios: Scenarios
    units: Floats
    factor: float
    state: WarmState | None = None
    costs: Floats | None = None
    learnt: Learnt | None = None

    @property
    def probabilities(self) -> Floats:
        count = len(self.scenarios)
        return np.full(count, 1 / count) if self.options.sample else self.problem.distribution.probabilities


@dataclass(frozen=True, eq=False)
class WholeSolution:
    """`solution` is that of the extensive form of `reduction.form`, whose values and prices need no second solve."""

    reduction: Reduction
    solution: Solution


_solved: dict[int, Solved] = {}  # By the identity of the result.
_latest: list[tuple["weakref.ref[Problem]", "weakref.ref[Result]", WholeSolution]] = []


def remember(result: Result, solved: Solved) -> None:
    _solved[id(result)] = solved
    weakref.finalize(result, _solved.pop, id(result), None)


def recalled(result: Result) -> Solved | None:
    return _solved.get(id(result))


def keep(problem: Problem, result: Result, whole: WholeSolution) -> None:
    """It is large, so only the latest is kept."""
    _latest[:] = [(weakref.ref(problem), weakref.ref(result, lambda _: _latest.clear()), whole)]


def kept(problem: Problem, result: Result) -> WholeSolution | None:
    return next((whole for given, solved, whole in list(_latest) if given() is problem and solved() is result), None)
