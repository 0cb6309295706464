"""A kernel if it can be had, and a note if not. It only saves time, so its absence must not end a solve."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Integers

if TYPE_CHECKING:
    from smps_adaptive.subproblems.kernel.integers.solver import IntegerKernel
    from smps_adaptive.subproblems.kernel.solver import Kernel

Loaded = TypeVar("Loaded")
LOADING = "loading the kernel (the first run compiles it)"


def load_kernel(form: StandardForm, notify: Callable[[str], None]) -> "Kernel | None":
    def load() -> "Kernel":
        from smps_adaptive.subproblems.kernel.solver import Kernel

        return Kernel(form)

    return _attempt(load, notify)


def load_integer_kernel(form: StandardForm, linked: Integers, notify: Callable[[str], None]) -> "IntegerKernel | None":
    def load() -> "IntegerKernel":
        from smps_adaptive.subproblems.kernel.integers.solver import IntegerKernel

        return IntegerKernel(form, linked)

    return _attempt(load, notify)


def _attempt(load: Callable[[], Loaded], notify: Callable[[str], None]) -> Loaded | None:
    try:
        from smps_adaptive.subproblems.kernel.cache import take_notes

        kernel = load()
    except MemoryError:
        raise
    except Exception as error:  # numba fails in many ways: at a numpy too new for it, a missing library, a setting.
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        notify(f"the scenario kernel is not available ({cause}), so the solver takes every scenario, which is slower")
        return None
    for note in take_notes():
        notify(note)
    return kernel
