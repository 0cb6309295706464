"""Follow the central path until the optimum is proven, or until that is hopeless."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from smps_adaptive.backends.protocol import Solution
from smps_adaptive.interior.part import Part
from smps_adaptive.interior.path import Breakdown, CentralPath
from smps_adaptive.interior.proof import Proof
from smps_adaptive.interior.splitting import Splitting
from smps_adaptive.interior.use import Declined, step_seconds
from smps_adaptive.subproblems.threads import Threads

# Iterates are checked from the first gap on, at each hundredfold decrease, and at each step until one is proof.
_FIRST_GAP, _DECREASE = 1e-2, 100.0
# A few more steps bring the columns that belong on a bound so near that they are rounded to it.
_LAST_GAP, _MOST_FURTHER_STEPS = 1e-12, 8
_MOST_STEPS, _MOST_RESTORATIONS = 1000, 2
_PATIENCE, _PROGRESS = 20, 0.9  # In so many steps, the gap or the residual must fall to this part of its least.


def solve_in_parts(
    splitting: Splitting, proof: Proof, threads: Threads, seconds: float, report: Callable[[str], None], *, polish: bool
) -> Solution | None:
    """The optimum within the proof's gap, or None. With `polish`, it goes on to the last digits.

    Raises `Declined` if a step would take over `seconds`.
    """
    parts = threads.in_runs("", lambda run: Part(splitting.piece(run.start)), splitting.parts, 1)
    sparse, dense = np.sum([(part.factor.sparse_work, part.factor.dense_work) for part in parts], axis=0)
    if step_seconds(len(splitting.border), sparse, dense) > seconds:
        raise Declined

    def check() -> bool:
        values, duals = (np.zeros(size) for size in splitting.program.matrix.shape[::-1])
        for part in parts:
            part.write(values, duals)
        return proof.consider(values, duals)

    # Our threads use the cores, and those of BLAS would only spin beside them.
    with suppress(Breakdown), np.errstate(all="ignore"), threadpool_limits(1, "blas"):
        _follow(
            CentralPath(parts, threads), proof, check, splitting.program.constant, report, _MOST_FURTHER_STEPS * polish
        )
    return proof.solution if proof.is_complete else None


def _follow(
    path: CentralPath,
    proof: Proof,
    check: Callable[[], bool],
    constant: float,
    report: Callable[[str], None],
    most_further: int,
) -> None:
    next_check, further = _FIRST_GAP, 0
    least = deque([np.full(2, np.inf)], _PATIENCE)
    for step in range(1, _MOST_STEPS):
        path.step()
        gap = path.iterate.products / max(abs(constant + path.iterate.objective), 1.0)
        report(f"step {step}, gap {gap:.0e}")
        if gap <= proof.gap:
            further += 1
            is_last = gap <= _LAST_GAP or further > most_further
            for _ in range(_MOST_RESTORATIONS if (is_last or not proof.is_complete) and not check() else 0):
                path.restore()
                if check():
                    break
            if proof.is_complete and is_last:
                return
        elif gap <= next_check:
            next_check = gap / _DECREASE
            check()
        least.append(np.minimum(least[-1], (gap, path.iterate.residual)))
        if further > _PATIENCE or (least[-1] >= _PROGRESS * least[0]).all():
            return
