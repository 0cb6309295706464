"""Solves one period on every arc from many states at once, each with the few cuts that bind there."""

from dataclasses import dataclass, replace

import numpy as np

from smps_adaptive.errors import SolverError
from smps_adaptive.model.limits import require_memory
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.multistage.cost_to_go import CostToGo
from smps_adaptive.multistage.cut_table import values_at
from smps_adaptive.multistage.periods import Period
from smps_adaptive.multistage.slots import SlottedForm
from smps_adaptive.subproblems.answers import INFEASIBLE, UNBOUNDED, Answers
from smps_adaptive.subproblems.bases import Batch, OwnBases, StoredBases
from smps_adaptive.subproblems.kernel.periods.state import CHECKED, UNSEEN
from smps_adaptive.subproblems.oracle import Oracle
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Threads

_FIRST_SLOTS, _MOST_ROUNDS = 4, 60
_LARGEST_THETA = 1024.0  # In its unit, which leaves room for far worse states before rounding reaches the tolerance.
_LEAST_VIOLATION = 1e-5  # A feasibility cut is scaled up until no solver's tolerance can overlook it.
_NOISE, _ROUNDING = 1e-12, 4e-15  # Of the terms of a slope, and of those of an intercept.
_COPIES = 4  # Of a solve's numbers that are in memory at once.


@dataclass(eq=False)
class Solves:
    """A row for each solve: the `visit` whose state it comes after, its `arc`, and what it has found so far.

    Its random entries are in the row `outcome` of `values`, and it has the cuts of its `node`.
    A solve `has_floor` while its node has no cut yet, and its θ is held at 0 by its first slot. Its `cuts` are on its
    value in the state before it or, if it is infeasible, on that state alone. `states` are those that it leads to.
    """

    visit: Integers
    arc: Integers
    values: Floats
    outcome: Integers
    node: Integers
    before: Floats
    slots: Floats
    units: Floats
    has_floor: Flags
    bases: StoredBases | None
    is_feasible: Flags
    costs: Floats
    thetas: Floats
    states: Floats
    cuts: Floats
    solutions: Floats  # These two have no columns unless they are asked for.
    duals: Floats


class PeriodSolver:
    """`future` is None in the last period. `expected` is about how many solves there will be in all periods."""

    def __init__(
        self,
        period: Period,
        future: CostToGo | None,
        setup: Setup,
        threads: Threads,
        expected: int,
        *,
        keeps_solutions: bool,
        keeps_duals: bool = False,
    ) -> None:
        self._kept_columns, self._kept_rows = len(period.columns) * keeps_solutions, len(period.rows) * keeps_duals
        self.period, self._future, self._threads, self._expected = period, future, threads, expected
        # Where every solve has a matrix of its own, its neighbour's basis is of little use.
        self._setup = replace(setup, own_bases=OwnBases(least_pivots=-1.0) if future else setup.own_bases)
        self._slots = _FIRST_SLOTS if future else 0
        self._made: tuple[SlottedForm, Oracle] | None = None

    def begin(self, nodes: Integers, states: Floats, earlier: Solves | None, like: Integers) -> tuple[Solves, Integers]:
        """The solves after these visits, not yet made. Each takes over the slots of one of the `earlier` ones.

        That is the one on the same arc after the visit that its own is `like`, if that is not -1. Returns those too.
        """
        period = self.period
        visit, arc = period.arcs.leaving(nodes)
        solves = self.fresh(states, visit, period.values, period.outcome[arc], period.arcs.node[arc])
        solves.arc = arc
        if earlier is None or not len(earlier.arc):
            return solves, np.full(len(arc), -1)
        source = np.searchsorted(earlier.visit, like[visit]) + arc - self.period.arcs.starts[nodes[visit]]
        source = np.where(like[visit] < 0, -1, source)
        known, taken = source >= 0, source[source >= 0]
        solves.slots[known], solves.units[known], solves.has_floor[known] = (
            earlier.slots[taken],
            earlier.units[taken],
            earlier.has_floor[taken],
        )
        solves.bases = earlier.bases and earlier.bases.of(source)
        return solves, source

    def fresh(self, states: Floats, visit: Integers, values: Floats, outcome: Integers, node: Integers) -> Solves:
        """Solves with any `values`, not yet made and with no cuts. Their outcomes stand in for their arcs."""
        count, width, slots = len(visit), len(self.period.state), self._slots
        size = (
            len(self._parts()[0].form.entries) + slots * (width + 2) + 2 * states.shape[1] + width + self._kept_columns
        )
        require_memory(8 * _COPIES * count * size, f"a walk through {count:,} nodes of one period", "try --method sddp")
        solves = Solves(
            visit=visit,
            arc=outcome,
            values=values,
            outcome=outcome,
            node=node,
            before=states[visit],
            slots=_empty_slots(count, slots, width),
            units=np.ones(count),
            has_floor=np.full(count, slots > 0),
            bases=None,
            is_feasible=np.zeros(count, dtype=bool),
            costs=np.zeros(count),
            thetas=np.zeros(count),
            states=np.zeros((count, width)),
            cuts=np.zeros((count, 1 + states.shape[1])),
            solutions=np.zeros((count, self._kept_columns)),
            duals=np.zeros((count, self._kept_rows)),
        )
        solves.slots[:, :1, :2] = 1.0, 0.0
        return solves

    def settle(self, solves: Solves, tolerance: float, *, again: bool = False) -> None:
        """Solve until no cut of a node is violated by more than `tolerance`. `again` says that they were all solved."""
        waiting: Integers = np.arange(len(solves.arc))
        for round_ in range(_MOST_ROUNDS):
            if round_ or again:
                waiting = self._take_violated(solves, waiting[solves.is_feasible[waiting]], tolerance)
            if not len(waiting):
                return
            self._solve(solves, waiting)

    def _solve(self, solves: Solves, chosen: Integers) -> None:
        (slotted, oracle), random, before = self._parts(), solves.values[solves.outcome[chosen]], solves.before[chosen]
        slots, units, has_future = solves.slots[chosen], solves.units[chosen], self._future is not None
        bases = solves.bases and solves.bases.of(chosen)
        batch = Batch(slotted.table(random, before, slots, units), bases, probed=bases is not None)

        def keep(run: slice, answers: Answers) -> None:
            if (answers.status == UNBOUNDED).any():
                raise SolverError("the solver calls a bounded period unbounded")
            own, is_feasible = chosen[run], answers.status != INFEASIBLE
            duals, values = slotted.signed(answers.duals), answers.values
            slopes, sizes = slotted.slopes(random[run], duals, slots[run], units[run])
            cuts = cuts_from(values, slopes, sizes, before[run], is_feasible)
            if has_future:
                gain, rate = slotted.overlooked(random[run], duals, answers.solutions[:, :-1], slots[run], units[run])
                cuts[is_feasible, :2] -= np.column_stack([gain, rate])[is_feasible]  # Without a bound, the box is one.
            solves.is_feasible[own], solves.cuts[own] = is_feasible, cuts
            solves.costs[own] = answers.values
            if has_future:  # To take θ from the value would cost digits.
                solves.costs[own] = np.einsum("nk,nk->n", self.period.costs(random[run]), answers.solutions[:, :-1])
                solves.thetas[own] = answers.solutions[:, -1] * units[run]
                solves.states[own] = np.hstack([before[run], answers.solutions])[:, self.period.state]
            if self._kept_columns:
                solves.solutions[own] = answers.solutions[:, : self._kept_columns]
            solves.duals[own] = duals[:, : self._kept_rows]

        oracle.solve(np.empty(0), batch, np.arange(len(chosen)), keep, solutions=has_future or self._kept_columns > 0)
        if batch.bases is not None:
            if solves.bases is None:
                solves.bases = batch.bases.of(np.zeros(len(solves.arc), dtype=np.int64))
            solves.bases.status[chosen], solves.bases.weights[chosen] = batch.bases

    def _take_violated(self, solves: Solves, chosen: Integers, tolerance: float) -> Integers:
        """Put each solve's most violated cut in the place of a slack one. Returns the solves that got one."""
        if not (future := self._future) or not len(chosen):
            return chosen[:0]
        nodes, states = solves.node[chosen], solves.states[chosen]
        cuts, rays = future.highest(nodes, states), future.rays.highest(nodes, states)[:, 0]
        values, is_cut_off = values_at(cuts, states), values_at(rays, states) > 5 * UNSEEN + _blur(rays, states)
        lifts_floor = solves.has_floor[chosen] & (values > -np.inf) & ~is_cut_off
        is_too_low = values > solves.thetas[chosen] + tolerance + UNSEEN * solves.units[chosen] + _blur(cuts, states)
        taken = is_cut_off | lifts_floor | is_too_low
        new = np.column_stack([~is_cut_off, np.where(is_cut_off[:, None], rays, cuts)])[taken]
        chosen, states, values, lifts_floor = chosen[taken], states[taken], values[taken], lifts_floor[taken]
        if not len(chosen):
            return chosen
        slots, units = solves.slots[chosen], solves.units[chosen, None]
        slack = slots[..., 0] * solves.thetas[chosen, None] - values_at(slots[..., 1:], states)
        slack = np.where(
            slots[..., 2:].any(axis=2) | (slots[..., 0] > 0), slack / np.where(slots[..., 0], units, 1.0), np.inf
        )
        place = np.where(lifts_floor, 0, slack.argmax(axis=1))
        if (is_full := (slack.max(axis=1) <= UNSEEN) & ~lifts_floor).any():
            place[is_full] = count = self._slots
            solves.slots = np.concatenate(
                [solves.slots, _empty_slots(len(solves.arc), count // 2, states.shape[1])], axis=1
            )
            solves.bases = None
            self._slots, self._made = solves.slots.shape[1], None
        solves.slots[chosen, place], solves.has_floor[chosen[lifts_floor]] = new, False
        sizes = np.abs(np.where(np.isfinite(values), values, 0.0))
        solves.units[chosen] = theta_units(sizes)
        return chosen

    def _parts(self) -> tuple[SlottedForm, Oracle]:
        if self._made is None:
            slotted = SlottedForm(self.period, self._slots)
            self._made = slotted, Oracle(replace(self._setup, form=slotted.form), self._threads, self._expected)
        return self._made


def theta_units(sizes: Floats) -> Floats:
    return np.exp2(np.ceil(np.log2(np.maximum(sizes / _LARGEST_THETA, 1.0))))


def _blur(cuts: Floats, states: Floats) -> Floats:
    """By how much rounding alone may make each cut look violated."""
    return CHECKED * np.einsum("nk,nk->n", np.abs(cuts[:, 1:]), np.abs(states))


def _empty_slots(count: int, slots: int, width: int) -> Floats:
    """Each says that 0 is at least -1."""
    empty = np.zeros((count, slots, 2 + width))
    empty[..., 1] = -1.0
    return empty


def cuts_from(values: Floats, slopes: Floats, sizes: Floats, states: Floats, is_feasible: Flags) -> Floats:
    """From the values and slopes at these states. A slope that is only rounding would matter very far away."""
    largest = np.abs(slopes).max(axis=1)
    slopes = np.where(
        np.abs(slopes) > _NOISE * np.maximum(sizes, 1e-3 * np.minimum(largest, 1.0)[:, None]), slopes, 0.0
    )
    intercepts = values - np.einsum("nk,nk->n", slopes, states)
    intercepts -= _ROUNDING * (np.abs(values) + np.einsum("nk,nk->n", np.abs(slopes), np.abs(states)))
    largest = np.abs(slopes).max(axis=1)
    unit = np.where(is_feasible, 1.0, np.minimum(np.where(largest > 0, largest, values), values / _LEAST_VIOLATION))
    return np.column_stack([intercepts, slopes]) / unit[:, None]
