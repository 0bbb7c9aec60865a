"""The restricted master with its route values held to a box, for stabilisers. It proves nothing."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from decomp.bnp.master import Master
from formulations.budget import Budget
from formulations.solvers.highs import PRIMAL_SIMPLEX, UNPERTURBED
from formulations.solvers.linear import read
from formulations.solvers.restricted import Restricted
from instances.terminal import Floats


class BoxedMaster:
    """A second LP, in which an hour of any route can be bought at the top of its box and sold at the bottom.

    No dual of a link row can then leave the box (Marsten, Hogan and Blankenship, 1975). Its first variables are those
    trades, and the master's follow. It is built anew whenever the master has gained rows or cuts.
    """

    def __init__(self, master: Master, budget: Budget) -> None:
        self.master, self.budget = master, budget
        self._rows: tuple[int, int] | None = None

    def solve(self, lower: Floats, upper: Floats) -> tuple[Floats, float]:
        """The route values within the box, and the planning rows' least cost at them.

        If the LP has no solution, as when time runs out, they are the top of the box and the cost is -inf.
        """
        master, lower = self.master, np.maximum(lower, 0.0)
        upper, linked = np.maximum(upper, lower), master.linked.ravel()
        prices = np.append(upper.ravel()[linked], -lower.ravel()[linked])
        if self._rows != (rows := (len(master.rows_in_use()), len(master.cuts))):
            self._rows = rows
            self._build()
        lp = self._lp
        if len(new := lp.variables.missing(master.variables_in_use() + len(prices))):
            lp.add_variables(new, *master.bounds(new - len(prices)), master.entries(new - len(prices)))
        lp.solver.set_costs(np.arange(len(prices)), prices)
        if not lp.solver.solve(self.budget):
            return upper, -np.inf
        lp.solver.set(**PRIMAL_SIMPLEX)  # New prices and columns leave the solution feasible.
        duals = lp.duals(master.row_count)
        route_value = np.maximum(-read(duals, master.link_rows), 0.0).reshape(upper.shape)
        return route_value, lp.solver.objective - float(duals[master.convexity_rows].sum())

    def _build(self) -> None:
        master = self.master
        whole = master.matrix.with_rows(master.cuts.rows, master.cuts.upper)
        hour = sparse.eye_array(len(whole.row_upper), format="csr")[:, master.link_rows[master.linked]]
        zeros = np.zeros(2 * hour.shape[1])
        traded = replace(
            whole,
            cost=np.append(zeros, whole.cost),
            lower=np.append(zeros, whole.lower),
            upper=np.append(zeros + np.inf, whole.upper),
            integer=np.append(zeros > 0, whole.integer),
            rows=sparse.hstack([-hour, hour, whole.rows], format="csr"),
        )
        variables = np.flatnonzero(np.append(zeros == 0, master.present[master.pile_of_variable]))
        rows = np.append(master.rows_in_use(), np.arange(master.row_count, len(whole.row_upper)))
        self._lp = Restricted(traded, variables, rows, **UNPERTURBED)
