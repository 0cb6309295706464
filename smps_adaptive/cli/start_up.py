"""What makes the command start sooner. It changes the whole process, so the library never does it."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import LazyLoader, find_spec, module_from_spec

from smps_adaptive.cli.method_cache import MethodCache

# scipy touches every name in numpy, and so would import these. They are a sixth of a small solve's time.
_UNUSED = ("f2py", "testing", "polynomial", "fft", "ctypeslib")


@contextmanager
def hastened() -> Iterator[None]:
    # The scenario threads use the cores; a BLAS pool beside them only spins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # At the default, collections during imports are a tenth of a small solve.
    methods = MethodCache()
    methods.install()
    _put_off_unused_imports()
    yield
    methods.save()


def _put_off_unused_imports() -> None:
    import numpy

    for name in _UNUSED:
        with suppress(ImportError):
            if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
                spec.loader = LazyLoader(spec.loader)
                module = sys.modules[spec.name] = module_from_spec(spec)
                spec.loader.exec_module(module)
                setattr(numpy, name, module)
