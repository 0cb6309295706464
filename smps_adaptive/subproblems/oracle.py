"""Solves many scenarios at one first-stage point: by the kernel where that pays, on all threads.

Every choice here rests on counts, never on a clock, and a block's answers do not depend on the thread that takes it.
So the same command gives the same answer twice.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from smps_adaptive.backends.protocol import Solution
from smps_adaptive.machine import usable_cores
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.answers import DOUBTFUL, Answers
from smps_adaptive.subproblems.bases import PROBE, Batch
from smps_adaptive.subproblems.direct import Direct
from smps_adaptive.subproblems.setup import Setup

if TYPE_CHECKING:
    from smps_adaptive.subproblems.kernel.solver import Kernel

Reduced = TypeVar("Reduced")
Advance = Callable[[str, int, int], None]  # What is being done, how much of it is done, and of how much.
Notify = Callable[[str], None]  # Takes the text of a notice for the user.

# The kernel is loaded if the backend would take this long over one pass, or once it has over all passes so far.
_LONG_PASS_SECONDS, _LONG_RUN_SECONDS = 0.08, 1.3
_SEARCH_FACTOR = 8  # A search jumps about, which takes more pivots, and it has many passes yet to come.
_MOST_KERNEL_ROWS = 20_000  # Its loops are dense in the rows, so past this the backend is faster.
# In entries of the scenarios' programs: enough to outweigh Python's work on a block, and few enough to notice a stop.
_LEAST_BLOCK_WORK, _MOST_BLOCK_WORK = 150_000, 2_000_000
_FEW_PIVOTS_UP_TO = 1500  # Entries. A larger program takes more pivots too, so its work grows as the square.
_BLOCKS_A_THREAD = 6  # Evens out blocks that differ in their work.
_INTEGER_BLOCK = 4  # Spreads the cost of loading the program, and keeps threads even.


def tell_nobody(text: str) -> None:
    pass


class Oracle:
    def __init__(
        self, setup: Setup, stopper: Stopper, advance: Advance, scenarios: int, notify: Notify = tell_nobody
    ) -> None:
        self._setup, self._stopper, self._advance, self._notify = setup, stopper, advance, notify
        self._threads = setup.threads or usable_cores()
        self._pool = ThreadPoolExecutor(self._threads)
        self._direct = Direct(setup, stopper)
        self._kernel: Kernel | None = None
        self._rows, self._columns = setup.form.second.matrix.shape
        self._duals = setup.form.duals
        self._size = setup.form.second.matrix.nnz + len(setup.form.entries) + self._rows + self._columns
        self._pivots = 0  # For each scenario of the last pass.
        self._kernel_suits = 0 < self._rows <= _MOST_KERNEL_ROWS
        # A rough fit to HiGHS: a call's overhead, and pivots that grow in number and in cost with the program.
        self._call_seconds = 50e-6 + 0.13e-9 * self._size * min(self._size, 3000)
        self._direct_seconds = np.inf if scenarios * self._call_seconds > _LONG_PASS_SECONDS else 0.0

    def close(self) -> None:
        # A thread's end gives back its licence. After a stop, one may be deep in a solver and is not waited for.
        self._pool.shutdown(wait=self._stopper.reason is None, cancel_futures=True)

    def solve(
        self,
        x: Floats,
        batch: Batch,
        order: Integers,
        reduce: Callable[[slice, Answers], Reduced],
        *,
        solutions: bool = False,
    ) -> list[Reduced]:
        """Solve the batch's rows in this order, in blocks, and reduce each block's answers before they are dropped."""
        kernel = self._prepare(x, batch, order)
        doubts: list[int] = []
        pivots: list[int] = []

        def solve_block(block: slice) -> Reduced:
            self._stopper.check()
            scenarios = order[block]
            answers = Answers.empty(len(scenarios), self._duals, self._columns if solutions else 0)
            if kernel:
                pivots.append(kernel.solve(batch.table, scenarios, batch.bases, answers))
            if len(doubtful := np.flatnonzero(answers.status == DOUBTFUL)):
                doubts.append(len(doubtful))
                direct = self._direct if self._is_small else Direct(self._setup, self._stopper)
                direct.solve(x, batch.table, scenarios, answers, doubtful)
            return reduce(block, answers)

        length = len(order) if self._is_small else self._block_length(len(order))
        reduced = self._in_blocks("solving scenarios", solve_block, len(order), length)
        self._pivots = sum(pivots) // max(len(order), 1)
        if kernel and sum(doubts) > max(len(order) / 2, PROBE):
            self._kernel, self._kernel_suits = None, False
        return reduced

    def solve_integers(self, x: Floats, table: Floats, scenarios: Integers, slack: float = 0.0) -> list[Solution]:
        def solve_block(block: slice) -> list[Solution]:
            direct = Direct(self._setup, self._stopper, slack)
            return [direct.solve_integer(x, table[scenario]) for scenario in scenarios[block]]

        length = int(np.clip(len(scenarios) // (_BLOCKS_A_THREAD * self._threads), 1, _INTEGER_BLOCK))
        blocks = self._in_blocks("solving integer scenarios", solve_block, len(scenarios), length)
        return [solution for block in blocks for solution in block]

    @property
    def _is_small(self) -> bool:
        return self._direct_seconds < _LONG_RUN_SECONDS

    def _block_length(self, count: int) -> int:
        even = -(-count // (_BLOCKS_A_THREAD * self._threads))
        least = _LEAST_BLOCK_WORK // (self._size * max(1, self._size // _FEW_PIVOTS_UP_TO, self._pivots))
        blocks = -(-count // max(1, least, min(even, _MOST_BLOCK_WORK // self._size)))
        return -(-count // max(blocks, 1))

    def _in_blocks(self, activity: str, work: Callable[[slice], Reduced], count: int, length: int) -> list[Reduced]:
        blocks = [slice(start, min(start + length, count)) for start in range(0, count, max(length, 1))]
        results: Iterable[Reduced] = (self._pool.map if self._threads > 1 and len(blocks) > 1 else map)(work, blocks)
        reduced = []
        for block, result in zip(blocks, results, strict=True):
            reduced.append(result)
            self._advance(activity, block.stop, count)
        return reduced

    def _prepare(self, x: Floats, batch: Batch, order: Integers) -> "Kernel | None":
        self._direct_seconds += (
            len(order) * self._call_seconds * (_SEARCH_FACTOR if self._setup.form.has_integers else 1)
        )
        if self._is_small or not self._kernel_suits:
            return None
        if self._kernel is None:
            self._advance("loading the kernel (the first run compiles it)", 0, 0)
            from smps_adaptive.subproblems.kernel.loading import load_kernel

            self._kernel = load_kernel(self._setup.form, self._notify)
            if self._kernel is None:
                self._kernel_suits = False
                return None
        kernel = self._kernel
        kernel.move_to(x)
        if batch.bases is None:
            # One scenario gives the blocks a good basis to start from, and a few more show how much they differ.
            kernel.solve(batch.table, order[:1], None, Answers.empty(1, self._duals, 0))
            kernel.keep_start()
        if not batch.probed:
            batch.probed = True

            def pivots(probe: Integers) -> int:
                return kernel.solve(batch.table, probe, None, Answers.empty(len(probe), self._duals, 0))

            if self._setup.bases.pay(order, len(kernel.start), pivots):
                batch.bases = kernel.new_bases(len(batch.table))
        return kernel
