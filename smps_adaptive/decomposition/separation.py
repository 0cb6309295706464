"""Cuts at a trial point: from the cells, from the scenarios, and from their integer programs."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.decomposition.bounds import Bounds, Incumbent
from smps_adaptive.decomposition.master import Master, Trial
from smps_adaptive.decomposition.record import Counts
from smps_adaptive.decomposition.verdicts import Descent
from smps_adaptive.model.big_m import slightly_open
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tender import needs_boxes
from smps_adaptive.model.types import Floats
from smps_adaptive.partitioning.grouping import ONE_THETA
from smps_adaptive.second_stage.costs import Costs, CostSummary
from smps_adaptive.second_stage.stage import SecondStage
from smps_adaptive.stopping import Stopped
from smps_adaptive.subproblems.cuts import Cuts, PassCuts

SLACK = 0.1  # Skipping barely violated cuts may cost this part of the gap. So may leaving cells unsplit.
_ROUGH_PART_OF_GAP, _ROUGHEST_GAP = 0.2, 5e-3  # The last of a scenario's gap takes most of its time.
# The groups' means are worth a pass of their own if they are this much fewer, and miss no more of a trial's gap.
_CELLS_A_GROUP, _GROUP_ERROR = 3, 0.5
_MOST_WITHHELD = 10  # A few points may have big slopes by chance, and the next ones none.


@dataclass(frozen=True, eq=False)
class Separation:
    """The objective at a point, or a lower estimate of it, and whether the master or the partition has changed.

    After a pass over all scenarios, `costs` has each group's true cost at the trial, weighted by its probability.
    """

    value: float
    separated: bool
    point: Floats
    costs: Floats | None = None


def incumbent_at(form: StandardForm, point: Floats, summary: CostSummary) -> Incumbent:
    if summary.value == -np.inf:
        raise Descent
    x = point[: len(form.first.cost)]
    return Incumbent(form.first.objective(x) + summary.value, x, summary)


class Separator:
    """Solves the second stage at a trial point, and adds the violated cuts to the master.

    With `opens_switches`, integers that have a big M are first moved a little inside their bounds, which avoids huge
    slopes. That is only for the LP relaxation.
    """

    def __init__(
        self,
        form: StandardForm,
        second_stage: SecondStage,
        master: Master,
        counts: Counts,
        *,
        opens_switches: bool = False,
    ) -> None:
        self._is_relaxation = opens_switches
        self._opened = master.switches if opens_switches else master.switches[:0]
        self.form, self.second_stage, self.master, self._counts = form, second_stage, master, counts
        self._partition = second_stage.partition
        self._scenario_cuts = self._partition.grouping.cuts_from_scenarios
        counts.note_partition(self._partition.cells)
        self._may_average = form.may_average and self._partition.grouping != ONE_THETA
        self.group_error = 0.0  # By how much the groups' means fell short, when they were last compared.
        self.cuts_integers = bool(form.second.integer.any()) and not needs_boxes(form)
        self.integrality_cost = 0.0  # What integer scenarios added to the relaxation's cost at the incumbent.

    def by_screening(self, trial: Trial) -> bool:
        """Say whether a quick look shows the trial infeasible, and cut it off if so."""
        if not self._counts.feasibility_cuts:
            return False
        cuts = self.second_stage.screen(self._point(trial))
        return self._add_feasibility(cuts, trial)

    def by_worst_groups(self, trial: Trial, priority: Floats, fraction: float) -> Separation | None:
        """Cut with a `fraction` of the groups, if they put the trial over its cutoff. The rest count as θ."""
        assert trial.thetas is not None
        cuts, thetas = self.second_stage.solve_part(self._point(trial), priority, fraction)
        excess = cuts.optimality.values - trial.thetas[thetas]
        if not trial.cutoff < (estimate := trial.value + excess.sum()) < np.inf:
            return None  # An infeasible trial, too, is left to the whole pass, which finds the strongest rays.
        violated = np.flatnonzero(excess > 0)
        self.master.add_optimality(cuts.optimality.take(violated), thetas[violated])
        return Separation(estimate, True, trial.point)

    def by_cells(self, trial: Trial, bounds: Bounds, least_gain: float = 0.0) -> Separation:
        """Solve each cell's mean scenario, and add the violated cuts: steps 5 to 15 of Algorithm 1.

        A cut is skipped if it is violated by less than `least_gain` times its group's probability.
        """
        return self._by_means(self.second_stage.solve_means(self._point(trial)), trial, bounds, least_gain)

    def by_groups(self, trial: Trial, bounds: Bounds, least_gain: float = 0.0) -> Separation | None:
        """The same with each group as one cell; or None if that saves little, or would miss much of the trial's gap."""
        if not (self._may_average and self._partition.cells >= _CELLS_A_GROUP * len(self._partition.masses)):
            return None
        if self.group_error > _GROUP_ERROR * (bounds.upper - trial.value):
            return None
        return self._by_means(self.second_stage.solve_means(trial.point, of_groups=True), trial, bounds, least_gain)

    def by_scenarios(
        self,
        trial: Trial,
        bounds: Bounds,
        *,
        offer: bool = True,
        regroup: bool = True,
        by_groups: Separation | None = None,
    ) -> Separation:
        """Steps 19 to 24: solve every scenario, offer the point as the incumbent, and refine the partition.

        The result is at the trial's x with the best threshold τ. `by_groups` is what the groups' means gave there.
        """
        cells = self._partition.cells
        cuts, costs = self.second_stage.solve_scenarios(self._point(trial))
        incumbent = incumbent_at(self.form, trial.point, costs.summary(self.form.risk))
        if offer and self.form.first.allows(incumbent.x):
            bounds.offer(incumbent)
        if by_groups and incumbent.value < np.inf:
            self.group_error = incumbent.value - by_groups.value
        tolerance = bounds.tolerance(incumbent.value)
        separated = (self._scenario_cuts or self._partition.is_exact) and self._add(cuts, trial, tolerance)
        if not self._partition.is_exact:
            self.master.split(self._partition.refine(costs, SLACK * tolerance, regroup=regroup))
            if self._partition.cells > cells:
                self._counts.note_partition(self._partition.cells, is_refinement=True)
                separated |= self.by_cells(Trial(trial.point) if regroup else trial, bounds).separated
            elif not self._scenario_cuts:
                separated = self._add(cuts, trial, tolerance)
        return Separation(
            incumbent.value, separated, self._with_best_threshold(incumbent, trial), cuts.optimality.values
        )

    def try_point(self, trial: Trial, bounds: Bounds) -> None:
        """Offer a point that the method did not choose. Its cuts are kept, and the partition is left as it is."""
        cuts, costs = self.second_stage.solve_scenarios(trial.point)
        incumbent = incumbent_at(self.form, trial.point, costs.summary(self.form.risk))
        self._add(cuts, trial, 0.0)
        if incumbent.value < np.inf and self.form.first.allows(incumbent.x):
            if self.form.second.integer.any():
                self.by_integers(trial, bounds, roughly=True)
            else:
                bounds.offer(incumbent)

    def by_integers(self, trial: Trial, bounds: Bounds, *, roughly: bool = False) -> Costs:
        """Solve the integer scenarios until the point is known to lose, and cut there if its links are binary.

        `roughly` solves them only as closely as the present gap deserves, which gives a solution and a weaker cut.
        """
        form, integers = self.form, self.second_stage.integers
        cuts, costs = self.second_stage.solve_scenarios(trial.point)
        if len(cuts.feasibility):
            self._add(cuts, trial, bounds.tolerance(trial.value))
            return costs
        relaxed, point = costs.summary(form.risk).value, trial.point
        first_cost, slack = form.first.objective(point[: len(form.first.cost)]), SLACK * bounds.least_tolerance
        if roughly and np.isfinite(relaxed):
            size = abs(first_cost + relaxed)
            slack = max(slack, min(_ROUGH_PART_OF_GAP * (bounds.upper - bounds.lower), _ROUGHEST_GAP * size))
        costs, summary = integers.solve(costs, bounds.upper - first_cost + slack, slack)
        if summary and summary.value < np.inf:
            incumbent = incumbent_at(form, trial.point, summary)
            if incumbent.value < bounds.upper:
                self.integrality_cost = summary.value - relaxed
            bounds.offer(incumbent)
            point = self._with_best_threshold(incumbent, trial)
        if self.cuts_integers and summary and summary.value == np.inf:
            self.master.add_feasibility(Cuts(point, np.ones(1), -form.distance(point)[None]))
        elif self.cuts_integers:
            if not np.array_equal(point, trial.point):
                self._add_violated(integers.cuts(costs, point), Trial(point), 0.0)
            self._add_violated(integers.cuts(costs, trial.point), trial, bounds.tolerance(trial.value))
        return costs

    def _point(self, trial: Trial) -> Floats:
        program = self.master.program
        return (
            slightly_open(trial.point, self._opened, program.lower, program.upper) if len(self._opened) else trial.point
        )

    def _by_means(self, cuts: PassCuts, trial: Trial, bounds: Bounds, least_gain: float) -> Separation:
        value = self.master.program.objective(trial.point) + cuts.optimality.total
        tolerance = max(bounds.tolerance(value), least_gain / SLACK)
        return Separation(value, self._add(cuts, trial, tolerance), trial.point)

    @staticmethod
    def _with_best_threshold(incumbent: Incumbent, trial: Trial) -> Floats:
        return incumbent.point if len(incumbent.point) == len(trial.point) else trial.point

    def _add(self, cuts: PassCuts, trial: Trial, tolerance: float) -> bool:
        if np.isneginf(cuts.optimality.values).any():
            raise Descent
        is_infeasible = self._add_feasibility(cuts.feasibility, trial)
        return self._add_violated(cuts.optimality, trial, tolerance) or is_infeasible

    def _add_feasibility(self, cuts: Cuts, trial: Trial) -> bool:
        self.master.add_feasibility(cuts)
        if self._is_relaxation and self.master.withheld > _MOST_WITHHELD:
            raise Stopped("stalled")  # The master learns nothing from such cuts, and only a search can use them.
        if len(self._opened) and len(cuts) and not (cuts.at(trial.point) > cuts.values / 2).any():
            raise Stopped("stalled")  # Opening the switches is what made the point infeasible, and it would come back.
        return len(cuts) > 0

    def _add_violated(self, cuts: Cuts, trial: Trial, tolerance: float) -> bool:
        expected = -np.inf if trial.thetas is None else trial.thetas + SLACK * tolerance * self._partition.masses
        values = cuts.at(trial.point) if len(self._opened) else cuts.values
        violated = np.flatnonzero(np.isfinite(values) & (values > expected))
        self.master.add_optimality(cuts.take(violated), violated)
        return len(violated) > 0
