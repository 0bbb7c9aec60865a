"""The LP that gives slots their lengths and tasks their hours, for one yard. It is solved thousands of times.

It is the restricted master of that yard, with a link row for each task in place of each route.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, chain, pairwise

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.plan import IDLE, Plan
from formulations.rules.planning import Planning
from formulations.rules.tasks import possible_tasks
from formulations.solvers.highs import PRIMAL_SIMPLEX, Highs
from formulations.solvers.linear import ABSENT, Matrix, mask
from formulations.solvers.restricted import Restricted
from heuristics.timing.slots import Slot
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

# Most changes are new columns, and perturbing this degenerate LP anew at each solve doubles its pivots.
_WARM = PRIMAL_SIMPLEX | {"presolve": "off", "primal_simplex_bound_perturbation_multiplier": 0.0}
_OVERLAP = 4e-6  # hours; tasks in conflict may overlap by rounding, so a slot this short cannot be trusted
_BREACH = 100  # the price of breaking a row, as a multiple of the dearest cost
_SPARE_COLUMNS = 300  # slots out of use that the LP may keep, beyond as many as are in use


@dataclass(frozen=True, eq=False)
class Solved:
    """An optimal solution, and its duals."""

    cost: float
    length: dict[Slot, float]
    hours: Floats  # [task]
    value: Floats  # [task]: what one more hour would save, and never below 0
    threshold: Floats  # [stretch]: the same for the stretch. A slot whose tasks are worth more improves the LP.
    ore: Floats  # [variable that is neither a task nor a slot]
    duals: Floats  # [row on ore or stretch]


@dataclass(frozen=True, eq=False)
class PeriodModel:
    """The LP as one period's tasks see it: least `cost` @ hours, with lower <= hours @ `columns` <= upper."""

    tasks: Ints
    cost: Floats
    columns: sparse.csr_array  # [task, row]
    lower: Floats
    upper: Floats
    price: Floats  # [row]: what raising both its sides would save
    hour_value: float  # what an hour of a typical task that runs is worth


class SlotLP:
    """A task's variable and link row enter when a slot first holds it, so the LP stays small.

    The variables are numbered ore, tasks, slots, and the rows ore, stretches, links. The stored integers are fixed as
    in `variables`, and relaxed if they are not there.
    """

    def __init__(self, terminal: Terminal, allocation: Ints, variables: Mapping[str, Floats], budget: Budget) -> None:
        self.terminal, self.allocation, self._stored = terminal, allocation, variables
        planning = Planning(terminal, yard=allocation[..., None] == np.arange(len(terminal.products)))
        possible = possible_tasks(planning)
        self.period, self.route, self.product, ordered = np.nonzero(possible)
        self.ordered = np.where(terminal.route_berth[self.route] == NONE, NONE, ordered)
        self.task = np.where(possible, possible.cumsum().reshape(possible.shape) - 1, ABSENT)
        """[period, route, product, ordered]: the task's number."""
        self.first_task = np.searchsorted(self.period, np.arange(terminal.periods + 1))

        by_period = [terminal.stretches(t) for t in range(terminal.periods)]
        self.stretches = list(chain.from_iterable(by_period))
        self.stretches_of = [range(*ends) for ends in pairwise(accumulate(map(len, by_period), initial=0))]
        """By period, the numbers of its stretches."""
        self.out = np.array([stretch.out for stretch in self.stretches])
        ore, self._task_cost, self._task_columns = self._ore_and_tasks(planning, budget)
        lengths = np.array([stretch.end - stretch.start for stretch in self.stretches])
        self._without_tasks = ore.with_rows(sparse.csr_array((len(lengths), len(ore.cost))), lengths)
        self._first_stretch, self._first_task = ore.rows.shape
        self._first_link, self._first_slot = self._first_stretch + len(lengths), self._first_task + len(self.period)
        self._open: set[int] = set()  # These are the numbers of the slots in use.
        self._start_afresh()
        budget.charge(50 + len(self.period) / 10)

    def solve(self, slots: Sequence[Slot], budget: Budget) -> Solved | None:
        """The best use of these slots, in whatever order. There is none only if time runs out."""
        if len(self._number) > 2 * len(slots) + _SPARE_COLUMNS:
            self._start_afresh()
        if new := [slot for slot in dict.fromkeys(slots) if slot not in self._number]:
            self._add(new)
        lp, numbers = self._lp, [self._number[slot] for slot in slots]
        wanted = set(numbers)
        if changed := list(wanted ^ self._open):
            lp.set_bounds(np.array(changed), 0.0, np.array([np.inf if k in wanted else 0.0 for k in changed]))
        self._open = wanted
        solved = lp.solver.solve(budget)
        lp.solver.set(**_WARM)
        if not solved:
            return None
        values, duals = lp.values(self._first_slot + len(self._number)), lp.duals(self._first_link)
        return Solved(
            lp.solver.objective,
            dict(zip(slots, values[numbers].tolist(), strict=True)),
            values[self._first_task : self._first_slot],
            np.maximum(self._task_columns @ duals[: self._first_stretch] - self._task_cost, 0.0),
            -duals[self._first_stretch :],
            values[: self._first_task],
            duals,
        )

    def period_model(self, t: int, solved: Solved, duals: Floats) -> PeriodModel:
        """What earlier periods leave is as in `solved`, and what this one leaves to later ones is priced by `duals`.

        An equation's closing variable, such as the ore left waiting, acts as its slack.
        """
        ore, tasks = self._without_tasks, np.arange(*self.first_task[t : t + 2])
        values = np.where(np.arange(len(ore.cost)) < self._first_breach, solved.ore, 0.0)
        taken = ore.rows @ values
        taken[: self._first_stretch] += (solved.hours * (self.period != t)) @ self._task_columns
        lower, upper, price = ore.row_lower - taken, ore.row_upper - taken, -duals

        row, closing, entry = self._closing_variables
        reach = -entry * ([ore.lower[closing], ore.upper[closing]] - values[closing])
        lower[row] += reach.min(axis=0)
        upper[row] += reach.max(axis=0)
        price[row] = (ore.cost - duals @ ore.rows)[closing] / entry

        columns = self._task_columns[tasks]
        cost = self._task_cost[tasks] - columns @ (duals + price)[: self._first_stretch]
        own = np.unique(columns.indices)
        stretches = self.stretches_of[t]
        lengths = ore.row_upper[self._first_stretch :][stretches]
        hour_value = -duals[self._first_stretch :][stretches] @ lengths / max(solved.hours[tasks].sum(), lengths.sum())
        return PeriodModel(tasks, cost, columns[:, own], lower[own], upper[own], price[own], float(hour_value))

    @cached_property
    def _closing_variables(self) -> tuple[Ints, Ints, Floats]:
        """Equations, a variable that each is the first to name, and its entry there."""
        ore = self._without_tasks
        equations = np.flatnonzero(ore.row_lower == ore.row_upper)
        terms = ore.rows[equations][:, : self._first_breach].tocoo()
        _, first = np.unique(terms.col, return_index=True)
        first = first[np.unique(terms.row[first], return_index=True)[1]]
        return equations[terms.row[first]], terms.col[first], terms.data[first]

    def plan(self, rows: Sequence[Sequence[Slot]], solved: Solved) -> Plan:
        """The schedule that a solution stands for, if each task has one piece in its period's row."""
        start = np.zeros(len(self.period))
        for row in rows:
            now, begun = 0.0, frozenset[int]()
            for slot in row:
                now = max(now, self.stretches[slot.stretch].start)
                start[list(slot.tasks - begun)] = now
                now, begun = now + solved.length[slot], begun | slot.tasks
        plan = Plan(self.allocation, self.period, self.route, self.product, self.ordered, start, solved.hours)
        return replace(plan.select(plan.hours > IDLE), variables=self._stored)

    def rows(self, plan: Plan) -> list[list[Slot]]:
        """Each period of a schedule with this yard, cut into slots wherever a task or a stretch starts or ends."""
        number = self.task[plan.period, plan.route, plan.product, plan.ordered]
        rows: list[list[Slot]] = []
        for t in range(self.terminal.periods):
            own = (plan.period == t) & (number != ABSENT)
            tasks, start, end = number[own], plan.start[own], (plan.start + plan.hours)[own]
            rows.append([])
            for k in self.stretches_of[t]:
                first, last, _ = self.stretches[k]
                moments = np.unique(np.clip(np.concatenate([start, end, [first, last]]), first, last))
                middles = (moments[:-1] + np.diff(moments) / 2)[np.diff(moments) > _OVERLAP]
                running = [frozenset(tasks[(start < now) & (now < end)].tolist()) for now in middles]
                rows[-1] += [Slot(k, held) for held in dict.fromkeys(running or [frozenset()])]
        return rows

    def _ore_and_tasks(self, planning: Planning, budget: Budget) -> tuple[Matrix, Floats, sparse.csr_array]:
        """The planning model with nothing running, and what an hour of each task costs and adds to its rows."""
        full = planning.model.matrix().relaxed()
        count, ships = len(self.period), np.flatnonzero(self.ordered != NONE)
        berth = self.terminal.route_berth[self.route[ships]]
        loaded = planning.loaded[self.period[ships], berth, self.ordered[ships], self.product[ships]]
        hours = planning.hours[self.period, self.route, self.product]
        entries = np.append(np.ones(count), planning.rate[self.route[ships]])
        places = np.append(np.arange(count), ships), np.append(hours, loaded)
        an_hour = sparse.csr_array((entries, places), shape=(count, len(full.cost)))

        fixed = planning.fixed(self.allocation, self._stored)
        free = np.isnan(fixed) & (full.lower < full.upper) & ~mask(len(fixed), planning.hours, planning.loaded)
        values = np.where(free, 0.0, np.where(np.isnan(fixed), full.lower, fixed))
        taken, offset = full.rows @ values, full.offset + float(full.cost @ values)
        ore = replace(full, row_lower=full.row_lower - taken, row_upper=full.row_upper - taken, offset=offset)
        columns = (an_hour @ full.rows.T).tocsr()
        columns.eliminate_zeros()
        self._first_breach = int(free.sum())
        ore = _elastic(ore.part(np.arange(len(taken)), free), budget)
        ore, kept = _with_bounds_for_rows(ore, np.bincount(columns.indices, minlength=len(taken)) > 0)
        return ore, an_hour @ full.cost, columns[:, kept]

    def _start_afresh(self) -> None:
        variables, rows = np.arange(self._first_task), np.arange(self._first_link)
        self._lp = Restricted(self._without_tasks, variables, rows, simplex_scale_strategy=0)
        self._number: dict[Slot, int] = {}
        self._open = set()

    def _add(self, slots: list[Slot]) -> None:
        """Add these slots, with the variables and link rows of tasks that have none yet."""
        lp, ore = self._lp, self._task_columns
        held = np.array(sorted(frozenset().union(*(slot.tasks for slot in slots))), dtype=np.int64)
        tasks = lp.variables.missing(self._first_task + held) - self._first_task
        if len(tasks):
            lp.add_rows(self._first_link + tasks, sparse.csr_array((len(tasks), 1)), np.zeros(len(tasks)))
        ends, rows, entries = [0], [], []
        for task in tasks.tolist():
            own = slice(ore.indptr[task], ore.indptr[task + 1])
            rows += [*ore.indices[own].tolist(), self._first_link + task]
            entries += [*ore.data[own].tolist(), 1.0]
            ends.append(len(rows))
        numbers = self._first_slot + len(self._number) + np.arange(len(slots))
        for slot in slots:
            rows += [self._first_stretch + slot.stretch, *(self._first_link + task for task in slot.tasks)]
            entries += [1.0, *[-1.0] * len(slot.tasks)]
            ends.append(len(rows))
        cost = np.append(self._task_cost[tasks], np.zeros(len(slots)))
        shape = len(cost), self._first_link + len(self.period)
        columns = sparse.csr_array((np.array(entries), np.array(rows), np.array(ends)), shape=shape)
        lp.add_variables(np.append(self._first_task + tasks, numbers), cost, 0.0, np.full(len(cost), np.inf), columns)
        self._number.update(zip(slots, numbers.tolist(), strict=True))
        self._open.update(numbers.tolist())


def _elastic(ore: Matrix, budget: Budget) -> Matrix:
    """Let rows that no plan without tasks can meet be broken at a high price, such as a pile's that must be cleared.

    The LP then has a solution, and so duals, whatever its slots.
    """
    rows, variables = ore.rows.shape
    both_ways = sparse.eye_array(rows, format="csr")
    price = np.full(2 * rows, _BREACH * ore.cost.max(initial=1.0))
    loose = replace(
        ore,
        cost=np.append(ore.cost, price),
        lower=np.append(ore.lower, np.zeros(2 * rows)),
        upper=np.append(ore.upper, np.full(2 * rows, np.inf)),
        integer=np.zeros(variables + 2 * rows, dtype=bool),
        rows=sparse.hstack([ore.rows, both_ways, -both_ways], format="csr"),
    )
    own = np.arange(len(loose.cost)) < variables
    lp = Highs(replace(loose, cost=(~own).astype(float)))
    return loose.part(np.arange(rows), own | (lp.values > 0 if lp.solve(budget) else True))


def _with_bounds_for_rows(ore: Matrix, needed: Bools) -> tuple[Matrix, Ints]:
    """Turn rows on one variable into bounds, unless they are `needed`. Also returns the rows that are left."""
    count, lower, upper = np.diff(ore.rows.indptr), ore.lower.copy(), ore.upper.copy()
    single = np.flatnonzero((count == 1) & ~needed)
    variable, factor = ore.rows.indices[ore.rows.indptr[single]], ore.rows.data[ore.rows.indptr[single]]
    low, high = np.sort([ore.row_lower[single] / factor, ore.row_upper[single] / factor], axis=0)
    np.maximum.at(lower, variable, low)
    np.minimum.at(upper, variable, high)
    kept = np.flatnonzero((count > 1) | needed)
    return replace(ore, lower=lower, upper=np.maximum(lower, upper)).part(kept, np.arange(len(lower))), kept
