"""The kernel if it can be had, and a note if not. It only saves time, so its absence must not end a solve."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from smps_adaptive.model.standard import StandardForm

if TYPE_CHECKING:
    from smps_adaptive.subproblems.kernel.solver import Kernel


def load_kernel(form: StandardForm, notify: Callable[[str], None]) -> "Kernel | None":
    try:
        from smps_adaptive.subproblems.kernel.cache import take_notes
        from smps_adaptive.subproblems.kernel.solver import Kernel

        kernel = Kernel(form)
    except MemoryError:
        raise
    except Exception as error:  # numba fails in many ways: at a numpy too new for it, a missing library, a setting.
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        notify(f"the scenario kernel is not available ({cause}), so the solver takes every scenario, which is slower")
        return None
    for note in take_notes():
        notify(note)
    return kernel
