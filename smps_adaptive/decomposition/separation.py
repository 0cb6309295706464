"""Cuts at a trial point: from the cells, from the scenarios, and from their integer programs."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.decomposition.bounds import Bounds, Incumbent
from smps_adaptive.decomposition.master import Master, Trial
from smps_adaptive.decomposition.record import Counts
from smps_adaptive.decomposition.verdicts import Descent
from smps_adaptive.model.big_m import ajar
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tender import needs_boxes
from smps_adaptive.model.types import Floats
from smps_adaptive.parallel.second_stage import SecondStage
from smps_adaptive.parallel.statistics import Assessment
from smps_adaptive.partitioning.grouping import ONE_THETA
from smps_adaptive.stopping import Stopped
from smps_adaptive.subproblems.cuts import Cuts, Pricing

SLACK = 0.1  # The part of the gap that cuts left out, and cells left whole, may each use up.
_ROUGH_PART_OF_GAP, _ROUGHEST_GAP = 0.2, 5e-3  # The last of a scenario's gap takes most of its time.
# The groups' means are worth a pass of their own if they are this much fewer, and miss no more of a trial's gap.
_CELLS_A_GROUP, _GROUP_ERROR = 3, 0.5
_MOST_WITHHELD = 10  # A few points may have big slopes by chance, and the next ones none.


@dataclass(frozen=True, eq=False)
class Finding:
    """The objective at a point, or a lower estimate of it, and whether the master or the partition has changed.

    After a pass over all scenarios, `costs` are what each θ stood for at the trial.
    """

    value: float
    separated: bool
    point: Floats
    costs: Floats | None = None


def incumbent_at(form: StandardForm, point: Floats, assessment: Assessment) -> Incumbent:
    if assessment.value == -np.inf:
        raise Descent
    x = point[: len(form.first.cost)]
    return Incumbent(form.first.objective(x) + assessment.value, x, assessment)


class Separator:
    """One that `opens_switches` solves the scenarios with every big M open, which serves a relaxation alone."""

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
        self._scenario_cuts = second_stage.plan.grouping.cuts_from_scenarios
        counts.partition_size = second_stage.cells
        self._may_average = form.may_average and second_stage.plan.grouping != ONE_THETA
        self.group_error = 0.0  # By how much the groups' means fell short, when they were last compared.
        self.cuts_integers = bool(form.second.integer.any()) and not needs_boxes(form)
        self.integrality_cost = 0.0  # What integer scenarios added to the relaxation's cost at the incumbent.

    def by_screening(self, trial: Trial) -> bool:
        """Say whether a quick look shows the trial infeasible, and cut it off if so."""
        if not self._counts.feasibility_cuts:
            return False
        cuts = self.second_stage.screen(self._point(trial))
        return self._add_feasibility(cuts, trial)

    def by_worst_groups(self, trial: Trial, priority: Floats, fraction: float) -> Finding | None:
        """Cut with a `fraction` of the groups' scenarios, if they show the trial hopeless. The rest count as θ."""
        assert trial.thetas is not None
        pricing, thetas = self.second_stage.price_foremost(self._point(trial), priority, fraction)
        excess = pricing.optimality.values - trial.thetas[thetas]
        if not trial.hopeless < (estimate := trial.value + excess.sum()) < np.inf:
            return None  # An infeasible trial, too, is left to the whole pass, which finds the strongest rays.
        violated = np.flatnonzero(excess > 0)
        self.master.add_optimality(pricing.optimality.take(violated), thetas[violated])
        return Finding(estimate, True, trial.point)

    def by_cells(self, trial: Trial, bounds: Bounds, least_gain: float = 0.0) -> Finding:
        """Steps 5 to 15 of Algorithm 1. A cut must be violated by its group's share of `least_gain`."""
        return self._by_means(self.second_stage.price_cells(self._point(trial)), trial, bounds, least_gain)

    def by_groups(self, trial: Trial, bounds: Bounds, least_gain: float = 0.0) -> Finding | None:
        """The same with each group as one cell; or None if that saves little, or would miss much of the trial's gap."""
        if not (self._may_average and self.second_stage.cells >= _CELLS_A_GROUP * len(self.second_stage.masses)):
            return None
        if self.group_error > _GROUP_ERROR * (bounds.upper - trial.value):
            return None
        return self._by_means(self.second_stage.price_groups(trial.point), trial, bounds, least_gain)

    def by_scenarios(self, trial: Trial, bounds: Bounds, *, offer: bool = True, regroup: bool = True) -> Finding:
        """Steps 19 to 24: solve every scenario, offer the point as the incumbent, and refine the partition.

        The finding is at the trial's x with the best threshold τ.
        """
        second_stage, cells = self.second_stage, self.second_stage.cells
        pricing = second_stage.price_scenarios(self._point(trial))
        incumbent = incumbent_at(self.form, trial.point, second_stage.assess())
        if offer and self.form.first.allows(incumbent.x):
            bounds.offer(incumbent)
        tolerance = bounds.tolerance(incumbent.value)
        separated = (self._scenario_cuts or second_stage.is_exact) and self._add(pricing, trial, tolerance)
        if not second_stage.is_exact:
            self.master.split(second_stage.refine(SLACK * tolerance, regroup=regroup))
            if second_stage.cells > cells:
                self._counts.refinements += 1
                self._counts.partition_size = second_stage.cells
                separated |= self.by_cells(Trial(trial.point) if regroup else trial, bounds).separated
            elif not self._scenario_cuts:
                separated = self._add(pricing, trial, tolerance)
        return Finding(
            incumbent.value, separated, self._with_best_threshold(incumbent, trial), pricing.optimality.values
        )

    def by_trying(self, trial: Trial, bounds: Bounds) -> None:
        """Offer a point that the method did not choose. Its cuts are kept, and the partition is left as it is."""
        pricing = self.second_stage.price_scenarios(trial.point)
        incumbent = incumbent_at(self.form, trial.point, self.second_stage.assess())
        self._add(pricing, trial, 0.0)
        if incumbent.value < np.inf and self.form.first.allows(incumbent.x):
            if self.form.second.integer.any():
                self.by_integers(trial, bounds, roughly=True)
            else:
                bounds.offer(incumbent)

    def by_integers(self, trial: Trial, bounds: Bounds, *, roughly: bool = False) -> bool:
        """Solve the integer scenarios until the point is known to lose, and cut there if its links are binary.

        `roughly` solves them only as closely as the present gap deserves, which gives a solution and a weaker cut.
        """
        pricing = self.second_stage.price_scenarios(trial.point)
        if len(pricing.feasibility):
            return self._add(pricing, trial, bounds.tolerance(trial.value))
        form, x = self.form, trial.point[: len(self.form.first.cost)]
        relaxed = self.second_stage.assess().value
        first_cost, slack = form.first.objective(x), SLACK * bounds.least_tolerance
        if roughly and np.isfinite(relaxed):
            size = abs(first_cost + relaxed)
            slack = max(slack, min(_ROUGH_PART_OF_GAP * (bounds.upper - bounds.lower), _ROUGHEST_GAP * size))
        assessment = self.second_stage.assess_integers(bounds.upper - first_cost + slack, slack)
        point = trial.point
        if assessment and assessment.value < np.inf:
            incumbent = incumbent_at(self.form, trial.point, assessment)
            if incumbent.value < bounds.upper:
                self.integrality_cost = assessment.value - relaxed
            bounds.offer(incumbent)
            point = self._with_best_threshold(incumbent, trial)
        if not self.cuts_integers:
            return False
        if assessment and assessment.value == np.inf:
            self.master.add_feasibility(Cuts(point, np.ones(1), -form.distance(point)[None]))
            return True
        if not np.array_equal(point, trial.point):
            self._add_violated(self.second_stage.price_integers(point), Trial(point), 0.0)
        return self._add_violated(self.second_stage.price_integers(trial.point), trial, bounds.tolerance(trial.value))

    def _point(self, trial: Trial) -> Floats:
        program = self.master.program
        return ajar(trial.point, self._opened, program.lower, program.upper) if len(self._opened) else trial.point

    def _by_means(self, pricing: Pricing, trial: Trial, bounds: Bounds, least_gain: float) -> Finding:
        value = self.master.program.objective(trial.point) + pricing.optimality.total
        tolerance = max(bounds.tolerance(value), least_gain / SLACK)
        return Finding(value, self._add(pricing, trial, tolerance), trial.point)

    @staticmethod
    def _with_best_threshold(incumbent: Incumbent, trial: Trial) -> Floats:
        return incumbent.point if len(incumbent.point) == len(trial.point) else trial.point

    def _add(self, pricing: Pricing, trial: Trial, tolerance: float) -> bool:
        if np.isneginf(pricing.optimality.values).any():
            raise Descent
        is_infeasible = self._add_feasibility(pricing.feasibility, trial)
        return self._add_violated(pricing.optimality, trial, tolerance) or is_infeasible

    def _add_feasibility(self, cuts: Cuts, trial: Trial) -> bool:
        self.master.add_feasibility(cuts)
        if self._is_relaxation and self.master.withheld > _MOST_WITHHELD:
            raise Stopped("stalled")  # The master learns nothing from such cuts, and only a search can use them.
        if len(self._opened) and len(cuts) and not (cuts.at(trial.point) > cuts.values / 2).any():
            raise Stopped("stalled")  # Opening the switches is what made the point infeasible, and it would come back.
        return len(cuts) > 0

    def _add_violated(self, cuts: Cuts, trial: Trial, tolerance: float) -> bool:
        expected = -np.inf if trial.thetas is None else trial.thetas + SLACK * tolerance * self.second_stage.masses
        values = cuts.at(trial.point) if len(self._opened) else cuts.values
        violated = np.flatnonzero(np.isfinite(values) & (values > expected))
        self.master.add_optimality(cuts.take(violated), violated)
        return len(violated) > 0
