"""The restricted master in SCIP, at whichever node of its tree is being solved."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT
from scipy import sparse

from decomp.bnp.master import Master
from formulations.solvers.linear import Cuts
from formulations.solvers.restricted import Members
from formulations.solvers.scip import Scip
from instances.terminal import Floats, Ints

Terms = list[tuple[Any, float]]


class ScipMaster:
    """A `RestrictedMaster`. A row's name in SCIP is its position among the duals.

    SCIP would turn a row of one variable into a limit, whose dual is lost. So every constraint is modifiable, which
    also keeps SCIP from inferring anything from it, and so short a cut gets a term in a variable fixed at 0.
    """

    def __init__(self, master: Master, scip: Scip) -> None:
        self.master, self.scip = master, scip
        self.variables: dict[int, Any] = {}
        """SCIP's variable for each position of the master that is in use."""
        self.cuts, self.limits = Cuts.none(master.size), (master.matrix.lower, master.most)
        self._constraints: dict[int, Any] = {}
        self._positions, self._rows = Members(np.empty(0, dtype=np.int64)), Members(np.empty(0, dtype=np.int64))
        self._zero, self._solving = scip.model.addVar("zero", ub=0.0), False
        planning = master.planning
        self._moves_ore = np.isin(master.copies.variable_origin, np.append(planning.hours, master.tasks.hours))
        if master.matrix.offset:  # SCIP leaves an offset out of the values of LPs and the bounds of nodes.
            scip.model.addVar("offset", lb=1, ub=1, obj=master.matrix.offset)
        self.update()
        for name, terms, upper in self._named(master.cuts):
            cut = scip.inequality(terms, -math.inf, upper)
            scip.model.addCons(cut, name=name, check=False, enforce=False, modifiable=True, removable=True)

    def start(self) -> None:
        """Switch to SCIP's transformed problem, the only one that a plug-in may change."""
        model = self.scip.model
        self.variables = {k: model.getTransformedVar(variable) for k, variable in self.variables.items()}
        self._constraints = {k: model.getTransformedCons(row) for k, row in self._constraints.items()}
        self._zero, self._solving = model.getTransformedVar(self._zero), True

    @property
    def objective(self) -> float:
        """The dual simplex method stops once it passes the best plan's cost, which then stands for the LP's value."""
        model = self.scip.model
        stopped = model.getLPSolstat() == SCIP_LPSOLSTAT.OBJLIMIT
        return float(model.getCutoffbound() if stopped else model.getLPObjVal())

    @property
    def depth(self) -> int:
        return int(self.scip.model.getDepth())

    def values(self, solution: Any = None) -> Floats:
        if solution is None:
            values = np.array([variable.getLPSol() for variable in self.variables.values()])
        else:
            values = self.scip.values(solution, list(self.variables.values()))
        return self._positions.spread(values, self.master.size + len(self.master.columns))

    def duals(self, farkas: bool = False) -> Floats:
        duals = np.zeros(self.master.row_count + len(self.cuts))
        for row in self.scip.model.getLPRowsData():
            if dual := row.getDualfarkas() if farkas else row.getDualsol():
                duals[int(row.name)] = dual
        return duals

    def update(self, priced: bool = True) -> None:
        master = self.master
        if len(variables := self._positions.missing(master.variables_in_use())):
            self._add_variables(variables, self._solving and priced)
        if len(rows := self._rows.missing(master.rows_in_use())):
            self._add_rows(rows)

    def _add_variables(self, new: Ints, priced: bool) -> None:
        master = self.master
        # SCIP solves the LP with priced variables before it adds their rows. Without those, a new pile's hours would
        # make ore vanish, at the cost of thousands of pivots. So SCIP is left to price the hours in later.
        at_once = priced & ~np.append(self._moves_ore, False)[np.minimum(new, master.size)]
        added = self.scip.add_variables(new, *master.bounds(new), master.integer(new), at_once)
        self.variables |= zip(new.tolist(), added, strict=True)
        self._positions.add(new)
        entries = master.entries(new).tocoo()
        for k, row, value in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
            if row in self._constraints:
                self.scip.model.addConsCoeff(self._constraints[row], added[k], value)

    def _add_rows(self, rows: Ints) -> None:
        master, matrix, scip = self.master, self.master.matrix, self.scip
        for count, terms in enumerate(self._terms(master.terms(rows, self._positions.numbers))):
            k = rows.item(count)
            inequality = scip.inequality(terms, matrix.row_lower[k], matrix.row_upper[k])
            flags = {"removable": master.removable.item(k), "initial": not master.idle.item(k)}
            self._constraints[k] = scip.model.addCons(inequality, name=str(k), modifiable=True, **flags)
            if not self._solving:
                scip.mind_the_clock(count)
        self._rows.add(rows)

    def add_cuts(self, cuts: Cuts) -> None:
        model = self.scip.model
        for row in self.rows(cuts):
            model.addCut(row, forcecut=True)
            model.addPoolCut(row)

    def add_to_node(self, node: Any, rows: Cuts) -> None:
        """Add rows that hold only at this node of SCIP's and below it."""
        for name, terms, upper in self._named(rows):
            inequality = self.scip.inequality(terms, -math.inf, upper)
            row = self.scip.model.addConsNode(node, inequality, name=name, check=False, removable=False)
            self.scip.model.setModifiable(row, True)

    def rows(self, cuts: Cuts) -> Iterator[Any]:
        """Each as a row for SCIP's LP, which is released when the next is asked for."""
        model = self.scip.model
        for name, terms, upper in self._named(cuts):
            row = model.createEmptyRowUnspec(name, lhs=None, rhs=upper, local=False)
            model.cacheRowExtensions(row)
            for variable, coefficient in terms if len(terms) > 1 else [*terms, (self._zero, 1.0)]:
                model.addVarToRow(row, variable, coefficient)
            model.flushRowExtensions(row)
            yield row
            model.releaseRow(row)

    def _named(self, cuts: Cuts) -> Iterator[tuple[str, Terms, float]]:
        """Enter these in `cuts`, and give each one's name, terms and side."""
        first = self.master.row_count + len(self.cuts)
        self.cuts += cuts
        names = map(str, range(first, first + len(cuts)))
        return zip(names, self._terms(cuts.rows), cuts.upper.tolist(), strict=True)

    def _terms(self, rows: sparse.csr_array) -> Iterator[Terms]:
        """For each row, the terms whose variables are in SCIP."""
        ends, positions, values, there = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist(), self.variables
        for first, last in pairwise(ends):
            yield [(there[k], c) for k, c in zip(positions[first:last], values[first:last], strict=True) if k in there]
