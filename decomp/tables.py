"""A result's tables: a list per column, so that `pandas.DataFrame` keeps the columns even with no rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from decomp.progress import Progress
from decomp.statistics import Root, TreeNode
from instances import NONE, TONNES, Solution, Task, Terminal, Verdict
from instances.checking.replay import Replay

Columns = dict[str, list[Any]]


def route_kinds(terminal: Terminal) -> list[str]:
    """X stacks, Y goes from reception straight to a berth, and Z reclaims."""
    ends = zip(terminal.route_subarea, terminal.route_berth, strict=True)
    return ["X" if berth == NONE else "Y" if subarea == NONE else "Z" for subarea, berth in ends]


def tasks(terminal: Terminal, planned: Sequence[Task]) -> Columns:
    position, kinds = {name: r for r, name in enumerate(terminal.routes)}, route_kinds(terminal)
    subareas, berths = (*terminal.subareas, None), (*terminal.berths, None)

    def row(task: Task) -> tuple[Any, ...]:
        r = position[task.route]
        way = task.route, kinds[r], subareas[terminal.route_subarea[r]], berths[terminal.route_berth[r]]
        times = task.start, task.start + task.hours, task.hours
        return task.period, *way, task.product, task.ordered, *times, task.hours * float(terminal.route_rate[r])

    rows = map(row, sorted(planned, key=lambda task: (task.period, task.start)))
    return _columns("period route kind subarea berth product ordered start end hours tonnes", rows)


def stock(terminal: Terminal, verdict: Verdict | None) -> Columns:
    rows = []
    if verdict is not None:
        for t, s in np.argwhere(verdict.allocation != NONE).tolist():
            p = verdict.allocation[t, s]
            tonnes, room = _tonnes(verdict.stock[t, s, p]), float(terminal.capacity[t, s, p])
            rows.append((t + 1, terminal.subareas[s], terminal.products[p], tonnes, room))
    return _columns("period subarea product tonnes capacity", rows)


def backlog(terminal: Terminal, verdict: Verdict | None) -> Columns:
    rows: list[tuple[Any, ...]] = []
    if verdict is not None:
        for kind, berths, tonnes, price in (
            ("waiting", (None,), verdict.waiting[:, None], terminal.waiting_cost[:, None]),
            ("owed", terminal.berths, verdict.owed, terminal.owed_cost),
        ):
            for t, n, p in np.argwhere(tonnes > TONNES).tolist():
                left = float(tonnes[t, n, p])
                rows.append((t + 1, kind, berths[n], terminal.products[p], left, left * float(price[t, n, p])))
    return _columns("period kind berth product tonnes cost", sorted(rows, key=lambda row: row[0]))


def owed_at_the_end(terminal: Terminal, verdict: Verdict) -> float:
    """The tonnes owed at the berths, and to the ships that never moor."""
    unserved = 0.0 if verdict.stays is None else terminal.cargo[verdict.stays.berth == NONE].sum()
    return float(np.maximum(verdict.owed[-1], 0).sum() + unserved)


def ships(terminal: Terminal, solution: Solution) -> Columns:
    rows, plan = list[tuple[Any, ...]](), Replay(terminal, solution)
    clock = np.append(0.0, terminal.period_hours.cumsum()).tolist()
    short, demurrage = plan.short().sum(axis=1), plan.stays.demurrage(terminal).tolist()
    for v, name in enumerate(terminal.ships if solution.has_plan else ()):
        n, moors, last = (int(array[v]) for array in plan.stays)
        stay = (
            (None, None, None) if n == NONE else (terminal.berths[n], moors + 1, last + 1 if plan.sailed[v] else None)
        )
        begins, ends = (clock[-1], clock[-1]) if n == NONE else (clock[moors], clock[last + 1])
        hours = begins - clock[terminal.arrives[v]], ends - begins
        lacks = 0.0 if plan.sailed[v] else _tonnes(short[v])
        ore = float(terminal.cargo[v].sum()), lacks, demurrage[v], lacks * float(terminal.shortfall_cost[v])
        rows.append((name, int(terminal.arrives[v]) + 1, int(terminal.due[v]) + 1, *stay, *hours, *ore))
    names = "ship arrives due berth moors sails hours_waiting hours_moored cargo short demurrage shortfall"
    return _columns(names, sorted(rows, key=lambda row: row[1]))


def history(trace: Sequence[Progress]) -> Columns:
    names = "seconds event nodes columns master lagrangian bound objective gap dual_move"
    return _columns(names, ([getattr(moment, name) for name in names.split()] for moment in trace))


def root_columns(root: Root | None) -> Columns:
    rows = (
        (number, column.period, column.pricer, column.weight, route, hours)
        for number, column in enumerate(root.columns if root else ())
        for route, hours in column.hours.items()
    )
    return _columns("column period pricer weight route hours", rows)


def root_duals(terminal: Terminal, root: Root | None) -> Columns:
    values = () if root is None or root.hour_value is None else np.ndenumerate(root.hour_value)
    return _columns("period route value", ((t + 1, terminal.routes[r], float(value)) for (t, r), value in values))


def tree(nodes: Sequence[TreeNode]) -> Columns:
    return _columns(" ".join(TreeNode._fields), nodes)


def _tonnes(value: float) -> float:
    return float(value) if value > TONNES else 0.0


def _columns(names: str, rows: Iterable[Sequence[Any]]) -> Columns:
    listed = list(rows)
    return {name: [row[k] for row in listed] for k, name in enumerate(names.split())}
