"""All that reaches into numba's private parts. If a later numba lacks one, importing this fails and it goes unused."""

import hashlib
import pickle
import sys
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import Compiler, CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from smps_adaptive.subproblems.kernel import cache
from smps_adaptive.subproblems.kernel.background import NotCompiled, may_compile

_pack, _unpack, _start_runtime = CompileResult._reduce, CompileResult._rebuild, rtsys.initialize


class CheckedCache(NullCache):
    """Takes the place of a function's own cache, which trusts its files and mixes up those of two processors."""

    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        if code := cache.load(self._file_name(signature, context.codegen())):
            # numba would first import all that it could compile, which takes longer than the rest of the loading.
            _start_runtime(context)
            with suppress(Exception):  # It may name something that another package no longer has.
                return _unpack(context, *pickle.loads(code))
        if not may_compile.get():
            raise NotCompiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        cache.save(self._file_name(signature, compiled.codegen), dumps(_pack(compiled)))

    def _file_name(self, signature: Any, generator: Any) -> str:
        purpose = repr((numba.__version__, sys.implementation.cache_tag, signature, generator.magic_tuple()))
        return f"{self._name}.{hashlib.sha256(purpose.encode()).hexdigest()[:16]}.nbc"


class HelperCompiler(Compiler):
    """Leaves a function that only the kernel calls unoptimised, until it is linked into its caller.

    numba would optimise each function together with all that it calls. Down a chain of calls, the simplex method would
    so be compiled again and again, which doubles the time.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        library = self.state.targetctx.codegen().create_library("helper")
        if not all(hasattr(library, name) for name in ("_final_module", "_shared_module", "_optimize_final_module")):
            return
        optimise = library._optimize_final_module

        def keep_for_linking() -> None:
            for function in library._final_module.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"  # The optimiser drops it at once, as nothing here calls it.
            library._shared_module = library._final_module.clone()
            optimise()

        library._optimize_final_module = keep_for_linking
        library.enable_object_caching()
        self.state.library = library
