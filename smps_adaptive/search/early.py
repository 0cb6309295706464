"""The acceleration that looks for a solution long before the method would come upon one."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.master import Master, Trial
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.errors import InputError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats

_FAR = 10.0  # Times the largest column: past any need, and still far from where cuts lose digits.
_FRACTION = 1e-6  # Less than this is rounding, and no reason to round up.


@dataclass(frozen=True)
class EarlySolution:
    """Most solves have a solution after so many `iterations`, or this `share` of a time limit."""

    iterations: int = 4
    share: float = 0.2


def look_for_solution(separator: Separator, solvers: Solvers, bounds: Bounds, point: Floats) -> None:
    """Try `point`, rounded towards more of what the scenarios need; and if that fails, very much more of it."""
    master = separator.master
    program, direction = master.program, master.easing_direction()
    whole = np.where(direction < 0, np.floor(point + _FRACTION), np.ceil(point - _FRACTION))
    for target in (np.where(program.integer, whole, point), None):
        if not bounds.incumbent:
            near = _nearest(program, generous_point(master, point) if target is None else target, solvers)
            if near is not None:
                separator.try_point(Trial(near), bounds)


def generous_point(master: Master, point: Floats) -> Floats:
    """Far from `point`, in the direction in which the cuts so far make the second stage easier."""
    far = _FAR * (np.abs(point).max() + 1.0)
    return master.program.within_bounds(master.program.rounded(point + far * np.sign(master.easing_direction())))


def _nearest(program: LinearProgram, target: Floats, solvers: Solvers) -> Floats | None:
    """A point near `target` that the first stage allows, if one is soon found."""
    if program.allows(target := program.within_bounds(target) + 0.0, closely=True):
        return target
    rows, size = program.matrix.shape
    identity = sparse.eye_array(size)
    distance = replace(
        program,
        cost=np.append(np.zeros(size), np.ones(2 * size)),
        constant=0.0,
        lower=np.pad(program.lower, (0, 2 * size)),
        upper=np.append(program.upper, np.full(2 * size, np.inf)),
        integer=np.pad(program.integer, (0, 2 * size)),
        matrix=sparse.block_array(
            [[program.matrix, csr_array((rows, size)), None], [identity, identity, -identity]], format="csr"
        ),
        row_lower=np.append(program.row_lower, target),
        row_upper=np.append(program.row_upper, target),
    )
    with suppress(InputError):  # Past a licence that the master may still fit.
        if (values := solvers.any_solution(distance)) is not None:
            near = program.rounded(program.within_bounds(values[:size]))
            return near if program.allows(near, closely=True) else None
    return None
