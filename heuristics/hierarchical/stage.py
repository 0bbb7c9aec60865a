"""One period of a plan that is made period by period: the LP that plans it, and the state that it leaves."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.plan import IDLE, Plan
from formulations.rules.planning import YARD, Planning
from formulations.rules.tasks import fit_in_one_span, split_by_order
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT, read
from heuristics.hierarchical.handover import Handover, nearest_yard
from heuristics.stable_sets.overloads import overfull_cliques
from heuristics.timing.outages import nearest_spans
from heuristics.timing.retiming import successions
from instances.terminal import NONE, Floats, Ints, State, Terminal
from instances.tolerances import TONNES

_DUST = TONNES / 1000  # an LP's rounding, which would otherwise tie a subarea to its product
_EXACT = 1e-9  # the periods' rounding errors add up, and a solver's default would leave them too large

# The LP's prices, on a scale where the terminal's dearest cost is _DEAREST.
_DEAREST = 1e3
_NOT_CARRIED = 10 * _DEAREST
_NOT_CLEARED = 100 * _DEAREST
_NOT_OBEYED = 1000 * _DEAREST
_WHOLE = 1e-6


class Stage:
    """The planning LP of the next period, which sees `ahead` more. Its tasks, and `hours`, are those of the first."""

    def __init__(self, terminal: Terminal, handover: Handover, *, ahead: int = 0, share_time: bool = False) -> None:
        self.terminal, self._handover, self._share_time = terminal, handover, share_time
        self.period = period = handover.period
        self.state = handover.state
        self.length = float(terminal.period_hours[period])
        end = min(period + 1 + ahead, terminal.periods)
        self._planning = planning = Planning(handover.window(terminal, end - period), share_time=share_time)
        self.tasks = split_by_order(planning, np.arange(end - period) == 0)
        fit_in_one_span(planning, self.tasks)
        self._keys = self.tasks.route, self.tasks.product, self.tasks.ordered
        self._starts = planning.model.variables("start", "task", np.ones(len(self.tasks), dtype=bool))
        self._least_room = terminal.capacity[min(end, terminal.periods - 1) :].min(axis=0)
        not_carried, not_cleared = self._take_carried_tasks(), self._leave_room(end)
        self._not_obeyed = self._let_rules_give()

        matrix = planning.model.matrix().relaxed()
        self._scale = _DEAREST / (matrix.cost.max(initial=0.0) or 1.0)
        cost = matrix.cost * self._scale
        cost[not_carried], cost[not_cleared], cost[self._not_obeyed] = _NOT_CARRIED, _NOT_CLEARED, _NOT_OBEYED
        self._lp = Highs(replace(matrix, cost=cost), primal_feasibility_tolerance=_EXACT)
        self._values = np.zeros(len(cost))

    def _take_carried_tasks(self) -> Ints:
        """A carried task runs again, as far as the rules allow. Return the variables for the ore that it does not."""
        model, carried = self._planning.model, self._handover.carried[self._keys]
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

    def _let_rules_give(self) -> Ints:
        """Return variables for how far each side rule is missed, either way. They are 0 until nothing else helps."""
        model, rows = self._planning.model, self._planning.rule_rows
        missed = model.variables("not_obeyed", "rule side", np.tile((rows != ABSENT)[:, None], 2), upper=0)
        model.add(rows[:, None], missed, [1, -1])
        return missed[missed != ABSENT]

    @property
    def hours(self) -> Floats:
        hours = self._values[self.tasks.hours]
        return np.where(hours > IDLE, hours, 0.0)

    def plan(self, budget: Budget) -> bool:
        """Choose the period's yard and the hours of its tasks. Like each step here, say whether that succeeded."""
        held = self._planning.held[0][self._planning.bounds.held[0]]

        def whole_yard() -> bool:
            self._lp.set_bounds(held, 0.0, 1.0)
            return relax_and_fix(self._lp, held, lambda: self._solve(budget))

        return self._keep(self._at_any_price(whole_yard))

    def _at_any_price(self, solve: Callable[[], bool]) -> bool:
        """Solve, and where no solution obeys the side rules, miss them by the least: re-timing may mend that later."""
        if solve():
            return True
        if not (len(self._not_obeyed) and self._lp.infeasible):
            return False
        self._lp.set_bounds(self._not_obeyed, 0.0, np.inf)
        return solve()

    def _solve(self, budget: Budget) -> bool:
        """Solve the LP. With `share_time`, add a row for each clique of routes that overruns, until none does."""
        hours, lengths = self._planning.hours, self._planning.terminal.period_hours
        while self._lp.solve(budget):
            busy = read(self._lp.values, hours[0]).sum(axis=1)
            cliques = overfull_cliques(busy, self.terminal.conflicts, self.length, budget) if self._share_time else []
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

    def keep_order(self, chosen: Ints, middle: Floats) -> None:
        """From now on, the chosen tasks run in the order of these midpoints, each in its nearest free span."""
        period, route = self.tasks.period[chosen] + self.period, self.tasks.route[chosen]
        opens, closes = nearest_spans(self.terminal, period, route, middle)
        self._lp.set_bounds(self._starts[chosen], opens, np.inf)
        unit = sparse.eye_array(len(self._values), format="csr")
        start = unit[self._starts[chosen]]
        end = start + unit[self.tasks.hours[chosen]]
        first, then = successions(self.terminal, period, route, np.clip(middle, opens, closes) + _EXACT * middle)
        self._lp.add_rows(end, closes)
        self._lp.add_rows(end[first] - start[then], np.zeros(len(first)))

    def retime(self, most: Floats, budget: Budget) -> bool:
        """Give the tasks the best starts, and the best hours up to these, in the order that is kept."""
        self._lp.set_bounds(self.tasks.hours, 0.0, most)
        return self._keep(self._at_any_price(lambda: self._lp.solve(budget)))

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

    def outcome(self, put_off: Floats | None = None) -> tuple[Plan, Handover]:
        """The period as a plan of its own, and what it hands over, with the hours of each task that are put off."""
        planning, tasks, hours = self._planning, self.tasks, self.hours
        waiting, owed, stock = (
            read(self._values, block[0]) * planning.unit for block in (planning.waiting, planning.owed, planning.stock)
        )
        waiting, owed = (np.where(left > _DUST, left, 0.0) for left in (waiting, owed))
        # A subarea changes its product only when ore arrives, as a changeover for a task that never ran buys nothing.
        stacks = (hours > 0) & (tasks.ordered == NONE)
        product = self.state.product.copy()
        product[self.terminal.route_subarea[tasks.route[stacks]]] = tasks.product[stacks]
        plan = Plan(
            planning.allocation(self._values)[:1],
            tasks.period,
            *self._keys,
            self._values[self._starts],
            hours,
            planning.stored_values(self._values),
        )
        plan = nearest_yard(self._handover.window(self.terminal, 1), plan.select(hours > 0), product)
        carried = np.zeros_like(self._handover.carried)
        carried[self._keys] = 0.0 if put_off is None else put_off
        state = State.of(plan.allocation[0], stock, waiting, owed, dust=_DUST)
        handover = self._handover.after(self.terminal, plan, state, carried)
        return replace(plan, period=plan.period + self.period), handover


def relax_and_fix(lp: Highs, allocations: Ints, solve: Callable[[], bool]) -> bool:
    """Fix to 1 the fractional allocation nearest to 1 and solve again, until none is fractional.

    `allocations` are positions of variables, and `solve` solves `lp` and says whether it has an optimum. On success
    the allocations are all fixed, and `lp` holds that optimum.
    """
    if not solve():
        return False
    while True:
        share = lp.values[allocations]
        fractional = (share > _WHOLE) & (share < 1 - _WHOLE)
        if not fractional.any():
            break
        nearest = allocations[[np.argmax(np.where(fractional, share, 0.0))]]
        lp.set_bounds(nearest, 1.0, 1.0)
        if not solve():
            lp.set_bounds(nearest, 0.0, 0.0)
            if not solve():
                return False
    # A millionth of a subarea still holds more ore than a plan may be out by.
    lp.set_bounds(allocations, share.round(), share.round())
    return solve()
