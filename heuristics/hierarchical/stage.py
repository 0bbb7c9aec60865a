"""One period of a plan that is made period by period: the LP that plans it, and the state that it leaves."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.plan import IDLE, Plan
from formulations.rules.planning import YARD, Planning
from formulations.rules.tasks import split_by_order
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT, read
from heuristics.hierarchical.cliques import overfull_cliques
from heuristics.hierarchical.relax_and_fix import relax_and_fix
from heuristics.timing.retiming import successions
from instances.terminal import NONE, Floats, Ints, Terminal
from instances.tolerances import TONNES

_DUST = TONNES / 1000  # an LP's rounding, which would otherwise tie a subarea to its product
_EXACT = 1e-9  # the periods' rounding errors add up, and a solver's default would leave them too large

# The LP's prices, on a scale where the terminal's dearest cost is _DEAREST.
_DEAREST = 1e3
_NOT_CARRIED = 10 * _DEAREST
_NOT_CLEARED = 100 * _DEAREST


@dataclass(frozen=True, eq=False)
class State:
    """The terminal as a period begins, before its trains and orders arrive. Amounts are in tonnes."""

    waiting: Floats  # [product]
    owed: Floats  # [berth, ordered]
    product: Ints  # [subarea]
    stock: Floats  # [subarea]
    carried: Floats  # [route, product, ordered]: hours that did not fit the period before

    @classmethod
    def initial(cls, terminal: Terminal) -> State:
        products = len(terminal.products)
        nothing = np.zeros(products), np.zeros((len(terminal.berths), products))
        carried = np.zeros((len(terminal.routes), products, products + 1))
        return cls(*nothing, terminal.initial_product, terminal.initial_stock, carried)


class Stage:
    """The planning LP of `period`, which sees `ahead` more periods. Its tasks, and `hours`, are those of `period`."""

    def __init__(
        self, terminal: Terminal, period: int, state: State, *, ahead: int = 0, share_time: bool = False
    ) -> None:
        self.terminal, self.period, self.state, self._share_time = terminal, period, state, share_time
        self.length = float(terminal.period_hours[period])
        end = min(period + 1 + ahead, terminal.periods)
        self._planning = planning = Planning(_window(terminal, slice(period, end), state), share_time=share_time)
        self.tasks = split_by_order(planning, np.arange(end - period) == 0)
        self._keys = self.tasks.route, self.tasks.product, self.tasks.ordered
        self._starts = planning.model.variables("start", "task", np.ones(len(self.tasks), dtype=bool))
        self._least_room = terminal.capacity[min(end, terminal.periods - 1) :].min(axis=0)
        not_carried, not_cleared = self._take_carried_tasks(), self._leave_room(end)

        matrix = planning.model.matrix().relaxed()
        self._scale = _DEAREST / (matrix.cost.max(initial=0.0) or 1.0)
        cost = matrix.cost * self._scale
        cost[not_carried], cost[not_cleared] = _NOT_CARRIED, _NOT_CLEARED
        self._lp = Highs(replace(matrix, cost=cost), primal_feasibility_tolerance=_EXACT)
        self._values = np.zeros(len(cost))

    def _take_carried_tasks(self) -> Ints:
        """A carried task runs again, as far as the rules allow. Return the variables for the ore that it does not."""
        model, carried = self._planning.model, self.state.carried[self._keys]
        rows = model.rows("carried", "task", carried > IDLE, lower=carried)
        missed = model.variables("not_carried", "task", carried > IDLE)
        model.add(rows, self.tasks.hours)
        model.add(rows, missed, 1 / self._planning.rate[self.tasks.route])
        return missed[missed != ABSENT]

    def _leave_room(self, end: int) -> Ints:
        """Closing stock must fit the next period, and should fit all later ones. Return the variables for the rest."""
        planning, capacity = self._planning, self.terminal.capacity
        model, closing = planning.model, planning.stock[-1:]
        at_risk = (closing != ABSENT) & (self._least_room < capacity[end - 1])
        next_room = capacity[min(end, self.terminal.periods - 1)]
        excess = model.variables("not_cleared", YARD, at_risk, upper=(next_room - self._least_room) / planning.unit)
        rows = model.rows("later_room", YARD, at_risk, upper=self._least_room / planning.unit)
        model.add(rows, closing)
        model.add(rows, excess, -1)
        return excess[excess != ABSENT]

    @property
    def hours(self) -> Floats:
        hours = self._values[self.tasks.hours]
        return np.where(hours > IDLE, hours, 0.0)

    def plan(self, budget: Budget) -> bool:
        """Choose the period's yard and the hours of its tasks. Like each step here, say whether that succeeded."""
        held = self._planning.held[0]
        return self._keep(relax_and_fix(self._lp, held[held != ABSENT], lambda: self._solve(budget)))

    def _solve(self, budget: Budget) -> bool:
        """Solve the LP. With `share_time`, add a row for each clique of routes that overruns, until none does."""
        hours, lengths = self._planning.hours, self._planning.terminal.period_hours
        while self._lp.solve(budget):
            busy = read(self._lp.values, hours[0]).sum(axis=1)
            cliques = overfull_cliques(self.terminal.conflicts, busy, self.length) if self._share_time else []
            if not cliques:
                return True
            members = [block[block != ABSENT] for clique in cliques for block in hours[:, clique]]
            columns, ends = np.concatenate(members), np.cumsum([0, *map(len, members)])
            rows = sparse.csr_array((np.ones(len(columns)), columns, ends), shape=(len(members), len(self._values)))
            self._lp.add_rows(rows, np.tile(lengths, len(cliques)))
        return False

    def shorten(self, starts: Floats, most: Floats, budget: Budget) -> bool:
        """Start the tasks then, and keep as much of these hours as the stocks now allow."""
        self._lp.set_bounds(self.tasks.hours, 0.0, most)
        self._lp.set_bounds(self._starts, starts, starts)
        return self._keep(self._lp.solve(budget))

    def retime(self, chosen: Ints, rank: Floats, budget: Budget) -> bool:
        """Run only the chosen tasks, in the order of their ranks, with the best hours and starts that fit."""
        self._lp.set_bounds(np.delete(self.tasks.hours, chosen), 0.0, 0.0)
        unit = sparse.eye_array(len(self._values), format="csr")
        start = unit[self._starts[chosen]]
        end = start + unit[self.tasks.hours[chosen]]
        first, then = successions(self.terminal, self.tasks.period[chosen], self.tasks.route[chosen], rank)
        self._lp.add_rows(end, np.full(len(chosen), self.length))
        self._lp.add_rows(end[first] - start[then], np.zeros(len(first)))
        return self._keep(self._lp.solve(budget))

    def _keep(self, solved: bool) -> bool:
        if solved:
            self._values = self._lp.values
        return solved

    def worth(self) -> Floats:
        """[task]: about what it costs to lose an hour of it from this period's plan."""
        terminal, t, (route, product, ordered) = self.terminal, self.period, self._keys
        subarea, berth = terminal.route_subarea[route], terminal.route_berth[route]
        ships, piles = berth != NONE, subarea != NONE
        per_tonne = np.where(ships & piles, 0.0, terminal.waiting_cost[t, product])
        per_tonne[ships] += terminal.owed_cost[t, berth[ships], ordered[ships]]

        # Stacking is worth the orders too if they are loaded from the same ore, and reclaiming if it makes room.
        pile, into, reclaims = subarea[piles], ~ships[piles], ships[piles]
        tonnes = (self.hours * terminal.route_rate[route])[piles]
        stacked, reclaimed = (np.bincount(pile, tonnes * kind, len(terminal.subareas)) for kind in (into, reclaims))
        loaded_worth = np.bincount(pile, tonnes * reclaims * per_tonne[piles], len(terminal.subareas))
        passed_on = np.maximum(reclaimed - self.state.stock, 0.0) / np.maximum(stacked, _DUST)
        crowded = self.state.stock[pile] > self._least_room[pile, product[piles]]
        per_tonne[piles] += into * (passed_on * loaded_worth / np.maximum(reclaimed, _DUST))[pile]
        per_tonne[piles] += (reclaims & crowded) * _NOT_CLEARED / self._scale / self._planning.unit
        return per_tonne * terminal.route_rate[route]

    def outcome(self, put_off: Floats | None = None) -> tuple[Plan, State]:
        """The period as a plan of its own, and the state after it, with the hours of each task that are put off."""
        planning, tasks, hours = self._planning, self.tasks, self.hours
        waiting, owed, stock = (
            read(self._values, block[0]) * planning.unit for block in (planning.waiting, planning.owed, planning.stock)
        )
        waiting, owed, stock = (np.where(left > _DUST, left, 0.0) for left in (waiting, owed, stock.sum(axis=1)))
        # A subarea changes its product only when ore arrives, as a changeover for a task that never ran buys nothing.
        stacks = (hours > 0) & (tasks.ordered == NONE)
        product = self.state.product.copy()
        product[self.terminal.route_subarea[tasks.route[stacks]]] = tasks.product[stacks]
        carried = np.zeros_like(self.state.carried)
        carried[self._keys] = 0.0 if put_off is None else put_off
        plan = Plan(product[None], tasks.period + self.period, *self._keys, self._values[self._starts], hours)
        return plan.select(hours > 0), State(waiting, owed, product, stock, carried)


def _window(terminal: Terminal, periods: slice, state: State) -> Terminal:
    """Some periods as a terminal of their own, which opens in this state."""
    by_period = ("period_hours", "capacity", "available_hours", "waiting_cost", "owed_cost", "changeover_cost")
    supply, demand = terminal.supply[periods].copy(), terminal.demand[periods].copy()
    supply[0] += state.waiting
    demand[0] += state.owed
    tables = {name: getattr(terminal, name)[periods] for name in by_period}
    return replace(
        terminal, supply=supply, demand=demand, initial_product=state.product, initial_stock=state.stock, **tables
    )
