"""The paper's micro-period formulation (equations 1 to 10 and 32 to 36): routes take turns in equal slots.

Tasks may be interrupted, and a slot is held whole, so its optimum can lie on either side of the problem's.
A route that is out for a part of a slot may still have the turn, and runs in the rest.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formulations.budget import Budget
from formulations.compact import MAX_ROWS, complete, conflicting_pairs, count_conflicts, refuse_above
from formulations.plan import IDLE, Plan, draft
from formulations.rules.bounds import VariableBounds
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT, read
from instances import InputError
from instances.terminal import Bools, Floats, Ints, Terminal

__all__ = ["Micro", "count_rows"]

MAX_SLOTS = 10_000
_TURNS = "period slot route product"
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

        self.free = np.zeros((terminal.periods, self.slots.max(), len(terminal.routes)))
        """[period, slot, route]: the share of the slot for which the route is in service."""
        for t, count in enumerate(self.slots):
            self.free[t, :count] = _free_shares(planning, t, count)
        possible = (self.free > 0)[..., None] & planning.bounds.runs[:, None]
        self.turn = planning.model.variables("turn", _TURNS, possible, upper=1, integer=True)
        self.axes: dict[str, tuple[Ints, ...]] = {}
        fit_in_turns(self)
        (separate_pairs if pairwise else share_equipment)(self)
        self.matrix = planning.model.matrix()

    def plan(self, values: Floats, budget: Budget) -> Plan | None:
        """The plan in a solution, with a task in several pieces where its slots are not adjacent.

        The model has time for one set-up in each task, and pieces would need one each. So with set-ups this is a draft.
        """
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
            for begin, end in _common(edges.reshape(-1, 2), self.planning.terminal.free_spans(t, r)):
                hours = min(left, end - begin - skip)
                if hours > IDLE:
                    pieces.append((k, begin + skip, hours))
                    left -= hours
                skip = max(0.0, skip - (end - begin))
        task, start, length = np.array(pieces, dtype=float).reshape(-1, 3).T
        return replace(tasks.select(task.astype(np.int64)), start=start, hours=length)

    def values(self, plan: Plan, budget: Budget) -> Floats | None:
        """A solution near a plan: a dive that begins at the plan's yard and hours hands out the slots."""
        known, exists = self.planning.fixed(plan.allocation, plan.variables), self.turn != ABSENT
        known[self.turn[exists]] = dive(self, plan, budget.within(budget.remaining / 2))[exists]
        values = complete(self.matrix, known, budget)
        if values is not None and len(setups := self.planning.setups[self.planning.setups != ABSENT]):
            known[setups] = np.ceil(values[setups] - IDLE)
            values = complete(self.matrix, known, budget)
        if values is not None:
            return values
        # These turns leave ore in a subarea that changes hands, so the yard has to follow them instead.
        free = self.planning.model.variables_of(lambda block: block.index is not self.turn)
        yard = Highs(self.matrix.restricted(free, known), mip_max_nodes=1)
        if not yard.solve(budget.within(budget.remaining / 2)):
            return None
        known[free] = np.where(self.matrix.integer[free], yard.values.round(), np.nan)
        return complete(self.matrix, known, budget)


def dive(micro: Micro, plan: Plan, budget: Budget) -> Bools:
    """Give each period's longest unserved flow the free slots that it fills, let the LP adapt, and go on so.

    Once the LP fails or time runs out, the last hours known are served as they are.
    """
    terminal, planning = micro.planning.terminal, micro.planning
    runs = planning.bounds.runs & VariableBounds.of(terminal, plan.yard(terminal)).runs
    known, idle = planning.fixed(plan.allocation, plan.variables), planning.bounds.runs & ~runs
    known[planning.hours[idle]] = known[micro.turn[idle[:, None] & (micro.turn != ABSENT)]] = 0.0
    free = np.isnan(known)
    lp, position = Highs(micro.matrix.restricted(free, known).relaxed()), np.cumsum(free) - 1

    hours, turns = np.zeros(runs.shape), np.zeros(micro.turn.shape, dtype=bool)
    np.add.at(hours, (plan.period, plan.route, plan.product), plan.hours)
    open_to, served = micro.free > 0, np.zeros(runs.shape)  # Flows are served in slots, or in shares of them.
    while True:
        unserved = (hours / micro.slot_hours[:, None, None] - served) * runs * open_to.max(axis=1)[..., None]
        periods = np.flatnonzero(unserved.max(axis=(1, 2), initial=0.0) > IDLE)
        if not len(periods):
            return turns
        for t in periods:
            r, p = np.unravel_index(unserved[t].argmax(), unserved[t].shape)
            slots = np.flatnonzero(open_to[t, :, r])
            slots = slots[np.argsort(-micro.free[t, slots, r], kind="stable")[: max(1, int(unserved[t, r, p]))]]
            turns[t, slots, r, p] = True
            served[t, r, p] += micro.free[t, slots, r].sum()
            open_to[t, slots] &= ~terminal.conflicts[r]
        lp.set_bounds(position[micro.turn[turns]], 1.0, 1.0)
        if not budget.expired() and lp.solve(budget):
            known[free] = lp.values
            hours = read(known, planning.hours)


def fit_in_turns(micro: Micro) -> None:
    """A route's hours of a product, over all orders, fit in the slots where it has the turn (equations 32 to 34).

    In a slot that an outage cuts into, the hours are a variable, held to the turn and to the hours in service. Those
    hours as the turn's coefficient would allow the same solutions, but an LP that is no bound for the problem.
    """
    model, slot_hours = micro.planning.model, micro.slot_hours[:, None, None, None]
    cut = (micro.free < 1)[..., None] & (micro.turn != ABSENT)
    part = model.variables("part", _TURNS, cut, upper=micro.free[..., None] * slot_hours)
    rows = model.rows("in_cut_slot", _TURNS, cut, upper=0)
    model.add(rows, part)
    model.add(rows, micro.turn, -slot_hours)
    rows = model.rows("in_turns", "period route product", micro.planning.bounds.runs, upper=0)
    micro.planning.add_held_hours(rows)
    model.add(rows[:, None], np.where(cut, part, micro.turn), np.where(cut, -1.0, -slot_hours))


def share_equipment(micro: Micro) -> None:
    """In a slot, a piece of equipment serves one route and one product (the rows of equation 35, gathered)."""
    planning = micro.planning
    contested = (micro.turn != ABSENT).sum(axis=3) @ planning.terminal.uses > 1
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
    terminal, flows = planning.terminal, planning.bounds.runs.sum(axis=2)
    rows = planning.model.row_count + flows.sum()
    for t, count in enumerate(slots):
        free, alike = np.unique(_free_shares(planning, t, count), axis=0, return_counts=True)
        turns = (free > 0) * flows[t]  # [kind of slot, route]
        conflicts = count_conflicts(terminal, turns) if pairwise else (turns @ terminal.uses > 1).sum(axis=1)
        rows += alike @ (conflicts + (turns * (free < 1)).sum(axis=1))
    return int(rows)


def _free_shares(planning: Planning, period: int, slots: int) -> Floats:
    """[slot, route]: the share of each slot for which the route is in service, with rounding taken out at 0 and 1."""
    length = planning.terminal.period_hours[period]
    hours = planning.bounds.service.between(period, np.linspace(0.0, length, slots + 1))
    return np.select([hours < IDLE, hours > length / slots - IDLE], [0.0, 1.0], hours * slots / length)


def _common(some: Floats, others: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """What two ordered lists of spans have in common, in order."""
    shared = ((max(one[0], other[0]), min(one[1], other[1])) for one in some for other in others)
    return [(start, end) for start, end in shared if start < end]
