"""The warm state of one solve, made into that of another: what still holds is kept, and the rest is dropped."""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.decomposition.pool import NO_THETA, CutKind, CutPool, Thetas
from smps_adaptive.decomposition.stabilisation import Position
from smps_adaptive.decomposition.warm_state import WarmState
from smps_adaptive.engine.comparison import NEW, Comparison, compare
from smps_adaptive.engine.memory import Solved
from smps_adaptive.model.risk import Risk
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.partitioning.grouping import ONE_THETA
from smps_adaptive.second_stage.partition import WholePartition
from smps_adaptive.second_stage.stage import SecondStage

_RADIUS = 0.05  # Of the first box. Cuts are known all around, so it can be wider than that of a mere solution.
_IDLE_SOLVES = 6  # Cuts that were slack for longer would slow the master by more than they save.
_SAME_RATIO = 1e-12  # The rounding of probabilities that were all multiplied by one number.
_NOISE = 1e-12  # Of a cut's largest slope. Solvers drop smaller ones.


def carried_over(old: Solved, new: Solved, second_stage: SecondStage) -> WarmState:
    """`second_stage` is that of the `new` solve, with the partition that it would start from."""
    assert old.state
    state, partition, found = old.state, second_stage.partition, compare(old, new)
    (cell, group), (old_risk, risk) = partition.labels(), (old.options.risk, new.options.risk)
    # For each old scenario, what its probability is multiplied by. It is 0 for one that has gone or changed.
    ratios, same = np.zeros(len(state.cell)), found.origin[found.is_same]
    ratios[same] = new.probabilities[found.is_same] / np.maximum(old.probabilities[same], np.finfo(float).tiny)

    thetas, renumbered = Thetas.for_groups(len(partition.masses)), np.full(len(state.thetas.parent), NO_THETA)
    scales = np.zeros(len(renumbered))
    if _may_keep_groups(state, partition, found):
        cell, group, earlier = _partition(state, found.origin, cell, group)
        thetas, renumbered = _thetas(state, earlier, partition)
        if found.is_dearer and _has_same_thetas(state, partition, found, ratios, old_risk, risk):
            scales = np.where(renumbered == NO_THETA, 0.0, _scales(state, ratios))
    scale = np.append(scales, found.is_tighter and ratios.all())[state.cuts.theta]  # The last is for the rays.
    scale *= (state.cuts.age <= _IDLE_SOLVES) | (state.cuts.kind == CutKind.FEASIBILITY)
    cuts = replace(state.cuts, theta=np.append(renumbered, NO_THETA)[state.cuts.theta], age=0 * state.cuts.age)
    cuts = _for_risk(_times(cuts.take(scale > 0), scale[scale > 0]), old_risk, risk)

    factor = new.factor / old.factor
    units = np.append(new.units / old.units, [1 / factor] * bool(risk))
    point = _resized(state.incumbent.point if state.incumbent else state.position.centre, len(units))
    bases = state.bases[0] if len(state.bases) == 1 else None
    return WarmState(
        cuts=cuts.in_units(units, factor),
        thetas=thetas.bounded_by(cuts.theta[cuts.kind == CutKind.OPTIMALITY]),
        cell=cell,
        group=group,
        blocks=partition.blocks,
        position=Position(point / units, _RADIUS),
        incumbent=None,
        is_past_root=False,
        bases=(bases and bases.of(found.origin),),  # A new scenario takes the last one's.
        is_single=partition.grouping == ONE_THETA,
        is_carried_over=True,
    )


def _may_keep_groups(state: WarmState, partition: WholePartition, found: Comparison) -> bool:
    """Not if the new method or problem lays its θs out in another way, as one for all or as one for each block."""
    is_new = found.origin == NEW
    return (
        (partition.grouping == ONE_THETA) == state.is_single and partition.blocks == state.blocks and not is_new.all()
    )


def _partition(
    state: WarmState, origin: Integers, cell: Integers, group: Integers
) -> tuple[Integers, Integers, Integers]:
    """The old cells, cut along the new solve's first ones; their groups; and the old group of each, or `NEW`."""
    is_new, groups = origin == NEW, int(state.group.max()) + 1
    cell = np.unique(np.where(is_new, NEW, state.cell[origin]) * len(cell) + cell, return_inverse=True)[1]
    if state.is_single:
        return cell, group, np.full(1, NEW if is_new.any() else 0)
    earlier, group = np.unique(np.where(is_new, groups + group, state.group[origin]), return_inverse=True)
    return cell, group, np.where(earlier < groups, earlier, NEW)


def _thetas(state: WarmState, earlier: Integers, partition: WholePartition) -> tuple[Thetas, Integers]:
    """Those of the groups that are left and of new ones, and the new number of each old θ."""
    old, blocks = state.thetas, np.arange(state.blocks)
    kept = np.where(
        earlier[:, None] == NEW, NO_THETA, old.of_group[state.blocks * earlier.clip(0)[:, None] + blocks]
    ).ravel()
    if partition.has_worst_theta:
        kept = np.append(kept, old.of_group[-1] if _has_worst_theta(state) else NO_THETA)
    return old.keeping(kept)


def _has_worst_theta(state: WarmState) -> bool:
    return len(state.thetas.of_group) > state.blocks * (state.group.max() + 1)


def _has_same_thetas(
    state: WarmState, partition: WholePartition, found: Comparison, ratios: Floats, old: Risk | None, new: Risk | None
) -> bool:
    """Whether each θ that is kept stands for the same part of the cost as before, but for its weights."""
    if state.blocks > 1:
        return found.is_unchanged  # Any change may move a column to another block.
    if any(risk and risk.radius for risk in (old, new)):
        return old == new and (partition.has_worst_theta or bool((ratios == 1).all()))
    return True


def _scales(state: WarmState, ratios: Floats) -> Floats:
    """For each old θ, the one number by which all of its probabilities are multiplied; or 0 if there is none."""
    thetas, groups = state.thetas, int(state.group.max()) + 1
    least, most = np.full(len(thetas.parent) + 1, np.inf), np.zeros(len(thetas.parent) + 1)
    own = thetas.of_group[: state.blocks * groups].reshape(groups, -1)
    for block in own.T:
        np.minimum.at(least, block[state.group], ratios)
        np.maximum.at(most, block[state.group], ratios)
    if _has_worst_theta(state):  # Probabilities do not matter to the worst scenario, so long as it is still there.
        least[thetas.of_group[-1]] = most[thetas.of_group[-1]] = ratios.all()
    for theta, parent in reversed(list(enumerate(thetas.parent.tolist()))):
        least[parent], most[parent] = min(least[parent], least[theta]), max(most[parent], most[theta])
    return np.where(most <= (1 + _SAME_RATIO) * least, least, 0.0)[:-1]


def _times(cuts: CutPool, scales: Floats) -> CutPool:
    parts = tuple(own if own is None else scale * own for own, scale in zip(cuts.parts, scales, strict=True))
    slopes = csr_array(sparse.diags_array(scales) @ cuts.slopes) if len(cuts) else cuts.slopes
    return replace(cuts, intercepts=scales * cuts.intercepts, slopes=slopes, parts=parts)


def _for_risk(cuts: CutPool, old: Risk | None, new: Risk | None) -> CutPool:
    """The cuts with their two parts mixed as the new measure mixes them. Without one, a cut is all expectation."""
    if old == new:
        return cuts
    width, is_ray = cuts.slopes.shape[1] + bool(new) - bool(old), cuts.kind == CutKind.FEASIBILITY
    has_parts: Flags = np.array([own is not None and np.isfinite(own).all() for own in cuts.parts], dtype=bool)
    cuts, has_parts, is_ray = (
        cuts.take(is_kept := is_ray | has_parts | (old is None)),
        has_parts[is_kept],
        is_ray[is_kept],
    )
    parts = np.zeros((len(cuts), 2, 1 + cuts.slopes.shape[1]))
    parts[:, 0] = np.column_stack([cuts.intercepts, cuts.slopes.toarray()])
    if has_parts.any():
        parts[has_parts] = list(compress(cuts.parts, has_parts))
    parts = _resized(parts, 1 + width)
    weights = np.where(is_ray[:, None] | (new is None), (1.0, 0.0), (1 - new.weight, new.tail_weight) if new else 0.0)
    mixed = np.einsum("cp,cpk->ck", weights, parts)
    sizes = np.abs(mixed[:, 1:])
    mixed[:, 1:][sizes < _NOISE * sizes.max(axis=1, keepdims=True, initial=0.0).clip(max=1.0)] = 0.0
    points = {id(point): None if point is None else _resized(point, width) for point in cuts.points}
    return replace(
        cuts,
        intercepts=mixed[:, 0],
        slopes=csr_array(mixed[:, 1:]),
        points=tuple(points[id(point)] for point in cuts.points),
        parts=tuple(own if new and not ray else None for own, ray in zip(parts, is_ray, strict=True)),
    )


def _resized(numbers: Floats, width: int) -> Floats:
    """With a last column for τ added as 0, or taken away."""
    resized = np.zeros((*numbers.shape[:-1], width))
    resized[..., : numbers.shape[-1]] = numbers[..., :width]
    return resized
