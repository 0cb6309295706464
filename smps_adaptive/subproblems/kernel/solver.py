"""The kernel as Python sees it: the second stage in its arrays, and a work space for each thread."""

import threading

import numpy as np

from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.answers import Answers
from smps_adaptive.subproblems.kernel import state
from smps_adaptive.subproblems.kernel.compiler import unchecked
from smps_adaptive.subproblems.kernel.layout import lay_out
from smps_adaptive.subproblems.kernel.state import Codes, Workspace, new_workspace
from smps_adaptive.subproblems.kernel.sweep import sweep


class Kernel:
    """Its tolerances are absolute, so `form` should be scaled."""

    def __init__(self, form: StandardForm) -> None:
        self._form = form
        self._threads = threading.local()
        self._program, self._randomness, self.start = lay_out(form)
        self._no_bases = self.new_bases(0)
        self._sweep = sweep
        # Solving nothing loads the code, or compiles it.
        self.solve(np.empty((0, len(form.entries))), np.empty(0, dtype=np.int64), None, Answers.empty(0, 0, 0))
        self._sweep = unchecked(sweep)

    def new_bases(self, count: int) -> Codes:
        """Room for the last basis of each of `count` scenarios."""
        return np.full((count, len(self.start)), state.UNSET, dtype=np.int8)

    def move_to(self, x: Floats) -> None:
        """Set the first-stage solution, while no thread is solving."""
        form, randomness = self._form, self._randomness
        randomness.fixed_rhs[:] = form.rhs - form.technology @ x
        randomness.multiplier[:] = form.multipliers(x)
        randomness.bound_factor[:] = form.implied.factors(x)

    def solve(self, table: Floats, scenarios: Integers, bases: Codes | None, answers: Answers) -> int:
        """Fill `answers` for these rows of the table, and return the number of pivots."""
        outputs = answers.status, answers.values, answers.duals, answers.solutions
        table, scenarios = np.ascontiguousarray(table, float), np.ascontiguousarray(scenarios, dtype=np.int64)
        bases = self._no_bases if bases is None else bases
        pivots = self._sweep(self._workspace(), self._randomness, table, scenarios, self.start, bases, *outputs)
        return int(pivots)

    def keep_start(self) -> None:
        """Begin later runs of scenarios from the basis that this thread ended with."""
        self.start = self._workspace().basis.status.copy()

    def _workspace(self) -> Workspace:
        if not hasattr(self._threads, "workspace"):
            self._threads.workspace = new_workspace(self._program)
        return self._threads.workspace
