"""The planning LP for a given yard, made to be solved again for one yard after another."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import DEVEX
from formulations.solvers.linear import ABSENT, Cuts, Matrix, Role, mask
from formulations.solvers.restricted import Restricted
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

_ROUNDING = 1e-9  # A rule on allocations that is missed by no more than this holds.
_AFRESH = 100  # Where more allocations than this have changed, the last basis is a worse start than none.
_SPARE_VARIABLES = 200  # The LP may keep so many variables of earlier yards, and a quarter of its size more.


class FixedYard:
    """The yard shows only in bounds, so the simplex method starts from the last yard's basis.

    Only the hours and stocks of the piles that the yard holds are in the LP. Stored integers are relaxed, except
    during a `trial` that fixes them.
    """

    def __init__(self, terminal: Terminal, planning: Planning | None = None) -> None:
        self.terminal = terminal
        self.planning = planning = planning or Planning(terminal, share_time=True)
        self.matrix = matrix = planning.model.matrix()
        self.of_yard = planning.model.variables_of(lambda block: block.role is Role.ALLOCATION)
        self._rows = rows = _YardRows(planning, matrix, self.of_yard)
        self._columns = rows.matrix.rows.T.tocsr()  # This is [variable, row], and gains a row for each cut.
        self._cuts = Cuts.none(len(matrix.cost))

        self._yard_routes = np.flatnonzero(terminal.route_subarea != NONE)
        self._of_piles = mask(len(matrix.cost), planning.hours[:, self._yard_routes], planning.stock)
        always = ~self.of_yard & ~self._of_piles
        always[rows.allocations] = True
        self._upper = np.where(always, matrix.upper, 0.0)
        self._allocation = np.full((terminal.periods, len(terminal.subareas)), NONE)
        options = {"presolve": "off", "simplex_scale_strategy": 0, **DEVEX}
        self._lp = Restricted(rows.matrix, np.flatnonzero(always), np.arange(self._row_count), **options)

    @property
    def ties_flows_to_yard(self) -> bool:
        """Whether a rule other than those on room names both allocations and other variables."""
        return bool(len(self._rows.allocations))

    def allows(self, allocation: Ints) -> bool:
        """Whether a yard keeps the first piles and obeys the rules on allocations alone."""
        terminal, rules = self.terminal, self._rows.on_yard_alone
        if ((allocation[0] != terminal.initial_product) & (terminal.initial_stock > 0)).any():
            return False
        if not len(rules.row_upper):
            return True
        value = rules.rows @ self.yard_values(allocation)
        return bool(((rules.row_lower - _ROUNDING <= value) & (value <= rules.row_upper + _ROUNDING)).all())

    def yard_cost(self, allocation: Ints) -> float:
        """What the yard costs whatever runs: its changeovers, any cost on its allocations, and the model's constant."""
        return float(self.matrix.cost[self.planning.chosen(allocation)].sum()) + self.matrix.offset

    def cost(self, allocation: Ints, budget: Budget, below: float = math.inf) -> float:
        """The least cost with this yard, if tasks always fit. Infinite if not `below`, or not found in time."""
        budget.charge(2)
        settled, solver = self.yard_cost(allocation), self._lp.solver
        if not self.allows(allocation):
            return math.inf
        self._allocate(allocation)
        solver.set(objective_bound=below - settled)
        total = settled + solver.objective if solver.solve(budget) else math.inf
        return total if total < below else math.inf

    def values(self) -> Floats:
        """The last solution, as values of the planning variables."""
        return self.yard_values(self._allocation, self._lp.values(len(self.of_yard)))

    def yard_values(self, allocation: Ints, flows: Floats | float = 0.0) -> Floats:
        """The planning variables with this yard. Those that it does not settle are as in `flows`."""
        values = np.where(self.of_yard, 0.0, flows)
        values[self.planning.chosen(allocation)] = 1.0
        return values

    def reduced_costs(self) -> Floats:
        """Each variable's cost less its duals in the rows that are not a subarea's own."""
        return self._costs_less_duals(leaving_out=self._rows.is_pile_row)

    def congested_costs(self) -> Floats:
        """Each variable's cost less its duals in the rows on equipment, conflicts and side rules."""
        return self._costs_less_duals(leaving_out=self._rows.is_pile_row | self._rows.is_balance)

    def prices(self) -> Floats:
        """The last solution's reduced costs in full, infinite for what its yard bars."""
        return np.where(self._upper > 0, self._costs_less_duals(leaving_out=np.zeros(0, dtype=bool)), np.inf)

    def tightened_matrix(self) -> Matrix:
        """The planning model for any yard, with the cuts."""
        return self.matrix.with_rows(self._cuts.rows, self._cuts.upper)

    def mip(self) -> tuple[Matrix, Bools]:
        """The last yard's model with its stored integers, and which of the planning variables are its own."""
        free = (self._upper > 0) & ~self.of_yard
        return self.tightened_matrix().restricted(free, self.yard_values(self._allocation)), free

    def add_cuts(self, cuts: Cuts) -> None:
        self._lp.add_rows(self._row_count + np.arange(len(cuts)), cuts.rows, cuts.upper)
        self._columns = sparse.hstack([self._columns, cuts.rows.T], format="csr")
        self._cuts += cuts

    @contextmanager
    def trial(self, variables: Mapping[str, Floats] | None = None) -> Iterator[None]:
        """Inside this block, the stored integers are as in `variables`. Cuts added there end with it."""
        row_count, cuts, fixed = self._row_count, self._cuts, self.planning.fixed(self._allocation, variables)
        integers = np.flatnonzero(~np.isnan(fixed) & ~self.of_yard)
        self._lp.set_bounds(integers, fixed[integers], fixed[integers])
        try:
            yield
        finally:
            self._lp.set_bounds(integers, self.matrix.lower[integers], self.matrix.upper[integers])
            self._lp.drop_rows(np.arange(row_count, self._row_count))
            self._columns, self._cuts = self._columns[:, :row_count], cuts

    @property
    def _row_count(self) -> int:
        return int(self._columns.shape[1])

    def _costs_less_duals(self, leaving_out: Bools) -> Floats:
        duals = self._lp.duals(self._row_count)
        duals[np.flatnonzero(leaving_out)] = 0.0
        return np.asarray(self.matrix.cost - self._columns @ duals)

    def _allocate(self, allocation: Ints) -> None:
        if np.count_nonzero(allocation != self._allocation) > _AFRESH:
            self._lp.solver.forget_basis()
        self._set_upper_bounds(self._upper_bounds(allocation))
        self._set_room(allocation)
        if len(named := self._rows.allocations):
            fixed = self.yard_values(allocation)[named]
            self._lp.set_bounds(named, fixed, fixed)
        self._allocation = allocation

    def _upper_bounds(self, allocation: Ints) -> Floats:
        """A route carries only its subarea's product, and only a product that stays on has a closing stock."""
        planning, routes = self.planning, self._yard_routes
        upper = np.where(self._of_piles, 0.0, self._upper)
        hours = _of_product(planning.hours[:, routes], allocation[:, self.terminal.route_subarea[routes]])
        hours = hours[hours != ABSENT]
        upper[hours] = self.matrix.upper[hours]
        following = np.vstack([allocation[1:], allocation[-1:]])
        staying = np.where(allocation == following, allocation, NONE)
        stock, room = _of_product(planning.stock, staying), _of_product(planning.bounds.stock, staying)
        upper[stock[stock != ABSENT]] = room[stock != ABSENT] / planning.unit
        return upper

    def _set_upper_bounds(self, upper: Floats) -> None:
        """A variable enters the LP when it is first allowed to be positive."""
        changed, self._upper = np.flatnonzero(upper != self._upper), upper
        is_new = self._lp.variables.places(changed) == ABSENT
        self._lp.set_bounds(changed[~is_new], 0.0, upper[changed[~is_new]])
        if len(new := changed[is_new]):
            self._drop_closed_variables()
            self._lp.add_variables(new, self.matrix.cost[new], 0.0, upper[new], self._columns[new])

    def _drop_closed_variables(self) -> None:
        """Variables of yards long given up slow every solve down."""
        inside = self._lp.variables.numbers
        closed = self._of_piles[inside] & (self._upper[inside] == 0)
        if closed.sum() > _SPARE_VARIABLES + len(inside) // 4:
            is_basic, _ = self._lp.solver.basic()
            self._lp.drop_variables(inside[closed & ~is_basic])

    def _set_room(self, allocation: Ints) -> None:
        """The side of a subarea's rows of room is its capacity for the product that it holds."""
        capacity = np.maximum(_of_product(self.terminal.capacity, allocation), 0.0) / self.planning.unit
        sides = self._rows.matrix.row_upper
        for rows in self._rows.room:
            if (differs := (rows != ABSENT) & (sides[rows] != capacity)).any():
                sides[rows[differs]] = capacity[differs]
                self._lp.solver.set_row_limits(rows[differs], capacity[differs])


class _YardRows:
    """The planning rows as the LP of a given yard needs them, each block by its role.

    With one product to a subarea, its PILE and ROOM rows for all products can be summed into one. ALLOCATION rows
    hold for any yard, and STOCK_LIMIT rows become bounds. Rows that promise nothing are kept as they stand.
    """

    def __init__(self, planning: Planning, whole: Matrix, of_yard: Bools) -> None:
        model, terms = planning.model, abs(whole.rows)
        shared, has_flows = model.rows_of(Role.GENERAL, Role.FLOW), terms @ ~of_yard > 0
        kept = shared & has_flows
        self.on_yard_alone = whole.part(shared & ~has_flows, np.arange(len(of_yard)))
        """These rows need no LP."""
        self.allocations = np.flatnonzero(of_yard & (terms.T @ kept > 0))
        """The ALLOCATION variables that the kept rows name. They are in the LP, fixed and at no cost."""
        self.room: list[Ints] = []
        """For each block of ROOM rows, the LP's rows by [period, subarea]."""

        summing = self._summing(planning, kept)
        first = summing.indices[summing.indptr[:-1]]
        lower, upper = whole.row_lower[first], whole.row_upper[first]
        self.is_pile_row = ~kept[first]
        self.is_balance = model.rows_of(Role.FLOW)[first] & (lower == upper)
        # In a pile's row, the side takes the place of the allocations.
        rows = summing @ whole.rows
        rows = rows - sparse.diags_array(self.is_pile_row * 1.0) @ rows @ sparse.diags_array(of_yard * 1.0)
        cost = np.where(of_yard, 0.0, whole.cost)
        self.matrix = replace(whole, cost=cost, rows=rows.tocsr(), row_lower=lower, row_upper=upper, offset=0.0)

    def _summing(self, planning: Planning, kept: Bools) -> sparse.csr_array:
        """[LP's row, model's row]: 1 where the second is part of the first."""
        target, count = np.where(kept, kept.cumsum() - 1, ABSENT), int(kept.sum())
        for block in planning.model.row_blocks:
            if block.role in (Role.PILE, Role.ROOM):
                exists = block.index != ABSENT
                needed = np.asarray(exists.any(axis=2))
                by_subarea = np.where(needed, count + needed.cumsum().reshape(needed.shape) - 1, ABSENT)
                period, subarea, _ = np.nonzero(exists)
                target[block.index[exists]] = by_subarea[period, subarea]
                count += int(needed.sum())
                if block.role is Role.ROOM:
                    self.room.append(by_subarea)
        rows = np.flatnonzero(target != ABSENT)
        return sparse.csr_array((np.ones(len(rows)), (target[rows], rows)), shape=(count, len(target)))


def _of_product(table: np.ndarray, product: Ints) -> np.ndarray:
    """table[period, place, product[period, place]], and ABSENT where there is no product."""
    periods, places = product.shape
    return np.where(product == NONE, ABSENT, table[np.arange(periods)[:, None], np.arange(places), product])
