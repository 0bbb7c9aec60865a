"""Runs a search's inner loop as plain Python until it pays to load its compiled copy, which gives the same results."""

import sys
from collections.abc import Callable
from time import thread_time
from typing import Any

import numpy as np

from formulations.budget import Budget
from heuristics.compiling.compiler import Compiler

_SECONDS_BEFORE_LOADING = 0.1


class Runner:
    """For the loops that the module `kernels` compiles under their own names."""

    def __init__(self, kernels: str) -> None:
        self.compiler, self._kernels, self._seconds_in_python = Compiler(kernels), kernels, 0.0

    def run(self, loop: Callable[..., Any], budget: Budget, *arguments: Any) -> Any:
        """A process that has only a few small searches to do never imports Numba."""
        if not self.compiler.loaded and self._seconds_in_python > _SECONDS_BEFORE_LOADING:
            self.compiler.ready(budget.remaining)
        if self.compiler.loaded:
            return getattr(sys.modules[self._kernels], loop.__name__)(*arguments)
        began = thread_time()
        with np.errstate(over="ignore"):  # Hashes wrap around.
            result = loop(*arguments)
        self._seconds_in_python += thread_time() - began
        return result
