"""How the kernel's functions are compiled."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba import types
from numba.extending import intrinsic

try:
    from smps_adaptive.subproblems.kernel import patches
except (ImportError, AttributeError):  # A later numba may differ inside. It then compiles and caches in its own way.
    patches = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _fingerprint(folder: Path) -> str:
    """It names the cache of a folder's functions. They call only each other and those of this file's folder."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:8]


def _compile(function: Function, **options: object) -> Any:
    if numba.config.DISABLE_JIT:  # Interpreted, the kernel would be far slower than the backend, and `bare` not run.
        raise ImportError("NUMBA_DISABLE_JIT is set")
    function.__qualname__ += f"_{_fingerprint(Path(sys.modules[function.__module__].__file__ or '').parent)}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    if patches:
        helper = {"pipeline_class": patches.HelperCompiler} if options.get("no_cpython_wrapper") else {}
        dispatcher = numba.njit(**options, **helper)(function)
        if hasattr(dispatcher, "_cache"):
            dispatcher._cache = patches.CheckedCache(f"{function.__module__}.{function.__qualname__}")
            return dispatcher
    return numba.njit(cache=True, **options)(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile(function)


def unchecked(function: Function) -> Function:
    """An entry that has been called, for arguments of the same types. Finding their types takes longer than a pivot."""
    dispatcher: Any = function
    return dispatcher.get_overload(dispatcher.signatures[0]) if len(dispatcher.signatures) == 1 else function


def compiled(function: Function) -> Function:
    """Compile a function that only the kernel calls."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """Compile a function whose work can be less than that of calling it."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def _bare_type(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return types.CPointer(kind.dtype)
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types([_bare_type(member) for member in kind], kind.instance_class)
    return kind


@intrinsic
def bare(typing_context: Any, given: Any) -> Any:
    """The same named tuple with each array as a pointer to its first entry, valid while the array lives.

    numba passes an array as seven words and counts its references. With fifty arrays, that took most of the time to
    compile the kernel and to solve a small scenario. A pointer can be indexed, but has no length and no slices.
    """

    def strip(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return context.make_array(kind)(context, builder, value).data
        if not isinstance(kind, types.BaseNamedTuple):
            return value
        members = [strip(context, builder, member, builder.extract_value(value, i)) for i, member in enumerate(kind)]
        return context.make_tuple(builder, _bare_type(kind), members)

    return _bare_type(given)(given), lambda context, builder, _, arguments: strip(context, builder, given, arguments[0])
