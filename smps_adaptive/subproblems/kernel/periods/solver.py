"""The period's kernel as Python sees it."""

import threading
from dataclasses import replace

import numpy as np

from smps_adaptive.model.arrays import build_problem
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Integers
from smps_adaptive.reductions.chain import standard_form
from smps_adaptive.subproblems.kernel.compiler import unchecked
from smps_adaptive.subproblems.kernel.layout import lay_out
from smps_adaptive.subproblems.kernel.periods.state import (
    EMPTY,
    NO_CUTS,
    Findings,
    Links,
    Orders,
    Room,
    Seats,
    Table,
    no_findings,
)
from smps_adaptive.subproblems.kernel.periods.sweep import sweep_period
from smps_adaptive.subproblems.kernel.state import new_workspace
from smps_adaptive.subproblems.setup import KernelUse


class PeriodKernel:
    """`form` has the slots, and no x. What a solve finds depends on its seat's past, and never on its thread."""

    def __init__(self, form: StandardForm, links: Links, seats: int, use: KernelUse) -> None:
        self._form, self._links, self._layout, self._threads = form, links, lay_out(form, use), threading.local()
        self._layout.move_to(form, np.empty(0))
        self.seats = Seats(np.tile(self._layout.start, (seats, 1)), np.full((seats, links.slots), EMPTY))
        self._sweep = sweep_period
        # Solving nothing loads the code, or compiles it.
        none, table = np.empty(0, dtype=np.int64), np.empty((0, 0))
        orders = Orders(table, table, none, none, none, none, 0.0, 1.0, 0)
        self.solve(NO_CUTS, NO_CUTS, orders, none, no_findings(links, 0, in_full=False))
        self._sweep = unchecked(sweep_period)

    def solve(self, cuts: Table, rays: Table, orders: Orders, chosen: Integers, findings: Findings) -> None:
        layout, own, form = self._layout, self._threads, self._form
        if not hasattr(own, "workspace"):
            own.workspace = new_workspace(layout.program)
        sizes = len(form.entries), len(form.second.cost), form.duals, max(cuts.room, rays.room)
        program, room = (own.workspace, layout.randomness, layout.start, self._links), Room(*map(np.empty, sizes))
        self._sweep(*program, cuts, rays, self.seats, orders, chosen, room, findings)


def load() -> type[PeriodKernel]:
    """The class, once its code is loaded or compiled."""
    form, none = (
        standard_form(build_problem(c=[1], q=[1], T=[[1]], W=[[1]], h=[[1]], sense=">=")),
        np.empty(0, np.int64),
    )
    links = Links(0, 0, 0, 0, 0, 0, 0, 0, 0, np.empty(0), none, none, none, none, none, none)
    PeriodKernel(replace(form, technology=form.technology[:, :0]), links, 0, KernelUse())
    return PeriodKernel
