"""Solves the integer scenarios of a table at one first-stage point, or at a corner of a box of them."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.integers.blocks import independent_blocks
from smps_adaptive.subproblems.integers.scenarios import BlockScenarios
from smps_adaptive.subproblems.kernel.background import INTEGER
from smps_adaptive.subproblems.kernel.loading import Loader
from smps_adaptive.subproblems.setup import KernelUse, Setup
from smps_adaptive.subproblems.threads import Threads

Needs = list[Floats]  # For each block: what its solutions need of T's fixed part times x, in its linked rows.

_LEAST_SLACK = 1e-9  # Even with no slack, a solver's bound may be this far from its solution.
_MOST_RECORD_BYTES = 2**28  # Of all blocks together: a small part of any machine that runs such a search.
_MOST_KERNEL_SIZE = 20_000  # Entries. A larger program has too few nodes to spend, and needs cuts.
# A rough fit to HiGHS: a search's set-up, and what each entry adds.
_CALL_SECONDS, _ENTRY_SECONDS = 2e-3, 3e-5


def pays_to_load(use: KernelUse, solves: int, size: int) -> bool:
    """Whether the backend would take longer over so many programs of `size` entries than loading the kernel does."""
    return size <= _MOST_KERNEL_SIZE and solves * (_CALL_SECONDS + _ENTRY_SECONDS * size) >= use.integer_seconds


@dataclass(frozen=True, eq=False)
class Solved:
    """A row a scenario: a bound on its cost and that of a solution, +inf if it is infeasible; and its columns."""

    lower: Floats
    upper: Floats
    solutions: Floats
    needs: Needs


class IntegerOracle:
    def __init__(self, setup: Setup, threads: Threads, table: Floats) -> None:
        self._form = setup.integer_form or setup.form
        blocks = independent_blocks(self._form)
        self._blocks = [BlockScenarios(one, setup, threads, table, _MOST_RECORD_BYTES // len(blocks)) for one in blocks]
        self._use, self._solves, self._loader = setup.kernel, 0, Loader[None](INTEGER, threads)

    def solve(
        self, x: Floats, start: int, stop: int, slack: float, tenders: Floats | None = None, *, solutions: bool = False
    ) -> Solved:
        """Scenarios `start` to `stop - 1`, each within `slack`. `tenders` take the place of T's fixed part times x."""
        tenders = self._form.technology @ x if tenders is None else tenders
        slack, count = max(slack / len(self._blocks), _LEAST_SLACK), stop - start
        ends, values = np.zeros((count, 2)), np.zeros((count, len(self._form.second.cost) if solutions else 0))
        needs: Needs = []
        for scenarios in self._blocks if count else []:
            distinct = scenarios.distinct[start:stop]
            part = slice(int(distinct.min()), int(distinct.max()) + 1)
            self._consider_kernel(scenarios.size, len(scenarios))
            answers, own_needs = scenarios.solve(x, tenders, part, slack, solutions=solutions)
            needs.append(own_needs)
            with np.errstate(invalid="ignore"):
                ends += answers.records[distinct - part.start, :2]
            if solutions:
                values[:, scenarios.block.columns] = answers.solutions[distinct - part.start]
        ends[np.isnan(ends)] = np.inf  # Infeasible outweighs unbounded.
        return Solved(ends[:, 0], ends[:, 1], values, needs)

    def thresholds(self, needs: Needs, near: Floats) -> Floats:
        """For each row of one side: how far these `needs` take its tender, and one need halfway from `near`.

        They are NaN where no solution tells.
        """
        second, found = self._form.second, np.full((2, len(near)), np.nan)
        for scenarios, own in zip(self._blocks, needs, strict=True):
            rows = scenarios.linked_rows
            sign = np.where(np.isfinite(second.row_lower[rows]), 1.0, -1.0)
            limit = np.where(sign > 0, second.row_lower[rows], second.row_upper[rows])
            beyond = np.fmax((own + (limit - near[rows])) * sign, -np.inf)
            furthest = beyond.max(axis=0)
            with np.errstate(invalid="ignore"):
                halfway = beyond[np.abs(beyond - furthest / 2).argmin(axis=0), np.arange(len(rows))]
            found[:, rows] = near[rows] + sign * np.stack([furthest, halfway])
        return np.where(np.isfinite(found), found, np.nan)

    def _consider_kernel(self, size: int, count: int) -> None:
        self._solves += count
        if self._loader.is_pending and pays_to_load(self._use, self._solves, size):
            self._loader.poll(self._build_kernels, self._solves * (_CALL_SECONDS + _ENTRY_SECONDS * size))

    def _build_kernels(self) -> None:
        for scenarios in (one for one in self._blocks if one.size <= _MOST_KERNEL_SIZE):
            scenarios.load_kernel()
