"""The paper's micro-period formulation (equations 1 to 10 and 32 to 36): routes take turns in equal slots.

Tasks may be interrupted, and a slot is held whole, so its optimum can lie on either side of the problem's.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from formulations.budget import Budget
from formulations.compact import MAX_ROWS, complete, conflicting_pairs, count_conflicts, known_yard, refuse_above
from formulations.linear import ABSENT, read
from formulations.plan import IDLE, Plan, draft
from formulations.planning import Planning
from instances import InputError
from instances.terminal import Floats, Ints, Terminal

__all__ = ["Micro", "count_rows"]

MAX_SLOTS = 10_000
_CELLS_PER_ROW = 10  # a place in the table of turns, whether or not it holds a binary, against the memory of a row


class Micro:
    """The model with `slots` in each period, or a number for each. Past `max_rows` it is refused before it is built.

    Conflicts are a row per piece of equipment and slot. `pairwise` writes the paper's row per pair instead, which
    allows the same plans and has a weaker LP.
    """

    def __init__(
        self, terminal: Terminal, slots: int | Sequence[int], pairwise: bool = False, *, max_rows: int = MAX_ROWS
    ) -> None:
        self.slots = slots_by_period(terminal, slots)
        self.slot_hours = terminal.period_hours / self.slots
        self.planning = planning = Planning(terminal)
        name, fewer = "micro-period formulation", "take fewer --micro-periods"
        rows = _count_rows(planning, self.slots, pairwise)
        refuse_above(max_rows, rows, name, "rows", f"leave out --pairwise, or {fewer}" if pairwise else fewer)
        cells = planning.hours.size * int(self.slots.max())
        refuse_above(_CELLS_PER_ROW * max_rows, cells, name, "combinations of slot, route and product", fewer)

        self.exists = np.arange(self.slots.max()) < self.slots[:, None]
        possible = self.exists[:, :, None, None] & planning.reach.runs[:, None]
        self.turn = planning.model.variables("turn", "period slot route product", possible, upper=1, integer=True)
        self.axes: dict[str, tuple[Ints, ...]] = {}
        fit_in_turns(self)
        (separate_pairs if pairwise else share_equipment)(self)
        self.matrix = planning.model.matrix()

    def plan(self, values: Floats, budget: Budget) -> Plan | None:
        """The plan in a solution, with a task in several pieces where its slots are not adjacent."""
        exact = complete(self.matrix, np.where(self.matrix.integer, values.round(), np.nan), budget)
        if exact is None:
            return None
        tasks, turns = draft(self.planning, exact), read(exact, self.turn) > 0.5
        done = np.zeros(self.planning.hours.shape)  # the hours of its turns that earlier orders have taken
        pieces = []
        for k, (t, r, p) in enumerate(zip(tasks.period, tasks.route, tasks.product, strict=True)):
            edges = np.flatnonzero(np.diff(turns[t, :, r, p], prepend=False, append=False)) * self.slot_hours[t]
            skip, left = done[t, r, p], tasks.hours[k]
            done[t, r, p] += left
            for begin, end in edges.reshape(-1, 2):
                hours = min(left, end - begin - skip)
                if hours > IDLE:
                    pieces.append((k, begin + skip, hours))
                    left -= hours
                skip = max(0.0, skip - (end - begin))
        task, start, length = np.array(pieces, dtype=float).reshape(-1, 3).T
        cut = tasks.select(task.astype(np.int64))
        return Plan(cut.allocation, cut.period, cut.route, cut.product, cut.ordered, start, length)

    def values(self, plan: Plan, budget: Budget) -> Floats | None:
        """A solution with the plan's yard, whose slots go first to the routes that have most of its work left."""
        terminal, runs = self.planning.terminal, self.planning.reach.runs
        left = np.zeros(runs.shape)
        np.add.at(left, (plan.period, plan.route, plan.product), plan.hours)
        planned = left.copy()
        turns = np.zeros(self.turn.shape, dtype=bool)
        for t, slot in np.argwhere(self.exists).tolist():
            blocked = np.zeros(len(terminal.routes), dtype=bool)
            route, product = np.nonzero(runs[t] & (planned[t] > 0))
            for k in np.argsort(-left[t, route, product], kind="stable"):
                r, p = route[k], product[k]
                if not blocked[r]:
                    turns[t, slot, r, p] = True
                    left[t, r, p] -= self.slot_hours[t]
                    blocked |= terminal.conflicts[r]
        known = known_yard(self.planning, plan)
        known[self.turn[self.turn != ABSENT]] = turns[self.turn != ABSENT]
        return complete(self.matrix, known, budget)


def fit_in_turns(micro: Micro) -> None:
    """A route's hours of a product, over all orders, fit in the slots where it has the turn (equations 32 to 34)."""
    model = micro.planning.model
    rows = model.rows("in_turns", "period route product", micro.planning.reach.runs, upper=0)
    model.add(rows, micro.planning.hours)
    model.add(rows[:, None], micro.turn, -micro.slot_hours[:, None, None, None])


def share_equipment(micro: Micro) -> None:
    """In a slot, a piece of equipment serves one route and one product (the rows of equation 35, gathered)."""
    planning = micro.planning
    contested = micro.exists[..., None] & (_users(planning) > 1)[:, None]
    rows = planning.model.rows("one_turn", "period slot equipment", contested, upper=1)
    for piece, routes in enumerate(planning.terminal.uses.T):
        planning.model.add(rows[:, :, piece, None, None], micro.turn[:, :, routes])


def separate_pairs(micro: Micro) -> None:
    """No two turns in conflict share a slot (equation 35)."""
    planning, exists = micro.planning, micro.turn != ABSENT
    period, slot, route, _ = np.nonzero(exists)
    pairs = micro.turn[exists][conflicting_pairs(planning.terminal, period * exists.shape[1] + slot, route)]
    rows = planning.model.rows("apart", "pair", np.ones(pairs.shape[1], dtype=bool), upper=1)
    planning.model.add(rows, pairs)
    micro.axes["pair"] = tuple(pairs)


def slots_by_period(terminal: Terminal, slots: int | Sequence[int]) -> Ints:
    counts = [slots] * terminal.periods if isinstance(slots, int | np.integer) else list(slots)
    if len(counts) != terminal.periods:
        raise InputError(f"micro-periods: {len(counts)} numbers for {terminal.periods} periods; give one, or one each")
    for count in counts:
        if not (isinstance(count, int | np.integer) and 1 <= count <= MAX_SLOTS):
            raise InputError(f"micro-periods: {count!r} is not a whole number from 1 to {MAX_SLOTS:,}")
    return np.array(counts, dtype=np.int64)


def count_rows(terminal: Terminal, slots: int | Sequence[int], pairwise: bool = False) -> int:
    """The rows of the model, counted without building its slots."""
    return _count_rows(Planning(terminal), slots_by_period(terminal, slots), pairwise)


def _count_rows(planning: Planning, slots: Ints, pairwise: bool) -> int:
    runs = planning.reach.runs
    per_slot = count_conflicts(planning.terminal, runs.sum(axis=2)) if pairwise else (_users(planning) > 1).sum(axis=1)
    return planning.model.row_count + int(runs.sum()) + int(per_slot @ slots)


def _users(planning: Planning) -> Ints:
    """[period, equipment]: the combinations of route and product that could use the piece."""
    return np.asarray(planning.reach.runs.sum(axis=2) @ planning.terminal.uses)
