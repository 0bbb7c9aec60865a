"""A plan as arrays, and its way to and from a solution file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from formulations.rules.planning import Planning
from formulations.rules.tasks import IDLE as IDLE
from formulations.rules.tasks import Tasks
from formulations.solvers.linear import ABSENT, read
from instances import Allocation, Solution, Stay, Task
from instances.checking.replay import Replay
from instances.stays import MOORED, Stays
from instances.terminal import NONE, Bools, Floats, Ints, Terminal
from instances.tolerances import NO_BACKLOG

_TASK_COLUMNS = ("period", "route", "product", "ordered", "start", "hours")


@dataclass(frozen=True, eq=False)
class Plan:
    """The yard, and parallel arrays with an entry per task. It may be a draft whose starts are not set yet."""

    allocation: Ints  # [period, subarea]: a product or NONE
    period: Ints
    route: Ints
    product: Ints
    ordered: Ints  # NONE on routes into the yard
    start: Floats
    hours: Floats
    variables: Mapping[str, Floats] = field(default_factory=dict)
    """The values of the model's stored blocks, by name."""

    @classmethod
    def idle(cls, terminal: Terminal) -> Plan:
        """Do nothing, which obeys every rule unless a capacity falls below a first pile."""
        none = np.empty(0, dtype=np.int64)
        allocation = np.tile(terminal.initial_product, (terminal.periods, 1))
        return cls(allocation, none, none, none, none, np.empty(0), np.empty(0))

    @classmethod
    def joined(cls, parts: Sequence[Plan]) -> Plan:
        """Plans for successive periods as one. It has no stored values yet, as those are of the whole horizon."""
        names = ("allocation", *_TASK_COLUMNS)
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names}, variables={})

    def select(self, tasks: Bools | Ints) -> Plan:
        return replace(self, **{name: getattr(self, name)[tasks] for name in _TASK_COLUMNS})

    def holding(self, terminal: Terminal) -> Plan:
        """The tasks as they hold their equipment: each that runs begins with its set-up."""
        setup = terminal.setup_hours[self.route] * (self.hours > IDLE)
        return replace(self, start=self.start - setup, hours=self.hours + setup)

    def same_as(self, other: Plan) -> bool:
        if self is other:
            return True
        own, theirs = ({**vars(plan), **plan.variables, "variables": sorted(plan.variables)} for plan in (self, other))
        return own.keys() == theirs.keys() and all(np.array_equal(own[name], theirs[name]) for name in own)

    def yard(self, terminal: Terminal) -> Bools:
        """[period, subarea, product]: the allocation as a mask."""
        return np.asarray(self.allocation[..., None] == np.arange(len(terminal.products)))

    def stays(self, terminal: Terminal) -> Stays:
        given = terminal.ships and MOORED in self.variables
        return Stays.of(self.variables[MOORED]) if given else Stays.none(terminal)

    def with_stays(self, terminal: Terminal, stays: Stays) -> Plan:
        return replace(self, variables={**self.variables, MOORED: stays.moored(terminal)})

    def _written_stays(self, terminal: Terminal) -> Iterator[Stay]:
        """A ship that is there in the last period sails if it can, which costs the same as to stay."""
        stays, berth = self.stays(terminal), terminal.route_berth[self.route]
        tonnes = self.hours * terminal.route_rate[self.route]
        for v in stays.served.tolist():
            n, moors, last = (int(array[v]) for array in stays)
            sails = last < terminal.periods - 1
            if not sails and terminal.can_sail[last, v]:
                sails = terminal.cargo[v].sum() - tonnes[(berth == n) & (self.period >= moors)].sum() <= NO_BACKLOG
            ship = terminal.ships[v]
            yield Stay(ship=ship, berth=terminal.berths[n], moors=moors + 1, sails=last + 1 if sails else None)

    def quantities(self, terminal: Terminal) -> Floats:
        """The flat vector that side rules speak of."""
        return Replay(terminal, self.to_solution(terminal)).quantities

    def to_solution(self, terminal: Terminal, method: str = "") -> Solution:
        """The plan under the instance's names, with no objective or bound yet."""
        products = [*terminal.products, None]
        plan = self.select(np.lexsort((self.route, self.start, self.period)))
        plan = plan.select(plan.hours > IDLE)
        columns = (plan.period, plan.route, plan.product, plan.ordered, plan.start, plan.hours)
        tasks = tuple(
            Task(
                period=t + 1,
                route=terminal.routes[r],
                product=terminal.products[p],
                ordered=products[o],
                start=max(0.0, start),
                hours=hours,
            )
            for t, r, p, o, start, hours in zip(*(column.tolist() for column in columns), strict=True)
        )
        allocation = tuple(
            Allocation(period=t + 1, subarea=terminal.subareas[s], product=terminal.products[self.allocation[t, s]])
            for t, s in np.argwhere(self.allocation != NONE).tolist()
        )
        declared = [own for own in (terminal.rules.variables if terminal.rules else ()) if own.key in self.variables]
        values = tuple(row for own in declared for row in own.written(self.variables[own.key]))
        stays = tuple(plan._written_stays(terminal))
        return Solution(
            instance=terminal.name, method=method, allocation=allocation, tasks=tasks, stays=stays, variables=values
        )

    @classmethod
    def from_solution(cls, terminal: Terminal, solution: Solution) -> Plan:
        """Read a solution. Rows that name nothing in the terminal are left out, as are arrays that lack a value."""
        ran = Replay(terminal, solution)
        stored = {key: np.atleast_1d(values) for key, values in ran.variables.items() if not np.isnan(values).any()}
        if terminal.ships:
            stored[MOORED] = ran.stays.moored(terminal)
        return cls(ran.allocation, ran.period, ran.route, ran.product, ran.ordered, ran.start, ran.hours, stored)


def draft(planning: Planning, values: Floats, tasks: Tasks | None = None) -> Plan:
    """The running tasks of a solution with a whole yard and whole set-ups, all starting at 0.

    Periods that `tasks` covers keep its split by order. In the others, each berth's routes fill its orders in turn.
    """
    terminal = planning.terminal
    hours, loaded = read(values, planning.hours), read(values, planning.loaded)
    if terminal.has_setups:
        hours[(planning.setups != ABSENT) & (read(values, planning.setups) < 0.5)] = 0.0
    found: list[tuple[int, int, int, int, float]] = []
    if tasks is not None:
        hours[np.unique(tasks.period)] = 0.0
        running = np.flatnonzero(tasks.running(values))
        keys = (tasks.period, tasks.route, tasks.product, tasks.ordered, values[tasks.hours])
        found += zip(*(key[running].tolist() for key in keys), strict=True)
    for t, r, p in np.argwhere(hours > IDLE).tolist():
        n, left = terminal.route_berth[r], hours[t, r, p]
        if n == NONE:
            found.append((t, r, p, NONE, left))
            continue
        for o in np.flatnonzero(loaded[t, n, :, p] > 0).tolist():
            part = min(left, loaded[t, n, o, p] / planning.rate[r])
            loaded[t, n, o, p] -= part * planning.rate[r]
            left -= part
            if part > IDLE:
                found.append((t, r, p, o, part))
    table = np.array(sorted(found), dtype=float).reshape(-1, 5).T
    period, route, product, ordered = table[:4].astype(np.int64)
    allocation, starts = planning.allocation(values), np.zeros(len(found))
    return Plan(allocation, period, route, product, ordered, starts, table[4], planning.stored_values(values))
