"""A `Matrix` in SCIP, with callbacks that lose neither an exception nor a Ctrl-C."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term

from formulations.budget import Budget
from formulations.linear import Matrix
from instances.terminal import Floats

Callback = TypeVar("Callback", bound=Callable[..., Any])
_CHUNK = 4096  # variables or rows built between two looks at the clock


class OutOfTime(Exception):
    """The budget ran out while a model was being built."""


class Scip:
    """A SCIP model and its variables, in the matrix's order."""

    def __init__(self, matrix: Matrix, budget: Budget, *, seed: int = 0) -> None:
        self.model: Any = pyscipopt.Model()
        self.budget = budget
        self.error: BaseException | None = None
        self.model.hideOutput()
        self.model.setParams({"misc/catchctrlc": False, "randomization/randomseedshift": seed % 2**30})
        self.variables: list[Any] = []
        columns = (matrix.cost.tolist(), matrix.lower.tolist(), matrix.upper.tolist(), matrix.integer.tolist())
        for k, (cost, lower, upper, integer) in enumerate(zip(*columns, strict=True)):
            self._mind_the_clock(k)
            kind = "C" if not integer else "B" if lower >= 0 and upper <= 1 else "I"
            self.variables.append(self.model.addVar(f"x{k}", kind, lower, _finite(upper), cost))
        self._terms = [Term(variable) for variable in self.variables]
        self.model.addObjoffset(matrix.offset)
        starts, indices, data = matrix.rows.indptr.tolist(), matrix.rows.indices.tolist(), matrix.rows.data.tolist()
        for k, (lower, upper) in enumerate(zip(matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=True)):
            self._mind_the_clock(k)
            span = slice(starts[k], starts[k + 1])
            self.model.addCons(self.row(indices[span], data[span], lower, upper), name=f"r{k}")

    def _mind_the_clock(self, count: int) -> None:
        if count % _CHUNK == _CHUNK - 1 and self.budget.expired():
            raise OutOfTime

    def row(self, variables: Sequence[int], coefficients: Sequence[float], lower: float, upper: float) -> Any:
        """A linear constraint over the variables at these positions, which must differ, ready for `addCons`."""
        terms = {self._terms[k]: value for k, value in zip(variables, coefficients, strict=True)}
        return ExprCons(Expr(terms), lhs=_finite(lower), rhs=_finite(upper))

    def values(self, solution: Any = None, variables: Sequence[Any] | None = None) -> Floats:
        """The values in a solution, or in the current LP."""
        value = self.model.getSolVal
        return np.array([value(solution, v) for v in (self.variables if variables is None else variables)], dtype=float)

    def on(self, events: int, listener: Callable[[Any], None]) -> None:
        """Call `listener(event)` on each of these SCIP events."""
        self._listeners = getattr(self, "_listeners", 0) + 1
        self.model.includeEventhdlr(_Listener(self, events, listener), f"listener{self._listeners}", "")

    def interrupt(self) -> None:
        if self.model.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            self.model.interruptSolve()

    def optimize(self) -> None:
        """Solve until the budget ends, and raise what a guarded callback raised."""
        # Python sees a signal only while it runs, so it is given a turn after every LP, node and presolving round.
        often = SCIP_EVENTTYPE.LPEVENT | SCIP_EVENTTYPE.NODESOLVED | SCIP_EVENTTYPE.PRESOLVEROUND
        self.on(often | SCIP_EVENTTYPE.ROWADDEDLP, lambda _: self.interrupt() if self.budget.stopped else None)
        if math.isfinite(self.budget.remaining):
            self.model.setParam("limits/time", min(self.budget.remaining, 1e19))
        self.model.optimize()
        if self.error is not None:
            raise self.error


def guarded(fallback: Any = None) -> Callable[[Callback], Callback]:
    """Decorate a callback of a plug-in that has a `scip`: keep its exception, stop SCIP and answer `fallback`."""

    def decorate(callback: Callback) -> Callback:
        @functools.wraps(callback)
        def call(plugin: Any, *args: Any, **kwargs: Any) -> Any:
            try:
                return callback(plugin, *args, **kwargs)
            except BaseException as error:
                plugin.scip.error = plugin.scip.error or error
                plugin.scip.interrupt()
                return fallback

        return cast(Callback, call)

    return decorate


class _Listener(pyscipopt.Eventhdlr):
    def __init__(self, scip: Scip, events: int, listener: Callable[[Any], None]) -> None:
        self.scip, self.events, self.listener = scip, events, listener

    def eventinit(self) -> None:
        self.scip.model.catchEvent(self.events, self)

    @guarded()
    def eventexec(self, event: Any) -> None:
        self.listener(event)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
