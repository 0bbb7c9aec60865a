"""What is left of a horizon at some instant, as an instance of its own."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from decomp.failures import begun, line_up, moves, under_way
from decomp.failures.begun import Begun
from decomp.failures.instants import cut, instant_in, key_of, spliced
from decomp.failures.under_way import UnderWay
from formulations.plan import Plan
from formulations.rules.planning import Planning
from formulations.rules.tasks import Tasks, positions
from instances import NONE, TONNES, Allocation, InputError, Instance, Solution, Task, Terminal, Verdict, check
from instances.checking.replay import Replay
from instances.errors import MOST_LISTED
from instances.side_rules import Quantities, SideRule, SideRules, verdict_quantities
from instances.stays import MOORED
from instances.terminal import Floats, Ints, State
from instances.tolerances import NO_BACKLOG

Row = TypeVar("Row", Allocation, Task)

_SETTLED_AT_THE_START = ("held", "changeovers")  # of a period, among the quantities of side rules
_ADDING_UP = ("hours", "loaded")


class Remainder:
    """The time from an instant on, with periods numbered from 1 again, in the state that a plan's past leaves.

    Periods touch only through that state and through side rules, where the past's terms become constants, and `Begun`
    sees to a period that the instant cuts. So a plan for `instance` joined to the past is a plan for the whole, and
    costs at most `past_cost` more. The converse holds too, which makes `past_cost` plus a bound for `instance` a
    bound among all plans with that past, once `crumbs_worth` is taken off: `instance` lacks the ore that lies within
    the checker's tolerance of an empty or a full pile.
    """

    def __init__(
        self,
        whole: Instance,
        plan: Solution,
        from_period: int,
        from_hour: float = 0.0,
        *,
        move_price: float = 0.0,
        forgiving: bool = False,
    ) -> None:
        terminal = whole.terminal
        self.whole, self.now = whole, instant_in(terminal, from_period, from_hour)
        now, self._run, self._plan = self.now, self.now.period - 1, plan
        ran, self._meant = cut(plan.tasks, now)
        earlier = [then for then in plan.replanned_at if (then.period, then.hour) < (now.period, now.hour)]
        self._past = Solution(
            allocation=tuple(row for row in plan.allocation if (row.period, 0) < (now.period, now.hour)),
            tasks=ran,
            stays=line_up.stays_before(plan.stays, now),
            replanned_at=(*earlier, *[now] * bool(now.hour)),
        )
        verdict, bare = check(whole, self._past), replace(terminal, rules=None)  # Rules' costs all count in the rest.
        past = Replay(bare, self._past)
        self.begun = Begun(past, self._run, now.hour, forgiving=forgiving) if now.hour else None
        self._ships = line_up.LineUp(past, self._past.stays, now)
        self._refuse(self._faults(verdict))
        set_up = UnderWay(whole, plan.tasks, now) if self.begun and terminal.has_setups else None
        self.under_way = set_up if set_up and set_up.tasks else None
        self.past_cost = self.crumbs_worth = 0.0
        self.instance = whole
        if self._run or self.begun:
            before = bare.window(slice(self._run + bool(self.begun)))
            before.waiting_cost[self._run :] = before.owed_cost[self._run :] = 0.0  # The rest pays for that backlog.
            cost = Replay(before, self._past).cost()
            self.past_cost = cost.total - sum(cost.ships.values()) + self._ships.past_cost
            self.instance = self._under_rules(self._instance_after(verdict), verdict)
        self.moves: moves.Moves | None = None
        if move_price and len((priced := moves.Moves(self._meant_plan(self._meant), move_price)).old.hours):
            rest, self.moves = self.instance, priced
            rules = SideRules.of(rest.terminal, {moves.RULE: priced.constraints})
            self.instance = rest.with_rules(rules if rest.side_rules is None else rest.side_rules.beside(rules))

    @property
    def holds_starts(self) -> bool:
        """Whether there are terms on the starts of tasks. `instance` lacks those, and is then a relaxation."""
        return bool(self.moves or self.under_way)

    def hold(self, planning: Planning, tasks: Tasks, start: Ints) -> None:
        """Add those terms to a model of `instance`."""
        for terms in (self.moves, self.under_way):
            if terms:
                terms.hold(planning, tasks, start)

    def held_by(self, plan: Plan) -> Plan:
        """The tasks whose starts a plan for `instance` is taken to hold, where they belong."""
        held = self.moves.old.select(self.moves.kept_by(plan)) if self.moves else plan.select(plan.hours < 0)
        if self.under_way:
            going_on = self.under_way.held_by(plan, self.instance.terminal)
            held = Plan.joined([held, going_on.select(positions(held, going_on) < 0)])
        return held

    def counted(self, plan: Plan) -> Plan:
        """A plan for `instance` that pays for exactly the tasks that it moves."""
        return self.moves.counted(plan) if self.moves else plan

    def join(self, rest: Solution) -> Solution:
        """The past, followed by a plan for `instance`. It has no cost or bound yet."""
        routes, now = set(self.whole.terminal.routes), self.now
        tasks = _later(_renumbered(rest.tasks, self._run), now.period, now.hour)
        tasks = self.under_way.off_twins(tasks) if self.under_way else tasks
        rows = {
            "allocation": (
                *self._past.allocation,
                *_renumbered([row for row in rest.allocation if row.period > bool(self.begun)], self._run),
            ),
            "tasks": spliced(self._past.tasks, [task for task in tasks if task.route in routes], now),
            "stays": self._ships.join(rest.stays),
            "replanned_at": self._past.replanned_at,
            "variables": tuple(row for row in rest.variables if row.rule != moves.RULE),
            "rule_costs": {},
        }
        return rest.model_copy(update=rows | {"objective": None, "bound": None})

    def old_plan(self) -> Plan:
        """What the plan meant to do from the instant on, as far as the instance still has the names for it."""
        first_pieces = {key_of(task): task for task in sorted(self._meant, key=lambda task: -task.start)}.values()
        return self.counted(self._meant_plan(first_pieces, self.begun.repayments() if self.begun else ()))

    def _meant_plan(self, meant: Iterable[Task], more: Iterable[Task] = ()) -> Plan:
        meant = self.under_way.on_twins(meant) if self.under_way else meant
        tasks = [*_renumbered(_later(meant, self.now.period, -self.now.hour), -self._run), *more]
        rows: dict[str, Any] = {"allocation": _renumbered(self._plan.allocation, -self._run), "tasks": tasks}
        rows["stays"] = self._ships.meant(self._plan.stays)
        return Plan.from_solution(self.instance.terminal, self._plan.model_copy(update=rows))

    def _faults(self, verdict: Verdict) -> Iterator[str]:
        """The rules that the past has broken. The rest of its last period may still mend some."""
        still_open = ["side rule", *["stock", "room", "allocation"] * (not self.whole.terminal.strict)]
        for broken in verdict.broken:
            is_past = (broken.period or self.now.period) < self.now.period
            if is_past or (self.begun and broken.period == self.now.period and broken.rule not in still_open):
                yield str(broken)
        if self.begun and not self.whole.terminal.strict:
            yield from self.begun.faults()

    def _refuse(self, faults: Iterable[str]) -> None:
        if listed := list(faults)[:MOST_LISTED]:
            raise InputError("\n".join([f"the instance forbids the past before {self.now}:", *listed]))

    def _instance_after(self, verdict: Verdict) -> Instance:
        terminal, state = replace(self.whole.terminal, rules=None), self._state(verdict)
        opening = terminal.window(slice(self._run, None))
        if self.begun:  # Its trains and orders have come, and what is left of them is in the state.
            opening.supply[0] = opening.demand[0] = 0.0
        opening = opening.window(slice(None), state)
        opening.demand[:, terminal.may_moor.any(axis=0)] = 0.0  # What is owed there is a ship's cargo.
        data = {key: value for key, value in self.whole.to_dict().items() if key not in ("ships", "cargo", "can_sail")}
        outages = list(self._outages(data.pop("outages", [])))
        data = {key: self._later_rows(value) if isinstance(value, list) else value for key, value in data.items()}
        supply, demand, products = opening.supply, opening.demand, terminal.products
        first, *others = data["period_hours"][self._run :]
        data |= {
            "period_hours": [first - self.now.hour, *others],
            "outages": outages,
            "subareas": [
                {"id": name} | ({} if p == NONE else {"initial_product": products[p], "initial_stock": float(tonnes)})
                for name, p, tonnes in zip(terminal.subareas, state.product, state.stock, strict=True)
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
        added = [self.begun.rows()] if self.begun else []
        added += [self.under_way.rows(outages)] if self.under_way else []
        for table, rows in (pair for tables in added for pair in tables.items()):
            data[table] = [*data.get(table, ()), *rows]
        rest = Instance.from_dict(data)
        rest._remarks = self.whole._remarks
        return self._ships.aboard(self.whole, rest) if terminal.ships else rest

    def _under_rules(self, rest: Instance, verdict: Verdict) -> Instance:
        """The rest, with the user's side rules as the past leaves them, and those of a begun period and of ships."""
        terminal, rules = self.whole.terminal, None
        if terminal.rules is not None:
            whole, part = Quantities(terminal), Quantities(rest.terminal, terminal.rules.variables)
            past, pairs = verdict_quantities(terminal, verdict), []
            for name, own in whole.index.items():
                is_variable = own.size == 0 or whole.period[own.flat[0]] == NONE
                here, there = own if is_variable else own[self._run :], part.index[name]
                here = here[..., self._ships.kept] if name == MOORED else here
                there = there[tuple(map(slice, here.shape))]  # A period that has begun may add routes and berths.
                if self.begun and name in _SETTLED_AT_THE_START:
                    here, there = here[1:], there[1:]
                past[here[1:] if self.begun and name in _ADDING_UP else here] = 0.0
                pairs.append([here.ravel(), there.ravel()])
            for name, task in self.under_way.tasks.items() if self.under_way else ():
                here = whole.index["hours"][self._run, terminal.routes.index(task.route)]
                pairs.append([here, part.index["hours"][0, rest.terminal.routes.index(name)]])
            here, there = np.hstack(pairs)
            parts = sparse.csr_array((np.ones(len(here)), (here, there)), shape=(whole.size, part.size))
            rules = terminal.rules.given(terminal, past, parts, rounded=True)
        added: dict[str, SideRule] = {begun.RULE: self.begun.constraints} if self.begun else {}
        added |= {under_way.RULE: self.under_way.constraints} if self.under_way else {}
        added |= {line_up.RULE: self._ships.constraints} if terminal.ships else {}
        if added and len((limits := SideRules.of(rest.terminal, added)).rule):
            rules = limits if rules is None else rules.beside(limits)
        return rest if rules is None else rest.with_rules(rules)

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
            over += self.now.hour if row["period"] <= self.now.period else 0.0
            if row["end"] > over:
                hours = {"start": max(0.0, row["start"] - over), "end": row["end"] - over}
                yield row | hours | {"period": max(1, row["period"] - self._run)}

    def _state(self, verdict: Verdict) -> State:
        """The terminal as the past leaves it. A pile within the checker's tolerance of empty or full is so."""
        terminal, first = self.whole.terminal, self._run
        if self.begun:
            stock = verdict.stock[first]
            state = State(self.begun.product, self.begun.stock, verdict.waiting[first], verdict.owed[first])
        else:
            stock, backlog = verdict.stock[first - 1], (verdict.waiting[first - 1], verdict.owed[first - 1])
            state = State.of(verdict.allocation[first - 1], stock, *backlog, dust=TONNES)
            room = terminal.capacity[first, np.arange(len(state.product)), state.product]
            self._refuse(
                f"it leaves {state.stock[s]:,.2f} t of {terminal.products[state.product[s]]} in "
                f"{terminal.subareas[s]}, where period {first + 1} has room for {room[s]:,.2f} t"
                for s in np.flatnonzero(state.stock > room + TONNES)
            )
            state = replace(state, stock=np.minimum(state.stock, room))
        crumbs = stock - state.stock[:, None] * (state.product[:, None] == np.arange(stock.shape[1]))
        self.crumbs_worth = float(np.where(crumbs > NO_BACKLOG, crumbs, 0.0).sum(axis=0) @ _most_saved(terminal, first))
        if terminal.ships and (crumbs > NO_BACKLOG).any():  # The last crumb can let a ship sail.
            self.crumbs_worth = math.inf
        return state


def _most_saved(terminal: Terminal, first: int) -> Floats:
    """[product]: a plan that does without a tonne from the yard can leave its order owed to the end, at this cost."""
    price = terminal.owed_cost.copy()
    for cost in terminal.rules.costs.values() if terminal.rules else ():
        price += cost.terms.toarray()[0, Quantities(terminal).index["owed"]]
    dearest = price[first:].sum(axis=0).max(axis=0, initial=0.0)
    return (dearest[:, None] * np.isfinite(terminal.substitution_cost)).max(axis=0)


def _renumbered(rows: Iterable[Row], periods: int) -> list[Row]:
    return [row.model_copy(update={"period": row.period + periods}) for row in rows]


def _later(tasks: Iterable[Task], period: int, hours: float) -> list[Task]:
    return [k.model_copy(update={"start": k.start + hours}) if k.period == period else k for k in tasks]
