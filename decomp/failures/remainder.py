"""What is left of a horizon once its first periods have been run, as an instance of its own."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from formulations.plan import Plan
from instances import NONE, TONNES, Allocation, InputError, Instance, Solution, Task, Terminal, Verdict, check
from instances.checking.replay import Replay
from instances.errors import MOST_LISTED
from instances.side_rules import verdict_quantities
from instances.terminal import Floats, Ints

_NO_BACKLOG = 1e-6  # tonnes that are priced as none

Row = TypeVar("Row", Allocation, Task)


class Remainder:
    """The periods from `from_period` on, numbered from 1 again, in the state that a plan's earlier periods leave.

    Periods touch only through that state and through side rules, where the past's terms become constants. So a plan
    for `instance` joined to the past is a plan for the whole, and costs `past_cost` more. The converse holds too,
    which makes `past_cost` plus a bound for `instance` a bound among all plans with that past.
    """

    def __init__(self, whole: Instance, plan: Solution, from_period: int) -> None:
        terminal = whole.terminal
        if not isinstance(from_period, int | np.integer) or not 1 <= from_period <= terminal.periods:
            raise InputError(f"from period {from_period!r}: give a period from 1 to {terminal.periods}")
        self.whole, self.from_period, self._run = whole, int(from_period), int(from_period) - 1
        self._plan = plan
        self._past = Solution(
            allocation=tuple(row for row in plan.allocation if row.period < from_period),
            tasks=tuple(task for task in plan.tasks if task.period < from_period),
        )
        verdict = check(whole, self._past)
        self._refuse(str(broken) for broken in verdict.broken if (broken.period or from_period) < from_period)
        self.past_cost = Replay(terminal.window(slice(self._run)), self._past).cost().total if self._run else 0.0
        self.instance = whole if not self._run else self._instance_after(verdict)

    def join(self, rest: Solution) -> Solution:
        """The past, followed by a plan for `instance`. It has no cost or bound yet."""
        rows = {
            "allocation": (*self._past.allocation, *_moved(rest.allocation, self._run)),
            "tasks": (*self._past.tasks, *_moved(rest.tasks, self._run)),
        }
        return rest.model_copy(update=rows | {"objective": None, "bound": None})

    def old_plan(self) -> Plan:
        """What the plan meant to do in these periods, as far as the instance still has the names for it."""
        old = Replay(self.whole.terminal, self._plan)
        columns = old.period - self._run, old.route, old.product, old.ordered, old.start, old.hours
        return Plan(old.allocation[self._run :], *columns).select(old.period >= self._run)

    def _refuse(self, faults: Iterable[str]) -> None:
        if listed := list(faults)[:MOST_LISTED]:
            raise InputError("\n".join([f"the instance forbids the past before period {self.from_period}:", *listed]))

    def _instance_after(self, verdict: Verdict) -> Instance:
        terminal, last = self.whole.terminal, self._run - 1
        data = self.whole.to_dict()
        outages = list(self._outages(data.pop("outages", [])))
        data = {key: self._later_rows(value) if isinstance(value, list) else value for key, value in data.items()}
        supply = _with_backlog(terminal.supply[self._run :], verdict.waiting[last])
        demand = _with_backlog(terminal.demand[self._run :], verdict.owed[last])
        products = terminal.products
        data |= {
            "period_hours": data["period_hours"][self._run :],
            "outages": outages,
            "subareas": self._piles(terminal, verdict.allocation[last], verdict.stock[last]),
            "supply": [
                {"period": t + 1, "product": products[p], "value": float(supply[t, p])}
                for t, p in np.argwhere(supply).tolist()
            ],
            "demand": [
                {"period": t + 1, "berth": terminal.berths[n], "product": products[p], "value": float(demand[t, n, p])}
                for t, n, p in np.argwhere(demand).tolist()
            ],
        }
        rest = Instance.from_dict(data)
        if terminal.rules is None:
            return rest
        around = verdict_quantities(terminal, verdict)
        return rest.with_rules(terminal.rules.window(terminal, slice(self._run, None), around))

    def _later_rows(self, table: list[Any]) -> list[Any]:
        """A table without its rows for the past, and with the others renumbered."""
        rows = []
        for row in table:
            if not isinstance(row, dict) or "period" not in row:
                rows.append(row)
            elif row["period"] > self._run:
                rows.append(row | {"period": row["period"] - self._run})
        return rows

    def _outages(self, rows: list[dict[str, Any]]) -> Iterable[dict[str, Any]]:
        """An outage that began in the past may last into the first period."""
        for row in rows:
            over = sum(self.whole.period_hours[row["period"] - 1 : self._run])
            if row["end"] > over:
                hours = {"start": max(0.0, row["start"] - over), "end": row["end"] - over}
                yield row | hours | {"period": max(1, row["period"] - self._run)}

    def _piles(self, terminal: Terminal, product: Ints, stock: Floats) -> list[dict[str, Any]]:
        """The subareas as the past leaves them. What lies within the checker's tolerance of empty or full is so."""
        rows: list[dict[str, Any]] = []
        faults = []
        for s, (name, p) in enumerate(zip(terminal.subareas, product.tolist(), strict=True)):
            if p == NONE:
                rows.append({"id": name})
                continue
            tonnes, room = float(stock[s, p]), float(terminal.capacity[self._run, s, p])
            if tonnes > room + TONNES:
                pile = f"{tonnes:,.2f} t of {terminal.products[p]}"
                faults.append(f"it leaves {pile} in {name}, where period {self.from_period} has room for {room:,.2f} t")
            kept = min(tonnes, room) if tonnes > TONNES else 0.0
            rows.append({"id": name, "initial_product": terminal.products[p], "initial_stock": kept})
        self._refuse(faults)
        return rows


def _with_backlog(arrivals: Floats, backlog: Floats) -> Floats:
    """Arrivals with the backlog added to the first. One that rounding made negative comes off the earliest."""
    arrivals = arrivals.copy()
    for t in range(len(arrivals)):
        total = arrivals[t] + backlog
        arrivals[t], backlog = np.where(total > _NO_BACKLOG, total, 0.0), np.minimum(total, 0.0)
    return arrivals


def _moved(rows: Iterable[Row], periods: int) -> list[Row]:
    return [row.model_copy(update={"period": row.period + periods}) for row in rows]
