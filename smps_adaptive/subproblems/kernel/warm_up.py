"""Compile the kernels ahead of time. As a program, it compiles the kind that its argument names."""

import sys

import numpy as np

from smps_adaptive.model.arrays import build_problem
from smps_adaptive.reductions.chain import standard_form
from smps_adaptive.subproblems.kernel.background import INTEGER, LINEAR, MENDED, PERIODS
from smps_adaptive.subproblems.kernel.loading import attempt, load_interior
from smps_adaptive.subproblems.setup import KernelUse


def warm_up(kind: str | None = None) -> bool:
    """Say whether all went well. No `kind` means all. The other kernels are built on the linear one."""
    form = standard_form(build_problem(c=[1], q=[1], T=[[1]], W=[[1]], h=[[1], [2]], sense=">="))
    notes: list[str] = []

    def linear() -> object:
        from smps_adaptive.subproblems.kernel.solver import Kernel

        return Kernel(form, KernelUse())

    def integer() -> object:
        from smps_adaptive.subproblems.kernel.integers.solver import IntegerKernel

        return IntegerKernel(form, np.flatnonzero(form.linked_rows), KernelUse())

    def periods() -> object:
        from smps_adaptive.subproblems.kernel.periods.solver import load

        return load()

    if attempt(LINEAR, linear, notes.append, compiles=True):
        for name, build in ((INTEGER, integer), (PERIODS, periods)):
            if kind in (name, None):
                attempt(name, build, notes.append, compiles=True)
        if kind is None:
            load_interior(notes.append)
    for note in dict.fromkeys(notes):
        print(f"note: {note}", file=sys.stderr)
    return all(note.endswith(MENDED) for note in notes)


if __name__ == "__main__":
    warm_up(sys.argv[1])
