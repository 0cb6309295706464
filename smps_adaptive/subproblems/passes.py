"""One pass: solve a batch at a point and add the answers up by group, run by run."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.answers import INFEASIBLE, Answers
from smps_adaptive.subproblems.bases import Batch
from smps_adaptive.subproblems.block_cuts import CutBlocks
from smps_adaptive.subproblems.cuts import Cuts, random_terms, slopes
from smps_adaptive.subproblems.oracle import Oracle
from smps_adaptive.subproblems.rays import Rays, StrongRays


@dataclass(frozen=True, eq=False)
class PassMembers:
    """The rows of `batch` in the order to solve them, their probabilities in that order, and each group's start."""

    batch: Batch
    order: Integers
    probabilities: Floats
    group_positions: Integers

    def of_groups(self, groups: Integers) -> "PassMembers":
        parts = [np.arange(*self.group_positions[group : group + 2]) for group in groups]
        positions, starts = np.concatenate(parts), np.cumsum([0, *map(len, parts)])
        return PassMembers(self.batch, self.order[positions], self.probabilities[positions], starts)


@dataclass(frozen=True, eq=False)
class Pass:
    """`costs` (+inf where infeasible), `losses` and `signatures` are by position in the members' order.

    `lifts` is what integrality added to each group's cut.
    """

    cuts: Cuts
    rays: Rays
    lifts: Floats
    costs: Floats
    losses: Floats
    signatures: Floats


def run_pass(
    form: StandardForm,
    oracle: Oracle,
    strong_rays: StrongRays | None,
    members: PassMembers,
    point: Floats,
    projection: Floats | None = None,
    integer_bounds: Floats | None = None,
    blocks: CutBlocks | None = None,
) -> Pass:
    """Solve each member at `point`, and make a cut for each group that is weighted by the members' probabilities.

    `projection` reduces each member's duals to one number, by which cells are split. `integer_bounds` replace the costs
    that are lower. With `blocks`, each group has a cut for each of them.
    """
    table, starts = members.batch.table, members.group_positions
    terms = len(form.entries.of_kind(Kind.TECHNOLOGY)) + len(form.implied)
    costs, losses, signatures = np.zeros((3, len(members.order)))
    rows = len(form.rhs)
    # The sums of a group: its duals, random terms and blocks' costs, its slope in τ, and what integrality adds.
    width = rows + terms + (blocks.count if blocks else 0) + 2

    def reduce(run: slice, answers: Answers) -> tuple[int, Floats, Rays]:
        scenarios, probabilities, duals = members.order[run], members.probabilities[run], answers.duals
        infeasible = np.flatnonzero(answers.status == INFEASIBLE)
        rays = Rays(duals[infeasible], table[scenarios[infeasible]], answers.values[infeasible])
        cost, lift = answers.values, np.zeros(len(scenarios))
        if integer_bounds is not None:
            np.subtract(integer_bounds[run], cost, out=lift, where=np.isfinite(cost) & (integer_bounds[run] > cost))
            cost = cost + lift
        # The loss is what counts in the objective. Without a CVaR it is the cost.
        loss, cost_slope, threshold_slope = form.risk.loss(cost, point[-1]) if form.risk else (cost, 1.0, 0.0)
        costs[run], losses[run] = cost, loss
        costs[run.start + infeasible] = losses[run.start + infeasible] = np.inf
        if projection is not None:
            signatures[run] = cost_slope * (duals @ projection)
            sizes = np.maximum(np.abs(rays.duals).max(axis=1, initial=0.0), 1e-300)
            signatures[run.start + infeasible] = rays.duals @ projection / sizes

        first, last = np.searchsorted(starts, [run.start, run.stop - 1], side="right") - 1
        ends = np.clip(starts[first : last + 2] - run.start, 0, len(scenarios))
        weights = probabilities * cost_slope
        summing = csr_array((weights, np.arange(len(scenarios)), ends), shape=(len(ends) - 1, len(scenarios)))
        sums = np.empty((len(ends) - 1, width))
        sums[:, :rows] = summing @ duals[:, :rows]
        if terms:
            sums[:, rows : rows + terms] = summing @ random_terms(form, duals, table, scenarios)
        if blocks:
            sums[:, rows + terms : -2] = summing @ blocks.costs(form, table[scenarios], answers.solutions)
        sums[:, -2] = np.add.reduceat(probabilities * threshold_slope, ends[:-1])
        sums[:, -1] = np.add.reduceat(weights * lift, ends[:-1])
        return first, sums, strong_rays.chosen(rays) if strong_rays else rays

    runs = oracle.solve(point[: len(form.first.cost)], members.batch, members.order, reduce, solutions=bool(blocks))
    totals = np.zeros((len(starts) - 1, width))
    for first, sums, _ in runs:
        totals[first : first + len(sums)] += sums
    dual_sums, term_sums, block_costs = np.split(totals[:, :-2], [rows, rows + terms], axis=1)
    slope = slopes(form, form.technology_transposed, dual_sums, term_sums)
    if form.risk:
        slope[:, -1] = totals[:, -2]
    with np.errstate(invalid="ignore"):
        values = np.add.reduceat(members.probabilities * losses, starts[:-1])
    values[np.isnan(values)] = np.inf  # Infeasible outweighs unbounded.
    rays = Rays.joined([rays for _, _, rays in runs])
    rays = strong_rays.chosen(rays) if strong_rays else rays
    cuts = Cuts(point, values, slope)
    cuts = blocks.split(form, cuts, block_costs, dual_sums, term_sums) if blocks else cuts
    return Pass(cuts, rays, totals[:, -1], costs, losses, signatures)
