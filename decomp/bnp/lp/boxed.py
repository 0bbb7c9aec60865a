"""The restricted master with its route values held to a box, for stabilisers. It proves nothing."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from decomp.bnp.lp.highs import HighsMaster
from decomp.bnp.master import Master
from formulations.budget import Budget
from formulations.solvers.highs import PRIMAL_SIMPLEX
from formulations.solvers.linear import ABSENT, read
from instances.terminal import Floats


class BoxedMaster:
    """A second LP, in which an hour of any route can be bought at the top of its box and sold at the bottom.

    No dual of a link row can then leave the box (Marsten, Hogan and Blankenship, 1975).
    """

    def __init__(self, master: Master, budget: Budget) -> None:
        self.master, self.budget = master, budget
        self._lp: HighsMaster | None = None
        self._trades = np.full((2, master.link_rows.size), ABSENT)

    def solve(self, lower: Floats, upper: Floats) -> tuple[Floats, float]:
        """The route values within the box, and the planning rows' least cost at them.

        If the LP has no solution, as when time runs out, they are the top of the box and the cost is -inf.
        """
        lower = np.maximum(lower, 0.0)
        upper, master = np.maximum(upper, lower), self.master
        lp = self._lp = self._lp or HighsMaster(master)
        lp.update()
        linked = master.linked.ravel()
        new = np.flatnonzero(linked & (self._trades[0] == ABSENT))
        order = np.argsort(lp.rows)
        rows = order[np.searchsorted(lp.rows, master.link_rows.ravel()[new], sorter=order)]
        zeros, ends = np.zeros(len(new)), np.arange(len(new) + 1)
        for trades, sign, price in zip(self._trades, (-1.0, 1.0), (upper, -lower), strict=True):
            entries = sparse.csr_array((zeros + sign, rows, ends), shape=(len(new), len(lp.rows)))
            trades[new] = lp.add_variables(zeros, zeros, zeros + np.inf, entries)
            lp.solver.set_costs(trades[linked], price.ravel()[linked])
        if not len(new):
            lp.solver.set(**PRIMAL_SIMPLEX)  # New prices leave the last solution feasible.
        if not lp.solve(self.budget):
            return upper, -np.inf
        duals = lp.duals()
        route_value = np.maximum(-read(duals, master.link_rows), 0.0).reshape(upper.shape)
        return route_value, lp.objective - float(duals[master.convexity_rows].sum())
