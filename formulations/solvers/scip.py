"""A `Matrix` in SCIP, with callbacks that lose neither an exception nor a Ctrl-C."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, cast

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term

from formulations.budget import Budget, OutOfTime
from formulations.solvers.linear import Matrix
from instances.terminal import Bools, Floats, Ints

Callback = TypeVar("Callback", bound=Callable[..., Any])
_CHUNK = 4096  # variables or rows built between two looks at the clock
_LARGE_ROWS = 20_000
# These steps never look at the clock, and on a large model each can run far past the time limit.
_WITHOUT_UNTIMED_STEPS = {
    "lp/presolving": False,
    "misc/usesymmetry": 0,
    "presolving/sparsify/maxrounds": 0,
    "presolving/dualsparsify/maxrounds": 0,
}


class Scip:
    """A SCIP model and its variables, in the matrix's order."""

    def __init__(self, matrix: Matrix, budget: Budget, *, seed: int = 0) -> None:
        self.model: Any = pyscipopt.Model()
        self.budget = budget
        self.error: BaseException | None = None
        self.interrupted = False
        self._listeners = 0
        self.model.hideOutput()
        self.model.setParams({"misc/catchctrlc": False, "randomization/randomseedshift": seed % 2**30})
        self.variables = self.add_variables(
            np.arange(len(matrix.cost)), matrix.cost, matrix.lower, matrix.upper, matrix.integer
        )
        self.model.addObjoffset(matrix.offset)
        starts, indices, data = matrix.rows.indptr.tolist(), matrix.rows.indices.tolist(), matrix.rows.data.tolist()
        for k, (lower, upper) in enumerate(zip(matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=True)):
            self.mind_the_clock(k)
            span = slice(starts[k], starts[k + 1])
            self.model.addCons(self.row(indices[span], data[span], lower, upper), name=f"r{k}")

    def mind_the_clock(self, count: int) -> None:
        """Raise OutOfTime if the budget has ended. It looks only at every so many counts."""
        if count % _CHUNK == _CHUNK - 1 and self.budget.expired():
            raise OutOfTime

    def add_variables(
        self, numbers: Ints, cost: Floats, lower: Floats, upper: Floats, integer: Bools, priced: Bools | bool = False
    ) -> list[Any]:
        added: list[Any] = []
        columns = np.broadcast_arrays(numbers, cost, lower, upper, integer, priced)
        building = self.model.getStage() == SCIP_STAGE.PROBLEM
        for k, price, low, high, whole, at_once in zip(*(column.tolist() for column in columns), strict=True):
            if building:
                self.mind_the_clock(len(added))
            kind = "C" if not whole else "B" if low >= 0 and high <= 1 else "I"
            added.append(self.model.addVar(f"x{k}", kind, low, _finite(high), price, pricedVar=at_once))
        return added

    @staticmethod
    def inequality(terms: Iterable[tuple[Any, float]], lower: float, upper: float) -> Any:
        """A linear constraint over pairs of variable and coefficient, each variable once, ready for `addCons`."""
        expression = Expr({Term(variable): value for variable, value in terms})
        return ExprCons(expression, lhs=_finite(lower), rhs=_finite(upper))

    def row(self, variables: Sequence[int], coefficients: Sequence[float], lower: float, upper: float) -> Any:
        """The same over the variables at these positions."""
        return self.inequality(zip(map(self.variables.__getitem__, variables), coefficients, strict=True), lower, upper)

    def values(self, solution: Any = None, variables: Sequence[Any] | None = None) -> Floats:
        """The values in a solution, or in the current LP."""
        value = self.model.getSolVal
        return np.array([value(solution, v) for v in (self.variables if variables is None else variables)], dtype=float)

    def on(self, events: int, listener: Callable[[Any], None]) -> None:
        """Call `listener(event)` on each of these SCIP events."""
        self._listeners += 1
        self.model.includeEventhdlr(_Listener(self, events, listener), f"listener{self._listeners}", "")

    def interrupt(self) -> None:
        self.interrupted = True
        if self.model.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            self.model.interruptSolve()

    def optimize(self) -> None:
        """Solve until the budget ends, and raise what a guarded callback raised."""
        # Python sees a signal only while it runs, so it is given a turn after every LP, node and presolving round.
        often = SCIP_EVENTTYPE.LPEVENT | SCIP_EVENTTYPE.NODESOLVED | SCIP_EVENTTYPE.PRESOLVEROUND
        self.on(often | SCIP_EVENTTYPE.ROWADDEDLP, lambda _: self.interrupt() if self.budget.stopped else None)
        if self.model.getNConss() > _LARGE_ROWS:
            self.model.setParams(_WITHOUT_UNTIMED_STEPS)
        if math.isfinite(self.budget.remaining):
            self.model.setParam("limits/time", min(self.budget.remaining, 1e19))
        self.model.optimizeNogil()  # other threads, such as a command's guard, keep running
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
