"""First plans for a terminal from an old plan that may no longer hold: its own tasks, or new ones on its yard."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from decomp.run import Run
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan
from heuristics.timing.fitter import Fitter
from heuristics.timing.retiming import retime
from instances.terminal import Ints, Terminal

_RETIMED, _REFITTED = "the old plan, re-timed", "the old plan's yard"
_CLOSE = 1e-6  # A plan this near, relatively, to the cost of its yard's LP is not worth improving.
_STEP_ITERATIONS = 5  # Every step of local search counts as this much at least, so that the search ends.


class Repair:
    """Offers its plans to the run. With no deadline, the run's seed repeats them."""

    def __init__(self, run: Run) -> None:
        self._run, self._terminal = run, run.terminal
        self._lp, self._fitter = FixedYard(run.terminal), Fitter(run.terminal, run.options.seed)
        self._steps = 0

    @property
    def iterations(self) -> int:
        return self._lp.iterations + self._fitter.iterations + _STEP_ITERATIONS * self._steps

    def offer(self, old: Plan, wanted: Ints | None = None) -> None:
        """Offer plans on the yard `wanted`, by default the old plan's, or else on the nearest that has one."""
        wanted = old.allocation if wanted is None else wanted
        yard = _held_on(self._terminal, wanted, np.ones(len(self._terminal.subareas), dtype=np.int64))
        if not (self.retime(old, yard) | self._fit(yard, effort=0)):
            plan = self._any_plan(yard) or self._nearest_plan(wanted)
            if plan is not None:
                self._run.ledger.offer(plan, _REFITTED)
                self.retime(old, plan.allocation)

    def retime(self, old: Plan, yard: Ints) -> bool:
        """Offer the old tasks in their order, with their hours chosen anew, and say whether they make a plan."""
        timed = retime(self._terminal, replace(old, allocation=yard), self._run.budget)
        if timed is not None:
            self._run.ledger.offer(timed.plan, _RETIMED)
        return timed is not None

    def improve_tasks(self, iterations: int) -> None:
        """Look for cheaper tasks on the best plan's yard, until about so many iterations have been spent in all."""
        ledger, budget = self._run.ledger, self._run.budget
        if ledger.plan is None or self.iterations >= iterations:
            return
        self._fit(ledger.plan.allocation, effort=1)
        ideal = self._lp.cost(ledger.plan.allocation, budget)
        while self.iterations < iterations and ledger.cost > ideal * (1 + _CLOSE) and not budget.expired():
            self._steps += 1
            for timed in self._fitter.improve(ledger.plan, budget):
                ledger.offer(timed.plan, _REFITTED)

    def _fit(self, yard: Ints, effort: int) -> bool:
        found = False
        for timed in self._fitter.fit(self._lp, yard, self._run.budget, effort):
            self._run.ledger.offer(timed.plan, _REFITTED)
            found = True
        return found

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
        budget = self._run.budget
        if self._lp.cost(yard, budget) == math.inf:
            return None
        return next((timed.plan for timed in self._fitter.fit(self._lp, yard, budget, 1)), None)


def _held_on(terminal: Terminal, wanted: Ints, stays: Ints) -> Ints:
    """The wanted yard, except that each subarea with a pile keeps its product for its first `stays` periods."""
    held = (np.arange(terminal.periods)[:, None] < stays) & (terminal.initial_stock > 0)
    return np.where(held, terminal.initial_product, wanted)
