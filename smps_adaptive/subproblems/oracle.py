"""Solves many scenarios at one first-stage point: by the kernel where that pays, on all threads.

Every choice here rests on counts, never on a clock, and a run's answers do not depend on the thread that takes it.
So the same command gives the same answer twice, once the kernel is compiled.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from smps_adaptive.backends.protocol import Basis
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.answers import DOUBTFUL, Answers
from smps_adaptive.subproblems.bases import PROBE, Batch
from smps_adaptive.subproblems.direct import Direct
from smps_adaptive.subproblems.integers.oracle import pays_to_load
from smps_adaptive.subproblems.kernel.background import LINEAR
from smps_adaptive.subproblems.kernel.loading import Loader
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Reduced, Threads, Watch

if TYPE_CHECKING:
    from smps_adaptive.subproblems.kernel.solver import Kernel

_SEARCH_FACTOR = 8  # A search jumps about, which takes more pivots, and it has many passes yet to come.
# In entries of the scenarios' programs: enough to outweigh Python's work on a run, and few enough to notice a stop.
_LEAST_RUN_WORK, _MOST_RUN_WORK = 150_000, 2_000_000
_PIVOTS_A_SET_UP = 4  # Loading a basis and checking the answer takes as long.
_FEW_PIVOTS_UP_TO = 1500  # Entries. A larger program takes more pivots too, so its work grows as the square.
_PIVOT_SECONDS = 1e-5  # The least that the backend takes for one.


class Oracle:
    def __init__(self, setup: Setup, threads: Threads, scenarios: int) -> None:
        self._setup, self.threads = setup, threads
        self._direct, self._loader = Direct(setup, threads.stopper), Loader["Kernel"](LINEAR, threads)
        self._rows, self._columns = setup.form.second.matrix.shape
        self._duals = setup.form.duals
        self._size = setup.form.second.matrix.nnz + len(setup.form.entries) + self._rows + self._columns
        self._pivots = 0  # For each scenario of the last pass.
        self._kernel_suits = self._rows > 0
        self._x = np.empty(0)
        self._backend_start: Basis | None = None  # For scenarios that have no basis of their own yet.
        # A rough fit to HiGHS: a call's overhead, and pivots that grow in number and in cost with the program.
        self._call_seconds = 50e-6 + 0.13e-9 * self._size * min(self._size, 3000)
        is_long = scenarios * self._call_seconds > setup.kernel.pass_seconds
        is_loaded_anyway = setup.form.second.integer.any() and pays_to_load(setup.kernel, scenarios, self._size)
        self._is_large = bool(is_long or is_loaded_anyway)
        self._direct_seconds = 0.0
        is_watched = self._rows >= setup.kernel.least_watched_rows
        self._watch = Watch(self._progress, setup.kernel.watch_seconds) if is_watched else None
        self._counted_pivots = 0  # The backend's, up to the last pass.

    def solve(
        self,
        x: Floats,
        batch: Batch,
        order: Integers,
        reduce: Callable[[slice, Answers], Reduced],
        *,
        solutions: bool = False,
    ) -> list[Reduced]:
        """Solve the batch's rows in this order. `reduce` gets the answers part by part, so that not all are kept."""
        self._prepare(x, batch, order)
        doubts: list[int] = []
        pivots: list[int] = []

        def solve_run(run: slice) -> Reduced:
            scenarios = order[run]
            answers = Answers.empty(len(scenarios), self._duals, self._columns if solutions else 0)
            if kernel := self._kernel():
                pivots.append(kernel.solve(batch.table, scenarios, batch.bases, answers))
            if len(doubtful := np.flatnonzero(answers.status == DOUBTFUL)):
                doubts.append(len(doubtful) if kernel else 0)
                self._solve_directly(batch, scenarios, answers, doubtful, kernel)
            return reduce(run, answers)

        length = self._run_length(len(order)) if self._is_large else len(order)
        reduced = self.threads.in_runs("solving scenarios", solve_run, len(order), length, self._watch)
        self._pivots = sum(pivots) // max(len(order), 1)
        self._backend_start = batch.backend_bases.get(int(order[0]), self._backend_start) if len(order) else None
        if sum(doubts) > max(len(order) / 2, PROBE):
            self._kernel_suits = batch.bases is not None and not batch.was_doubted
            batch.note_doubts()
        return reduced

    def _progress(self) -> str:
        """How far the threads are within their scenarios. It halts them once it is time to stop."""
        if not (kernel := self._loader.loaded):
            return ""
        if self.threads.stopper.reason:
            kernel.halt()
        return f" ({kernel.pivots:,} pivots)"

    def _solve_directly(
        self, batch: Batch, scenarios: Integers, answers: Answers, positions: Integers, kernel: "Kernel | None"
    ) -> None:
        """The kernel goes on from where the backend ends, as a scenario's first solve may be its only hard one."""
        direct = Direct(self._setup, self.threads.stopper) if self._is_large else self._direct
        own_bases = self._setup.own_bases
        keeps = own_bases and own_bases.suit_backend(len(batch.table), self._rows + self._columns)
        if self._is_large and self._backend_start:
            direct.start_from(self._backend_start)
        direct.solve(self._x, batch.table, scenarios, answers, positions, batch.backend_bases if keeps else None)
        if kernel:
            self._hand_over(kernel, batch, scenarios[positions].tolist())

    @staticmethod
    def _hand_over(kernel: "Kernel", batch: Batch, scenarios: list[int]) -> None:
        for scenario in scenarios:
            if batch.bases is not None and (basis := batch.backend_bases.get(scenario)):
                batch.bases.status[scenario] = kernel.stored(basis.basic)

    def _run_length(self, count: int) -> int:
        effort = max(1, self._size // _FEW_PIVOTS_UP_TO, self._pivots // _PIVOTS_A_SET_UP)
        least = _LEAST_RUN_WORK // (self._size * effort)
        return self.threads.run_length(count, least, _MOST_RUN_WORK // self._size)

    def _build_kernel(self) -> "Kernel":
        from smps_adaptive.subproblems.kernel.solver import Kernel

        kernel = Kernel(self._setup.form, self._setup.kernel)
        kernel.move_to(self._x)
        return kernel

    def _kernel(self) -> "Kernel | None":
        """It may come in the middle of a pass, if it was being compiled."""
        is_wanted = self._is_large and self._kernel_suits
        return self._loader.poll(self._build_kernel, self._direct_seconds) if is_wanted else None

    def _prepare(self, x: Floats, batch: Batch, order: Integers) -> None:
        # Some programs take far more pivots than their size suggests.
        pivoting = (self._direct.pivots - self._counted_pivots) * _PIVOT_SECONDS
        self._is_large |= pivoting > self._setup.kernel.pass_seconds
        self._x, self._counted_pivots = x, self._direct.pivots
        self._direct_seconds += max(len(order) * self._call_seconds, pivoting)
        factor = _SEARCH_FACTOR if self._setup.form.has_integers else 1
        self._is_large |= factor * self._direct_seconds >= self._setup.kernel.total_seconds
        if not (len(order) and (kernel := self._kernel())):
            return
        kernel.move_to(x)
        if batch.bases is None:
            first = partial(self._start_from_first, kernel, batch.table[order[:1]])
            if self._watch:
                self.threads.in_runs("solving the first scenario", first, 1, 1, self._watch)
            else:
                first()
        if not batch.probed:

            def pivots(probe: Integers) -> int:
                return kernel.solve(batch.table, probe, None, Answers.empty(len(probe), self._duals, 0))

            keeps = self._setup.own_bases and self._setup.own_bases.suit_kernel(order, len(kernel.start), pivots)
            batch.note_probe(kernel.new_bases(len(batch.table)) if keeps else None)
            self._hand_over(kernel, batch, list(batch.backend_bases) if keeps else [])

    def _start_from_first(self, kernel: "Kernel", table: Floats, *_: slice) -> None:
        """One scenario gives the runs a good basis to start from."""
        bases, answers, only = kernel.new_bases(1), Answers.empty(1, self._duals, 0), np.zeros(1, dtype=np.int64)
        kernel.solve(table, only, bases, answers)
        if answers.status[0] == DOUBTFUL:
            self._solve_directly(Batch(table, bases), only, answers, only, kernel)
        kernel.start_from(bases.status[0])
