"""A period that has begun, and what its rules leave for the rest of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from instances import NONE, TONNES, Task
from instances.checking.replay import Replay
from instances.side_rules import Constraints, Quantities
from instances.terminal import Floats
from instances.user_code import unique_name

RULE = "the limits of the period that has begun"


class Begun:
    """The rest of period `t`, counted from 0, as the first period of a terminal of its own. `ran` is the past.

    Most of what the past has used comes off that period's data. What data cannot say is a side rule.

    The paper's rule lets a pile be overdrawn inside a period, and no terminal opens so. Such a pile opens empty, and
    must send its debt to a berth of its own, by a route that conflicts with nothing. If `forgiving`, a debt may stay
    unpaid, and such a route may take away what overflows, both at a high price. That plan obeys the rules only once
    the past has moved so much less.
    """

    def __init__(self, ran: Replay, t: int, hour: float, *, forgiving: bool = False) -> None:
        self._terminal = terminal = ran.terminal
        self._ran, self._t, self._forgiving = ran, t, forgiving
        self.length = float(terminal.period_hours[t]) - hour
        self.product = ran.allocation[t]
        held = self.product[:, None] == np.arange(len(terminal.products))
        after = terminal.capacity[min(t + 1, terminal.periods - 1)]
        self._opening, self._stacked, self._reclaimed, self._room, next_room, level = (
            (ore * held).sum(axis=1)
            for ore in (ran.opening[t], ran.stacked[t], ran.reclaimed[t], terminal.capacity[t], after, ran.closing[t])
        )
        self._needed = np.maximum(ran.opening[t], ran.stacked[t]) - terminal.capacity[t] * held
        self.debt = np.where(level < -TONNES, -level, 0.0)
        self.overflow = np.where(level > next_room + TONNES, level - next_room, 0.0)
        self.stock = np.where(level > TONNES, np.where(self.overflow > 0, level, np.minimum(level, next_room)), 0.0)
        taken = {*terminal.routes, *terminal.berths, *terminal.equipment}
        self._sinks: dict[int, str] = {}
        for s in np.flatnonzero(self.debt + forgiving * self.overflow).tolist():
            self._sinks[s] = unique_name(f"ore owed by subarea {s + 1}", taken)

    def faults(self) -> Iterator[str]:
        """Where the past has broken the rule on room, whatever follows."""
        terminal = self._terminal
        for s, p in np.argwhere(self._needed > TONNES).tolist():
            tonnes = f"{self._needed[s, p]:,.2f} t of {terminal.products[p]}"
            yield f"room: period {self._t + 1}: {terminal.subareas[s]} has taken {tonnes} for which it has no room"

    def burdens(self) -> Iterator[str]:
        """What the rest of the period must make good."""
        for words, tonnes in (("has given {} more than it had", self.debt), ("holds {} too much", self.overflow)):
            for s in np.flatnonzero(tonnes):
                yield f"{self._terminal.subareas[s]} {words.format(f'{tonnes[s]:,.2f} t')}"

    def rows(self) -> dict[str, list[Any]]:
        """Rows that go at the end of the tables of the rest, and so override those before them."""
        terminal, t = self._terminal, self._t
        carried = self._ran.tonnes * (self._ran.period == t) @ terminal.uses[self._ran.route]
        hours = np.maximum(terminal.available_hours[t] - carried / terminal.equipment_rate, 0.0)
        rows: dict[str, list[Any]] = {
            "available_hours": [
                {"period": 1, "equipment": name, "value": left}
                for name, left in zip(terminal.equipment, hours.tolist(), strict=True)
            ],
            "subarea_capacity": [{"period": 1, "value": 0.0}],
            "changeover_cost": [{"period": 1, "value": 0.0}],
        }
        # No other product has room, so a subarea that changes now only makes the next period's changeover early.
        # That never costs less, and a plan's first allocation can thus be overwritten with the period's own.
        following = terminal.changeover_cost[t + 1 : t + 2].max(axis=(0, 3), initial=0.0)
        capacity = self._capacity
        for s in np.flatnonzero(self.product != NONE).tolist():
            place, p = {"period": 1, "subarea": terminal.subareas[s]}, self.product[s]
            rows["subarea_capacity"].append(place | {"product": terminal.products[p], "value": float(capacity[s])})
            rows["changeover_cost"].append(place | {"value": float(following[s, p])})
        for s, name in self._sinks.items():
            for table, more in self._sink(s, name).items():
                rows.setdefault(table, []).extend(more)
        return rows

    def _sink(self, s: int, name: str) -> dict[str, list[Any]]:
        terminal, rate = self._terminal, self._sink_rate(s)
        # This price lets the heuristics see a debt. Unless forgiving, no plan pays it.
        dear = 1 + 2 * sum(
            float(price.sum(axis=0).max(initial=0.0)) for price in (terminal.owed_cost, terminal.waiting_cost)
        )
        dear += 2 * float(terminal.shortfall_cost.max(initial=0.0))
        owed, cost = (dear, 0.0) if self.debt[s] else (0.0, dear)
        order = {"period": 1, "berth": name, "product": terminal.products[self.product[s]]}
        return {
            "berths": [name],
            "equipment": [{"id": name, "rate": rate}],
            "routes": [{"id": name, "subarea": terminal.subareas[s], "berth": name, "equipment": [name], "cost": cost}],
            "available_hours": [
                {"equipment": name, "value": 0.0},
                {"period": 1, "equipment": name, "value": self.length},
            ],
            "demand": [order | {"value": float(self.debt[s] + self.overflow[s])}],
            "demand_backlog_cost": [{"berth": name, "value": 0.0}, order | {"value": owed}],
        }

    def _sink_rate(self, s: int) -> float:
        """It is as fast as all the subarea's routes together, so that it never limits a plan."""
        rate = float(self._terminal.route_rate[self._terminal.route_subarea == s].sum())
        return max(rate, float(self.overflow[s]) / self.length)

    def repayments(self) -> Iterator[Task]:
        """The tasks that pay the debts."""
        for s, name in self._sinks.items():
            product, hours = self._terminal.products[self.product[s]], float(self.debt[s]) / self._sink_rate(s)
            yield Task(period=1, route=name, product=product, ordered=product, start=0.0, hours=hours)

    @property
    def _room_to_stack(self) -> Floats:
        return np.maximum(self._room - self._stacked, 0.0)

    @property
    def _capacity(self) -> Floats:
        """[subarea]: the least capacity that holds the pile and forbids nothing that the whole period allows."""
        if self._terminal.strict:
            return np.maximum(self.stock, self._room - self._reclaimed)
        return np.maximum(self.stock, self._room if self._t == self._terminal.periods - 1 else self._room_to_stack)

    def constraints(self, model: Quantities) -> Iterator[Constraints]:
        """What the data of the rest would allow, and the whole period does not."""
        rest, terminal = model.terminal, self._terminal
        on_pile = rest.route_subarea == np.arange(len(rest.subareas))[:, None]
        stacks, reclaims = on_pile & (rest.route_berth == NONE), on_pile & (rest.route_berth != NONE)
        if terminal.strict:
            routes, most, allowed = reclaims, np.maximum(self._opening - self._reclaimed, 0.0), self.stock
        else:
            routes, most, allowed = stacks, self._room_to_stack, self._capacity
        binds = most < np.minimum(allowed, routes @ rest.route_rate * self.length)
        if binds.any():
            yield (model.tonnes[0].sum(axis=1) * routes[binds]).sum(axis=1) <= most[binds]
        if rest.periods == 1 and (overfull := self.overflow > 0).any():
            yield model.stock[0].sum(axis=1)[overfull] <= self._room[overfull]
        if self._sinks and not self._forgiving:
            yield model.owed[0, len(terminal.berths) :].sum(axis=1) <= 0
        # A rule that counts the next period's changeovers must not see one made early.
        if terminal.rules is not None and rest.periods > 1:
            counted = np.isin(Quantities(terminal).index["changeovers"][self._t + 1], terminal.rules.named())
            if counted.any():
                yield model.held[0, counted] == (self.product[counted, None] == np.arange(len(rest.products)))
