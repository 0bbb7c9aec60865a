"""First plans for a terminal from an old plan that may no longer hold: its own tasks, or new ones on its yard."""

from dataclasses import replace
from random import Random

import numpy as np

from decomp.plans import scheduler
from decomp.run import Run
from decomp.ship_search import GivenStays
from formulations.plan import Plan
from heuristics.berths.queues import QueueModel
from heuristics.berths.stay_mips import StayMips
from heuristics.timing.retiming import retime
from heuristics.yard.simulation import simulate
from instances.terminal import Ints, Terminal

RETIMED, _REFITTED = "the old plan, re-timed", "the old plan's yard"
_CLOSE = 1e-6  # A plan this near, relatively, to the cost of its yard's LP is not worth improving.
_TRIES = 3  # Stays are chosen so many times at most, each time without those that the tasks did not meet.
_LEAST_STEP = 5  # Every step of local search is charged this much, so that the search ends.


class Repair:
    """Offers its plans to the run. With no deadline, the run's seed repeats them."""

    def __init__(self, run: Run) -> None:
        self._ledger, self._terminal, self.budget = run.ledger, run.terminal, run.budget.within()
        self._run = run
        self._scheduler = scheduler(run, self.budget, run.options.seed)

    def offer(self, old: Plan, wanted: Ints | None = None) -> None:
        """Offer plans on the yard `wanted`, by default the old plan's, or else on the nearest that has one."""
        wanted = old.allocation if wanted is None else wanted
        yard = _held_on(self._terminal, wanted, np.ones(len(self._terminal.subareas), dtype=np.int64))
        if self._terminal.ships:
            self._offer_with_stays(old, yard)
        elif not (self.retime(old, yard) | self._fit(yard, effort=0)):
            plan = self._any_plan(yard) or self._nearest_plan(wanted)
            if plan is not None:
                self._ledger.offer(plan, _REFITTED)
                self.retime(old, plan.allocation)

    def retime(self, old: Plan, yard: Ints) -> bool:
        """Offer the old tasks in their order, with their hours chosen anew, and say whether they make a plan."""
        timed = retime(self._terminal, replace(old, allocation=yard), self.budget)
        if timed is not None:
            self._ledger.offer(timed.plan, RETIMED)
        return timed is not None

    def improve_tasks(self, effort: float) -> None:
        """Look for cheaper tasks on the best plan's yard, with about so much further effort."""
        ledger, budget, end = self._ledger, self.budget, self.budget.effort + effort
        if ledger.plan is None or effort <= 0:
            return
        if self._terminal.ships:
            given = GivenStays(self._run, ledger.plan.stays(self._terminal), budget)
            given.run.ledger.offer(ledger.plan, _REFITTED)
            Repair(given.run).improve_tasks(effort)
            return
        self._fit(ledger.plan.allocation, effort=1)
        ideal = self._scheduler.fitters[0].lp.cost(ledger.plan.allocation, budget)
        while budget.effort < end and ledger.cost > ideal * (1 + _CLOSE) and not budget.expired():
            budget.charge(_LEAST_STEP)
            self._scheduler.improve(0, _REFITTED)

    def _offer_with_stays(self, old: Plan, yard: Ints) -> None:
        """Choose stays near the old ones and repair the plan for those. Failing that, simulate their queues."""
        terminal, model = self._terminal, QueueModel(self._terminal)
        mips, stays = StayMips(model, Random(self._run.options.seed), self.budget), old.stays(terminal)
        if not self.retime(old, yard):
            stays = model.stays(model.of(stays))
        for _ in range(_TRIES):
            *_, stays = mips.sweep(terminal, yard, stays, None)
            given = GivenStays(self._run, stays, self.budget)
            Repair(given.run).offer(old, yard)
            if self._ledger.plan is not None or self.budget.expired():
                break
            stays = mips.bar(stays, given.late())
        if self._ledger.plan is None:
            self._ledger.offer(simulate(terminal, self.budget, model.of(stays)), "the old plan's queues", guess=True)

    def _fit(self, yard: Ints, effort: int) -> bool:
        return bool(list(self._scheduler.fit(yard, _REFITTED, effort)))

    def _nearest_plan(self, wanted: Ints) -> Plan | None:
        """Let every pile stay for good, then give up each in turn at the first period that leaves a plan."""
        terminal = self._terminal
        stays = np.full(len(terminal.subareas), terminal.periods)
        if (plan := self._any_plan(_held_on(terminal, wanted, stays))) is None:
            return None
        differs = plan.allocation != wanted
        for s in np.flatnonzero(differs.any(axis=0)):
            for periods in range(max(1, differs[:, s].argmax()), terminal.periods):
                sooner = np.where(np.arange(len(stays)) == s, periods, stays)
                if (nearer := self._any_plan(_held_on(terminal, wanted, sooner))) is not None:
                    plan, stays = nearer, sooner
                    break
        return plan

    def _any_plan(self, yard: Ints) -> Plan | None:
        return next((timed.plan for timed in self._scheduler.fitters[0].fit(yard, self.budget, 1)), None)


def _held_on(terminal: Terminal, wanted: Ints, stays: Ints) -> Ints:
    """The wanted yard, except that each subarea with a pile keeps its product for its first `stays` periods."""
    held = (np.arange(terminal.periods)[:, None] < stays) & (terminal.initial_stock > 0)
    return np.where(held, terminal.initial_product, wanted)
