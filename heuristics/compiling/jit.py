"""How a kernel is compiled, and where its machine code is kept."""

import tempfile
from collections.abc import Callable
from functools import cache
from typing import Any

import numba

environment: dict[str, str] = {}
"""What another process needs in order to use the same cache."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    return _compile(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and save compiling a way in from Python."""
    return _compile(function, no_cpython_wrapper=True)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # Kernels allocate nothing, so reference counting is left out: that shortens both the compilation and the run.
    options |= {"_nrt": False, "no_cfunc_wrapper": True}
    compile_lazily = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    try:
        return compile_lazily(function)
    except RuntimeError:  # Numba can write neither beside the package nor in the user's cache
        settings = vars(numba.config)
        usual = settings["CACHE_DIR"]
        settings["CACHE_DIR"] = environment["NUMBA_CACHE_DIR"] = _scratch().name
        try:
            return compile_lazily(function)
        finally:
            settings["CACHE_DIR"] = usual


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="ppsfp-kernels-", ignore_cleanup_errors=True)
