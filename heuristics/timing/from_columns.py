"""From a mix of period plans to a schedule without interruptions, for one yard.

Column generation gives each period a mix of slots. They are put in an order in which few tasks are interrupted. A
dive then takes the shortest pieces away, a few at a time, while the LP and pricing make up for them. A descent prices
slots that interrupt nothing, until the cost stops falling.
"""

import math
from collections.abc import Collection, Sequence
from random import Random

import numpy as np

from formulations.budget import Budget, OutOfTime
from formulations.plan import Plan
from heuristics.timing.slot_lp import SlotLP, Solved
from heuristics.timing.slot_pricing import SlotPricing
from heuristics.timing.slots import Row, Slot, interruptions, reordered, trimmed, unbroken
from instances.terminal import Floats

SAME = 1e-9
"""Costs that differ by this share count as equal."""

_ROUNDS = 200  # of column generation
_CUT = 0.3  # the share of the extra pieces that a dive's first round takes away
_PATIENCE = 1  # rounds of pricing in a row that may bring little
_LITTLE = 0.002  # as a share of what the schedule costs beyond the ideal
_MEMORY = 50  # the solves over which duals are averaged


class SlotSearch:
    """Starts from the tasks of a valid plan that suit the LP's yard, or from none. Only `relax` interrupts tasks."""

    def __init__(self, lp: SlotLP, pricing: SlotPricing, seed: int, plan: Plan | None, budget: Budget) -> None:
        self.lp, self.pricing, self.budget = lp, pricing, budget
        self.random, self.generator = Random(seed), np.random.default_rng(seed)
        self.periods = range(lp.terminal.periods)
        self.ideal = 0.0
        """What the yard would cost if tasks could be interrupted, as far as is known. It is no bound."""
        self.rows = lp.rows(Plan.idle(lp.terminal) if plan is None else plan)
        self.solved: Solved
        self._mean_duals, self._solves = np.zeros(1), 0
        self.solve()

    @property
    def cost(self) -> float:
        return self.solved.cost

    def plan(self) -> Plan:
        return self.lp.plan(self.rows, self.solved)

    def relax(self, enough: float = 0.0) -> None:
        """Generate columns with no regard for interruptions, until there are none or the cost is low `enough`."""
        for _ in range(_ROUNDS):
            if self.cost <= enough:
                break
            if not (self.add_anywhere(self.periods, 8) or self.add_anywhere(self.periods, 8, exact=True)):
                self.pricing.remember_duals(self.lp, self.solved.duals)
                break
        self.ideal, self._mean_duals = self.cost, self.solved.duals
        used = [slot for slot, length in self.solved.length.items() if length > 0]
        self.pricing.remember(self.lp.route[list(slot.tasks)] for slot in used)

    def dive(self, periods: Sequence[int]) -> None:
        """Turn a mix into a schedule: take extra pieces away, a larger share in each round, until there are none."""
        for share in np.linspace(_CUT, 1.0, 30):
            for t in periods:
                self.put(t, unbroken(reordered(self.trimmed(t), self.generator), self.random, share))
            self.solve()
            if not any(interruptions(self.row(t)) for t in periods):
                return
            self._insert(periods)

    def descend(self, periods: Sequence[int], target: float = math.inf, barred: Collection[int] = ()) -> None:
        """Insert slots while that pays, and gives hope of reaching the target. The first may not hold `barred`."""
        stalled, before = 0, math.inf
        while True:
            cost, rows = self.cost, list(self.rows)
            little = max(_LITTLE * (cost - self.ideal), SAME * cost, (cost - target) / 20)
            stalled = stalled + 1 if before - cost <= little else 0
            if stalled > _PATIENCE:
                return
            # While the cost stands still, slots of no length stay, or the same duals would come back.
            for t in periods if cost < before * (1 - SAME) else ():
                row = self.trimmed(t)
                other = reordered(row, self.generator)
                self.put(t, row if interruptions(other) else other)
            if not self._insert(periods, barred):
                self.rows = rows
                return
            before, barred = cost, ()

    def add_anywhere(self, periods: Sequence[int], count: int, *, exact: bool = False) -> bool:
        new = {t: self.pricing.anywhere(self.lp, self.solved, t, count, self.budget, exact=exact) for t in periods}
        return self._grow({t: sorted(self.rows[t] + new[t], key=lambda slot: slot.stretch) for t in periods})

    def solve(self) -> None:
        solved = self.lp.solve([slot for row in self.rows for slot in row], self.budget)
        if solved is None:
            raise OutOfTime
        self.solved, self._solves = solved, min(self._solves + 1, _MEMORY)
        self._mean_duals = self._mean_duals + (solved.duals - self._mean_duals) / self._solves

    def steady_duals(self, of_mix: float) -> Floats:
        """A schedule's duals jump from solve to solve. These are their mean, drawn toward those of the best mix."""
        relaxed = self.pricing.recalled_duals(self.lp)
        if relaxed is None or len(relaxed) != len(self._mean_duals):
            return self._mean_duals
        return self._mean_duals + of_mix * (relaxed - self._mean_duals)

    def forget_duals(self) -> None:
        self._mean_duals, self._solves = self.solved.duals, 1

    def row(self, t: int) -> Row:
        return [(slot, self.solved.length[slot]) for slot in self.rows[t]]

    def trimmed(self, t: int) -> Row:
        self.budget.charge(sum(len(slot.tasks) for slot in self.rows[t]) / 30)
        return trimmed(self.row(t), self.solved.hours, self.random)

    def put(self, t: int, row: Row) -> None:
        self.rows[t] = list(dict.fromkeys(slot for slot, _ in row))

    def _insert(self, periods: Sequence[int], barred: Collection[int] = ()) -> bool:
        insert = self.pricing.inserted
        return self._grow({t: insert(self.lp, self.solved, t, self.rows[t], barred, self.budget) for t in periods})

    def _grow(self, rows: dict[int, list[Slot]]) -> bool:
        """Take these rows and solve, if any of them has a new slot."""
        if all(len(row) == len(self.rows[t]) for t, row in rows.items()):
            return False
        self.rows = [rows.get(t, row) for t, row in enumerate(self.rows)]
        self.solve()
        return True
