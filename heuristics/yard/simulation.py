"""A first plan with no LP: run the terminal forward, first come, first served.

Each period loads what is owed, dearest and oldest order first, and then stacks what waits. Every task is put into the
period's timetable as it is chosen, so the plan needs no sequencing. It knows nothing of side rules, and it may fail to
clear a first pile before its capacity falls, so it has to be checked like any other.
"""

import numpy as np

from formulations.budget import Budget
from formulations.piles import least_later
from formulations.plan import Plan
from heuristics.berths.quay import Quay
from heuristics.berths.queues import Queues
from instances.terminal import NONE, Floats, Terminal

_CRUMB = 1e-9  # A task that is shorter than this share of its period is not worth having.


def simulate(terminal: Terminal, budget: Budget, queues: Queues | None = None) -> Plan:
    """The plan, with ships in these queues if any are given. If time runs out, the remaining periods are idle."""
    quay = Quay(terminal, queues)
    simulation = _Simulation(quay.terminal)
    allocation = np.empty((terminal.periods, len(terminal.subareas)), dtype=np.int64)
    for t in range(terminal.periods):
        if not budget.expired():
            quay.moor(t)
            simulation.run_period(t)
            quay.sail(t, simulation.owed)
        allocation[t] = simulation.product
    budget.charge(len(simulation.tasks))
    table = np.array(simulation.tasks, dtype=float).reshape(-1, 6).T
    period, route, product, ordered = table[:4].astype(np.int64)
    return quay.with_stays(Plan(allocation, period, route, product, ordered, table[4], table[5]))


class _Timetable:
    """When each piece of equipment is taken in one period, and how many more tonnes it may move."""

    def __init__(self, terminal: Terminal, period: int, pieces: list[list[int]]) -> None:
        self._terminal, self._period, self._pieces = terminal, period, pieces
        self._taken: list[list[tuple[float, float]]] = [[] for _ in terminal.equipment]
        self._tonnes = (terminal.available_hours[period] * terminal.equipment_rate).tolist()
        self.full: set[int] = set()
        """Routes that can take no further task."""

    def book(self, route: int, tonnes: float) -> tuple[float, float] | None:
        """The start and hours of a task in the route's first gap that is long enough, or else in its longest."""
        pieces, rate = self._pieces[route], float(self._terminal.route_rate[route])
        most = min(self._tonnes[m] for m in pieces) / rate
        wanted, start, hours = min(tonnes / rate, most), 0.0, 0.0
        setup = float(self._terminal.setup_hours[route])
        for begins, ends in self._gaps(route):
            if min(ends - begins - setup, wanted) > hours:
                start, hours = begins + setup, min(ends - begins - setup, wanted)
        if hours <= _CRUMB * self._terminal.period_hours[self._period]:
            if hours < tonnes / rate:
                self.full.add(route)
            return None
        for m in pieces:
            self._taken[m].append((start - setup, start + hours))
            self._tonnes[m] -= hours * rate
        return start, hours

    def _gaps(self, route: int) -> list[tuple[float, float]]:
        taken, gaps = sorted(span for m in self._pieces[route] for span in self._taken[m]), []
        for free, last in self._terminal.free_spans(self._period, route):
            for start, end in [*taken, (last, last)]:
                if min(start, last) > free:
                    gaps.append((free, min(start, last)))
                free = max(free, end)
        return gaps


class _Simulation:
    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        self.product, self.stock = terminal.initial_product.copy(), terminal.initial_stock.copy()
        self.waiting, self.owed = np.zeros(len(terminal.products)), np.zeros(terminal.demand.shape[1:])
        self.tasks: list[tuple[int, int, int, int, float, float]] = []
        self._pieces = [np.flatnonzero(uses).tolist() for uses in terminal.uses]
        self._stacking = np.flatnonzero(terminal.route_berth == NONE)
        self._owed_since = np.zeros(self.owed.shape, dtype=np.int64)
        # A pile that fits in its subarea from now on can never leave the terminal without a plan.
        self._capacity = least_later(terminal.capacity)
        self._waiting_for_good = _sum_later(terminal.waiting_cost)
        self._owed_for_good = _sum_later(terminal.owed_cost)

    def run_period(self, t: int) -> None:
        terminal = self.terminal
        self._owed_since[self.owed <= _CRUMB * terminal.demand.max(initial=0.0)] = t
        self.waiting += terminal.supply[t]
        self.owed += terminal.demand[t]
        self._timetable = _Timetable(terminal, t, self._pieces)
        self._done: set[tuple[int, int, int]] = set()
        self._opening, self._stacked = self.stock.copy(), np.zeros_like(self.stock)
        self._load(t)
        self._stack(t)
        if not terminal.strict:
            self._load(t)

    def _load(self, t: int) -> None:
        terminal = self.terminal
        subarea, products = terminal.route_subarea, np.arange(len(terminal.products))
        direct = subarea == NONE
        pile = np.append(self.stock, 0.0)[subarea]
        carried = np.append(self.product, NONE)[subarea]
        ore = np.where(direct[:, None], self.waiting, (carried[:, None] == products) * pile[:, None])
        route, product = np.nonzero((ore > 0) & (terminal.route_berth != NONE)[:, None])
        berth, ordered = np.nonzero(self.owed > 0)
        way, order = np.nonzero(terminal.route_berth[route, None] == berth)
        route, product, berth, ordered = route[way], product[way], berth[order], ordered[order]

        price = terminal.route_cost[route] + terminal.substitution_cost[ordered, product]
        price -= np.where(direct[route], *(saving[product] for saving in self._savings(t)))
        overfull = np.append(self.stock > self._pile_capacity(t), False)[subarea[route]]
        pays = np.flatnonzero((price < self._owed_for_good[t, berth, ordered]) | (overfull & np.isfinite(price)))
        # The last key counts most. Among equals the smallest pile goes first, which clears its subarea.
        keys = pile[route], price, self._owed_since[berth, ordered], -terminal.owed_cost[t, berth, ordered], ~overfull
        turn = pays[np.lexsort([key[pays] for key in keys])]
        for r, p, n, o in zip(*(key[turn].tolist() for key in (route, product, berth, ordered)), strict=True):
            if self.owed[n, o] > 0:
                source, place = (self.waiting, p) if direct[r] else (self.stock, subarea[r])
                tonnes = self._move(t, r, p, o, min(self.owed[n, o], source[place]))
                source[place] -= tonnes
                self.owed[n, o] -= tonnes

    def _savings(self, t: int) -> tuple[Floats, Floats]:
        """[product]: what a tonne that is loaded now saves, if it comes from reception and if it comes from a pile.

        The first need not be stacked. Both keep a tonne from waiting, if the product is about to run out of room.
        """
        terminal, routes = self.terminal, self._stacking
        piled = self.stock > 0
        room = np.bincount(self.product[piled], (self._pile_capacity(t) - self.stock)[piled], len(terminal.products))
        room = room + self._capacity[t, ~piled].sum(axis=0) / len(terminal.products)
        coming = self.waiting + terminal.supply[t + 1 : t + 2].sum(axis=0)
        crowding = np.clip(1 - room / np.maximum(coming, _CRUMB), 0.0, 1.0) * self._waiting_for_good[t]
        stacking = np.minimum(terminal.route_cost[routes].min(initial=np.inf), self._waiting_for_good[t])
        return stacking + crowding, crowding

    def _stack(self, t: int) -> None:
        """Ore that is dear to keep waiting goes first. Other ore is stacked only for orders, the earliest first."""
        terminal, routes = self.terminal, self._stacking
        subarea = terminal.route_subarea[routes]
        piled = np.bincount(self.product[self.stock > 0], self.stock[self.stock > 0], len(terminal.products))
        short = np.vstack([self.owed.sum(axis=0), terminal.demand[t + 1 :].sum(axis=1)]).cumsum(axis=0) - piled
        uncovered = short > _CRUMB * short.max(initial=0.0)
        due = np.where(uncovered.any(axis=0), uncovered.argmax(axis=0), terminal.periods)
        since = np.where(self.owed > 0, self._owed_since, t).min(axis=0, initial=t)
        urgent = self._waiting_for_good[t] > terminal.route_cost[routes].min(initial=np.inf)
        for p in np.lexsort((since, due, ~urgent)).tolist():
            wanted = self.waiting[p] if urgent[p] else min(self.waiting[p], short[-1, p])
            if wanted > 0:
                changeover = terminal.changeover_cost[t, subarea, self.product[subarea], p]
                price = terminal.route_cost[routes] * wanted + changeover * (self.product[subarea] != NONE)
                for r in routes[np.lexsort((price, self.product[subarea] != p, self.stock[subarea] <= 0))].tolist():
                    wanted -= self._stack_by(t, r, p, wanted)
                    if wanted <= 0:
                        break

    def _stack_by(self, t: int, route: int, p: int, tonnes: float) -> float:
        s = self.terminal.route_subarea[route]
        if self._opening[s] + self._stacked[s] > 0 and self.product[s] != p:
            return 0.0
        there = self._opening[s] + self._stacked[s] if self.terminal.strict else max(self.stock[s], self._stacked[s])
        if tonnes := self._move(t, route, p, NONE, min(tonnes, self._capacity[t, s, p] - there)):
            self.product[s] = p
            self.stock[s] += tonnes
            self._stacked[s] += tonnes
            self.waiting[p] -= tonnes
        return tonnes

    def _pile_capacity(self, t: int) -> Floats:
        return np.where(self.product == NONE, 0.0, self._capacity[t, np.arange(len(self.product)), self.product])

    def _move(self, t: int, route: int, product: int, ordered: int, tonnes: float) -> float:
        """Add a task for as many of these tonnes as there is time for, and return them."""
        if tonnes <= 0 or route in self._timetable.full or (route, product, ordered) in self._done:
            return 0.0
        if (booked := self._timetable.book(route, tonnes)) is None:
            return 0.0
        self._done.add((route, product, ordered))
        self.tasks.append((t, route, product, ordered, *booked))
        moved = booked[1] * float(self.terminal.route_rate[route])
        return tonnes if moved > tonnes * (1 - 1e-12) else moved


def _sum_later(costs: Floats) -> Floats:
    return np.asarray(costs[::-1].cumsum(axis=0)[::-1])
