"""The paper's original formulation (equations 1 to 31): a start for each task, and an order for each pair."""

from __future__ import annotations

import numpy as np

from formulations.budget import Budget
from formulations.compact import MAX_ROWS, complete, conflicting_pairs, count_conflicts, known_yard, refuse_above
from formulations.plan import IDLE, Plan
from formulations.rules.planning import Planning
from formulations.rules.tasks import Tasks, split_by_order
from formulations.solvers.linear import read
from instances import HOURS
from instances.terminal import Floats, Ints, Terminal

__all__ = ["Original", "count_rows", "count_size"]

NO_PAIRS = np.empty((2, 0), dtype=np.int64)


class Original:
    """The whole model, whose optimum is the problem's. Past `max_rows` it is refused before it is built.

    With `pairs[2, pair]`, positions in `tasks`, only those pairs are kept apart, and only their tasks have a start
    and a use binary. That is a relaxation: any other task can be in use and start at hour 0.

    `fix_use` fixes every use binary at 1. No plan is lost: an idle task fits at hour 0, ahead of all others. Solvers
    do not find that reduction themselves, and it tightens the LP, which is then no longer the paper's.
    """

    def __init__(
        self, terminal: Terminal, *, pairs: Ints | None = None, fix_use: bool = False, max_rows: int = MAX_ROWS
    ) -> None:
        self.planning = planning = Planning(terminal)
        self.tasks = tasks = split_by_order(planning)
        timed = np.full(len(tasks), pairs is None)
        if pairs is None:
            way_out = "solve with --lazy, which adds a pair's rows only once it overlaps, or with --method bnp or micro"
            refuse_above(max_rows, _whole_size(planning, tasks)[1], "original formulation", "rows", way_out)
            pairs = conflicting_pairs(terminal, tasks.period, tasks.route)
        timed[pairs] = True
        self.pairs, self.timed = pairs, timed
        self.length = terminal.period_hours[tasks.period]

        model = planning.model
        self.used = model.variables("used", "task", timed, lower=fix_use, upper=1, integer=True)
        self.start = model.variables("start", "task", timed, upper=self.length)
        self.precedes = model.variables("precedes", "pair", np.ones(pairs.shape[1], dtype=bool), upper=1, integer=True)
        mark_use(self)
        keep_apart(self)
        keep_inside(self)
        self.matrix = model.matrix()
        self.axes: dict[str, tuple[Ints, ...]] = {"task": (tasks.hours,), "pair": tuple(tasks.hours[pairs])}

    def running(self, values: Floats) -> tuple[Ints, Plan]:
        """The tasks that run in a solution: their positions, and the draft that they make at its start times."""
        tasks, hours = self.tasks, values[self.tasks.hours]
        keys = (tasks.period, tasks.route, tasks.product, tasks.ordered)
        running = np.flatnonzero(hours > IDLE)
        return running, Plan(self.planning.allocation(values), *keys, read(values, self.start), hours).select(running)

    def overlapping(self, values: Floats) -> Ints:
        """[2, pair]: the tasks in conflict that run at the same time in a solution."""
        running, plan = self.running(values)
        pairs = conflicting_pairs(self.planning.terminal, plan.period, plan.route)
        overlap = (plan.start + plan.hours)[pairs].min(axis=0) - plan.start[pairs].max(axis=0)
        return running[pairs[:, overlap > HOURS]]

    def plan(self, values: Floats, budget: Budget) -> Plan | None:
        """The plan in a solution, finished with an LP: big-M rows let tasks overlap by a solver's tolerance."""
        known = self._decisions(self.running(values)[1])
        running = known[self.tasks.hours] > 0
        known[self.tasks.hours[running]] = known[self.start[running & self.timed]] = np.nan
        exact = complete(self.matrix, known, budget)
        return None if exact is None or self.overlapping(exact).size else self.running(exact)[1]

    def values(self, plan: Plan, budget: Budget) -> Floats | None:
        """The solution that stands for a plan. The plan must hold exactly, as one from an LP does."""
        return complete(self.matrix, self._decisions(plan), budget)

    def _decisions(self, plan: Plan) -> Floats:
        """The plan's yard, hours, starts and order as values of the variables, and NaN for what follows from them."""
        tasks = self.tasks
        table = np.zeros((2, *self.planning.hours.shape, len(self.planning.terminal.products) + 1))
        table[:, plan.period, plan.route, plan.product, plan.ordered] = plan.start, plan.hours
        start, hours = table[:, tasks.period, tasks.route, tasks.product, tasks.ordered]
        first, second = (start + hours / 2)[self.pairs]
        known = known_yard(self.planning, plan)
        known[tasks.hours] = hours
        used = self.used[self.timed]
        known[used] = np.maximum(self.matrix.lower[used], hours[self.timed] > 0)
        known[self.start[self.timed]] = start[self.timed]
        known[self.precedes] = first <= second
        return known


def mark_use(original: Original) -> None:
    """A task that runs is in use (equations 11 to 13)."""
    model = original.planning.model
    rows = model.rows("in_use", "task", original.timed, upper=0)
    model.add(rows, original.tasks.hours)
    model.add(rows, original.used, -original.length)


def keep_apart(original: Original) -> None:
    """Of two tasks in conflict and in use, one ends before the other starts (equations 14 to 25)."""
    model, (first, second) = original.planning.model, original.pairs
    length, every = original.length[first], np.ones(len(first), dtype=bool)
    for name, early, late, when in (("ahead", first, second, 1), ("behind", second, first, 0)):
        # The row binds when both are in use and `precedes` equals `when`; each miss frees it by a whole period.
        rows = model.rows(name, "pair", every, upper=(2 + when) * length)
        model.add(rows, original.start[early])
        model.add(rows, original.tasks.hours[early])
        model.add(rows, original.start[late], -1)
        model.add(rows, original.used[original.pairs], length)
        model.add(rows, original.precedes, length if when else -length)


def keep_inside(original: Original) -> None:
    """A task ends inside its period, from whose beginning its start is counted (equations 26 to 31)."""
    model = original.planning.model
    rows = model.rows("within", "task", original.timed, upper=original.length)
    model.add(rows, original.start)
    model.add(rows, original.tasks.hours)


def count_size(terminal: Terminal) -> tuple[int, int]:
    """The variables and rows of the whole model, counted without building its pairs."""
    planning = Planning(terminal)
    return _whole_size(planning, split_by_order(planning))


def count_rows(terminal: Terminal) -> int:
    return count_size(terminal)[1]


def _whole_size(planning: Planning, tasks: Tasks) -> tuple[int, int]:
    members = np.zeros(planning.hours.shape[:2], dtype=np.int64)
    np.add.at(members, (tasks.period, tasks.route), 1)
    pairs, model = int(count_conflicts(planning.terminal, members).sum()), planning.model
    return model.variable_count + 2 * len(tasks) + pairs, model.row_count + 2 * len(tasks) + 2 * pairs
