"""How the kernel's functions are compiled."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba import types
from numba.core.caching import NullCache
from numba.extending import intrinsic

from smps_adaptive.subproblems.kernel.background import NotCompiled
from smps_adaptive.subproblems.kernel.cache import CheckedCache, note_unsaved
from smps_adaptive.subproblems.kernel.helpers import HelperCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_FINGERPRINT = hashlib.sha256(_SOURCES).hexdigest()[:8]
_only_loading = ContextVar("only_loading", default=False)


def _compile(function: Function, **options: object) -> Any:
    if numba.config.DISABLE_JIT:  # Interpreted, the kernel would be far slower than the backend, and `bare` not run.
        raise ImportError("NUMBA_DISABLE_JIT is set")
    # numba notices a change only in a function's own file, and names the cache after the function.
    function.__qualname__ += f"_{_FINGERPRINT}"
    decorate = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        dispatcher = numba.njit(cache=True, **decorate)(function)
    except (RuntimeError, OSError):
        dispatcher = numba.njit(**decorate)(function)
    try:
        dispatcher._cache = CheckedCache(function, dispatcher._cache)
    except (AttributeError, RuntimeError, OSError):  # If numba's insides change, its own way stays.
        if not dispatcher.stats.cache_path:
            note_unsaved("numba found no folder for it")
    return dispatcher


def entry(function: Function) -> Function:
    """Compile a function that Python calls. Processes that start together compile it once."""
    dispatcher = _compile(function)
    cache, load_or_compile = getattr(dispatcher, "_cache", None), dispatcher.compile

    def compile_alone(signature: Any) -> Any:
        if not isinstance(cache, CheckedCache):
            if _only_loading.get() and isinstance(cache, NullCache):
                raise NotCompiled
            return load_or_compile(signature)
        if _only_loading.get():
            cache.require(signature, dispatcher.targetctx)
        with cache.compiling_alone(signature, dispatcher.targetctx):
            return load_or_compile(signature)

    dispatcher.compile = compile_alone
    return dispatcher


@contextmanager
def only_loading(only: bool) -> Iterator[None]:
    """If `only`, an entry that would have to be compiled raises `NotCompiled`."""
    token = _only_loading.set(only)
    try:
        yield
    finally:
        _only_loading.reset(token)


def unchecked(function: Function) -> Function:
    """An entry that has been called, for arguments of the same types. Finding their types takes longer than a pivot."""
    dispatcher: Any = function
    return dispatcher.get_overload(dispatcher.signatures[0]) if len(dispatcher.signatures) == 1 else function


def compiled(function: Function) -> Function:
    """Compile a function that only the kernel calls."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=HelperCompiler)


def inlined(function: Function) -> Function:
    """Compile a function whose work can be less than that of calling it."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=HelperCompiler, forceinline=True)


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
