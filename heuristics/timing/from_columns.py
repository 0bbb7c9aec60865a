"""From a mix of period plans to a schedule without interruptions, for one yard.

Column generation gives each period a mix of slots. They are put in an order in which few tasks are interrupted. A
dive then takes the shortest pieces away, a few at a time, while the LP and pricing make up for them. Local search
goes on from there: it disturbs a period, and prices slots that interrupt nothing until the cost stops falling.
"""

import math
from collections.abc import Collection, Sequence
from random import Random

import numpy as np

from formulations.budget import Budget, OutOfTime
from formulations.plan import Plan
from heuristics.timing.slot_lp import SlotLP, Solved
from heuristics.timing.slot_pricing import SlotPricing
from heuristics.timing.slots import Row, Slot, interruptions, pieces, reordered, trimmed, unbroken

_SAME = 1e-9  # costs that differ by this share count as equal
_ROUNDS = 40  # of column generation
_CUT = 0.3  # the share of the extra pieces that a dive's first round takes away
_REACH = 3  # periods on either side that may answer a change in one
_PATIENCE = 2  # rounds of pricing in a row that may bring little
# The next three are shares of the loss, which is what a schedule costs beyond the ideal.
_LITTLE = 0.002
_HEAT = 0.1  # the mean worsening that local search accepts
_NEAR = 0.5  # a miss so small may yet be made up in other periods


class SlotSearch:
    """Starts from a valid plan with the LP's yard, or from no tasks. Only `relax` leaves tasks interrupted."""

    def __init__(self, lp: SlotLP, pricing: SlotPricing, seed: int, plan: Plan | None, budget: Budget) -> None:
        self.lp, self._pricing, self._budget = lp, pricing, budget
        self._random, self._generator = Random(seed), np.random.default_rng(seed)
        self._periods = range(lp.terminal.periods)
        self.ideal = 0.0
        """What the yard would cost if tasks could be interrupted, as far as is known. It is no bound."""
        self.rows = lp.rows(Plan.idle(lp.terminal) if plan is None else plan)
        self.solved: Solved
        self._solve()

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
            if not (self._add_anywhere(self._periods, 8) or self._add_anywhere(self._periods, 8, exact=True)):
                break
        self.ideal = self.cost
        used = [slot for slot, length in self.solved.length.items() if length > 0]
        self._pricing.remember(self.lp.route[list(slot.tasks)] for slot in used)

    def dive(self) -> None:
        """Turn a mix into a schedule."""
        self._mend(self._periods)
        self.descend()

    def descend(self) -> None:
        """Improve a schedule until pricing brings little."""
        self._descend(self._periods, math.inf)

    def kick(self, budget: Budget) -> None:
        """Disturb a period and improve it again. The result is kept unless it is much dearer."""
        self._budget = budget
        random, rows, solved = self._random, list(self.rows), self.solved
        loss = max(solved.cost - self.ideal, 0.0)
        # Nothing is lost in a period where more time would save nothing.
        pressure = [math.sqrt(max(solved.threshold[own].sum(), 0.0)) + _SAME for own in self.lp.stretches_of]
        [t] = random.choices(self._periods, pressure)
        target = solved.cost * (1 + _SAME) + _HEAT * loss * random.expovariate(1.0)
        barred = random.choice([self._dive_again, self._dive_again, self._bar_tasks, self._drop_slots])(t)
        self._descend([t], target, barred)
        if self.cost < solved.cost * (1 - _SAME) or target < self.cost < target + _NEAR * loss:
            self._descend(self._periods[max(t - _REACH, 0) : t + _REACH + 1], target)
        if self.cost > target:
            self.rows, self.solved = rows, solved

    def _dive_again(self, t: int) -> Collection[int]:
        if sum(self._add_anywhere([t], 4) for _ in range(self._random.randint(1, 6))):
            self._mend([t])
        return ()

    def _bar_tasks(self, t: int) -> Collection[int]:
        row = self._trimmed(t)
        running = sorted(pieces(row))
        barred = frozenset(self._random.sample(running, min(len(running), self._random.randint(1, 2))))
        self._put(t, [(Slot(slot.stretch, slot.tasks - barred), length) for slot, length in row])
        self._solve()
        return barred

    def _drop_slots(self, t: int) -> Collection[int]:
        row = self._trimmed(t)
        first = self._random.randrange(len(row))
        stretch, dropped = row[first][0].stretch, range(first, first + self._random.randint(1, 3))
        rest = [entry for k, entry in enumerate(row) if k not in dropped or entry[0].stretch != stretch]
        self._put(t, rest if any(slot.stretch == stretch for slot, _ in rest) else row)
        self._solve()
        return ()

    def _mend(self, periods: Sequence[int]) -> None:
        """Take extra pieces away, a larger share in each round, until there are none."""
        for share in np.linspace(_CUT, 1.0, 30):
            for t in periods:
                self._put(t, unbroken(reordered(self._trimmed(t), self._generator), self._random, share))
            self._solve()
            if not any(interruptions(self._row(t)) for t in periods):
                return
            self._insert(periods)

    def _descend(self, periods: Sequence[int], target: float, barred: Collection[int] = ()) -> None:
        """Insert slots while that pays, and gives hope of reaching the target. The first may not hold `barred`."""
        stalled, before = 0, math.inf
        while True:
            cost, rows = self.cost, list(self.rows)
            little = max(_LITTLE * (cost - self.ideal), _SAME * cost, (cost - target) / 20)
            stalled = stalled + 1 if before - cost <= little else 0
            if stalled > _PATIENCE:
                return
            # While the cost stands still, slots of no length stay, or the same duals would come back.
            for t in periods if cost < before * (1 - _SAME) else ():
                row = self._trimmed(t)
                other = reordered(row, self._generator)
                self._put(t, row if interruptions(other) else other)
            if not self._insert(periods, barred):
                self.rows = rows
                return
            before, barred = cost, ()

    def _add_anywhere(self, periods: Sequence[int], count: int, *, exact: bool = False) -> bool:
        new = {t: self._pricing.anywhere(self.lp, self.solved, t, count, self._budget, exact=exact) for t in periods}
        return self._grow({t: sorted(self.rows[t] + new[t], key=lambda slot: slot.stretch) for t in periods})

    def _insert(self, periods: Sequence[int], barred: Collection[int] = ()) -> bool:
        insert = self._pricing.inserted
        return self._grow({t: insert(self.lp, self.solved, t, self.rows[t], barred, self._budget) for t in periods})

    def _grow(self, rows: dict[int, list[Slot]]) -> bool:
        """Take these rows and solve, if any of them has a new slot."""
        if all(len(row) == len(self.rows[t]) for t, row in rows.items()):
            return False
        self.rows = [rows.get(t, row) for t, row in enumerate(self.rows)]
        self._solve()
        return True

    def _solve(self) -> None:
        solved = self.lp.solve([slot for row in self.rows for slot in row], self._budget)
        if solved is None:
            raise OutOfTime
        self.solved = solved

    def _row(self, t: int) -> Row:
        return [(slot, self.solved.length[slot]) for slot in self.rows[t]]

    def _trimmed(self, t: int) -> Row:
        return trimmed(self._row(t), self.solved.hours, self._random)

    def _put(self, t: int, row: Row) -> None:
        self.rows[t] = list(dict.fromkeys(slot for slot, _ in row))
