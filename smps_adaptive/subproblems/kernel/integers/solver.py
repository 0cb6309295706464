"""The branch and bound as Python sees it: one block of the second stage, and a work space for each thread."""

import threading
from dataclasses import replace

import numpy as np

from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.answers import IntegerAnswers
from smps_adaptive.subproblems.kernel.compiler import unchecked
from smps_adaptive.subproblems.kernel.integers.state import new_searches
from smps_adaptive.subproblems.kernel.integers.sweep import Links, sweep_integers
from smps_adaptive.subproblems.kernel.layout import indices, lay_out
from smps_adaptive.subproblems.kernel.state import Counts
from smps_adaptive.subproblems.setup import KernelUse

_MOST_WORK = 400_000_000  # Nodes times the program's entries. Past this, a solver's cuts and presolve win.


class IntegerKernel:
    """`form` has no T. The tenders that take its place are those of the `linked` rows."""

    def __init__(self, form: StandardForm, linked: Integers, use: KernelUse) -> None:
        second = form.second
        lower, upper = second.whole_bounds()
        whole = replace(form, second=replace(second, lower=lower, upper=upper))
        layout = lay_out(whole, use, for_search=True)
        self._program, self._randomness, self._start = layout.program, layout.randomness, layout.start
        self._randomness.fixed_rhs[:], self._randomness.multiplier[:] = form.rhs, 1.0
        self._links = Links(len(linked), indices(linked), second.row_lower[linked], second.row_upper[linked])
        self._integer, self._threads = second.integer, threading.local()
        size = len(self._program.column_value) + self._program.columns
        self._most_nodes = min(use.most_nodes, _MOST_WORK // size + 1)
        # Solving nothing loads the code, or compiles it.
        none, self._sweep = np.empty((0, 0)), sweep_integers
        self.solve(none, none, np.empty((0, 0, 0)), np.empty((0, 0), np.int64), 0.0, IntegerAnswers.empty(0, 0, 0))
        self._sweep = unchecked(sweep_integers)

    def stop_branching(self) -> None:
        """It then still recalls earlier answers, and solves what needs no branch."""
        self._most_nodes = 1

    def solve(
        self, table: Floats, tenders: Floats, records: Floats, recorded: Counts, slack: float, answers: IntegerAnswers
    ) -> int:
        """Fill `answers` for each row of the table, and return the number of nodes. All arrays are contiguous."""
        if not hasattr(self._threads, "searches"):
            self._threads.searches = new_searches(self._program, self._integer)
        return self._sweep(
            self._threads.searches, self._randomness, self._links, self._start,
            table, tenders, records, recorded, float(slack), self._most_nodes,
            answers.status, answers.records, answers.solutions,
        )  # fmt: skip
