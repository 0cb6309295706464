"""Solves many scenarios at one first-stage point: by the kernel where that pays, on all threads.

Every choice here rests on counts, never on a clock, and a run's answers do not depend on the thread that takes it.
So the same command gives the same answer twice.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.answers import DOUBTFUL, Answers
from smps_adaptive.subproblems.bases import PROBE, Batch
from smps_adaptive.subproblems.direct import Direct
from smps_adaptive.subproblems.integers.oracle import pays_to_load
from smps_adaptive.subproblems.kernel.loading import LOADING, load_kernel
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Reduced, Threads

if TYPE_CHECKING:
    from smps_adaptive.subproblems.kernel.solver import Kernel

# The kernel is loaded if the backend would take this long over one pass, or once it has over all passes so far.
_LONG_PASS_SECONDS, _LONG_RUN_SECONDS = 0.08, 1.3
_SEARCH_FACTOR = 8  # A search jumps about, which takes more pivots, and it has many passes yet to come.
_MOST_KERNEL_ROWS = 20_000  # Its loops are dense in the rows, so past this the backend is faster.
# In entries of the scenarios' programs: enough to outweigh Python's work on a run, and few enough to notice a stop.
_LEAST_RUN_WORK, _MOST_RUN_WORK = 150_000, 2_000_000
_PIVOTS_A_SET_UP = 4  # Loading a basis and checking the answer takes as long.
_FEW_PIVOTS_UP_TO = 1500  # Entries. A larger program takes more pivots too, so its work grows as the square.


class Oracle:
    def __init__(self, setup: Setup, threads: Threads, scenarios: int) -> None:
        self._setup, self.threads = setup, threads
        self._direct = Direct(setup, threads.stopper)
        self._kernel: Kernel | None = None
        self._rows, self._columns = setup.form.second.matrix.shape
        self._duals = setup.form.duals
        self._size = setup.form.second.matrix.nnz + len(setup.form.entries) + self._rows + self._columns
        self._pivots = 0  # For each scenario of the last pass.
        self._kernel_suits = 0 < self._rows <= _MOST_KERNEL_ROWS
        # A rough fit to HiGHS: a call's overhead, and pivots that grow in number and in cost with the program.
        self._call_seconds = 50e-6 + 0.13e-9 * self._size * min(self._size, 3000)
        is_long = scenarios * self._call_seconds > _LONG_PASS_SECONDS
        is_loaded_anyway = setup.form.second.integer.any() and pays_to_load(scenarios, self._size)
        self._direct_seconds = np.inf if is_long or is_loaded_anyway else 0.0

    def solve(
        self,
        x: Floats,
        batch: Batch,
        order: Integers,
        reduce: Callable[[slice, Answers], Reduced],
        *,
        solutions: bool = False,
    ) -> list[Reduced]:
        """Solve the batch's rows in this order, in runs, and reduce each run's answers before they are dropped."""
        kernel = self._prepare(x, batch, order)
        doubts: list[int] = []
        pivots: list[int] = []

        def solve_run(run: slice) -> Reduced:
            scenarios = order[run]
            answers = Answers.empty(len(scenarios), self._duals, self._columns if solutions else 0)
            if kernel:
                pivots.append(kernel.solve(batch.table, scenarios, batch.bases, answers))
            if len(doubtful := np.flatnonzero(answers.status == DOUBTFUL)):
                doubts.append(len(doubtful))
                direct = self._direct if self._is_small else Direct(self._setup, self.threads.stopper)
                direct.solve(x, batch.table, scenarios, answers, doubtful)
            return reduce(run, answers)

        length = len(order) if self._is_small else self._run_length(len(order))
        reduced = self.threads.in_runs("solving scenarios", solve_run, len(order), length)
        self._pivots = sum(pivots) // max(len(order), 1)
        if kernel and sum(doubts) > max(len(order) / 2, PROBE):
            self._kernel, self._kernel_suits = None, False
        return reduced

    @property
    def _is_small(self) -> bool:
        return self._direct_seconds < _LONG_RUN_SECONDS

    def _run_length(self, count: int) -> int:
        effort = max(1, self._size // _FEW_PIVOTS_UP_TO, self._pivots // _PIVOTS_A_SET_UP)
        least = _LEAST_RUN_WORK // (self._size * effort)
        return self.threads.run_length(count, least, _MOST_RUN_WORK // self._size)

    def _prepare(self, x: Floats, batch: Batch, order: Integers) -> "Kernel | None":
        self._direct_seconds += (
            len(order) * self._call_seconds * (_SEARCH_FACTOR if self._setup.form.has_integers else 1)
        )
        if self._is_small or not self._kernel_suits:
            return None
        if self._kernel is None:
            self.threads.advance(LOADING, 0, 0)
            self._kernel = load_kernel(self._setup.form, self.threads.notify)
            if self._kernel is None:
                self._kernel_suits = False
                return None
        kernel = self._kernel
        kernel.move_to(x)
        if batch.bases is None:
            # One scenario gives the runs a good basis to start from, and a few more show how much they differ.
            kernel.solve(batch.table, order[:1], None, Answers.empty(1, self._duals, 0))
            kernel.keep_start()
        if not batch.probed:
            batch.probed = True

            def pivots(probe: Integers) -> int:
                return kernel.solve(batch.table, probe, None, Answers.empty(len(probe), self._duals, 0))

            if self._setup.bases.pay(order, len(kernel.start), pivots):
                batch.bases = kernel.new_bases(len(batch.table))
        return kernel
