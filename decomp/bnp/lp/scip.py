"""The restricted master in SCIP, at whichever node of its tree is being solved."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT
from scipy import sparse

from decomp.bnp.master import Master
from formulations.solvers.linear import Cuts
from formulations.solvers.scip import Scip
from instances.terminal import Floats, Ints

Terms = list[tuple[Any, float]]


class ScipMaster:
    """A `RestrictedMaster`. Rows that pricing may add to are modifiable, so SCIP infers nothing from them."""

    def __init__(self, master: Master, scip: Scip) -> None:
        self.master, self.scip = master, scip
        self.variables: dict[int, Any] = {}
        """SCIP's variable for each position of the master that is in use."""
        self._rows: dict[int, Any] = {}
        self._has_row = np.zeros(len(master.matrix.row_upper), dtype=bool)
        self._solving = False
        self.update()
        for terms, upper in zip(self.terms(master.cuts.rows), master.cuts.upper.tolist(), strict=True):
            scip.model.addCons(scip.inequality(terms, -math.inf, upper), check=False, enforce=False, removable=True)

    def start(self) -> None:
        """Switch to SCIP's transformed problem, the only one that a plug-in may read duals from or change."""
        model = self.scip.model
        self.variables = {k: model.getTransformedVar(variable) for k, variable in self.variables.items()}
        self._rows = {k: model.getTransformedCons(row) for k, row in self._rows.items()}
        self._solving = True

    @property
    def objective(self) -> float:
        """The dual simplex method stops once it passes the best plan's cost. Its duals then prove at least that."""
        model = self.scip.model
        stopped = model.getLPSolstat() == SCIP_LPSOLSTAT.OBJLIMIT
        return float(model.getCutoffbound() if stopped else model.getLPObjVal())

    @property
    def depth(self) -> int:
        return int(self.scip.model.getDepth())

    def values(self, solution: Any = None) -> Floats:
        values = np.zeros(self.master.size + len(self.master.columns))
        if solution is None:
            values[self._positions] = [variable.getLPSol() for variable in self.variables.values()]
        else:
            values[self._positions] = self.scip.values(solution, list(self.variables.values()))
        return values

    def duals(self, farkas: bool = False) -> Floats:
        dual = self.scip.model.getDualfarkasLinear if farkas else self.scip.model.getDualsolLinear
        duals = np.zeros(len(self._has_row))
        duals[list(self._rows)] = [dual(row) for row in self._rows.values()]
        return duals

    def reduced_costs(self, variables: Ints) -> Floats:
        return np.array([self.scip.model.getVarRedcost(self.variables[k]) for k in variables.tolist()], dtype=float)

    def update(self, priced: bool = True) -> None:
        master, model = self.master, self.scip.model
        wanted = master.variables_in_use()
        wanted[list(self.variables)] = False
        if len(new := np.flatnonzero(wanted)):
            integer = np.append(master.matrix.integer, False)[np.minimum(new, master.size)]
            # SCIP solves the LP with priced variables before it adds their rows. Without those, a new pile's hours
            # would make ore vanish, at the cost of thousands of pivots. So SCIP is left to price the hours in later.
            at_once = np.append(~master.moves_ore, True)[np.minimum(new, master.size)] & (self._solving and priced)
            added = self.scip.add_variables(new, *master.bounds(new), integer, at_once)
            self.variables |= zip(new.tolist(), added, strict=True)
            entries = master.entries(new).tocoo()
            there = self._has_row[entries.col]
            for k, row, value in zip(*(a[there].tolist() for a in (*entries.coords, entries.data)), strict=True):
                model.addConsCoeff(self._rows[row], added[k], value)
        self._positions = np.fromiter(self.variables, dtype=np.int64)
        if len(rows := np.flatnonzero(master.rows_in_use() & ~self._has_row)):
            self._add_rows(rows)

    def _add_rows(self, rows: Ints) -> None:
        master, scip = self.master, self.scip
        entries = master.matrix.rows[rows]
        if len(columns := np.sort(self._positions[self._positions >= master.size])):
            given = master.entries(columns)[:, rows].T.tocsr()
            spread = given.data, columns[given.indices] - master.size, given.indptr
            entries = sparse.hstack([entries, sparse.csr_array(spread, shape=(len(rows), len(master.columns)))], "csr")
        for count, (k, terms) in enumerate(zip(rows.tolist(), self.terms(entries), strict=True)):
            inequality = scip.inequality(terms, master.matrix.row_lower[k], master.matrix.row_upper[k])
            row = scip.model.addCons(inequality, name=f"r{k}", modifiable=bool(master.priced_rows[k]))
            if master.priced_rows[k]:
                self._rows[k] = row
            if not self._solving:
                scip.mind_the_clock(count)
        self._has_row[rows] = True

    def add_cuts(self, cuts: Cuts) -> None:
        model = self.scip.model
        for terms, upper in zip(self.terms(cuts.rows), cuts.upper.tolist(), strict=True):
            row = self.row(terms, upper)
            model.addCut(row, forcecut=True)
            model.addPoolCut(row)
            model.releaseRow(row)

    def row(self, terms: Terms, upper: float) -> Any:
        """A row of SCIP's LP, which the caller must release."""
        model = self.scip.model
        row = model.createEmptyRowUnspec("cut", lhs=None, rhs=upper, local=False)
        model.cacheRowExtensions(row)
        for variable, coefficient in terms:
            model.addVarToRow(row, variable, coefficient)
        model.flushRowExtensions(row)
        return row

    def terms(self, rows: sparse.csr_array) -> Iterator[Terms]:
        """For each row, the terms whose variables are in SCIP."""
        ends, positions, values, there = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist(), self.variables
        for first, last in pairwise(ends):
            yield [(there[k], c) for k, c in zip(positions[first:last], values[first:last], strict=True) if k in there]
