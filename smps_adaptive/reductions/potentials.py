"""A robust fit of a number to each node of a graph, given the differences that its edges ask for."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.types import Floats, Integers

GROUND = 0  # The node whose potential is 0.

_ROUNDS, _MOST_STEPS = 8, 40  # Potentials are rounded in the end, so a rough fit will do.
_SETTLED = 0.02


class Edges(NamedTuple):
    """Each asks for `potential[head] - potential[tail] = difference`.

    A unit by which the difference is too large for the fit costs `above`, and one by which it is too small `below`.
    """

    head: Integers | int
    tail: Integers | int
    difference: Floats
    above: float
    below: float


def fit_potentials(nodes: int, kinds: list[Edges]) -> Floats:
    """Least squares, then reweighted towards least absolute misfits, so that outliers are left as they are."""
    parts = zip(*(np.broadcast_arrays(*kind) for kind in kinds), strict=True)
    head, tail, difference, above, below = map(np.concatenate, parts)
    ends = np.column_stack([head, tail])
    signs = (ends != GROUND) * np.array([1.0, -1.0])
    incidence = csr_array((signs.ravel(), ends.ravel(), 2 * np.arange(len(ends) + 1)), shape=(len(ends), nodes))
    transposed = csr_array(incidence.T)
    potential, weight = np.zeros(nodes), (above + below) / 2
    for _ in range(_ROUNDS):
        degree = abs(transposed) @ weight
        potential += _least_squares(incidence, transposed, weight, degree, difference - incidence @ potential)
        misfit = difference - incidence @ potential
        weight = np.where(misfit > 0, above, below) / np.maximum(np.abs(misfit), 0.25)
    return potential


def _least_squares(
    incidence: csr_array, transposed: csr_array, weight: Floats, degree: Floats, wanted: Floats
) -> Floats:
    """Conjugate gradients. Importing scipy's would take longer than all of a small problem's solve."""
    degree = np.where(degree > 0, degree, 1.0)
    found, residual = np.zeros(len(degree)), transposed @ (weight * wanted)
    direction = residual / degree
    size = residual @ direction
    for _ in range(_MOST_STEPS):
        if size <= _SETTLED**2 * weight.min(initial=1.0):
            break
        image = transposed @ (weight * (incidence @ direction))
        step = size / (direction @ image)
        found += step * direction
        residual -= step * image
        earlier, size = size, residual @ (residual / degree)
        direction = residual / degree + size / earlier * direction
    return found
