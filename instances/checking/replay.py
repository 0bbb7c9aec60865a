"""Carry a plan out, whether or not it is allowed, and record what happens to every tonne."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from instances.checking.verdict import Broken, Cost, Loads, Moved
from instances.solution import Solution, Stay, Task
from instances.stays import MOORED, Stays
from instances.terminal import NONE, Bools, Floats, Ints, Terminal
from instances.tolerances import NO_BACKLOG


class Replay:
    """A plan as arrays. Rows that name nothing in the terminal are left out, and listed in `unusable`."""

    def __init__(self, terminal: Terminal, solution: Solution) -> None:
        self.terminal = terminal
        self.unusable: list[Broken] = []
        self._products = _positions(terminal.products)
        self._routes = _positions(terminal.routes)
        self.allocation = self._allocate(solution)
        self.values = solution.variables
        self.stays = Stays.none(terminal)
        self.sailed = np.zeros(len(terminal.ships), dtype=bool)
        for stay in solution.stays:
            self._moor(stay)

        self.tasks = [task for task in solution.tasks if self._usable(task)]
        keys = [
            (
                task.period - 1,
                self._routes[task.route],
                self._products[task.product],
                self._products.get(task.ordered, NONE),
            )
            for task in self.tasks
        ]
        self.period, self.route, self.product, self.ordered = np.array(keys, dtype=np.int64).reshape(-1, 4).T
        self.start = np.array([task.start for task in self.tasks], dtype=float)
        self.hours = np.array([task.hours for task in self.tasks], dtype=float)
        self.tonnes = self.hours * terminal.route_rate[self.route]

        subarea, berth = terminal.route_subarea[self.route], terminal.route_berth[self.route]
        self.loads = berth != NONE
        self._reclaims = self.loads & (subarea != NONE)
        taken = self._total(terminal.supply, ~self._reclaims, self.product)
        loaded = self._total(terminal.demand, self.loads, berth, self.ordered)
        self.stacked = self._total(terminal.capacity, ~self.loads, subarea, self.product)
        self.reclaimed = self._total(terminal.capacity, self._reclaims, subarea, self.product)

        self.waiting = _backlog(terminal.supply - taken)
        self.owed = _backlog(self.stays.orders(terminal) - loaded)
        initial = (terminal.initial_product[:, None] == np.arange(len(terminal.products))) * terminal.initial_stock[
            :, None
        ]
        stock = np.cumsum(np.concatenate([initial[None], self.stacked - self.reclaimed]), axis=0)
        self.opening, self.closing = stock[:-1], stock[1:]
        self.substitution_price = np.where(self.loads, terminal.substitution_cost[self.ordered, self.product], 0.0)

    @cached_property
    def variables(self) -> dict[str, Floats]:
        """The values of the side rules' variables, by "rule.name", and NaN for those that the plan lacks."""
        if self.terminal.rules is None:
            return {}
        from instances.side_rules.variables import read_values  # here, as SciPy is slow to import

        return read_values(self.terminal.rules.variables, self.values)

    @cached_property
    def quantities(self) -> Floats:
        """The flat vector that side rules speak of."""
        from instances.side_rules import quantities_of

        ore = self.closing, self.waiting, self.owed, self.loaded().dense()
        stored = self.variables | {MOORED: self.stays.moored(self.terminal)}
        return quantities_of(self.terminal, self.allocation, self.hours_by_product(), *ore, stored)

    @cached_property
    def taken(self) -> Floats:
        """[task]: when it takes its equipment, which is its start less its set-up."""
        return self.start - self.terminal.setup_hours[self.route]

    def loaded(self) -> Loads:
        places = self.period, self.terminal.route_berth[self.route], self.ordered, self.product
        shape = (*self.owed.shape, len(self._products))
        return Loads(shape, tuple(place[self.loads] for place in places), self.tonnes[self.loads])

    def cost(self) -> Cost:
        terminal, rules = self.terminal, self.terminal.rules
        before = np.concatenate([terminal.initial_product[None], self.allocation[:-1]])
        t, s = np.nonzero(before != NONE)
        allowed = np.isfinite(self.substitution_price)
        return Cost(
            waiting=float((terminal.waiting_cost * _priced(self.waiting)).sum()),
            owed=float((terminal.owed_cost * _priced(self.owed)).sum()),
            changeover=float(terminal.changeover_cost[t, s, before[t, s], self.allocation[t, s]].sum()),
            substitution=float((self.substitution_price[allowed] * self.tonnes[allowed]).sum()),
            transport=float((terminal.route_cost[self.route] * self.tonnes).sum()),
            of_rules=rules.cost(terminal, self.quantities) if rules and rules.costs else None,
            of_setups=float(terminal.setup_cost[self.route].sum()),
            of_ships=self._cost_of_ships() if terminal.ships else None,
        )

    def short(self) -> Floats:
        """[ship, product]: the tonnes that it lacks when it sails, or when the horizon ends."""
        short, served = self.terminal.cargo.copy(), self.stays.served
        short[served] = self.owed[self.stays.sails[served], self.stays.berth[served]]
        return short

    def _cost_of_ships(self) -> dict[str, float]:
        shortfall = self.terminal.shortfall_cost * _priced(self.short()).sum(axis=1)
        demurrage = self.stays.demurrage(self.terminal)
        return {"demurrage": float(demurrage.sum()), "shortfall": float(shortfall[~self.sailed].sum())}

    def hours_by_product(self) -> Floats:
        """[period, route, product], over all orders."""
        hours = np.zeros((self.terminal.periods, len(self._routes), len(self._products)))
        np.add.at(hours, (self.period, self.route, self.product), self.hours)
        return hours

    def moved(self) -> Moved:
        direct = self.tonnes[self.loads & ~self._reclaims]
        return Moved(float(self.stacked.sum()), float(direct.sum()), float(self.reclaimed.sum()))

    def _total(self, like: Floats, among: Bools, *keys: Ints) -> Floats:
        total = np.zeros_like(like)
        np.add.at(total, tuple(key[among] for key in (self.period, *keys)), self.tonnes[among])
        return total

    def _allocate(self, solution: Solution) -> Ints:
        subareas = _positions(self.terminal.subareas)
        allocation = np.full((self.terminal.periods, len(subareas)), NONE, dtype=np.int64)
        for row in solution.allocation:
            if row.subarea not in subareas or row.product not in self._products:
                self.unusable.append(Broken("names", row.period, f"no such subarea or product: {row}"))
            elif not 1 <= row.period <= self.terminal.periods:
                self.unusable.append(
                    Broken("allocation", row.period, f"{row.subarea} is allocated outside the horizon")
                )
            elif allocation[row.period - 1, subareas[row.subarea]] != NONE:
                self.unusable.append(Broken("allocation", row.period, f"{row.subarea} is allocated twice"))
            else:
                allocation[row.period - 1, subareas[row.subarea]] = self._products[row.product]
        return allocation

    def _moor(self, stay: Stay) -> None:
        terminal = self.terminal
        last = terminal.periods if stay.sails is None else stay.sails
        if stay.ship not in terminal.ships or stay.berth not in terminal.berths:
            self.unusable.append(Broken("names", stay.moors, f"no such ship or berth: {stay}"))
        elif not 1 <= stay.moors <= last <= terminal.periods:
            cause = f"{stay.ship} stays from period {stay.moors} to {last}, which is no part of the horizon"
            self.unusable.append(Broken("stay", stay.moors, cause))
        elif self.stays.berth[v := terminal.ships.index(stay.ship)] != NONE:
            self.unusable.append(Broken("stay", stay.moors, f"{stay.ship} has a second stay"))
        else:
            self.stays.berth[v] = terminal.berths.index(stay.berth)
            self.stays.moors[v], self.stays.sails[v], self.sailed[v] = stay.moors - 1, last - 1, stay.sails is not None

    def _usable(self, task: Task) -> bool:
        if task.route not in self._routes or task.product not in self._products:
            broken = Broken("names", task.period, f"no such route or product: {task}")
        elif not 1 <= task.period <= self.terminal.periods:
            broken = Broken("time", task.period, f"a task on {task.route} lies outside the horizon")
        elif (
            loads := self.terminal.route_berth[self._routes[task.route]] != NONE
        ) and task.ordered not in self._products:
            broken = Broken("names", task.period, f"{task.route} loads a ship, so it needs a known product ordered")
        elif not loads and task.ordered is not None:
            broken = Broken("names", task.period, f"{task.route} stacks, so it serves no order for {task.ordered}")
        else:
            return True
        self.unusable.append(broken)
        return False


def _positions(names: Sequence[str]) -> dict[str | None, int]:
    return {name: k for k, name in enumerate(names)}


def _backlog(net: Floats) -> Floats:
    """The running total, without the last digits' rounding."""
    total = np.cumsum(net, axis=0)
    return np.where(np.abs(total) < 1e-9, 0.0, total)


def _priced(backlog: Floats) -> Floats:
    """Rounding neither costs nor earns, whatever the price."""
    return np.where(backlog <= NO_BACKLOG, 0.0, backlog)
