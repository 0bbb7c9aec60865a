"""The paper's original formulation (equations 1 to 31): a start for each task, and an order for each pair.

It shares its planning rows with the other models. Beyond the readings in docs/model.md, they differ from the printed
rows as follows. None changes the optimum. The first five can raise the LP's value, so Z_LB is at least the printed
rows'.

- There is no variable for ore that cannot be there, an order not yet placed, a route out of service, or an allocation
  that cannot pay and that no side rule could want.
- (8) has no row per pair of products. A product stays or leaves, and where the price depends on what follows, the
  leaving is a flow.
- In (9), opening stock needs its product to stay on from the period before, and not just this period's allocation.
- In (9) and (10), the capacity is cut down to the most ore that could be there.
- Beside (11) to (13), a route's hours of a product, over all orders, fit in the period too.
- (1) to (6) have hours by route and product, and a transport problem at each berth. Equations tie the tasks to these.
- Ore is counted in lots of about an hour's work, and starts from the beginning of their period.

An outage is a task that is fixed in time: a binary and two big-M rows keep each task of its route clear of it.
"""

import numpy as np

from formulations.budget import Budget
from formulations.compact import MAX_ROWS, complete, conflicting_pairs, count_conflicts, refuse_above
from formulations.plan import Plan
from formulations.rules.planning import Planning
from formulations.rules.tasks import Tasks, fit_in_one_span, split_by_order
from formulations.solvers.linear import ABSENT, read
from instances import HOURS
from instances.terminal import Floats, Ints, Terminal

__all__ = ["Original", "count_rows", "count_size"]

NO_PAIRS = np.empty((2, 0), dtype=np.int64)
NO_TASKS = np.empty(0, dtype=np.int64)


class Original:
    """The whole model, whose optimum is the problem's. Past `max_rows` it is refused before it is built.

    With `pairs[2, pair]`, positions in `tasks`, only those pairs are kept apart. Only their tasks, and those that
    `timed` lists, then have a start and a use binary, and keep out of outages. That is a relaxation: any other task
    can be in use and start at hour 0.

    On a route with a set-up, a task's start and length in these rows are those of its hold on the equipment.

    `fix_use` fixes every use binary at 1. No plan is lost: an idle task fits at hour 0, ahead of all others and of
    all outages. Solvers do not find that reduction, and it tightens the LP, which is then no longer the paper's.
    """

    def __init__(
        self,
        terminal: Terminal,
        *,
        pairs: Ints | None = None,
        timed: Ints = NO_TASKS,
        fix_use: bool = False,
        max_rows: int = MAX_ROWS,
    ) -> None:
        self.planning = planning = Planning(terminal)
        self.tasks = tasks = split_by_order(planning)
        fit_in_one_span(planning, tasks)
        self.timed = np.full(len(tasks), pairs is None)
        if pairs is None:
            way_out = "solve with --lazy, which adds a pair's rows only once it overlaps, or with --method bnp or micro"
            refuse_above(max_rows, _whole_size(planning, tasks)[1], "original formulation", "rows", way_out)
            pairs = conflicting_pairs(terminal, tasks.period, tasks.route)
        self.pairs = pairs
        self.timed[pairs] = self.timed[timed] = True
        self.length = terminal.period_hours[tasks.period]
        self.out_from, self.out_until = _outages(planning, tasks)

        model = planning.model
        self.used = model.variables("used", "task", self.timed, lower=fix_use, upper=1, integer=True)
        self.start = model.variables("start", "task", self.timed, upper=self.length)
        self.precedes = model.variables("precedes", "pair", np.ones(pairs.shape[1], dtype=bool), upper=1, integer=True)
        met = self.timed[:, None] & (self.out_from < self.out_until)
        self.precedes_outage = model.variables("precedes_outage", "task outage", met, upper=1, integer=True)
        mark_use(self)
        keep_apart(self)
        keep_inside(self)
        avoid_outages(self)
        self.matrix = model.matrix()
        self.axes: dict[str, tuple[Ints, ...]] = {"task": (tasks.hours,), "pair": tuple(tasks.hours[pairs])}

    def running(self, values: Floats) -> tuple[Ints, Plan]:
        """The tasks that run in a solution: their positions, and the draft that they make at its start times."""
        tasks, hours = self.tasks, values[self.tasks.hours]
        keys = (tasks.period, tasks.route, tasks.product, tasks.ordered)
        running, start = np.flatnonzero(tasks.running(values)), read(values, self.start) + tasks.setup_hours
        allocation, stored = self.planning.allocation(values), self.planning.stored_values(values)
        return running, Plan(allocation, *keys, start, hours, stored).select(running)

    def _holding(self, values: Floats) -> tuple[Ints, Plan]:
        running, plan = self.running(values)
        return running, plan.holding(self.planning.terminal)

    def overlapping(self, values: Floats) -> Ints:
        """[2, pair]: the tasks in conflict that run at the same time in a solution."""
        running, plan = self._holding(values)
        pairs = conflicting_pairs(self.planning.terminal, plan.period, plan.route)
        overlap = (plan.start + plan.hours)[pairs].min(axis=0) - plan.start[pairs].max(axis=0)
        return running[pairs[:, overlap > HOURS]]

    def in_outages(self, values: Floats) -> Ints:
        """The tasks that run during an outage in a solution."""
        running, plan = self._holding(values)
        start, end = plan.start[:, None], (plan.start + plan.hours)[:, None]
        overlap = np.minimum(end, self.out_until[running]) - np.maximum(start, self.out_from[running])
        return running[(overlap > HOURS).any(axis=1)]

    def plan(self, values: Floats, budget: Budget) -> Plan | None:
        """The plan in a solution, finished with an LP: big-M rows let tasks overlap by a solver's tolerance."""
        known = self._decisions(self.running(values)[1])
        running = known[self.tasks.hours] > 0
        known[self.tasks.hours[running]] = known[self.start[running & self.timed]] = np.nan
        exact = complete(self.matrix, known, budget)
        if exact is None or self.overlapping(exact).size or self.in_outages(exact).size:
            return None
        return self.running(exact)[1]

    def values(self, plan: Plan, budget: Budget) -> Floats | None:
        """The solution that stands for a plan. The plan must hold exactly, as one from an LP does."""
        return complete(self.matrix, self._decisions(plan), budget)

    def _decisions(self, plan: Plan) -> Floats:
        """The plan's yard, hours, starts and order as values of the variables, and NaN for what follows from them."""
        tasks = self.tasks
        table = np.zeros((2, *self.planning.hours.shape, len(self.planning.terminal.products) + 1))
        table[:, plan.period, plan.route, plan.product, plan.ordered] = plan.start, plan.hours
        start, hours = table[:, tasks.period, tasks.route, tasks.product, tasks.ordered]
        setup = tasks.setup_hours * (hours > 0)
        start, middle = start - setup, start + (hours - setup) / 2
        first, second = middle[self.pairs]
        known = self.planning.fixed(plan.allocation, plan.variables)
        known[tasks.hours] = hours
        known[tasks.setup[tasks.setup != ABSENT]] = hours[tasks.setup != ABSENT] > 0
        used = self.used[self.timed]
        known[used] = np.maximum(self.matrix.lower[used], hours[self.timed] > 0)
        known[self.start[self.timed]] = start[self.timed]
        known[self.precedes] = first <= second
        met = self.precedes_outage != ABSENT
        known[self.precedes_outage[met]] = (middle[:, None] <= (self.out_from + self.out_until) / 2)[met]
        return known


def mark_use(original: Original) -> None:
    """A task that runs is in use (equations 11 to 13)."""
    model = original.planning.model
    rows = model.rows("in_use", "task", original.timed, upper=0)
    original.tasks.add_held_hours(model, rows)
    model.add(rows, original.used, -original.length)


def keep_apart(original: Original) -> None:
    """Of two tasks in conflict and in use, one ends before the other starts (equations 14 to 25)."""
    model, (first, second) = original.planning.model, original.pairs
    length, every = original.length[first], np.ones(len(first), dtype=bool)
    for name, early, late, when in (("ahead", first, second, 1), ("behind", second, first, 0)):
        # The row binds when both are in use and `precedes` equals `when`; each miss frees it by a whole period.
        rows = model.rows(name, "pair", every, upper=(2 + when) * length)
        model.add(rows, original.start[early])
        original.tasks.add_held_hours(model, rows, early)
        model.add(rows, original.start[late], -1)
        model.add(rows, original.used[original.pairs], length)
        model.add(rows, original.precedes, length if when else -length)


def keep_inside(original: Original) -> None:
    """A task ends inside its period, from whose beginning its start is counted (equations 26 to 31)."""
    model = original.planning.model
    rows = model.rows("within", "task", original.timed, upper=original.length)
    model.add(rows, original.start)
    original.tasks.add_held_hours(model, rows)


def avoid_outages(original: Original) -> None:
    """A task ends before an outage of its route begins, or else starts after it (rule 9)."""
    model, met = original.planning.model, original.precedes_outage != ABSENT
    length, start = original.length[:, None], original.start[:, None]
    rows = model.rows("before_outage", "task outage", met, upper=length)
    model.add(rows, start)
    original.tasks.add_held_hours(model, rows, np.arange(len(met))[:, None])
    model.add(rows, original.precedes_outage, length - original.out_from)
    rows = model.rows("after_outage", "task outage", met, lower=original.out_until)
    model.add(rows, start)
    model.add(rows, original.precedes_outage, original.out_until)


def count_size(terminal: Terminal) -> tuple[int, int]:
    """The variables and rows of the whole model, counted without building its pairs."""
    planning = Planning(terminal)
    tasks = split_by_order(planning)
    fit_in_one_span(planning, tasks)
    return _whole_size(planning, tasks)


def count_rows(terminal: Terminal) -> int:
    """The rows of the whole model, counted without building its pairs."""
    return count_size(terminal)[1]


def _whole_size(planning: Planning, tasks: Tasks) -> tuple[int, int]:
    members = np.zeros(planning.hours.shape[:2], dtype=np.int64)
    np.add.at(members, (tasks.period, tasks.route), 1)
    pairs, model = int(count_conflicts(planning.terminal, members).sum()), planning.model
    orders = pairs + int(np.less(*_outages(planning, tasks)).sum())
    return model.variable_count + 2 * len(tasks) + orders, model.row_count + 2 * len(tasks) + 2 * orders


def _outages(planning: Planning, tasks: Tasks) -> tuple[Floats, Floats]:
    """[task, outage]: when the outages of each task's route begin, and when they end."""
    service = planning.bounds.service
    return service.out_from[tasks.period, tasks.route], service.out_until[tasks.period, tasks.route]
