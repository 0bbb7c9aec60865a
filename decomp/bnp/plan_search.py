"""The search for plans: anneal the yard, and fit the tasks of the best one. It proves nothing."""

from __future__ import annotations

import math
from random import Random

from decomp.bnp.dual_rows import DualRows
from decomp.run import Run
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan
from heuristics.annealing import Annealing
from heuristics.retiming import retime
from heuristics.shortening import fitted_draft
from heuristics.yard_moves import first_yard
from instances.terminal import Ints
import os
E=lambda k,d:type(d)(os.environ.get(k,d))

_EFFORTS = eval(E('EF','(100, 500, 2000)'))  # the sequencer's, on a yard's first try, its second, and later ones
_STEP_WORK = 5
_RETIMING_WORK = 1  # simplex iterations for each period of each route


class PlanSearch:
    def __init__(self, run: Run, seed: int) -> None:
        self.run, self._random = run, Random(seed)
        self._lp, self._dual_rows = FixedYard(run.terminal), DualRows(run.terminal)
        self.annealing = Annealing(self._lp, seed, self._tighten)
        self._fitted_cost, self._tries = math.inf, 0
        self._seen: Plan | None = None
        self._source = "first yard"  # of the best yard
        self._last_fit = (0, 0)  # the work done when it began and ended

    @property
    def work(self) -> int:
        return self._lp.work

    def begin(self) -> None:
        """Make a first plan, from a yard with no changeover."""
        allocation = first_yard(self.run.terminal)
        self.fit(allocation, "first yard", _EFFORTS[0], rounds=1)
        self.annealing.visit(allocation, self.run.budget)

    def consider(self, allocation: Ints, source: str) -> None:
        """Take up a yard from elsewhere, if it is the best so far."""
        before = self.annealing.best
        self.annealing.visit(allocation, self.run.budget)
        if self.annealing.best is not before:
            self._source = source
            self._fit_best(source)

    def step(self) -> None:
        """Try a move, or fit the best yard's tasks if that is due."""
        run = self.run
        self._lp.work += _STEP_WORK
        if run.plan is not None and run.plan is not self._seen:
            self._seen = run.plan
            self.annealing.visit(run.plan.allocation, run.budget)
        elif self._fit_is_due():
            self._fit_best(self._source)
        elif run.options.uses("annealing"):
            before = self.annealing.best
            self.annealing.step(run.budget)
            self._source = self._source if self.annealing.best is before else "annealing"

    def fit(self, allocation: Ints, source: str, effort: int, rounds: int | None = None) -> None:
        run, began = self.run, self.work
        with run.statistics.timing("sequencing"):
            rounds = rounds if run.options.uses("shortening") else 1
            plan = fitted_draft(self._lp, allocation, run.budget, self._random, self._tighten, effort, rounds)
            if plan is not None and (timed := retime(run.terminal, plan, run.budget)) is not None:
                self._seen = timed.plan if run.offer(timed.plan, source) else self._seen
        self._lp.work += _RETIMING_WORK * run.terminal.periods * len(run.terminal.routes) // 4
        self._last_fit = began, self.work

    def _fit_best(self, source: str) -> None:
        best = self.annealing.best
        if best is not None and best.cost < self.run.cost:
            # A yard that is only a little better than the last is likely to be as hard to fit.
            self._tries = self._tries + 1 if self.run.cost > self._fitted_cost * (1 + 1e-6) else 0
            self._fitted_cost = best.cost
            self.fit(best.allocation, source, _EFFORTS[min(self._tries, len(_EFFORTS) - 1)])

    def _fit_is_due(self) -> bool:
        """Fitting gets a share of the work, which grows with its share of the gap."""
        run, ideal = self.run, self.annealing.best_cost
        if ideal >= run.cost * (1 - 1e-7):
            return False
        lost = 1.0 if run.plan is None else (run.cost - ideal) / max(run.cost - (run.bound or 0.0), 1e-9)
        share = min(max(lost, 0.2), 0.7)
        began, ended = self._last_fit
        return self.work - ended >= (ended - began) * (1 - share) / share

    def _tighten(self) -> bool:
        cuts = self._dual_rows.separate(self._lp.planning, self._lp.values(), self.run.budget)
        if len(cuts):
            self._lp.add_cuts(cuts)
        return bool(len(cuts))
