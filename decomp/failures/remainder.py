"""What is left of a horizon once its first periods have been run, as an instance of its own."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from formulations.plan import Plan
from instances import NONE, TONNES, Allocation, InputError, Instance, Solution, Task, Terminal, Verdict, check
from instances.checking.replay import Replay
from instances.errors import MOST_LISTED
from instances.side_rules import Quantities, verdict_quantities
from instances.terminal import Floats, State
from instances.tolerances import NO_BACKLOG

Row = TypeVar("Row", Allocation, Task)


class Remainder:
    """The periods from `from_period` on, numbered from 1 again, in the state that a plan's earlier periods leave.

    Periods touch only through that state and through side rules, where the past's terms become constants. So a plan
    for `instance` joined to the past is a plan for the whole, and costs `past_cost` more. The converse holds too,
    which makes `past_cost` plus a bound for `instance` a bound among all plans with that past, once `crumbs_worth`
    is taken off: `instance` lacks the ore that lies within the checker's tolerance of an empty or a full pile.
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
        before = replace(terminal, rules=None).window(slice(self._run))  # The rules' costs all count in the rest.
        self.past_cost = Replay(before, self._past).cost().total if self._run else 0.0
        self.crumbs_worth = 0.0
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
        old = Plan.from_solution(self.whole.terminal, self._plan)
        later = old.select(old.period >= self._run)
        return replace(later, allocation=old.allocation[self._run :], period=later.period - self._run)

    def _refuse(self, faults: Iterable[str]) -> None:
        if listed := list(faults)[:MOST_LISTED]:
            raise InputError("\n".join([f"the instance forbids the past before period {self.from_period}:", *listed]))

    def _instance_after(self, verdict: Verdict) -> Instance:
        terminal, later = self.whole.terminal, slice(self._run, None)
        opening = replace(terminal, rules=None).window(later, self._state(verdict))
        data = self.whole.to_dict()
        outages = list(self._outages(data.pop("outages", [])))
        data = {key: self._later_rows(value) if isinstance(value, list) else value for key, value in data.items()}
        supply, demand, products = opening.supply, opening.demand, terminal.products
        data |= {
            "period_hours": data["period_hours"][self._run :],
            "outages": outages,
            "subareas": [
                {"id": name} | ({} if p == NONE else {"initial_product": products[p], "initial_stock": float(tonnes)})
                for name, p, tonnes in zip(
                    terminal.subareas, opening.initial_product, opening.initial_stock, strict=True
                )
            ],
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
        rest._remarks = self.whole._remarks
        if terminal.rules is None:
            return rest
        around = verdict_quantities(terminal, verdict)
        return rest.with_rules(terminal.rules.window(terminal, later, around, rounded=True))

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

    def _state(self, verdict: Verdict) -> State:
        """The terminal as the past leaves it. A pile within the checker's tolerance of empty or full is so."""
        terminal, first = self.whole.terminal, self._run
        stock = verdict.stock[first - 1]
        state = State.of(
            verdict.allocation[first - 1], stock, verdict.waiting[first - 1], verdict.owed[first - 1], dust=TONNES
        )
        room = terminal.capacity[first, np.arange(len(state.product)), state.product]
        self._refuse(
            f"it leaves {state.stock[s]:,.2f} t of {terminal.products[state.product[s]]} in {terminal.subareas[s]}, "
            f"where period {self.from_period} has room for {room[s]:,.2f} t"
            for s in np.flatnonzero(state.stock > room + TONNES)
        )
        state = replace(state, stock=np.minimum(state.stock, room))
        crumbs = stock - state.stock[:, None] * (state.product[:, None] == np.arange(stock.shape[1]))
        self.crumbs_worth = float(np.where(crumbs > NO_BACKLOG, crumbs, 0.0).sum(axis=0) @ _most_saved(terminal, first))
        return state


def _most_saved(terminal: Terminal, first: int) -> Floats:
    """[product]: a plan that does without a tonne from the yard can leave its order owed to the end, at this cost."""
    price = terminal.owed_cost.copy()
    for cost in terminal.rules.costs.values() if terminal.rules else ():
        price += cost.terms.toarray()[0, Quantities(terminal).index["owed"]]
    dearest = price[first:].sum(axis=0).max(axis=0, initial=0.0)
    return (dearest[:, None] * np.isfinite(terminal.substitution_cost)).max(axis=0)


def _moved(rows: Iterable[Row], periods: int) -> list[Row]:
    return [row.model_copy(update={"period": row.period + periods}) for row in rows]
