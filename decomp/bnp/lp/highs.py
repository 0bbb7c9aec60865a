"""The restricted master in HiGHS, whose simplex method is several times faster than SoPlex's at a large root."""

import numpy as np

from decomp.bnp.master import Master
from formulations.budget import Budget
from formulations.solvers.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, STEEPEST_EDGE, UNPERTURBED
from formulations.solvers.linear import Cuts
from formulations.solvers.restricted import Restricted
from instances.terminal import Floats, Ints

_BROKEN = 1e-7  # This is the tolerance to which HiGHS holds the rows that it has.
_BATCH = 30  # Taking fewer rows or columns out of the LP costs more than it saves.


class HighsMaster:
    """A `RestrictedMaster` for one node. It has no tree: only heuristics ever fix a variable in it."""

    depth = 0

    def __init__(self, master: Master) -> None:
        self.master, none = master, np.empty(0, dtype=np.int64)
        # The master has many optima, and perturbed costs would make the simplex method walk to one in particular.
        self.lp = Restricted(master.matrix, none, none, **STEEPEST_EDGE, **UNPERTURBED)
        self.cuts, self.limits = Cuts.none(master.size), (master.matrix.lower.copy(), master.most.copy())
        self._column_age, self._row_age, self._removable = none, none, master.removable.copy()
        self.update(priced=False)
        self.add_cuts(master.cuts)

    def solve(self, budget: Budget) -> bool:
        """Say whether the LP was solved to its optimum."""
        master, solved = self.master, self.lp.solver.solve(budget)
        self.lp.solver.set(**DUAL_SIMPLEX)
        if solved:
            self._values = self.lp.values(master.size + len(master.columns))
            self._duals = self.lp.duals(master.row_count + len(self.cuts))
            self._column_age = _aged(self._column_age, self._values[master.size :])
            self._row_age = _aged(self._row_age, self._duals)
        return solved

    @property
    def objective(self) -> float:
        return self.lp.solver.objective

    def values(self) -> Floats:
        return _padded(self._values, self.master.size + len(self.master.columns))

    def duals(self, farkas: bool = False) -> Floats:
        assert not farkas, "an infeasible root is left to SCIP"
        return _padded(self._duals, self.master.row_count + len(self.cuts))

    def update(self, priced: bool = True) -> None:
        master, lp = self.master, self.lp
        if len(variables := lp.variables.missing(master.variables_in_use())):
            lp.add_variables(variables, *master.bounds(variables), master.entries(variables))
            back = variables[variables >= master.size] - master.size
            self._column_age[back[back < len(self._column_age)]] = 0
        rows = lp.rows.missing(master.rows_in_use())
        if len(rows := rows[~master.idle[rows]]):
            terms = master.terms(rows, lp.variables.numbers)
            lp.add_rows(rows, terms, master.matrix.row_upper[rows], master.matrix.row_lower[rows])
        if priced:  # Priced variables, and their own rows, leave the solution feasible.
            lp.solver.set(**PRIMAL_SIMPLEX)

    def add_cuts(self, cuts: Cuts) -> None:
        if len(cuts):
            self.lp.add_rows(self.master.row_count + len(self.cuts) + np.arange(len(cuts)), cuts.rows, cuts.upper)
            self.cuts += cuts

    def restore_broken_rows(self) -> bool:
        """Bring back the idle rows that the last solution breaks, and say whether there were any."""
        master = self.master
        broken = master.idle & (master.matrix.rows @ self._values[: master.size] > master.matrix.row_upper + _BROKEN)
        master.idle &= ~broken
        self._removable &= ~broken  # They now stay, so that no row comes and goes for ever.
        self.update(priced=False)
        return bool(broken.any())

    def fix(self, variables: Ints, value: float) -> None:
        self.lp.set_bounds(variables, value, value)
        self.limits[0][variables] = self.limits[1][variables] = value

    def tight_cuts(self) -> Cuts:
        """The cuts that the last solution rests on, and those that have come since."""
        return self.cuts[_padded(self._row_age[self.master.row_count :], len(self.cuts)) == 0]

    def retire(self, column_age: int, row_age: int) -> int:
        """Take long idle columns, cuts and removable rows out of the LP, and count them. It must be solved again."""
        master, lp = self.master, self.lp
        basic, slack = lp.solver.basic()
        old_columns, old_rows = np.flatnonzero(self._column_age > column_age), self._row_age > row_age
        old_rows[: master.row_count] &= self._removable
        columns = np.intersect1d(master.size + old_columns, lp.variables.numbers[~basic])
        rows = np.intersect1d(np.flatnonzero(old_rows), lp.rows.numbers[slack])
        if len(columns) + len(rows) < _BATCH:
            return 0
        lp.drop_variables(columns)
        lp.drop_rows(rows)
        master.idle[rows[rows < master.row_count]] = True
        master.pooled.update((columns - master.size).tolist())
        return len(columns) + len(rows)


def _aged(age: Ints, figures: Floats) -> Ints:
    """For how many LPs in a row each figure has been 0."""
    return np.where(figures == 0, _padded(age, len(figures)) + 1, 0)


def _padded(figures: np.ndarray, count: int) -> np.ndarray:
    return np.append(figures, np.zeros(count - len(figures), dtype=figures.dtype))
