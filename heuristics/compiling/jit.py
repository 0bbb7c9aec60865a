"""How a kernel is compiled, and where its machine code is kept."""

import tempfile
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.extending import intrinsic, overload, register_jitable

from heuristics.compiling import bits
from heuristics.compiling.cache import KernelCache
from heuristics.compiling.compiler import environment

# Kernels allocate nothing, so reference counting is left out: that shortens both the compilation and the run.
_OPTIONS: Any = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any], *helpers: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. The `helpers` that it calls stay plain functions for Python."""
    for helper in helpers:
        register_jitable(**_OPTIONS)(helper)
    return _compile(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and save compiling a way in from Python."""
    return _compile(function, no_cpython_wrapper=True)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled: Any = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return function
    try:
        compiled._cache = KernelCache(function)
    except RuntimeError:  # Numba can write neither beside the package nor in the user's cache.
        settings = vars(numba.config)
        usual = settings["CACHE_DIR"]
        try:
            settings["CACHE_DIR"] = environment["NUMBA_CACHE_DIR"] = _scratch().name
            compiled._cache = KernelCache(function)
        except (RuntimeError, OSError):
            pass  # With no cache at all, `Compiler` finds it cold and says so.
        finally:
            settings["CACHE_DIR"] = usual
    return compiled


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="ppsfp-kernels-", ignore_cleanup_errors=True)


def _highest(_: Any, word: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(numba.boolean, True))
        return builder.xor(zeros, context.get_constant(numba.int64, 63))

    return numba.int64(numba.int64), write


def _count(_: Any, word: Any) -> Any:
    return numba.int64(numba.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


def _compile_as(function: Callable[..., Any], instruction: Any) -> None:
    overload(function, jit_options=_OPTIONS)(lambda word: lambda word: instruction(word))


_compile_as(bits.highest, intrinsic(_highest))
_compile_as(bits.count, intrinsic(_count))
