"""One pass: solve a batch at a point and add the answers up by group, run by run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.risk import Risk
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

    `lifts` is what integrality added to each cut. Under an ambiguity, the last cut is that of the `worst` position.
    """

    cuts: Cuts
    rays: Rays
    lifts: Floats
    costs: Floats
    losses: Floats
    signatures: Floats
    worst: int | None = None


class _RunSums(NamedTuple):
    """`sums` has a row for each group that a run meets, from the `first` on. A risk measure adds further rows.

    A row holds the weighted sums of the duals, the random terms, the blocks' costs, the costs, 1 and the lifts.
    """

    first: int
    sums: Floats
    worst: int
    rays: Rays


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
    table, starts, risk = members.batch.table, members.group_positions, form.risk
    terms = len(form.entries.of_kind(Kind.TECHNOLOGY)) + len(form.implied)
    costs, losses, signatures = np.zeros((3, len(members.order)))
    rows, groups = len(form.rhs), len(starts) - 1
    width = rows + terms + (blocks.count if blocks else 0) + 3

    def reduce(run: slice, answers: Answers) -> _RunSums:
        scenarios, probabilities, duals = members.order[run], members.probabilities[run], answers.duals
        infeasible = np.flatnonzero(answers.status == INFEASIBLE)
        rays = Rays(duals[infeasible], table[scenarios[infeasible]], answers.values[infeasible])
        cost, lift = answers.values, np.zeros(len(scenarios))
        if integer_bounds is not None:
            np.subtract(integer_bounds[run], cost, out=lift, where=np.isfinite(cost) & (integer_bounds[run] > cost))
            cost = cost + lift
        # The loss is what counts in the objective. Without a CVaR it is the cost.
        loss, cost_slope = risk.loss(cost, point[-1]) if risk else (cost, 1.0)
        costs[run], losses[run] = cost, loss
        costs[run.start + infeasible] = losses[run.start + infeasible] = np.inf
        if projection is not None:
            signatures[run] = cost_slope * (duals @ projection)
            sizes = np.maximum(np.abs(rays.duals).max(axis=1, initial=0.0), 1e-300)
            signatures[run.start + infeasible] = rays.duals @ projection / sizes
        first, last = np.searchsorted(starts, [run.start, run.stop - 1], side="right") - 1
        ends = np.clip(starts[first : last + 2] - run.start, 0, len(scenarios))
        summed, weights, worst = np.arange(len(scenarios)), probabilities, 0
        if risk:
            # After the groups come their tails, which are the members above τ, and then the worst member alone.
            above = np.where(costs[run] < np.inf, cost - point[-1], -np.inf)
            tail, worst = np.flatnonzero(above > 0), int(above.argmax())
            summed = np.concatenate([summed, tail, [worst]])
            weights = np.concatenate([weights, probabilities[tail], [above[worst] > 0]])
            ends = np.concatenate([ends, len(scenarios) + np.searchsorted(tail, ends[1:]), [len(summed)]])
        summing = csr_array((weights, summed, ends), shape=(len(ends) - 1, len(scenarios)))
        sums = np.empty((len(ends) - 1, width))
        sums[:, :rows] = summing @ duals[:, :rows]
        if terms:
            sums[:, rows : rows + terms] = summing @ random_terms(form, duals, table, scenarios)
        if blocks:
            sums[:, rows + terms : -3] = summing @ blocks.costs(form, table[scenarios], answers.solutions)
        sums[:, -3:] = summing @ np.column_stack([cost, np.ones(len(cost)), lift]) if risk or lift.any() else 0.0
        return _RunSums(first, sums, run.start + worst, strong_rays.chosen(rays) if strong_rays else rays)

    runs = oracle.solve(point[: len(form.first.cost)], members.batch, members.order, reduce, solutions=bool(blocks))
    with np.errstate(invalid="ignore"):
        totals, worst = _totals(runs, groups, point[-1] if risk else None)
        values = np.add.reduceat(members.probabilities * losses, starts[:-1])
    values[np.isnan(values)] = np.inf  # Infeasible outweighs unbounded.
    dual_sums, term_sums, block_costs = np.split(totals[:, :-3], [rows, rows + terms], axis=1)
    slope, lifts = slopes(form, form.technology_transposed, dual_sums, term_sums), totals[:, -1]
    if risk:
        cuts, lifts = _risk_cuts(risk, point, values, slope, totals[:, -3:])
    elif blocks:
        cuts = blocks.split(form, Cuts(point, values, slope), block_costs, dual_sums, term_sums)
    else:
        cuts = Cuts(point, values, slope)
    rays = Rays.joined([run.rays for run in runs])
    rays = strong_rays.chosen(rays) if strong_rays else rays
    return Pass(cuts, rays, lifts, costs, losses, signatures, worst if risk and risk.radius else None)


def _totals(runs: list[_RunSums], groups: int, threshold: float | None) -> tuple[Floats, int]:
    """The sums of whole groups in the layout of a run's, and the worst member of all."""
    width = runs[0].sums.shape[1]
    totals = np.zeros((1 if threshold is None else 2, groups, width))
    for run in runs:
        own = (run.sums if threshold is None else run.sums[:-1]).reshape(len(totals), -1, width)
        totals[:, run.first : run.first + own.shape[1]] += own
    if threshold is None:
        return totals[0], 0
    worst = max(runs, key=lambda run: run.sums[-1, -3] if run.sums[-1, -2] else -np.inf)
    return np.vstack([*totals, np.nan_to_num(worst.sums[-1])]), worst.worst


def _risk_cuts(risk: Risk, point: Floats, values: Floats, slope: Floats, sums: Floats) -> tuple[Cuts, Floats]:
    """The groups' cuts and their lifts, from the slopes and sums of the groups, their tails and the worst member."""
    (costs, masses, lifts), groups = sums.T, len(values)
    slope[groups:, -1] = -masses[groups:]
    rows = np.column_stack([costs + slope[:, -1] * point[-1], slope, lifts])
    parts = np.stack([rows[:groups], rows[groups:-1]], axis=1)
    mixed = (1 - risk.weight) * parts[:, 0, 1:] + risk.tail_weight * parts[:, 1, 1:]
    if not risk.radius:
        return Cuts(point, values, mixed[:, :-1], parts[..., :-1]), mixed[:, -1]
    worst = risk.radius * risk.tail_weight * rows[-1]
    mixed = np.vstack([mixed, worst[1:]])
    return Cuts(point, np.append(values, worst[0]), mixed[:, :-1]), mixed[:, -1]
