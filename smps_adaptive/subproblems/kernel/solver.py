"""The kernel as Python sees it: the second stage in its arrays, and a work space for each thread."""

import threading

import numpy as np

from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.subproblems.answers import Answers
from smps_adaptive.subproblems.bases import StoredBases
from smps_adaptive.subproblems.kernel import state
from smps_adaptive.subproblems.kernel.compiler import unchecked
from smps_adaptive.subproblems.kernel.layout import lay_out
from smps_adaptive.subproblems.kernel.state import Codes, Workspace, new_workspace
from smps_adaptive.subproblems.kernel.sweep import sweep
from smps_adaptive.subproblems.setup import KernelUse


class Kernel:
    """Its tolerances are absolute, so `form` should be scaled."""

    def __init__(self, form: StandardForm, use: KernelUse) -> None:
        self._form = form
        self._threads, self._workspaces = threading.local(), list[Workspace]()
        self._layout = lay_out(form, use)
        self.start = self._layout.start
        self._no_bases = self.new_bases(0)
        self._sweep = sweep
        # Solving nothing loads the code, or compiles it.
        self.solve(np.empty((0, len(form.entries))), np.empty(0, dtype=np.int64), None, Answers.empty(0, 0, 0))
        self._sweep = unchecked(sweep)

    def new_bases(self, count: int) -> StoredBases:
        """Room for the last basis of each of `count` scenarios."""
        shape = count, len(self.start)
        return StoredBases(np.full(shape, state.UNSET, dtype=np.int8), np.ones(shape, dtype=np.float32))

    def move_to(self, x: Floats) -> None:
        """Set the first-stage solution, while no thread is solving."""
        self._layout.move_to(self._form, x)

    def solve(self, table: Floats, scenarios: Integers, bases: StoredBases | None, answers: Answers) -> int:
        """Fill `answers` for these rows of the table, and return the number of pivots."""
        outputs = answers.status, answers.values, answers.duals, answers.solutions
        table, scenarios = np.ascontiguousarray(table, float), np.ascontiguousarray(scenarios, dtype=np.int64)
        codes, weights = self._no_bases if bases is None else bases
        work, randomness = self._workspace(), self._layout.randomness
        return int(self._sweep(work, randomness, table, scenarios, self.start, codes, weights, *outputs))

    @property
    def pivots(self) -> int:
        """Those of each thread's present or last run."""
        return sum(int(work.basis.counts[state.PIVOTS]) for work in self._workspaces)

    def halt(self) -> None:
        """Make every thread give up its sparse scenarios from now on. They are left in doubt."""
        for work in self._workspaces:
            work.basis.counts[state.HALTED] = 1

    def start_from(self, basis: Codes) -> None:
        """Begin later runs of scenarios from this basis, if it is one."""
        self.start = self.start if basis[0] == state.UNSET else basis

    def stored(self, basic: Flags) -> Codes:
        """A backend's basis as the kernel stores its own. The reduced costs will tell the others' bounds."""
        layout, columns = self._layout, len(self._form.second.cost)
        own, rows = basic[:columns].copy(), basic[columns:]
        own[layout.bounds.column[~rows[layout.bounds.row]]] = False
        own = np.append(own, rows[layout.rows])
        return np.where(own, state.BASIC, state.FREE).astype(np.int8) if own.sum() == len(layout.rows) else self.start

    def _workspace(self) -> Workspace:
        if not hasattr(self._threads, "workspace"):
            self._threads.workspace = new_workspace(self._layout.program)
            self._workspaces.append(self._threads.workspace)
        return self._threads.workspace
