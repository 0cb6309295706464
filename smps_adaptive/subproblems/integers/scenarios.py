"""One block's distinct scenarios: by the kernel where that pays, and by the backend where it does not or gives up."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from smps_adaptive.backends.protocol import Outcome
from smps_adaptive.model.extensive import largest_integer_coefficient
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.answers import DOUBTFUL, OPTIMAL, RECALLED, IntegerAnswers
from smps_adaptive.subproblems.direct import Direct
from smps_adaptive.subproblems.integers.blocks import Block
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Threads

if TYPE_CHECKING:
    from smps_adaptive.subproblems.kernel.integers.solver import IntegerKernel

_ACTIVITY = "solving integer scenarios"
_MOST_RECORDS = 128  # A scenario's. Looking through more takes as long as a small search.
_PROBE = 4  # Scenarios that tell whether the kernel can solve this block at all.
# In nodes times entries: enough to outweigh handing a run to a thread, and few enough to notice a stop.
_LEAST_RUN_WORK, _MOST_RUN_WORK = 300_000, 20_000_000
_MOST_KERNEL_COEFFICIENT = 1e7  # Divided by a larger big M, a cost would vanish under the kernel's tolerance.
_MOST_DIRECT_RUN = 4  # Spreads the cost of loading the program, and keeps threads even.


class BlockScenarios:
    """`distinct` is each scenario's number among the distinct ones, which are in the order of their first coming."""

    def __init__(self, block: Block, setup: Setup, threads: Threads, table: Floats, most_bytes: int) -> None:
        self.block, self._setup, self._threads = block, replace(setup, form=block.form), threads
        first, self.distinct = _distinct_rows(table[:, np.append(block.entries, block.technology_entries)])
        self._table, self._technology = (
            np.ascontiguousarray(table[np.ix_(first, part)]) for part in (block.entries, block.technology_entries)
        )
        self._links, self.linked_rows = len(block.linked), block.rows[block.linked]
        width = 2 + 2 * self._links
        self._records = np.empty((len(first), min(_MOST_RECORDS, most_bytes // (8 * width * len(first))), width))
        self._recorded = np.zeros((len(first), 3), dtype=np.int64)
        self._kernel: IntegerKernel | None = None
        self.size = block.form.second.matrix.nnz + len(block.entries) + len(block.rows) + len(block.columns)
        self._nodes: float | None = None  # For each scenario of the last call.
        self._last: tuple[tuple[bytes, slice, float], tuple[IntegerAnswers, Floats]] | None = None

    def __len__(self) -> int:
        return len(self._table)

    def load_kernel(self) -> None:
        from smps_adaptive.subproblems.kernel.integers.solver import IntegerKernel

        if largest_integer_coefficient(self.block.form, self._table) <= _MOST_KERNEL_COEFFICIENT:
            self._kernel = IntegerKernel(self.block.form, self.block.linked, self._setup.kernel)

    def solve(
        self, x: Floats, tenders: Floats, part: slice, slack: float, *, solutions: bool = False
    ) -> tuple[IntegerAnswers, Floats]:
        """This part of the distinct scenarios, and their needs. `tenders` stands for T's fixed part times x."""
        block, count = self.block, part.stop - part.start
        fixed, factors = tenders[self.linked_rows], x[block.technology_columns]
        request = fixed.tobytes() + factors.tobytes(), part, slack
        if self._last and self._last[0] == request and not solutions:
            return self._last[1]
        random = np.zeros((count, self._links))
        if len(factors):
            np.add.at(random.T, block.technology_links, (self._technology[part] * factors).T)
        own = fixed + random
        answers = IntegerAnswers.empty(count, self._links, len(block.columns) if solutions else 0)
        if self._kernel:
            self._search(self._kernel, part, own, slack, answers)
        if len(doubtful := np.flatnonzero(answers.status == DOUBTFUL)):
            self._solve_directly(part.start, doubtful, own, slack, answers)
        new = np.flatnonzero(answers.status != RECALLED)
        if len(new) and (room := self._records.shape[1]):
            self._records[part.start + new, self._recorded[part.start + new, 0] % room] = answers.records[new]
            self._recorded[part.start + new, 0] += 1
        self._last = request, (answers, answers.needs - random)
        return self._last[1]

    def _search(
        self, kernel: "IntegerKernel", part: slice, tenders: Floats, slack: float, answers: IntegerAnswers
    ) -> None:
        table, records, count = self._table[part], self._records[part], len(tenders)
        # A record has no solution to give.
        recorded = np.zeros((count, 3), dtype=np.int64) if answers.solutions.shape[1] else self._recorded[part]

        def search(run: slice) -> int:
            return kernel.solve(table[run], tenders[run], records[run], recorded[run], slack, answers[run])

        done = 0
        if self._nodes is None:
            done = min(count, _PROBE)
            self._nodes = sum(self._threads.in_runs(_ACTIVITY, search, done, 1)) / max(done, 1)
            if done == _PROBE and (answers.status[:done] == DOUBTFUL).all():
                kernel.stop_branching()
        work = max(self._nodes, 0.1) * self.size
        length = self._threads.run_length(count - done, int(_LEAST_RUN_WORK / work), int(_MOST_RUN_WORK / work))
        nodes = self._threads.in_runs(
            _ACTIVITY, lambda run: search(slice(done + run.start, done + run.stop)), count - done, length
        )
        self._nodes = (self._nodes + sum(nodes) / (count - done)) / 2 if nodes else self._nodes
        if count > _PROBE and 2 * np.count_nonzero(answers.status == DOUBTFUL) > count:
            kernel.stop_branching()

    def _solve_directly(
        self, first: int, chosen: Integers, tenders: Floats, slack: float, answers: IntegerAnswers
    ) -> None:
        block = self.block

        def solve(run: slice) -> None:
            direct = Direct(self._setup, self._threads.stopper, slack)
            for position in chosen[run]:
                values = self._table[first + position]
                rhs = block.right_hand_side(values)
                rhs[block.linked] -= tenders[position]
                solution = direct.solve_integer(values, rhs)
                ends = [np.inf if solution.outcome == Outcome.INFEASIBLE else -np.inf] * 2
                answers.needs[position] = np.nan
                if solution.outcome == Outcome.OPTIMAL:
                    y = block.form.second.rounded(solution.values)
                    ends, answers.needs[position] = [solution.bound, solution.objective], block.needs(values, y)
                    answers.solutions[position] = y[: answers.solutions.shape[1]]
                answers.records[position, : 2 + self._links] = *ends, *tenders[position]
                answers.status[position] = OPTIMAL

        self._threads.in_runs(_ACTIVITY, solve, len(chosen), self._threads.run_length(len(chosen), 1, _MOST_DIRECT_RUN))


def _distinct_rows(values: Floats) -> tuple[Integers, Integers]:
    """Where each distinct row comes first, in order; and each row's number among them."""
    values = np.ascontiguousarray(np.pad(values, ((0, 0), (0, 1))))
    keys = values.view(np.dtype((np.void, values.strides[0]))).ravel()
    _, first, number = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[number]
