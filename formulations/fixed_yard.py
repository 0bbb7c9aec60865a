"""The planning LP for a given yard, made to be solved again for one yard after another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import DEVEX, Highs
from formulations.solvers.linear import ABSENT, Block, Cuts, Matrix, Role
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

_ROUNDING = 1e-9  # A rule on allocations that is missed by no more than this holds.
_AFRESH = 100  # Where more allocations than this have changed, the last basis is a worse start than none.


class FixedYard:
    """With one product to a subarea, its rows for all products can be summed into one, and most variables left out.

    The yard then shows only in bounds, so the simplex method starts from the last yard's basis. Blocks are treated by
    their role, and those that promise nothing are kept as they stand.
    """

    def __init__(self, terminal: Terminal, planning: Planning | None = None) -> None:
        self.terminal = terminal
        self.planning = planning = planning or Planning(terminal, share_time=True)
        self.matrix = full = planning.model.matrix()
        self._changes = _changes(planning)
        self._of_yard = of_yard = _members(planning.model.variable_blocks, len(full.cost), Role.ALLOCATION)
        if (full.integer & ~of_yard).any():
            raise ValueError("an LP for a given yard cannot hold an integer variable that the yard does not settle")

        # Shared rows that name allocations alone need no LP. In the others, allocations are fixed variables.
        shared = _members(planning.model.row_blocks, len(full.row_upper), Role.GENERAL, Role.FLOW)
        has_flows = abs(full.rows) @ ~of_yard > 0
        self._yard_rules = full.part(shared & ~has_flows, np.arange(len(full.cost)))
        named = abs(full.rows).T @ (shared & has_flows) > 0
        self._constants = np.flatnonzero(of_yard & named)
        self.ties_flows_to_yard = bool(len(self._constants))

        adding, self._room = _merging(planning, shared & has_flows)
        self._is_pile_row = adding @ shared == 0
        self._is_balance = adding @ _members(planning.model.row_blocks, len(shared), Role.FLOW) > 0
        rows = adding @ full.rows
        rows = rows - sparse.diags_array(self._is_pile_row * 1.0) @ rows @ sparse.diags_array(of_yard * 1.0)
        self._columns, self._cuts = rows.T.tocsr(), Cuts.none(len(full.cost))
        first = adding.indices[adding.indptr[:-1]]
        row_lower, self._row_upper = full.row_lower[first], full.row_upper[first]
        self._is_balance &= row_lower == self._row_upper

        self._yard_routes = np.flatnonzero(terminal.route_subarea != NONE)
        always = np.append(~of_yard | named, False)
        always[planning.hours[:, self._yard_routes]] = always[planning.stock] = False
        self._variables = chosen = np.flatnonzero(always[:-1])
        self._place = np.full(len(full.cost), ABSENT)
        self._place[chosen] = np.arange(len(chosen))
        self._upper = np.where(always[:-1], full.upper, 0.0)
        self._open = np.empty(0, dtype=np.int64)  # These are the yard's variables that are not held at 0.
        self._allocation = np.full((terminal.periods, len(terminal.subareas)), NONE)

        columns = (full.cost * ~of_yard)[chosen], full.lower[chosen], full.upper[chosen], np.zeros(len(chosen), bool)
        matrix = Matrix(*columns, self._columns[chosen].T.tocsr(), row_lower, self._row_upper)
        self.lp = Highs(matrix, presolve="off", simplex_scale_strategy=0, **DEVEX)
        self.iterations = len(full.cost) // 100
        """Simplex iterations so far, weighted by the LP's size: a clock that repeats from run to run."""

    def allows(self, allocation: Ints) -> bool:
        """Whether a yard keeps the first piles and obeys the rules on allocations alone."""
        terminal, rules = self.terminal, self._yard_rules
        if ((allocation[0] != terminal.initial_product) & (terminal.initial_stock > 0)).any():
            return False
        if not len(rules.row_upper):
            return True
        value = rules.rows @ self.yard_values(allocation)
        return bool(((rules.row_lower - _ROUNDING <= value) & (value <= rules.row_upper + _ROUNDING)).all())

    def cost(self, allocation: Ints, budget: Budget, below: float = math.inf) -> float:
        """The least cost with this yard, if tasks always fit. Infinite if not `below`, or not found in time."""
        self.iterations += 2
        changeovers = changeover_cost(self.terminal, allocation)
        if changeovers >= below or not self.allows(allocation):
            return math.inf
        self._allocate(allocation)
        self.lp.set(objective_bound=below - changeovers)
        total = self.lp.objective + changeovers if self.lp.solve(budget) else math.inf
        self.iterations += solving_effort(self.row_count + len(self._variables), self.lp.pivots)
        return total if total < below else math.inf

    def values(self) -> Floats:
        """The last solution, as values of the planning variables."""
        values = self.yard_values(self._allocation)
        values[self._variables] = self.lp.values
        return values

    def yard_values(self, allocation: Ints, flows: Floats | float = 0.0) -> Floats:
        """The planning variables with this yard. Those that it does not settle are as in `flows`."""
        planning, was = self.planning, np.vstack([self.terminal.initial_product, allocation[:-1]])
        values = np.append(np.where(self._of_yard, 0.0, flows), 0.0)  # The last place takes what is written to ABSENT.
        values[_of_product(planning.held, allocation)] = values[planning.held_before[0]] = 1.0
        t, s = np.nonzero((was != allocation) & (was != NONE))
        values[planning.left[t, s, was[t, s]]] = 1.0
        for change in self._changes:
            values[change[t, s, was[t, s], allocation[t, s]]] = 1.0
        return values[:-1]

    def reduced_costs(self) -> Floats:
        """Each variable's cost less its duals in the rows that are not a subarea's own."""
        return self._priced(~self._is_pile_row)

    def congested_costs(self) -> Floats:
        """Each variable's cost less its duals in the rows on equipment, conflicts and side rules."""
        return self._priced(~self._is_pile_row & ~self._is_balance)

    def prices(self) -> Floats:
        """The last solution's reduced costs in full, infinite for what its yard bars."""
        return np.where(self._upper > 0, self.matrix.cost - self._columns @ self.lp.duals, np.inf)

    @property
    def row_count(self) -> int:
        return int(self._columns.shape[1])

    def tightened_matrix(self) -> Matrix:
        """The planning model for any yard, with the cuts."""
        return self.matrix.with_rows(self._cuts.rows, self._cuts.upper)

    def add_cuts(self, cuts: Cuts) -> None:
        self._cuts += cuts
        self._columns = sparse.hstack([self._columns, cuts.rows.T], format="csr")
        self.lp.add_rows(cuts.rows[:, self._variables], cuts.upper)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Cuts added inside this block are taken out again at its end."""
        rows, cuts = self.row_count, self._cuts
        try:
            yield
        finally:
            self.lp.drop_rows(np.arange(rows, self.row_count))
            self._columns, self._cuts = self._columns[:, :rows], cuts

    def _priced(self, rows: Bools) -> Floats:
        """The costs less the duals of these rows, and of all cuts."""
        duals = self.lp.duals
        duals[: len(rows)] *= rows
        return np.asarray(self.matrix.cost - self._columns @ duals)

    def _allocate(self, allocation: Ints) -> None:
        planning, routes = self.planning, self._yard_routes
        stays = np.where(allocation == np.vstack([allocation[1:], allocation[-1:]]), allocation, NONE)
        hours = _of_product(planning.hours[:, routes], allocation[:, self.terminal.route_subarea[routes]]).ravel()
        stock = _of_product(planning.stock, stays).ravel()
        room = _of_product(planning.bounds.stock, stays).ravel() / planning.unit
        hours, room, stock = hours[hours != ABSENT], room[stock != ABSENT], stock[stock != ABSENT]
        if np.count_nonzero(allocation != self._allocation) > _AFRESH:
            self.lp.forget_basis()
        upper = self._upper.copy()
        upper[self._open] = 0.0
        upper[hours], upper[stock] = self.matrix.upper[hours], room
        self._open = np.concatenate([hours, stock])
        changed, self._upper = np.flatnonzero(upper != self._upper), upper
        known, new = changed[self._place[changed] != ABSENT], changed[self._place[changed] == ABSENT]
        self.lp.set_bounds(self._place[known], 0.0, upper[known])
        if len(new):
            self._drop_closed(upper == 0)
            self.lp.add_variables(self.matrix.cost[new], 0.0, upper[new], self._columns[new])
            self._place[new] = len(self._variables) + np.arange(len(new))
            self._variables = np.concatenate([self._variables, new])
        if len(self._constants):
            fixed = self.yard_values(allocation)[self._constants]
            self.lp.set_bounds(self._place[self._constants], fixed, fixed)
        capacity = np.maximum(_of_product(self.terminal.capacity, allocation), 0.0) / planning.unit
        for block in self._room:
            rows, limit = block[block != ABSENT], capacity[block != ABSENT]
            if (differs := self._row_upper[rows] != limit).any():
                self._row_upper[rows] = limit
                self.lp.set_row_limits(rows[differs], limit[differs])
        self._allocation = allocation

    def _drop_closed(self, closed: Bools) -> None:
        """Variables of yards long given up slow every solve down."""
        unused = closed[self._variables]
        if unused.sum() > 200 + len(unused) // 4:
            unused &= ~self.lp.basic()[0]
            self.lp.drop_variables(np.flatnonzero(unused))
            self._place[self._variables[unused]] = ABSENT
            self._variables = self._variables[~unused]
            self._place[self._variables] = np.arange(len(self._variables))


def solving_effort(size: int, pivots: int) -> int:
    """The time of a solve, in iterations of a middling LP. `size` counts the rows and the variables."""
    return 10 + size // 150 + round(pivots * (0.5 + size / 30_000))


def changeover_cost(terminal: Terminal, allocation: Ints) -> float:
    was = np.vstack([terminal.initial_product, allocation[:-1]])
    t, s = np.nonzero((was != allocation) & (was != NONE))
    return float(terminal.changeover_cost[t, s, was[t, s], allocation[t, s]].sum())


def _changes(planning: Planning) -> list[Ints]:
    """The ALLOCATION variables besides `held` and `left`. They must be changeovers from one product to another."""
    known = np.zeros(planning.model.variable_count + 1, dtype=bool)
    known[planning.held] = known[planning.held_before] = known[planning.left] = known[ABSENT] = True
    blocks = [b for b in planning.model.variable_blocks if b.role is Role.ALLOCATION and not known[b.index].all()]
    for block in blocks:
        if block.axes != ("period", "subarea", "product", "to"):
            raise ValueError(f"an LP for a given yard does not know how the variables {block.name!r} follow from it")
    return [block.index for block in blocks]


def _members(blocks: list[Block], count: int, *roles: Role) -> Bools:
    found = np.zeros(count + 1, dtype=bool)
    for block in blocks:
        found[block.index] = block.role in roles
    return found[:-1]


def _merging(planning: Planning, kept: Bools) -> tuple[sparse.csr_array, list[Ints]]:
    """[LP's row, model's row]: the `kept` rows, and each subarea's pile rows summed over the products.

    Also, for each block of ROOM rows, the LP's rows by [period, subarea]. ALLOCATION rows hold for any yard, and
    STOCK_LIMIT rows become bounds.
    """
    merged, count, room = np.where(kept, kept.cumsum() - 1, ABSENT), int(kept.sum()), []
    for block in planning.model.row_blocks:
        if block.role in (Role.PILE, Role.ROOM):
            exists = block.index != ABSENT
            used = np.asarray(exists.any(axis=2))
            number = np.where(used, count + used.cumsum().reshape(used.shape) - 1, ABSENT)
            merged[block.index[exists]] = np.broadcast_to(number[..., None], exists.shape)[exists]
            count += int(used.sum())
            room += [number] if block.role is Role.ROOM else []
    rows = np.flatnonzero(merged != ABSENT)
    return sparse.csr_array((np.ones(len(rows)), (merged[rows], rows)), shape=(count, len(merged))), room


def _of_product(table: np.ndarray, product: Ints) -> np.ndarray:
    """table[period, place, product[period, place]], and ABSENT where there is no product."""
    periods, places = product.shape
    return np.where(product == NONE, ABSENT, table[np.arange(periods)[:, None], np.arange(places), product])
