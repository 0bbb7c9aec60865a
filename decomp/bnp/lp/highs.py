"""The restricted master in HiGHS, whose simplex method is several times faster than SoPlex's at a large root."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from decomp.bnp.master import Master
from formulations.budget import Budget
from formulations.solvers.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, STEEPEST_EDGE, UNPERTURBED, Highs
from formulations.solvers.linear import Cuts, Matrix
from instances.terminal import Bools, Floats, Ints

_BATCH = 30  # Taking fewer cuts or columns out of the LP costs more than it saves.
_EXTRA = -1  # This stands for a variable or row that is not the master's.


class HighsMaster:
    """A `RestrictedMaster` for one node. It has no tree: only heuristics ever fix a variable in it."""

    depth = 0

    def __init__(self, master: Master) -> None:
        self.master = master
        # The master has many optima, and perturbed costs would make the simplex method walk to one in particular.
        self.solver = Highs(Matrix.empty(), **STEEPEST_EDGE, **UNPERTURBED)
        self.variables, self.rows = np.empty((2, 0), dtype=np.int64)
        """The master's positions of the LP's variables and rows."""
        self.iterations = 0
        self._cuts = Cuts.none(master.size)
        self._variable_age, self._row_age = np.empty((2, 0), dtype=np.int64)
        self.update(priced=False)
        self.add_cuts(master.cuts)

    def solve(self, budget: Budget) -> bool:
        """Say whether the LP was solved to its optimum."""
        solved = self.solver.solve(budget)
        self.solver.set(**DUAL_SIMPLEX)
        self.iterations += self.solver.pivots
        if solved:
            self._values, self._duals = self.solver.values, self.solver.duals
            self._variable_age = np.where(self._values == 0, self._variable_age + 1, 0)
            self._row_age = np.where(self._duals == 0, self._row_age + 1, 0)
        return solved

    @property
    def objective(self) -> float:
        return self.solver.objective

    def values(self) -> Floats:
        return _spread(self._values, self.variables, self.master.size + len(self.master.columns))

    def duals(self, farkas: bool = False) -> Floats:
        assert not farkas, "an infeasible root is left to SCIP"
        return _spread(self._duals, self.rows, len(self.master.matrix.row_upper))

    def reduced_costs(self, variables: Ints) -> Floats:
        return _spread(self.solver.reduced_costs, self.variables, self.master.size + len(self.master.columns))[
            variables
        ]

    def update(self, priced: bool = True) -> None:
        master = self.master
        variables = _missing(master.variables_in_use(), self.variables)
        rows = _missing(master.rows_in_use(), self.rows)
        if len(variables):
            entries = _pick(master.entries(variables), self.rows)
            self.add_variables(*master.bounds(variables), entries, variables)
        if len(rows):
            order = np.argsort(self.variables)[np.count_nonzero(self.variables == _EXTRA) :]
            entries = master.entries(self.variables[order])[:, rows].T.tocsr()
            terms = entries.data, order[entries.indices], entries.indptr
            sides = master.matrix.row_upper[rows], master.matrix.row_lower[rows]
            self.solver.add_rows(sparse.csr_array(terms, shape=(len(rows), len(self.variables))), *sides)
            self._note_rows(rows)
        if priced:  # Priced variables, and their own rows, leave the solution feasible.
            self.solver.set(**PRIMAL_SIMPLEX)

    def add_variables(
        self, cost: Floats, lower: Floats, upper: Floats, entries: sparse.csr_array, positions: Ints | None = None
    ) -> Ints:
        """Add variables with these entries in the LP's rows, and return their places in the LP."""
        self.solver.add_variables(cost, lower, upper, entries)
        self.variables = np.append(self.variables, np.full(len(cost), _EXTRA) if positions is None else positions)
        self._variable_age = np.append(self._variable_age, np.zeros(len(cost), dtype=np.int64))
        return np.arange(len(self.variables) - len(cost), len(self.variables))

    def add_cuts(self, cuts: Cuts) -> None:
        if len(cuts):
            self.solver.add_rows(_pick(cuts.rows, self.variables), cuts.upper)
            self._cuts += cuts
            self._note_rows(np.full(len(cuts), _EXTRA))

    def fix(self, variables: Ints, lower: Floats | float, upper: Floats | float) -> None:
        order = np.argsort(self.variables)
        self.solver.set_bounds(order[np.searchsorted(self.variables, variables, sorter=order)], lower, upper)

    def tight_cuts(self) -> Cuts:
        """The cuts that the last solution rests on."""
        return self._cuts[self._row_age[self.rows == _EXTRA] == 0]

    def retire(self, column_age: int, cut_age: int) -> int:
        """Send long idle columns to the pool, drop long idle cuts, and count both. The LP must be solved again."""
        columns = (self.variables >= self.master.size) & (self._variable_age > column_age)
        cuts = (self.rows == _EXTRA) & (self._row_age > cut_age)
        if columns.sum() + cuts.sum() < _BATCH:
            return 0
        basic, slack = self.solver.basic()
        columns, cuts = columns & ~basic, cuts & slack
        self.solver.drop_variables(np.flatnonzero(columns))
        self.solver.drop_rows(np.flatnonzero(cuts))
        self.master.pooled.update((self.variables[columns] - self.master.size).tolist())
        self._cuts = self._cuts[~cuts[self.rows == _EXTRA]]
        self.variables, self._variable_age = self.variables[~columns], self._variable_age[~columns]
        self.rows, self._row_age = self.rows[~cuts], self._row_age[~cuts]
        return int(columns.sum() + cuts.sum())

    def _note_rows(self, rows: Ints) -> None:
        self.rows = np.append(self.rows, rows)
        self._row_age = np.append(self._row_age, np.zeros(len(rows), dtype=np.int64))


def _missing(wanted: Bools, there: Ints) -> Ints:
    wanted[there[there != _EXTRA]] = False
    return np.flatnonzero(wanted)


def _spread(values: Floats, positions: Ints, size: int) -> Floats:
    spread = np.zeros(size + 1)
    spread[positions[: len(values)]] = values
    return spread[:-1]


def _pick(matrix: sparse.csr_array, positions: Ints) -> sparse.csr_array:
    """The matrix's columns at these positions. Those that it does not have are empty."""
    width = matrix.shape[1]
    wider = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width + 1))
    return wider[:, np.where((positions == _EXTRA) | (positions >= width), width, positions)]
