"""The analyzer: what is random, and the shortest signature for the refinement condition.

Scenarios can share a cell when their duals λ agree on every direction in which `h - T x` varies. With a basis F of
those directions the signature is `Fᵀλ`, which is often much shorter than λ.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.distribution import DiscreteBlock, LinearBlock
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.reductions.chain import standard_form

_RANK_TOLERANCE = 1e-9  # A direction this much weaker than the strongest is rounding.
_MOST_ELIMINATION_WORK = 3e8  # Past this the random rows themselves are the signature: longer, and as valid.


@dataclass(frozen=True, eq=False)
class Analysis:
    """`signature` is Fᵀ, with a row for each component and a column for each row of the standard form."""

    random_rhs_rows: Integers
    random_technology_rows: Integers
    signature: csr_array


def analyze(problem: Problem, form: StandardForm | None = None) -> Analysis:
    form = form or standard_form(problem)
    entries, source = form.entries, form.translation.source
    moving = entries.of_kind(Kind.RHS, Kind.TECHNOLOGY)
    block_of, position = np.empty((2, len(problem.entries)), dtype=np.int64)
    for number, block in enumerate(problem.distribution.blocks):
        block_of[block.entries], position[block.entries] = number, np.arange(len(block.entries))
    nonlinear = {entry[0] for entry in (*form.translation.range_ends, *form.translation.switches)}

    # h and each column of T move independently of one another as x varies, and so do the blocks.
    families: dict[tuple[int, int], list[int]] = {}
    alone = np.zeros(len(form.rhs), dtype=bool)
    for entry in moving.tolist():
        if entry in nonlinear:
            alone[entries.row[entry]] = True
        else:
            families.setdefault((block_of[source[entry]], entries.column[entry]), []).append(entry)
    spans = []
    for (number, _), members in families.items():
        rows, span = entries.row[members], _directions(problem.distribution.blocks[number], position[source[members]])
        if span is None or len(span) == len(rows):
            alone[rows] = True
        else:
            spans.append((rows, span * form.translation.scale[members]))
    return Analysis(
        random_rhs_rows=np.unique(entries.row[entries.of_kind(Kind.RHS)]),
        random_technology_rows=np.unique(entries.row[entries.of_kind(Kind.TECHNOLOGY)]),
        signature=_joint_basis(alone, spans),
    )


def _directions(block: DiscreteBlock | LinearBlock, positions: Integers) -> Floats | None:
    if isinstance(block, LinearBlock):
        return _basis(block.matrix[positions].T)
    if _too_large(len(block.values), len(positions)):
        return None
    values = block.values[:, positions]
    return _basis(values[1:] - values[0])


def _too_large(vectors: int, length: int) -> bool:
    # Tall matrices are first shortened by LAPACK, which is some hundred times faster than the elimination.
    return min(vectors, length) ** 2 * length + vectors * length**2 / 100 > _MOST_ELIMINATION_WORK


def _basis(vectors: Floats) -> Floats:
    """The rows' span in reduced echelon form, which keeps differences such as λ_origin - λ_destination readable."""
    size = np.abs(vectors).max(axis=0, initial=0.0)
    size[size == 0] = 1.0
    work = vectors / size
    if len(work) > work.shape[1]:
        work = np.linalg.qr(work, mode="r")
    tolerance = _RANK_TOLERANCE * np.abs(work).max(initial=0.0)
    pivots: list[int] = []
    for column in range(work.shape[1]):
        rank = len(pivots)
        if rank == len(work):
            break
        row = rank + int(np.abs(work[rank:, column]).argmax())
        if abs(work[row, column]) > tolerance:
            pivot = work[row] / work[row, column]
            work[row] = work[rank]
            work -= np.outer(work[:, column], pivot)
            work[rank] = pivot
            pivots.append(column)
    basis = work[: len(pivots)]
    return np.where(np.abs(basis) > _RANK_TOLERANCE, basis, 0.0) * size / size[pivots, None]


def _joint_basis(alone: Flags, spans: list[tuple[Integers, Floats]]) -> csr_array:
    """A unit vector for each row that moves alone, and a basis of what the spans add on the other rows."""
    touched = np.zeros_like(alone)
    for rows, span in spans:
        touched[rows] |= span.any(axis=0)
    shared = np.flatnonzero(touched & ~alone)
    basis = np.zeros((0, len(shared)))
    if _too_large(sum(len(span) for _, span in spans), len(shared)):
        alone = alone | touched
    elif len(shared):
        pieces = []
        for rows, span in spans:
            pieces.append(np.zeros((len(span), len(shared))))
            pieces[-1][:, np.searchsorted(shared, rows[touched[rows] & ~alone[rows]])] = span[
                :, touched[rows] & ~alone[rows]
            ]
        basis = _basis(np.vstack(pieces))
    units = np.flatnonzero(alone)
    component, position = np.nonzero(basis)
    values = np.append(np.ones(len(units)), basis[component, position])
    indices = np.append(np.arange(len(units)), len(units) + component), np.append(units, shared[position])
    return csr_array((values, indices), shape=(len(units) + len(basis), len(alone)))
