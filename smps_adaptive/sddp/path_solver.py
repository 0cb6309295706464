"""Solves one period for any states and outcomes: by the period's kernel, and the rest as a walk would."""

import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.multistage.cost_to_go import CostToGo
from smps_adaptive.multistage.periods import Period
from smps_adaptive.multistage.slots import SlottedForm
from smps_adaptive.multistage.solves import PeriodSolver, cuts_from, theta_units
from smps_adaptive.sddp.seating import Seating
from smps_adaptive.subproblems.answers import INFEASIBLE, OPTIMAL
from smps_adaptive.subproblems.kernel.background import PERIODS
from smps_adaptive.subproblems.kernel.loading import Loader
from smps_adaptive.subproblems.kernel.periods.state import NO_CUTS, OUT_OF_SLOTS, Links, Orders, no_findings
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Threads

if TYPE_CHECKING:
    from smps_adaptive.subproblems.kernel.periods.solver import PeriodKernel

_MOST_FIRST_SLOTS = 12
_CALL_EFFORT = 30  # What a call costs beside its solves, counted in solves.
_POLL_SECONDS = 0.5
_LEAST_FOR_KERNEL = 2000  # Solves. Fewer take less time than loading it.


class Equipment:
    """What the solvers of all periods share. `effort` counts their solves, of which so many are `expected`."""

    def __init__(self, setup: Setup, threads: Threads, expected: int, *, uses_kernel: bool = True) -> None:
        self.setup, self.threads, self.expected, self.effort = setup, threads, expected, 0.0
        self._loader = (
            Loader["type[PeriodKernel]"](PERIODS, threads) if uses_kernel and expected >= _LEAST_FOR_KERNEL else None
        )
        self._began = self._next_poll = time.monotonic()

    @property
    def kernel(self) -> "type[PeriodKernel] | None":
        """None while it is being compiled."""
        if self._loader and self._loader.is_pending and (now := time.monotonic()) >= self._next_poll:
            self._next_poll = now + _POLL_SECONDS
            self._loader.poll(_load, now - self._began)
            self.threads.stopper.lent_threads = int(self._loader.is_pending)  # The compiler makes better use of a core.
        return self._loader.loaded if self._loader else None

    def close(self) -> None:
        self.threads.close()


class Found(NamedTuple):
    """A row for each solve, as in `Solves`. `values` are the costs and θ together."""

    is_feasible: Flags
    has_floor: Flags
    values: Floats
    costs: Floats
    states: Floats
    cuts: Floats
    solutions: Floats
    duals: Floats


class _Asked(NamedTuple):
    """The arguments of `PathSolver.solve` that say what is to be solved."""

    states: Floats
    visit: Integers
    values: Floats
    outcome: Integers
    node: Integers

    def only(self, solves: Integers) -> "_Asked":
        return self._replace(visit=self.visit[solves], outcome=self.outcome[solves], node=self.node[solves])


class PathSolver:
    """`future` is None in the last period. Solutions and duals are only kept `in_full`.

    The cuts of feasible solves are only made if it is `for_cuts`.
    """

    def __init__(
        self,
        period: Period,
        future: CostToGo | None,
        equipment: Equipment,
        *,
        in_full: bool = False,
        for_cuts: bool = True,
    ) -> None:
        self.period, self.future, self._equipment, self._in_full = period, future, equipment, in_full
        self._general = PeriodSolver(
            period,
            future,
            equipment.setup,
            equipment.threads,
            equipment.expected,
            keeps_solutions=in_full,
            keeps_duals=in_full,
        )
        self._seating, self._for_cuts = Seating(int(period.arcs.node.max()) + 1, equipment.threads.count), for_cuts
        self._slots = min(2 * len(period.state), _MOST_FIRST_SLOTS) if future else 0
        self._made: tuple[PeriodKernel, Links] | None = None
        self._unit = 1.0

    def solve(
        self,
        states: Floats,
        visit: Integers,
        values: Floats,
        outcome: Integers,
        node: Integers,
        tolerance: float,
        order: Integers | None = None,
    ) -> Found:
        """Each solve follows the state of its `visit`, has the row `outcome` of `values`, and the cuts of its `node`.

        It starts from the basis of the one before it, so it pays to put similar ones side by side, or in an `order`.
        """
        self._equipment.effort += len(visit) + _CALL_EFFORT
        asked = _Asked(states, visit, values, outcome, node)
        if not (made := self._kernel()):
            return self._in_general(asked, tolerance)
        found, status = self._by_kernel(*made, asked, tolerance, order)
        if len(left := np.flatnonzero((status != OPTIMAL) & (status != INFEASIBLE))):
            rest = self._in_general(asked.only(left), tolerance)
            for whole, part in zip(found, rest, strict=True):
                whole[left] = part
            if (status == OUT_OF_SLOTS).any():
                self._slots, self._made = self._slots + self._slots // 2, None
        if self.future:
            self._unit = float(theta_units(np.abs(found.values - found.costs)[found.is_feasible].max(initial=0.0)))
        return found

    def held(self) -> tuple[Integers, Integers] | None:
        """What the kernel's slots hold, and the node of each of their rows."""
        return (self._made[0].seats.held, self._seating.nodes) if self._made else None

    def _kernel(self) -> "tuple[PeriodKernel, Links] | None":
        if not self._made and not (self.future and self.future.by_child) and (kernel := self._equipment.kernel):
            slotted = SlottedForm(self.period, self._slots)
            links, seats = slotted.links(), len(self._seating.nodes)
            self._made = kernel(slotted.form, links, seats, self._equipment.setup.kernel), links
        return self._made

    def _by_kernel(
        self, kernel: "PeriodKernel", links: Links, asked: _Asked, tolerance: float, order: Integers | None
    ) -> tuple[Found, np.ndarray]:
        states, visit, values, outcome, node = asked
        future, threads, (seat, runs) = self.future, self._equipment.threads, self._seating.of(node, order)
        tables = (future.cuts.for_kernel, future.rays.for_kernel) if future else (NO_CUTS, NO_CUTS)
        whole = (np.ascontiguousarray(own, dtype=np.int64) for own in (outcome, visit, node, seat))
        numbers = np.ascontiguousarray(values), np.ascontiguousarray(states)
        orders = Orders._make([*numbers, *whole, float(tolerance), self._unit, future.cuts.time if future else 0])
        own = no_findings(links, len(visit), in_full=self._in_full)
        threads.in_runs(
            "solving a stage", lambda run: kernel.solve(*tables, orders, runs[run.start], own), len(runs), 1
        )
        is_feasible = own.status != INFEASIBLE
        if self._for_cuts or not is_feasible.all():
            cuts = cuts_from(own.values, own.slopes, own.sizes, states[visit], is_feasible)
        else:
            cuts = np.zeros((len(visit), 1 + states.shape[1]))
        has_floor = future.cuts.counts[node, 0] == 0 if future else np.zeros(len(visit), dtype=bool)
        found = Found(is_feasible, has_floor, own.values, own.costs, own.states, cuts, own.solutions, own.duals)
        return found, own.status

    def _in_general(self, asked: _Asked, tolerance: float) -> Found:
        self._general.settle(own := self._general.fresh(*asked), tolerance)
        totals = own.costs + own.thetas
        return Found(own.is_feasible, own.has_floor, totals, own.costs, own.states, own.cuts, own.solutions, own.duals)


def _load() -> "type[PeriodKernel]":
    from smps_adaptive.subproblems.kernel.periods.solver import load

    return load()
