"""The LP that gives slots their lengths and tasks their hours, for one yard. It is solved thousands of times.

It is the restricted master of that yard, with a link row for each task in place of each route.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain, pairwise

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.plan import IDLE, Plan
from formulations.rules.planning import Planning
from formulations.rules.tasks import possible_tasks
from formulations.solvers.highs import PRIMAL_SIMPLEX, Highs
from formulations.solvers.linear import ABSENT, Matrix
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
    iterations: int
    length: dict[Slot, float]
    hours: Floats  # [task]
    value: Floats  # [task]: what one more hour would save, and never below 0
    threshold: Floats  # [stretch]: the same for the stretch. A slot whose tasks are worth more improves the LP.


class SlotLP:
    """A task's variable and link row are made when a slot first holds it, so the LP stays small."""

    def __init__(self, terminal: Terminal, allocation: Ints, budget: Budget) -> None:
        self.terminal, self.allocation = terminal, allocation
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
        self._open: set[int] = set()  # the columns of the slots in use
        self._ore, self._task_cost, self._task_columns = self._ore_and_tasks(planning, budget)
        self._start_afresh()

    def solve(self, slots: Sequence[Slot], budget: Budget) -> Solved | None:
        """The best use of these slots, in whatever order. There is none only if time runs out."""
        if len(self._column) > 2 * len(slots) + _SPARE_COLUMNS:
            self._start_afresh()
        if new := [slot for slot in dict.fromkeys(slots) if slot not in self._column]:
            self._add(new)
        columns = [self._column[slot] for slot in slots]
        wanted = set(columns)
        if changed := list(wanted ^ self._open):
            self._lp.set_bounds(np.array(changed), 0.0, np.array([np.inf if k in wanted else 0.0 for k in changed]))
        self._open = wanted
        solved = self._lp.solve(budget)
        iterations = 15 + self._rows // 40 + self._lp.pivots * (self._rows + 500) // 3000
        self._lp.set(**_WARM)
        if not solved:
            return None
        values, duals, rows = self._lp.values, self._lp.duals, len(self._ore.row_upper)
        return Solved(
            self._lp.objective,
            iterations,
            dict(zip(slots, values[columns].tolist(), strict=True)),
            np.append(values, 0.0)[self._variable],
            np.maximum(self._task_columns @ duals[:rows] - self._task_cost, 0.0),
            -duals[rows : rows + len(self.stretches)],
        )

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
        return plan.select(plan.hours > IDLE)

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

        values = full.lower.copy()
        values[planning.held[planning.bounds.held]] = 1.0
        stays = (planning.left != ABSENT) & planning.bounds.held
        values[planning.left[(planning.left != ABSENT) & ~stays]] = 1.0
        free = full.lower < full.upper
        for block in (planning.held, planning.left, planning.hours, planning.loaded):
            free[block[block != ABSENT]] = False
        taken, offset = full.rows @ (values * ~free), full.offset + float(full.cost @ (values * ~free))
        ore = replace(full, row_lower=full.row_lower - taken, row_upper=full.row_upper - taken, offset=offset)
        columns = (an_hour @ full.rows.T).tocsr()
        columns.eliminate_zeros()
        ore = _elastic(ore.part(np.arange(len(taken)), free), budget)
        ore, kept = _with_bounds_for_rows(ore, np.bincount(columns.indices, minlength=len(taken)) > 0)
        return ore, an_hour @ full.cost, columns[:, kept]

    def _start_afresh(self) -> None:
        lengths = np.array([stretch.end - stretch.start for stretch in self.stretches])
        matrix = self._ore.with_rows(sparse.csr_array((len(lengths), len(self._ore.cost))), lengths)
        self._lp = Highs(matrix, simplex_scale_strategy=0)
        self._rows, self._variables = matrix.rows.shape
        self._variable, self._link = np.full((2, len(self.period)), ABSENT)
        self._column: dict[Slot, int] = {}
        self._open = set()

    def _add(self, slots: list[Slot]) -> None:
        """Add these slots, with the variables and link rows of tasks that have none yet."""
        tasks = sorted({task for slot in slots for task in slot.tasks if self._link[task] == ABSENT})
        if tasks:
            self._lp.add_rows(sparse.csr_array((len(tasks), self._variables)), np.zeros(len(tasks)))
            self._link[tasks] = self._rows + np.arange(len(tasks))
            self._variable[tasks] = self._variables + np.arange(len(tasks))
            self._rows += len(tasks)
        ends, rows, entries, ore = [0], [], [], self._task_columns
        for task in tasks:
            span = slice(ore.indptr[task], ore.indptr[task + 1])
            rows += [*ore.indices[span].tolist(), self._link[task]]
            entries += [*ore.data[span].tolist(), 1.0]
            ends.append(len(rows))
        for slot in slots:
            self._column[slot] = self._variables + len(ends) - 1
            self._open.add(self._column[slot])
            rows += [len(self._ore.row_upper) + slot.stretch, *(self._link[task] for task in slot.tasks)]
            entries += [1.0, *[-1.0] * len(slot.tasks)]
            ends.append(len(rows))
        cost = np.append(self._task_cost[tasks], np.zeros(len(slots)))
        columns = sparse.csr_array((np.array(entries), np.array(rows), np.array(ends)), shape=(len(cost), self._rows))
        self._lp.add_variables(cost, 0.0, np.full(len(cost), np.inf), columns)
        self._variables += len(cost)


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
