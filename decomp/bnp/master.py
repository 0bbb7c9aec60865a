"""The master problem: the planning rows, with each route's hours limited to what a mix of period plans gives it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.run import Run
from formulations.piles import CORE, Piles
from formulations.rules.planning import Planning
from formulations.rules.tasks import split_by_order
from formulations.solvers.linear import ABSENT, Matrix
from formulations.solvers.scip import Scip
from instances.terminal import Bools, Floats, Ints, Terminal


@dataclass(frozen=True, eq=False)
class Column:
    period: int
    part: int
    hours: Floats  # [route of the part]
    pricer: str
    variable: Any


def parts_of(terminal: Terminal) -> list[Ints]:
    """The routes of each connected part of the conflict graph.

    SciPy has this too, but importing it takes as long as finding a first plan.
    """
    parts, left = [], np.ones(len(terminal.routes), dtype=bool)
    while left.any():
        part = new = np.arange(len(left)) == left.argmax()
        while new.any():
            new = terminal.conflicts[new].any(axis=0) & ~part
            part = part | new
        parts.append(np.flatnonzero(part))
        left &= ~part
    return parts


class Master:
    """The model in SCIP. It starts with no period plan and only some piles; the pricer brings in the others.

    Variables and rows are known by their position in `matrix`, which describes all of them but the period plans.
    """

    def __init__(self, run: Run, by_order: Bools, piles: Bools | bool) -> None:
        terminal = run.terminal
        self.planning = planning = Planning(terminal, share_time=run.options.uses("equipment-rows"))
        self.by_order = by_order
        self.tasks = split_by_order(planning, by_order)
        self.parts = parts_of(terminal)

        model = planning.model
        self.link_rows = model.rows("given_hours", "period route", np.asarray(planning.reach.runs.any(axis=2)), upper=0)
        model.add(self.link_rows[..., None], planning.hours)
        every_part = np.ones((terminal.periods, len(self.parts)), dtype=bool)
        self.convexity_rows = model.rows("one_plan", "period part", every_part, upper=1)

        self.matrix = matrix = model.matrix()
        self.piles = Piles(planning)
        self.present = self.piles.mask(piles)
        self.columns: list[Column] = []
        self._known: set[tuple[int, int, bytes]] = set()
        self._by_variable = matrix.rows.tocsc()

        # A row is open if the pricer may add to it. SCIP then keeps its dual and infers nothing from it.
        is_open = (abs(matrix.rows) @ (self.piles.of_variable != CORE) > 0) & (self.piles.of_row == CORE)
        is_open[self.link_rows[self.link_rows != ABSENT]] = is_open[self.convexity_rows] = True
        self.open_rows = np.flatnonzero(is_open)
        self.scip = Scip(Matrix.empty(), run.budget, seed=run.options.seed)
        self.variables: dict[int, Any] = {}
        self._rows: dict[int, Any] = {}
        self._add_variables(np.flatnonzero(self.present[self.piles.of_variable]))
        self._add_rows(np.flatnonzero(self.present[self.piles.of_row]), is_open)
        self._solving = False

    def start(self) -> None:
        """Switch to SCIP's transformed problem, the only one that a plug-in may read duals from or change."""
        model = self.scip.model
        self.variables = {k: model.getTransformedVar(variable) for k, variable in self.variables.items()}
        self._rows = {k: model.getTransformedCons(row) for k, row in self._rows.items()}
        self._solving = True

    def values(self, solution: Any = None) -> Floats:
        """The values in a solution, or in the current LP. An absent pile's are 0."""
        values = np.zeros(len(self.matrix.cost))
        if solution is None:
            values[list(self.variables)] = [variable.getLPSol() for variable in self.variables.values()]
        else:
            values[list(self.variables)] = self.scip.values(solution, list(self.variables.values()))
        return values

    def duals(self, farkas: bool) -> Floats:
        """The duals of the open rows, or their part in a proof that the LP is infeasible; 0 for the other rows."""
        dual = self.scip.model.getDualfarkasLinear if farkas else self.scip.model.getDualsolLinear
        duals = np.zeros(len(self.matrix.row_upper))
        duals[self.open_rows] = [dual(row) for row in self._rows.values()]
        return duals

    def holds(self, period: int, part: int, hours: Floats) -> bool:
        return (period, part, hours.tobytes()) in self._known

    def add_column(self, period: int, part: int, hours: Floats, pricer: str) -> None:
        model = self.scip.model
        variable = model.addVar(f"plan{len(self.columns)}", pricedVar=self._solving)
        model.addConsCoeff(self._rows[self.convexity_rows[period, part]], variable, 1.0)
        for row, given in zip(self.link_rows[period, self.parts[part]].tolist(), hours.tolist(), strict=True):
            if given > 0 and row != ABSENT:
                model.addConsCoeff(self._rows[row], variable, -given)
        self.columns.append(Column(period, part, hours, pricer, variable))
        self._known.add((period, part, hours.tobytes()))

    def add_piles(self, piles: Ints) -> None:
        self.present[piles] = True
        variables = np.flatnonzero(np.isin(self.piles.of_variable, piles))
        self._add_variables(variables, priced=True)
        entries = self._by_variable[:, variables].tocoo()
        for row, k, value in zip(
            entries.row.tolist(), variables[entries.col].tolist(), entries.data.tolist(), strict=True
        ):
            if row in self._rows:
                self.scip.model.addConsCoeff(self._rows[row], self.variables[k], value)
        self._add_rows(np.flatnonzero(np.isin(self.piles.of_row, piles)), None)

    def terms(self, positions: Ints, coefficients: Floats) -> list[tuple[Any, float]]:
        """The terms whose variables are in SCIP."""
        pairs = zip(positions.tolist(), coefficients.tolist(), strict=True)
        return [(self.variables[k], value) for k, value in pairs if k in self.variables]

    def _add_variables(self, positions: Ints, priced: bool = False) -> None:
        self.variables |= zip(positions.tolist(), self.scip.add_variables(self.matrix, positions, priced), strict=True)

    def _add_rows(self, positions: Ints, is_open: Bools | None) -> None:
        matrix, rows = self.matrix, self.matrix.rows
        for count, k in enumerate(positions.tolist()):
            span = slice(rows.indptr[k], rows.indptr[k + 1])
            modifiable = is_open is not None and bool(is_open[k])
            terms = self.terms(rows.indices[span], rows.data[span])
            inequality = self.scip.inequality(terms, matrix.row_lower[k], matrix.row_upper[k])
            row = self.scip.model.addCons(inequality, name=f"r{k}", modifiable=modifiable)
            if modifiable:
                self._rows[k] = row
            if is_open is not None:
                self.scip.mind_the_clock(count)
