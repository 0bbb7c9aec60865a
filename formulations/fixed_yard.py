"""The planning LP for a given yard, made to be solved again for one yard after another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import DEVEX, SOLVE_WORK, Highs
from formulations.solvers.linear import ABSENT, Cuts, Matrix, read
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

_ROOM_ROWS = ("room_stacked", "never_overflows")
_PILE_ROWS = ("pile", "never_dry", *_ROOM_ROWS)  # a subarea's other rows only tie its allocations and its stock


@dataclass(frozen=True, eq=False)
class State:
    """Tonnes at the end of a period."""

    stock: Floats  # [subarea]
    waiting: Floats  # [product]
    owed: Floats  # [berth, ordered]


class FixedYard:
    """With one product to a subarea, its rows for all products can be summed into one, and most variables left out.

    The yard then shows only in bounds, so the simplex method starts from the last yard's basis.
    `ending` is an allocation for the last period, which every yard must then have, and the state to end in.
    """

    def __init__(self, terminal: Terminal, ending: tuple[Ints, State] | None = None) -> None:
        self.terminal, self.last_is_fixed = terminal, ending is not None
        self.planning = plan = Planning(terminal, share_time=True)
        self._full = full = plan.model.matrix()
        merged, count = np.full(len(full.row_upper), ABSENT), 0
        self._room: list[Ints] = []
        self._pile_rows: list[int] = []
        for block in (
            block for block in plan.model.row_blocks if "subarea" not in block.axes or block.name in _PILE_ROWS
        ):
            exists = block.index != ABSENT
            kept = exists.any(axis=2, keepdims=True) if "subarea" in block.axes else exists
            number = np.where(kept, count + kept.cumsum().reshape(kept.shape) - 1, ABSENT)
            merged[block.index[exists]] = np.broadcast_to(number, exists.shape)[exists]
            count += int(kept.sum())
            if block.name in _PILE_ROWS:
                self._pile_rows += number[kept].tolist()
            if block.name in _ROOM_ROWS:
                self._room.append(number[..., 0])
        rows = np.flatnonzero(merged != ABSENT)
        adding = sparse.csr_array((np.ones(len(rows)), (merged[rows], rows)), shape=(count, len(merged)))
        self._columns = (adding @ full.rows).T.tocsr()
        self._row_lower, self._row_upper = np.zeros((2, count))
        self._row_lower[merged[rows]], self._row_upper[merged[rows]] = full.row_lower[rows], full.row_upper[rows]

        self._always = np.ones(len(full.cost), dtype=bool)
        for block in plan.model.variable_blocks:
            if block.name in ("held", "left", "change", "first_held", "stock"):
                self._always[block.index[block.index != ABSENT]] = False
        self._yard_routes = np.flatnonzero(terminal.route_subarea != NONE)
        hours = plan.hours[:, self._yard_routes]
        self._always[hours[hours != ABSENT]] = False
        if ending is not None:
            self._pin(*ending)
        self._upper = np.where(self._always, full.upper, 0.0)
        self._open = np.empty(0, dtype=np.int64)  # the yard's variables that are not held at 0
        self._variables = np.flatnonzero(self._always)
        self._place = np.full(len(full.cost), ABSENT)
        self._place[self._variables] = np.arange(len(self._variables))
        chosen = self._variables
        sides = self._row_lower, self._row_upper
        bounds = full.lower[chosen], full.upper[chosen]
        matrix = Matrix(full.cost[chosen], *bounds, full.integer[chosen], self._columns[chosen].T.tocsr(), *sides)
        self.lp = Highs(matrix, presolve="off", simplex_scale_strategy=0, **DEVEX)
        self.work = 0
        """Simplex iterations so far, with a charge for each solve: a clock that repeats from run to run."""
        self._allocation = np.full((terminal.periods, len(terminal.subareas)), NONE)

    def _pin(self, allocation: Ints, state: State) -> None:
        plan = self.planning
        stock = _of_product(plan.stock[-1:], allocation[None])[0]
        for index, tonnes in ((stock, state.stock), (plan.waiting[-1], state.waiting), (plan.owed[-1], state.owed)):
            pinned = index[index != ABSENT]
            self._full.lower[pinned] = self._full.upper[pinned] = tonnes[index != ABSENT] / plan.unit
            self._always[pinned] = True

    def states(self, values: Floats) -> list[State]:
        """The state after each period of a solution."""
        plan = self.planning
        ore = (read(values, plan.stock).sum(axis=2), read(values, plan.waiting), read(values, plan.owed))
        stock, waiting, owed = (np.where(units > 1e-9, units, 0.0) * plan.unit for units in ore)
        return list(map(State, stock, waiting, owed))

    def cost(self, allocation: Ints, budget: Budget, below: float = math.inf) -> float:
        """The least cost with this yard, if tasks always fit. Infinite if not `below`, or not found in time."""
        changeovers = changeover_cost(self.terminal, allocation)
        if changeovers >= below or not self._holds_first_piles(allocation):
            return math.inf
        self._allocate(allocation)
        self.lp.set(objective_bound=below - changeovers)
        total = self.lp.objective + changeovers if self.lp.solve(budget) else math.inf
        self.work += self.lp.pivots + SOLVE_WORK
        return total if total < below else math.inf

    def values(self) -> Floats:
        """The last solution, as values of the planning variables."""
        values = np.zeros(len(self._full.cost) + 1)
        values[self._variables] = self.lp.values
        values[_of_product(self.planning.held, self._allocation)] = 1.0
        return values[:-1]

    def reduced_costs(self) -> Floats:
        """Each variable's cost less its duals in the rows that are not a subarea's own."""
        duals = self.lp.duals
        duals[self._pile_rows] = 0.0
        return np.asarray(self._full.cost - self._columns @ duals)

    def prices(self) -> Floats:
        """The last solution's reduced costs in full, infinite for what its yard bars."""
        return np.where(self._upper > 0, self._full.cost - self._columns @ self.lp.duals, np.inf)

    def add_cuts(self, cuts: Cuts) -> None:
        self._columns = sparse.hstack([self._columns, cuts.rows.T], format="csr")
        self.lp.add_rows(cuts.rows[:, self._variables], cuts.upper)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Cuts added inside this block are taken out again at its end."""
        rows = self._columns.shape[1]
        try:
            yield
        finally:
            self.lp.drop_rows(np.arange(rows, self._columns.shape[1]))
            self._columns = self._columns[:, :rows]

    def _holds_first_piles(self, allocation: Ints) -> bool:
        return bool(((allocation[0] == self.terminal.initial_product) | (self.terminal.initial_stock == 0)).all())

    def _allocate(self, allocation: Ints) -> None:
        plan, routes = self.planning, self._yard_routes
        stays = np.where(allocation == np.vstack([allocation[1:], allocation[-1:]]), allocation, NONE)
        stays[-1] = NONE if self.last_is_fixed else stays[-1]
        hours = _of_product(plan.hours[:, routes], allocation[:, self.terminal.route_subarea[routes]]).ravel()
        stock = _of_product(plan.stock, stays).ravel()
        room = _of_product(plan.reach.stock, stays).ravel() / plan.unit
        hours, room, stock = hours[hours != ABSENT], room[stock != ABSENT], stock[stock != ABSENT]
        upper = self._upper.copy()
        upper[self._open] = 0.0
        upper[hours], upper[stock] = self._full.upper[hours], room
        self._open = np.concatenate([hours, stock])
        changed, self._upper = np.flatnonzero(upper != self._upper), upper
        known, new = changed[self._place[changed] != ABSENT], changed[self._place[changed] == ABSENT]
        self.lp.set_bounds(self._place[known], 0.0, upper[known])
        if len(new):
            self._drop_closed(upper == 0)
            self.lp.add_variables(self._full.cost[new], 0.0, upper[new], self._columns[new])
            self._place[new] = len(self._variables) + np.arange(len(new))
            self._variables = np.concatenate([self._variables, new])
        capacity = np.maximum(_of_product(self.terminal.capacity, allocation), 0.0) / plan.unit
        for rows in self._room:
            differs = (rows != ABSENT) & (self._row_upper[rows] != capacity)
            if differs.any():
                self._row_upper[rows[differs]] = capacity[differs]
                self.lp.set_row_limits(rows[differs], capacity[differs])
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


def changeover_cost(terminal: Terminal, allocation: Ints) -> float:
    was = np.vstack([terminal.initial_product, allocation[:-1]])
    t, s = np.nonzero((was != allocation) & (was != NONE))
    return float(terminal.changeover_cost[t, s, was[t, s], allocation[t, s]].sum())


def _of_product(table: np.ndarray, product: Ints) -> np.ndarray:
    """table[period, place, product[period, place]], and ABSENT where there is no product."""
    return np.where(product == NONE, ABSENT, np.take_along_axis(table, product[..., None], axis=2)[..., 0])
