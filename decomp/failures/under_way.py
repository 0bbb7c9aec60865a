"""Tasks whose set-up has begun before an instant, and that may go on through it without another."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from decomp.failures.instants import cut, key_of
from formulations.plan import IDLE, Plan
from formulations.rules.planning import Planning
from formulations.rules.tasks import Tasks, positions
from formulations.solvers.linear import ABSENT
from instances import HOURS, Instance, Solution, Task, Terminal
from instances.side_rules import Constraints, Quantities
from instances.solution import Instant
from instances.terminal import Ints
from instances.user_code import unique_name

RULE = "the tasks that go on"


class UnderWay:
    """In the remainder, each such task has a twin of its route, with only the set-up that it still lacks.

    A twin serves that one task, from the instant on, and in place of a new piece on the route itself. An instance can
    say little of that, so it is a relaxation. `hold` says the rest, in a model that has a start for each task.
    """

    def __init__(self, whole: Instance, tasks: Sequence[Task], now: Instant) -> None:
        self._whole, self._now = whole, now
        terminal, ran = whole.terminal, cut(tasks, now)[0]
        self.tasks: dict[str, Task] = {}
        """By the name of its twin: the old task, whole."""
        for task in {key_of(task): task for task in tasks if self._is_under_way(terminal, task, ran)}.values():
            self.tasks[
                unique_name(f"route {terminal.routes.index(task.route) + 1} going on", {*terminal.routes, *self.tasks})
            ] = task

    def _is_under_way(self, terminal: Terminal, task: Task, ran: Sequence[Task]) -> bool:
        now, place = self._now, {name: r for r, name in enumerate(terminal.routes)}
        if task.period != now.period or task.route not in place or task.start + task.hours < now.hour - IDLE:
            return False
        taken = task.start - terminal.setup_hours[r := place[task.route]]
        if not terminal.has_setup[r] or taken >= now.hour - HOURS or task.product not in terminal.products:
            return False
        in_service = any(a <= taken + HOURS and now.hour + HOURS < b for a, b in terminal.free_spans(now.period - 1, r))
        # A past that was edited may have used the equipment meanwhile.
        rivals = [
            k for k in ran if k.period == now.period and k.route in place and terminal.conflicts[r, place[k.route]]
        ]
        return in_service and (self._runs(task) or all(k.start + k.hours <= taken + HOURS for k in rivals))

    def _runs(self, task: Task) -> bool:
        return task.start < self._now.hour - HOURS

    def rows(self, outages: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
        """The twins and their outages, from those of the remainder."""
        routes = {row["id"]: row for row in self._whole.to_dict()["routes"]}
        rows: dict[str, list[Any]] = {"routes": [], "outages": []}
        for name, task in self.tasks.items():
            left = {"setup_hours": max(0.0, task.start - self._now.hour)} | (
                {"setup_cost": 0.0} if self._runs(task) else {}
            )
            rows["routes"].append(routes[task.route] | left | {"id": name})
            rows["outages"] += [row | {"route": name} for row in outages if row.get("route") == task.route]
            if later := sum(self._whole.period_hours[self._now.period :]):
                rows["outages"].append({"period": 2, "route": name, "start": 0.0, "end": later})
        return rows

    def constraints(self, model: Quantities) -> Iterator[Constraints]:
        """A twin carries only its task's product."""
        rest = model.terminal
        for name, task in self.tasks.items():
            yield model.hours[0, rest.routes.index(name), np.array(rest.products) != task.product].sum() <= 0

    def on_twins(self, meant: Iterable[Task]) -> list[Task]:
        """What the old plan meant to run after the instant, with the tasks under way on their twins."""
        twin = {
            (key_of(task), self._now.hour if self._runs(task) else task.start): name
            for name, task in self.tasks.items()
        }
        return [task.model_copy(update={"route": twin.get((key_of(task), task.start), task.route)}) for task in meant]

    def off_twins(self, tasks: Iterable[Task]) -> list[Task]:
        """The reverse, for a new plan that obeys `hold`."""
        found = []
        for task in tasks:
            old = self.tasks.get(task.route)
            place = {} if old is None else {"route": old.route, "start": max(old.start, self._now.hour)}
            found.append(task.model_copy(update=place))
        return found

    def going_on(self, rest: Terminal, *, twins: bool = True) -> Plan:
        """The tasks on their twins, or else on their own routes, in the remainder's first period and with no hours."""
        tasks = tuple(
            task.model_copy(
                update={
                    "period": 1,
                    "hours": 0.0,
                    "route": name if twins else task.route,
                    "start": max(0.0, task.start - self._now.hour),
                }
            )
            for name, task in self.tasks.items()
        )
        return Plan.from_solution(rest, Solution(tasks=tasks))

    def hold(self, planning: Planning, tasks: Tasks, start: Ints) -> None:
        model, rest = planning.model, planning.terminal
        going_on, length = self.going_on(rest), rest.period_hours[0]
        twin, anew = positions(tasks, going_on), positions(tasks, self.going_on(rest, twins=False))
        hours, start, every = np.append(tasks.hours, ABSENT), np.append(start, ABSENT), np.ones(len(twin), dtype=bool)
        goes_on = model.variables("goes_on", "twin", every, upper=1, integer=True)
        rows = model.rows("on_twin", "twin", every, upper=0)
        model.add(rows, hours[twin])
        model.add(rows, goes_on, -length)
        for name, variables in (("at_once", start[twin]), ("one_piece", hours[anew])):
            rows = model.rows(name, "twin", every, upper=length)
            model.add(rows, variables)
            model.add(rows, goes_on, length)
        strays = np.isin(tasks.route, [rest.routes.index(name) for name in self.tasks]) & (
            positions(going_on, tasks) < 0
        )
        model.add(model.rows("own_task", "task", strays, upper=0), tasks.hours)

    def held_by(self, plan: Plan, rest: Terminal) -> Plan:
        """The tasks that a plan of the relaxation runs on twins, each for all its twin's hours and from the instant."""
        going_on = self.going_on(rest)
        going_on.hours[:] = (going_on.route[:, None] == plan.route) @ plan.hours
        return going_on.select(going_on.hours > IDLE)
