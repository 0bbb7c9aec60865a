"""The master problem: the planning model, with each route's hours limited to what a mix of period plans gives it.

This is data and knows no solver. `decomp.bnp.lp` keeps the part in use, the restricted master, in HiGHS or SCIP.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from decomp.bnp.columns import Column
from decomp.bnp.copies import Copies
from decomp.bnp.stays.branching import split_stays
from decomp.bnp.stays.columns import LoadedStay, StayDecision, StayTable
from decomp.bnp.stretches import PeriodColumn, Stretch, stretches_of
from decomp.run import Run
from formulations.cuts.point import WHOLE
from formulations.piles import CORE, Piles
from formulations.rules.planning import Planning
from formulations.rules.tasks import possible_tasks, split_by_order
from formulations.solvers.linear import ABSENT, Cuts, Matrix, Role
from instances.terminal import Bools, Floats, Ints

_USED = 1e-9


class Master:
    """Variables and rows are known by their position in `matrix`. Column k is variable `size` + k.

    `position[k]` says where scenario k keeps each variable of `planning`. Periods in `by_order` have a variable for
    each task. The others pool a route's hours over the orders, which changes no bound.
    """

    def __init__(self, run: Run, by_order: Bools | None = None) -> None:
        uses = run.options.uses
        self.terminals = [scenario.terminal for scenario in run.scenarios]
        self.planning = planning = Planning(run.terminal, share_time=uses("equipment-rows"), priced_stays=True)
        self.by_order = _first_by_order(run, planning) if by_order is None else by_order
        self.tasks = split_by_order(planning, self.by_order)
        self.planning_rows = planning.model.row_count * len(run.scenarios)
        links = link_hours(planning)
        model = _without_implied_limits(planning)
        self.piles = Piles(planning, model, self.tasks)

        shared = planning.model.variables_of(lambda block: block.shared)
        self.copies = copies = Copies(model, shared, [scenario.probability for scenario in run.scenarios])
        self.position, self.size = copies.variables, len(copies.variable_origin)
        self.link_rows = np.full((len(run.scenarios), *links.shape), ABSENT)
        """[scenario, period, route]."""
        self.link_rows[:, links != ABSENT] = copies.rows[:, links[links != ABSENT]]
        self.stretches = stretches_of(self.terminals, self.link_rows, first_row=len(copies.row_origin))
        self.convexity_rows = np.array([stretch.convexity_row for stretch in self.stretches], dtype=np.int64)
        count = len(self.stretches)
        self.matrix = copies.matrix.with_rows(sparse.csr_array((count, self.size)), np.ones(count))
        self.row_count = len(self.matrix.row_upper)
        self.most = planning.model.most()[copies.variable_origin]
        """[variable]: the most that it is in any plan."""
        self.pile_of_variable = self.piles.of_variable[copies.variable_origin]
        seldom_tight = planning.model.rows_of(Role.ROOM, Role.STOCK_LIMIT) & uses("ageing")
        self.removable = np.append(seldom_tight[copies.row_origin], np.zeros(count, dtype=bool))
        """[row]: it may stay out of the LP, like a cut, until a solution breaks it. That only relaxes the LP."""

        # The rest says what the restricted master has.
        self._prices_piles = uses("pile-pricing")
        self.present = self.piles.mask(not self._prices_piles)
        """[pile]."""
        self.linked = (self.link_rows != ABSENT) & (not uses("links-on-demand"))
        """[scenario, period, route]: the link rows."""
        self.idle = np.zeros(self.row_count, dtype=bool)
        """[row]: the removable rows that a new LP starts without."""
        self.columns: list[Column] = []
        self.stays = StayTable(self.columns)
        self.pooled: set[int] = set()
        """The columns that have left the restricted master for the pool."""
        self.cuts = Cuts.none(self.size)
        """The cuts that a new restricted master starts with."""
        self._number: dict[object, int] = {}
        self._columns_in: dict[int, list[Column]] = {}  # by convexity row

    @cached_property
    def by_variable(self) -> sparse.csr_array:
        return self.matrix.rows.T.tocsr()

    @cached_property
    def layout(self) -> str:
        """A digest of what the positions of the planning variables, and the numbers of the stretches, stand for."""
        digest, planning = hashlib.sha256(repr(float(self.planning.unit)).encode()), self.planning
        for block in planning.model.variable_blocks:
            if 0 <= block.index.max(initial=ABSENT) < planning.size:
                digest.update(block.name.encode() + block.index.astype("<i8").tobytes())
        for stretch in self.stretches:
            digest.update(repr((stretch.scenario, stretch.period, stretch.start, stretch.routes.tolist())).encode())
        return digest.hexdigest()

    def hours(self, values: Floats) -> Floats:
        """[scenario, period, route]: the hours that it is held in a solution."""
        busy = self.matrix.rows @ values[: self.size]
        return np.append(busy, 0.0)[self.link_rows]

    def is_whole(self, values: Floats) -> bool:
        integers = values[: self.size][self.matrix.integer]
        return bool(np.abs(integers - integers.round()).max(initial=0.0) <= WHOLE) and not self.split_stays(values)

    def split_stays(self, values: Floats) -> tuple[StayDecision, StayDecision] | None:
        """The children's decisions, if a solution spreads some ship over several stays."""
        terminal = self.planning.terminal
        return split_stays(terminal, self.stays, values[self.size :]) if terminal.ships else None

    def moored(self, values: Floats) -> Floats:
        """[period, berth, ship]: the share of the ship that lies there in a solution."""
        return self.stays.moored(self.planning.terminal, values[self.size :])

    def add_stays(self, stays: Iterable[LoadedStay]) -> None:
        for stay in stays:
            assert self.planning.priced_berthing is not None
            self.add_column(stay.column(self.planning.priced_berthing))

    def mix(self, weights: Floats) -> list[tuple[PeriodColumn, float]]:
        """The period plans among the first columns, each with its weight."""
        weighted = zip(self.columns, weights.tolist(), strict=False)
        return [(column, weight) for column, weight in weighted if isinstance(column, PeriodColumn)]

    def plans_in(self, stretch: Stretch) -> list[PeriodColumn]:
        """Its columns, in the restricted master or in the pool."""
        return cast(list[PeriodColumn], self._columns_in.get(stretch.convexity_row, []))

    def admit(self, cuts: Cuts) -> None:
        """Bring in the piles that help to meet these rows, as pricing would not see that gain."""
        self.present[self.pile_of_variable[cuts.rows.indices[cuts.rows.data < 0]]] = True

    def shed_idle_piles(self, values: Floats) -> None:
        """Leave out of the next LP the piles that neither this solution uses nor a cut needs."""
        if self._prices_piles:
            self.present[:CORE] = False
            self.present[self.pile_of_variable[values[: self.size] > _USED]] = True
            self.admit(self.cuts)

    def has(self, column: Column) -> bool:
        """Whether the restricted master has this column."""
        number = self._number.get(column.key)
        return number is not None and number not in self.pooled

    def add_column(self, column: Column) -> None:
        """Add a new column, or take a known one out of the pool."""
        number = self._number.setdefault(column.key, len(self.columns))
        self.pooled.discard(number)
        if number == len(self.columns):
            self.columns.append(column)
            self._columns_in.setdefault(column.convexity_row, []).append(column)

    def variables_in_use(self) -> Ints:
        columns = np.ones(len(self.columns), dtype=bool)
        columns[list(self.pooled)] = False
        return np.flatnonzero(np.append(self.present[self.pile_of_variable], columns))

    def rows_in_use(self) -> Ints:
        used = np.zeros(self.row_count, dtype=bool)
        used[: len(self.copies.row_origin)] = self.present[self.piles.of_row[self.copies.row_origin]]
        used[self.link_rows[self.link_rows != ABSENT]] = self.linked[self.link_rows != ABSENT]
        used[list(self._columns_in)] = True
        return np.flatnonzero(used)

    def entries(self, variables: Ints) -> sparse.csr_array:
        """[variable, row]: the coefficients of some variables and columns, given in rising order."""
        plain, columns = self._split(variables)
        rows = [np.append(column.rows, column.convexity_row) for column in columns]
        coefficients = [np.append(column.coefficients, 1.0) for column in columns]
        own = self.by_variable[plain]
        ends = np.append(own.indptr, own.nnz + np.cumsum([len(part) for part in rows], dtype=np.int64))
        terms = np.concatenate([own.data, *coefficients]), np.concatenate([own.indices, *rows]), ends
        return sparse.csr_array(terms, shape=(len(variables), self.row_count))

    def bounds(self, variables: Ints) -> tuple[Floats, Floats, Floats]:
        """The costs, lower limits and upper limits of the same."""
        (plain, columns), matrix = self._split(variables), self.matrix
        cost, zeros = np.append(matrix.cost[plain], [column.cost for column in columns]), np.zeros(len(columns))
        return cost, np.append(matrix.lower[plain], zeros), np.append(matrix.upper[plain], zeros + np.inf)

    def integer(self, variables: Ints) -> Bools:
        return np.append(self.matrix.integer, False)[np.minimum(variables, self.size)]

    def terms(self, rows: Ints, variables: Ints) -> sparse.csr_array:
        """[row, position]: the coefficients of these variables and columns in some rows."""
        given = self.entries(variables := np.sort(variables))[:, rows].T.tocsr()
        terms = given.data, variables[given.indices], given.indptr
        return sparse.csr_array(terms, shape=(len(rows), self.size + len(self.columns)))

    def restricted(self) -> tuple[Matrix, Ints, Ints]:
        """The restricted master with its cuts as the last rows, and the positions of its variables and other rows."""
        variables, rows = self.variables_in_use(), self.rows_in_use()
        terms = self.entries(variables)[:, rows].T.tocsr()
        sides = self.matrix.row_lower[rows], self.matrix.row_upper[rows]
        matrix = Matrix(*self.bounds(variables), self.integer(variables), terms, *sides, self.matrix.offset)
        cuts = self.cuts.rows[:, variables[variables < self.size]]
        cuts.resize((len(self.cuts), len(variables)))
        return matrix.with_rows(cuts, self.cuts.upper), variables, rows

    def _split(self, variables: Ints) -> tuple[Ints, list[Column]]:
        columns = variables[variables >= self.size] - self.size
        return variables[variables < self.size], [self.columns[k] for k in columns.tolist()]


def link_hours(planning: Planning) -> Ints:
    """The hours that a route is held are at most what the columns give it. Their terms in these rows come with them."""
    runs = np.asarray(planning.bounds.runs.any(axis=2))
    rows = planning.model.rows("link", "period route", runs, upper=0, role=Role.FLOW)
    planning.add_held_hours(rows[..., None])
    return rows


def _first_by_order(run: Run, planning: Planning) -> Bools:
    """A small terminal has every period split by order from the start, and a large one none."""
    few = possible_tasks(planning).sum() * len(run.scenarios) <= run.options.parameters.master.split_tasks
    return np.full(run.terminal.periods, few or not run.options.uses("pooling"))


def _without_implied_limits(planning: Planning) -> Matrix:
    """Where a row holds allocations to 1, a dual on their own limit would hide from pricing what a subarea is worth."""
    matrix, offered = planning.model.matrix(), planning.bounds.held
    upper = matrix.upper.copy()
    upper[planning.held[offered & (offered.sum(axis=2, keepdims=True) > 1)]] = np.inf
    return replace(matrix, upper=upper)
