"""The master problem: the planning rows, with each route's hours limited to what a mix of period plans gives it.

This is data and knows no solver. `decomp.bnp.lp` keeps the part in use, the restricted master, in HiGHS or SCIP.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from decomp.run import Run
from formulations.parts import parts_of
from formulations.piles import CORE, Piles
from formulations.rules.planning import Planning
from formulations.rules.tasks import possible_tasks, split_by_order
from formulations.solvers.linear import ABSENT, Cuts, Matrix, Role
from instances.terminal import Bools, Floats, Ints


@dataclass(eq=False)
class Subproblem:
    """One stretch of a period in one scenario, and one connected part of the conflict graph."""

    scenario: int
    period: int
    part: int
    start: float
    end: float
    routes: Ints
    out: Bools  # [route of the part]
    conflicts: Bools  # [route of the part, route of the part]
    columns: list[int] = field(default_factory=list)
    """Its columns, in the restricted master or in the pool."""
    given: list[Floats] = field(default_factory=list)
    """The hours that each of those gives to each route of the part."""


@dataclass(frozen=True, eq=False)
class Column:
    """A period plan, seen as hours per route of its subproblem's part."""

    subproblem: int
    hours: Floats
    pricer: str


class Master:
    """Variables and rows are known by their position in `matrix`. Column k is variable `size` + k.

    Each scenario has a copy of the planning model, and all copies share the variables of the yard. `position[k]` says
    where scenario k keeps each variable of `planning`. Periods in `by_order` have a variable for each task; the others
    pool a route's hours over the orders, which changes no bound.
    """

    def __init__(self, run: Run, by_order: Bools | None = None) -> None:
        options = run.options
        self.terminals = [scenario.terminal for scenario in run.scenarios]
        self.planning = planning = Planning(run.terminal, share_time=options.uses("equipment-rows"))
        if by_order is None:
            few = possible_tasks(planning).sum() * len(run.scenarios) <= options.parameters.master.split_tasks
            by_order = np.full(run.terminal.periods, few or not options.uses("pooling"))
        self.by_order, self.tasks = by_order, split_by_order(planning, by_order)
        own = planning.model.matrix()
        self.piles = Piles(planning, own, self.tasks)
        self.subproblems = _subproblems(run)
        self._assemble(own, [scenario.probability for scenario in run.scenarios])

        self._prices_piles = options.uses("pile-pricing")
        self.present = self.piles.mask(not self._prices_piles)
        """The piles in the restricted master."""
        self.linked = np.full(self.link_rows.shape, not options.uses("links-on-demand")) & (self.link_rows != ABSENT)
        """[scenario, period, route]: the link rows in the restricted master."""
        self.columns: list[Column] = []
        self.pooled: set[int] = set()
        """The columns that are not in the restricted master."""
        self.cuts = Cuts.none(self.size)
        """The cuts that a new restricted master starts with."""
        self._number: dict[tuple[int, bytes], int] = {}
        self._column_rows = sparse.csr_array((0, len(self.matrix.row_upper)))

    def _assemble(self, own: Matrix, probabilities: list[float]) -> None:
        planning, count = self.planning, len(own.cost)
        shared = np.zeros(count + 1, dtype=bool)
        for block in planning.model.variable_blocks:
            shared[block.index] = block.role is Role.ALLOCATION
        shared = shared[:-1]
        copied = np.flatnonzero(~shared)
        self.position = np.tile(np.arange(count), (len(probabilities), 1))
        self.position[1:, copied] = count + np.add.outer(
            len(copied) * np.arange(len(probabilities) - 1), np.arange(len(copied))
        )
        source = np.concatenate([np.arange(count), *[copied] * (len(probabilities) - 1)])
        self.size = len(source)
        cost = own.cost[source]
        for position, probability in zip(self.position, probabilities, strict=True):
            cost[position[copied]] *= probability

        of_flows = np.flatnonzero(abs(own.rows) @ ~shared > 0)
        kept = [np.arange(len(own.row_upper)), *[of_flows] * (len(probabilities) - 1)]
        blocks = [self.of_scenario(own.rows[rows], k) for k, rows in enumerate(kept)]
        rows = np.concatenate(kept)

        # A link row says that a route's hours are at most what the columns give it. A convexity row has only columns.
        runs = np.broadcast_to(planning.bounds.runs.any(axis=2), (len(probabilities), *planning.hours.shape[:2]))
        self.link_rows = np.where(runs, len(rows) + runs.cumsum().reshape(runs.shape) - 1, ABSENT)
        hours = planning.hours[runs[0]]
        entries = np.ones((hours != ABSENT).sum()), (np.nonzero(hours != ABSENT)[0], hours[hours != ABSENT])
        used = sparse.csr_array(entries, shape=(len(hours), count))
        blocks += [self.of_scenario(used, k) for k in range(len(probabilities))]
        self.convexity_rows = len(rows) + runs.sum() + np.arange(len(self.subproblems))
        blocks.append(sparse.csr_array((len(self.subproblems), self.size)))
        sides = np.repeat([0.0, 1.0], [runs.sum(), len(self.subproblems)])

        upper = own.upper.copy()
        # A dual on an allocation's own limit of 1 would hide from pricing what the subarea is worth.
        upper[planning.held[planning.bounds.held & (planning.bounds.held.sum(axis=2, keepdims=True) > 1)]] = np.inf
        self.matrix = Matrix(
            *(cost, own.lower[source], upper[source], own.integer[source]),
            rows=sparse.vstack(blocks, format="csr"),
            row_lower=np.concatenate([own.row_lower[rows], np.full(len(sides), -np.inf)]),
            row_upper=np.concatenate([own.row_upper[rows], sides]),
        )
        self.pile_of_variable, self._pile_of_row = self.piles.of_variable[source], self.piles.of_row[rows]
        self.moves_ore = np.isin(source, planning.hours) | np.isin(source, self.tasks.hours)
        optional = abs(self.matrix.rows[: len(rows)]) @ (self.pile_of_variable != CORE) > 0
        self.priced_rows = np.concatenate([optional & (self._pile_of_row == CORE), np.ones(len(sides), dtype=bool)])
        """The rows that pricing may add terms to, and so needs the duals of."""

    def of_scenario(self, rows: sparse.csr_array, scenario: int) -> sparse.csr_array:
        """Rows over the variables of `planning`, as rows of the master for one scenario."""
        indices = self.position[scenario][rows.indices]
        return sparse.csr_array((rows.data, indices, rows.indptr), shape=(rows.shape[0], self.size))

    def of_quantities(self, rows: sparse.csr_array, scenario: int = 0) -> sparse.csr_array:
        """The same for rows over the quantities that side rules and plug-ins speak of."""
        return self.of_scenario(sparse.csr_array(rows @ self.planning.quantities), scenario)

    @cached_property
    def by_variable(self) -> sparse.csr_array:
        return self.matrix.rows.T.tocsr()

    @cached_property
    def layout(self) -> str:
        """A digest of what the positions of the planning variables, and the numbers of the subproblems, stand for."""
        digest, planning = hashlib.sha256(repr(float(self.planning.unit)).encode()), self.planning
        for block in planning.model.variable_blocks:
            if 0 <= block.index.max(initial=ABSENT) < planning.size:
                digest.update(block.name.encode() + block.index.astype("<i8").tobytes())
        for where in self.subproblems:
            digest.update(repr((where.scenario, where.period, where.start, where.routes.tolist())).encode())
        return digest.hexdigest()

    def restricted(self) -> tuple[Matrix, Ints, Ints]:
        """The restricted master with its cuts as the last rows, and the positions of its variables and other rows."""
        variables, rows = np.flatnonzero(self.variables_in_use()), np.flatnonzero(self.rows_in_use())
        integer = np.append(self.matrix.integer, False)[np.minimum(variables, self.size)]
        sides = self.matrix.row_lower[rows], self.matrix.row_upper[rows]
        matrix = Matrix(*self.bounds(variables), integer, self.entries(variables)[:, rows].T.tocsr(), *sides)
        cuts = self.cuts.rows[:, variables[variables < self.size]]
        cuts.resize((len(self.cuts), len(variables)))
        return matrix.with_rows(cuts, self.cuts.upper), variables, rows

    def admit(self, cuts: Cuts) -> None:
        """Bring in the piles that help to meet these rows, as pricing would not see that gain."""
        self.present[self.pile_of_variable[cuts.rows.indices[cuts.rows.data < 0]]] = True

    def shed_idle_piles(self, values: Floats) -> None:
        """Leave out of the next LP the piles that neither this solution uses nor a cut needs."""
        if self._prices_piles:
            self.present[:CORE] = False
            self.present[self.pile_of_variable[values[: self.size] > 1e-9]] = True
            self.admit(self.cuts)

    def has(self, subproblem: int, hours: Floats) -> bool:
        """Whether this column is in the restricted master."""
        number = self._number.get((subproblem, hours.tobytes()))
        return number is not None and number not in self.pooled

    def add_column(self, column: Column) -> None:
        number = self._number.setdefault((column.subproblem, column.hours.tobytes()), len(self.columns))
        self.pooled.discard(number)
        if number == len(self.columns):
            self.columns.append(column)
            self.subproblems[column.subproblem].columns.append(number)
            self.subproblems[column.subproblem].given.append(column.hours)

    def variables_in_use(self) -> Bools:
        columns = np.ones(len(self.columns), dtype=bool)
        columns[list(self.pooled)] = False
        return np.concatenate([self.present[self.pile_of_variable], columns])

    def rows_in_use(self) -> Bools:
        with_columns = np.array([bool(subproblem.columns) for subproblem in self.subproblems], dtype=bool)
        return np.concatenate([self.present[self._pile_of_row], self.linked[self.link_rows != ABSENT], with_columns])

    def entries(self, variables: Ints) -> sparse.csr_array:
        """[variable, row]: the coefficients of some variables, given in rising order."""
        if self._column_rows.shape[0] < len(self.columns):
            self._column_rows = sparse.vstack([self._column_rows, self._new_column_rows()], format="csr")
        plain, columns = variables[variables < self.size], variables[variables >= self.size] - self.size
        return sparse.vstack([self.by_variable[plain], self._column_rows[columns]], format="csr")

    def bounds(self, variables: Ints) -> tuple[Floats, Floats, Floats]:
        """The costs, lower limits and upper limits of some variables, given in rising order."""
        plain, matrix = variables[variables < self.size], self.matrix
        zeros = np.zeros(len(variables) - len(plain))
        cost, lower = np.append(matrix.cost[plain], zeros), np.append(matrix.lower[plain], zeros)
        return cost, lower, np.append(matrix.upper[plain], zeros + np.inf)

    def _new_column_rows(self) -> sparse.csr_array:
        rows, values, ends = [], [], [0]
        for column in self.columns[self._column_rows.shape[0] :]:
            where = self.subproblems[column.subproblem]
            links = self.link_rows[where.scenario, where.period, where.routes]
            gives = (column.hours > 0) & (links != ABSENT)
            rows += [*links[gives].tolist(), self.convexity_rows[column.subproblem]]
            values += [*(-column.hours[gives]).tolist(), 1.0]
            ends.append(len(rows))
        return sparse.csr_array((values, rows, ends), shape=(len(ends) - 1, len(self.matrix.row_upper)))


def _subproblems(run: Run) -> list[Subproblem]:
    parts = parts_of(run.terminal)
    graphs = [run.terminal.conflicts[np.ix_(routes, routes)] & ~np.eye(len(routes), dtype=bool) for routes in parts]
    return [
        Subproblem(k, t, part, start, end, routes, out[routes], graphs[part])
        for k, scenario in enumerate(run.scenarios)
        for t in range(run.terminal.periods)
        for start, end, out in scenario.terminal.stretches(t)
        for part, routes in enumerate(parts)
    ]
