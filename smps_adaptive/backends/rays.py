"""Whether a program that a solver calls unbounded is so. A solver may take a limit of 1e10 for none."""

from dataclasses import replace

import numpy as np

from smps_adaptive.backends.protocol import Settings
from smps_adaptive.backends.solver import Solver
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.stopping import Stopper

_LEAST_DESCENT = 1e-9  # A solver's least tolerance.


def has_descending_ray(name: str, program: LinearProgram, stopper: Stopper) -> bool:
    """Look for the steepest direction in which every solution can go on for ever."""
    cone = program.recession_cone()
    cone = replace(cone, lower=np.maximum(cone.lower, -1.0), upper=np.minimum(cone.upper, 1.0))
    return Solver(name, cone, Settings(), stopper).solve().objective < -_LEAST_DESCENT
