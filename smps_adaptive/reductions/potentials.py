"""A robust fit of a number to each node of a graph, given the differences that its edges ask for."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.types import Floats, Integers

GROUND = 0  # The node whose potential is 0.

_TRUSTING_ROUNDS, _ROUNDS, _MOST_STEPS = 3, 8, 40  # Potentials are rounded in the end, so a rough fit will do.
_SETTLED = 1e-7  # Far finer than units need, as they are rounded to powers of two.
_EXACT, _OUTLYING = 0.25, 14.0  # A misfit counts by its square below the first, and not at all past the second.


class Edges(NamedTuple):
    """Each asks for `potential[head] - potential[tail] = difference`.

    A unit by which the difference is too large for the fit costs `above`, and one by which it is too small `below`.
    The first rounds weigh it by its `trust`, which so decides between edges that are far apart.
    """

    head: Integers | int
    tail: Integers | int
    difference: Floats
    above: float
    below: float
    trust: Floats | float = 1.0


def fit_potentials(nodes: int, kinds: list[Edges]) -> Floats:
    """Least squares, then reweighted towards least absolute misfits, so that outliers are left as they are."""
    parts = zip(*(np.broadcast_arrays(*kind) for kind in kinds), strict=True)
    head, tail, difference, above, below, trust = map(np.concatenate, parts)
    ends = np.column_stack([head, tail])
    signs = (ends != GROUND) * np.array([1.0, -1.0])
    index = np.int32 if ends.size < 2**31 else np.int64  # The products below wait on memory.
    places = ends.ravel().astype(index), 2 * np.arange(len(ends) + 1, dtype=index)
    incidence = csr_array((signs.ravel(), *places), shape=(len(ends), nodes))
    transposed = csr_array(incidence.T)
    edge, is_free = transposed.indices, np.abs(transposed.data)  # The edges of each node in turn, and their other ends.
    neighbour = (ends.sum(axis=1)[edge] - np.arange(nodes).repeat(np.diff(transposed.indptr))).astype(index)
    potential, weight, to_ground = np.zeros(nodes), trust * (above + below) / 2, signs.sum(axis=1)
    for done in range(1, _ROUNDS + 1):
        if (anchored := weight @ to_ground**2) > 0:  # All nodes together, which conjugate gradients are slow to move.
            potential[1:] += (weight * to_ground) @ (difference - incidence @ potential) / anchored
        adjacency = csr_array((weight[edge] * is_free, neighbour, transposed.indptr), shape=(nodes, nodes))
        potential += _least_squares(adjacency, transposed @ (weight * (difference - incidence @ potential)))
        misfit = difference - incidence @ potential
        weight = np.where(misfit > 0, above, below) / np.maximum(np.abs(misfit), _EXACT)
        weight *= trust if done < _TRUSTING_ROUNDS else 1 / (1 + (misfit / _OUTLYING) ** 8)
    return potential


def _least_squares(adjacency: csr_array, residual: Floats) -> Floats:
    """Conjugate gradients on the graph's Laplacian. Importing scipy's takes longer than a small solve."""
    degree, found = np.maximum(adjacency @ np.ones(len(residual)), 1e-30), np.zeros(len(residual))
    direction = residual / degree
    size = residual @ direction
    for _ in range(_MOST_STEPS):
        if size <= _SETTLED:
            break
        image = degree * direction - adjacency @ direction
        step = size / (direction @ image)
        found += step * direction
        residual -= step * image
        earlier, size = size, residual @ (scaled := residual / degree)
        direction = scaled + size / earlier * direction
    return found
