"""Runs a search's inner loop as plain Python until it pays to load its compiled copy, which gives the same results."""

import sys
from collections.abc import Callable
from time import thread_time
from typing import Any

import numpy as np

from formulations.budget import Budget
from heuristics.compiling.compiler import Compiler

_KERNELS = "heuristics.stable_sets.kernels"
_SECONDS_BEFORE_LOADING = 0.1

compiler = Compiler(_KERNELS)
_seconds_in_python = 0.0


def run(loop: Callable[..., Any], budget: Budget, *arguments: Any) -> Any:
    """A process that has only a few small graphs to search never imports Numba."""
    global _seconds_in_python
    if not compiler.loaded and _seconds_in_python > _SECONDS_BEFORE_LOADING:
        compiler.ready(budget.remaining)
    if compiler.loaded:
        return getattr(sys.modules[_KERNELS], loop.__name__)(*arguments)
    began = thread_time()
    with np.errstate(over="ignore"):  # Hashes wrap around.
        result = loop(*arguments)
    _seconds_in_python += thread_time() - began
    return result
