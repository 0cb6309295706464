"""Compile the kernels ahead of time, so that the first solve's clock does not pay for it."""

import sys

import numpy as np

from smps_adaptive.model.arrays import build_problem
from smps_adaptive.reductions.chain import standard_form
from smps_adaptive.subproblems.kernel.loading import load_integer_kernel, load_kernel


def warm_up() -> None:
    problem = build_problem(c=[1], q=[1], T=[[1]], W=[[1]], h=[[1], [2]], sense=">=")
    if load_kernel(form := standard_form(problem), _say):
        load_integer_kernel(form, np.flatnonzero(form.linked_rows), _say)


def _say(note: str) -> None:
    print(f"note: {note}", file=sys.stderr)
