"""A `Matrix` in HiGHS, which solves the heuristics' LPs and MIPs."""

import math
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.solvers.linear import Matrix
from instances.terminal import Bools, Floats, Ints

_Status = highspy.HighsModelStatus
DEVEX: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 1}  # cheap to start again after each change
STEEPEST_EDGE: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 2}  # fewer pivots where a change needs thousands
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
UNPERTURBED: dict[str, Any] = {_PERTURBATION: 0.0}
DUAL_SIMPLEX, PRIMAL_SIMPLEX = {"simplex_strategy": 1}, {"simplex_strategy": 4}
_QUICK_ROWS = 5000  # a smaller LP ends in moments, and is not worth a call to Python at each pivot
_PATIENCE = 2000  # pivots, beyond one for each row and variable, after which a solve from a basis counts as cycling
_ERROR = highspy.HighsStatus.kError
_ANSWERS = (_Status.kOptimal, _Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kModelEmpty)
_LIMITS = (
    *(_Status.kTimeLimit, _Status.kIterationLimit, _Status.kSolutionLimit, _Status.kInterrupt),
    *(_Status.kObjectiveBound, _Status.kObjectiveTarget),
)
QUICK_MIP = {
    "mip_rel_gap": 1e-6,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
"""Options for the small MIPs of a local search, which begin with a solution."""


class SolverError(RuntimeError):
    """A solver failed. That says nothing of the model: it may well have a solution."""


class _Solves(threading.local):
    running = 0  # in this thread; more than one if a callback solves a model of its own


_solves = _Solves()


class Highs:
    """One model, which may be changed and solved again from its last basis. `options` are HiGHS's own."""

    def __init__(self, matrix: Matrix, **options: Any) -> None:
        self.solver: Any = highspy.Highs()  # its type stubs lack some methods
        self._is_mip = bool(matrix.integer.any())
        self._may_cycle, self._has_basis = not self._is_mip and "simplex_iteration_limit" not in options, False
        self.set(**{"output_flag": False, **options})
        rows = matrix.rows
        self._call(
            "passModel",
            *(rows.shape[1], rows.shape[0], rows.nnz, 2, 1, matrix.offset),  # by rows, minimising
            *(matrix.cost, matrix.lower, matrix.upper, matrix.row_lower, matrix.row_upper),
            *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data, matrix.integer.astype(np.int32)),
        )
        self._empty = matrix if not len(matrix.cost) else None

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            if self.solver.setOptionValue(name, value) == _ERROR:
                raise ValueError(f"HiGHS refuses {name} = {value!r}")

    def solve(self, budget: Budget, *, watch: Callable[[Any], None] | None = None) -> bool:
        """Solve within the budget, and say whether there is a solution: an optimal one, or for a MIP any.

        There is none if the model is infeasible or a limit was reached. A failure raises `SolverError`.
        The effort is charged to the budget.
        """
        if self._empty is not None:
            return not self.infeasible
        if not self._attempt(budget, watch):
            # Most failures come from a worn basis or from presolving, so the second try differs in both.
            # Costs are perturbed from here on, against cycling.
            presolve = self._call("getOptionValue", "presolve")
            self.forget_basis()
            self.set(presolve="on" if presolve == "off" else "off", **{_PERTURBATION: 1.0})
            mended = self._attempt(budget, watch)
            self.set(presolve=presolve)
            if not mended:
                status = self.solver.modelStatusToString(self.solver.getModelStatus())
                raise SolverError(f"HiGHS failed twice on a model, with the status {status!r}")
        if self._is_mip:
            return bool(self.solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)
        return self.optimal

    def _attempt(self, budget: Budget, watch: Callable[[Any], None] | None) -> bool:
        """Say whether HiGHS ended with an answer or at one of the caller's limits."""
        solver = self.solver
        if self._may_cycle:
            most = solver.getNumRow() + solver.getNumCol() + _PATIENCE
            self.set(simplex_iteration_limit=most if self._has_basis else highspy.kHighsIInf)
        # An LP's clock runs on from earlier solves; a MIP's starts again.
        self.set(time_limit=budget.remaining + (0.0 if self._is_mip else solver.getRunTime()))

        def poll(event: Any) -> None:  # running Python here also lets a Ctrl-C be noticed
            if watch is not None:
                watch(event)
            event.interrupt(budget.stopped)

        hooks = [solver.cbMipInterrupt] if self._is_mip else [solver.cbSimplexInterrupt, solver.cbIpmInterrupt]
        if not self._is_mip and max(solver.getNumRow(), solver.getNumCol() / 10) < _QUICK_ROWS:
            hooks = []
        for hook in hooks:
            hook.subscribe(poll)
        try:
            status = self._run()
        finally:
            for hook in hooks:
                hook.clear()
        budget.charge(self._effort())
        if solver.getModelStatus() == _Status.kMemoryLimit:
            raise MemoryError
        self._has_basis, cycled = True, self._may_cycle and solver.getModelStatus() == _Status.kIterationLimit
        return status != _ERROR and solver.getModelStatus() in _ANSWERS + _LIMITS and not cycled

    def _effort(self) -> float:
        """What the last solve took. A solve with no basis also pays for building and presolving its model."""
        size = self.solver.getNumRow() + self.solver.getNumCol()
        if self._is_mip:
            return float(100 + size / 6 + 4 * self.pivots)
        start = 10 + size / 150 if self._has_basis else 50 + size / 20
        return float(start + self.pivots * (0.5 + size / 30_000))

    def _run(self) -> Any:
        """Run on one thread and leave no pool of threads behind, or else on the pool that the user's models made.

        All models share that pool, and HiGHS refuses to run one that asks for another size than the pool has.
        """
        self.set(threads=1)
        _solves.running += 1
        try:
            if (status := self.solver.run()) == _ERROR:
                self.set(threads=0)  # whatever there is
                return self.solver.run()
        finally:
            _solves.running -= 1
        if not _solves.running:
            self.solver.resetGlobalScheduler(True)
        return status

    def _call(self, name: str, *arguments: Any) -> Any:
        """Call a method of HiGHS that answers with a status, and return what it gives besides."""
        answer = getattr(self.solver, name)(*arguments)
        status, value = answer if isinstance(answer, tuple) else (answer, None)
        if status == _ERROR:
            raise SolverError(f"HiGHS refused the call {name}")
        return value

    @property
    def optimal(self) -> bool:
        return self.solver.getModelStatus() == _Status.kOptimal

    @property
    def infeasible(self) -> bool:
        if self._empty is not None:
            return bool((self._empty.row_lower > 0).any() or (self._empty.row_upper < 0).any())
        # No cost is negative, so no model here is unbounded.
        return self.solver.getModelStatus() in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)

    @property
    def objective(self) -> float:
        return self._empty.offset if self._empty is not None else float(self.solver.getObjectiveValue())

    @property
    def values(self) -> Floats:
        return np.array(self.solver.getSolution().col_value, dtype=float)

    @property
    def duals(self) -> Floats:
        """The change in cost per unit of each row's side."""
        return np.array(self.solver.getSolution().row_dual, dtype=float)

    @property
    def reduced_costs(self) -> Floats:
        return np.array(self.solver.getSolution().col_dual, dtype=float)

    def set_costs(self, variables: Ints, costs: Floats | float) -> None:
        self._call("changeColsCost", len(variables), variables.astype(np.int32), np.zeros(len(variables)) + costs)

    def start_from(self, values: Floats) -> None:
        """Give a MIP a solution, in which HiGHS fills in any NaN."""
        known = np.flatnonzero(~np.isnan(values))
        self._call("setSolution", len(known), known.astype(np.int32), values[known])

    def set_bounds(self, variables: Ints, lower: Floats | float, upper: Floats | float) -> None:
        low, high = (np.broadcast_to(side, variables.shape).astype(float) for side in (lower, upper))
        self._call("changeColsBounds", len(variables), variables.astype(np.int32), low, high)

    def set_row_limits(self, rows: Ints, upper: Floats) -> None:
        self._call("changeRowsBounds", len(rows), rows.astype(np.int32), np.full(len(rows), -math.inf), upper)

    def add_rows(self, rows: sparse.csr_array, upper: Floats, lower: Floats | None = None) -> None:
        """Add lower <= rows @ x <= upper."""
        lower = np.full(len(upper), -math.inf) if lower is None else lower
        self._call("addRows", len(upper), lower, upper, *_packed(rows))

    def add_variables(self, cost: Floats, lower: Floats | float, upper: Floats, columns: sparse.csr_array) -> None:
        """`columns` has a row for each new variable."""
        self._empty = None
        self._call("addCols", len(cost), cost, np.zeros(len(cost)) + lower, upper, *_packed(columns))

    def drop_rows(self, rows: Ints) -> None:
        self._call("deleteRows", len(rows), rows.astype(np.int32))

    def drop_variables(self, variables: Ints) -> None:
        self._call("deleteCols", len(variables), variables.astype(np.int32))

    @property
    def pivots(self) -> int:
        """Simplex iterations of the last solve."""
        return max(0, int(self.solver.getInfoValue("simplex_iteration_count")[1]))

    def basic(self) -> tuple[Bools, Bools]:
        """Which variables, and which rows' slacks, are in the basis. None are if there is no basis."""
        variables, rows = np.zeros(self.solver.getNumCol(), dtype=bool), np.zeros(self.solver.getNumRow(), dtype=bool)
        status, index = self.solver.getBasicVariables()
        if status == highspy.HighsStatus.kOk:
            variables[index[index >= 0]] = rows[-1 - index[index < 0]] = True
        return variables, rows

    def forget_basis(self) -> None:
        self._call("clearSolver")
        self._has_basis = False


def _packed(rows: sparse.csr_array) -> tuple[int, Any, Any, Floats]:
    return rows.nnz, rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data
