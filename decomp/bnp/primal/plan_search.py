"""The search for plans: anneal the yard, and fit the tasks of the best one. It proves nothing."""

from __future__ import annotations

import math
from random import Random

import numpy as np

from decomp.bnp.primal.dual_rows import DualRows
from decomp.run import Run
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan
from formulations.solvers.highs import SOLVE_WORK
from heuristics.timing.retiming import retime
from heuristics.timing.shortening import fitted_draft
from heuristics.timing.spares import with_spares
from heuristics.yard.annealing import Annealing
from heuristics.yard.moves import first_yard
from heuristics.yard.windows import WindowedAnnealing, is_long
from instances.terminal import NONE, Floats, Ints

# The sequencer's effort, and rounds of shortening, by how often the best yard has been tried. Below 120 the
# sequencer stays in Python, so the first plans never wait for its compiled search to load.
_TRIES = ((100, 4), (500, 4), (1000, 8), (2000, 12))
_STEP_WORK = 5
_CLOSE = 1e-7  # relatively, to the cost that a yard would have if its tasks fitted


class PlanSearch:
    """Works in short steps, so that it can share a core."""

    def __init__(self, run: Run, seed: int) -> None:
        self.run, self._random, self._generator = run, Random(seed), np.random.default_rng(seed)
        self._lp, self._dual_rows = FixedYard(run.terminal), DualRows(run.terminal)
        kind = WindowedAnnealing if is_long(run.terminal) and run.options.uses("windows") else Annealing
        self.annealing = kind(self._lp, seed, self._tighten)
        self._source = "first yard"  # of the best yard
        self._seen: Plan | None = None  # the last best plan that the annealing knows of
        self._fitted: Ints | None = None
        self._tries = 0
        self._last_fit = (0, 0)  # the work done when it began and ended

    @property
    def work(self) -> int:
        return self._lp.work

    @property
    def iterations(self) -> int:
        """Simplex iterations so far, with a charge for other effort."""
        return self._lp.work

    def guide(self, held: Floats) -> None:
        """Round the master LP's allocations [period, subarea, product], and take up that yard if it is the best."""
        self.consider(np.where(held.max(axis=2) > 1e-6, held.argmax(axis=2), NONE), "rounding")

    def begin(self) -> None:
        """Make a first plan, from a yard with no changeover."""
        allocation = first_yard(self.run.terminal)
        self._fit(allocation, effort=_TRIES[0][0], rounds=1, patience=1)
        self.annealing.visit(allocation, self.run.budget)

    def consider(self, allocation: Ints, source: str) -> None:
        """Take up a yard from elsewhere, if it is the best so far."""
        before = self.annealing.best
        self.annealing.visit(allocation, self.run.budget)
        if self.annealing.best is not before:
            self._source = source
            self._fit_best()

    def step(self) -> None:
        """Try a move, or fit the best yard's tasks if that is due."""
        run, before = self.run, self.annealing.best
        self._lp.work += _STEP_WORK
        if run.ledger.plan is not None and run.ledger.plan is not self._seen:
            self._seen = run.ledger.plan
            self.annealing.visit(run.ledger.plan.allocation, run.budget)
            self._source = self._source if self.annealing.best is before else str(run.ledger.plan_source)
        elif self._fit_is_due():
            self._fit_best()
        elif run.options.uses("annealing"):
            self.annealing.step(run.budget)
            self._source = self._source if self.annealing.best is before else "annealing"

    def _fit_is_due(self) -> bool:
        """Fitting gets a share of the work, which grows with its share of the gap."""
        run, ideal = self.run, self.annealing.best_cost
        if ideal >= run.ledger.cost * (1 - _CLOSE):
            return False
        lost = (
            1.0
            if run.ledger.plan is None
            else (run.ledger.cost - ideal) / max(run.ledger.cost - (run.ledger.bound or 0.0), 1e-9)
        )
        share = min(max(lost, 0.2), 0.7)
        began, ended = self._last_fit
        return self.work - ended >= (ended - began) * (1 - share) / share

    def _fit_best(self) -> None:
        best = self.annealing.best
        if best is not None and best.cost < self.run.ledger.cost:
            self._tries = self._tries + 1 if best.allocation is self._fitted else 0
            self._fitted = best.allocation
            effort, rounds = _TRIES[min(self._tries, len(_TRIES) - 1)]
            self._fit(best.allocation, effort, rounds, patience=min(2 + 2 * self._tries, 8))

    def _fit(self, allocation: Ints, effort: int, rounds: int, patience: int) -> None:
        """Sequence, shorten and re-time; then re-time with spare tasks until `patience` times bring little."""
        run, lp, began = self.run, self._lp, self.work
        with run.statistics.timing("sequencing"):
            rounds = rounds if run.options.uses("shortening") else 1
            plan = fitted_draft(lp, allocation, run.budget, self._random, self._tighten, effort, rounds)
            cost, ideal, prices = math.inf, math.inf, None
            while plan is not None and patience and not run.over():
                offered = plan if prices is None else with_spares(plan, lp.planning, prices, self._generator)
                lp.work += SOLVE_WORK + 2 * len(offered.hours)
                if (timed := retime(run.terminal, offered, run.budget)) is None:
                    break
                self._seen = timed.plan if run.ledger.offer(timed.plan, self._source) else self._seen
                if prices is None:
                    if not run.options.uses("spares") or (ideal := lp.cost(allocation, run.budget)) == math.inf:
                        break
                    prices = lp.prices()
                if timed.cost <= ideal * (1 + _CLOSE):
                    break
                patience -= cost - timed.cost < 0.1 * (timed.cost - ideal)
                plan, cost = timed.plan, timed.cost
        self._last_fit = began, self.work

    def _tighten(self, lp: FixedYard) -> bool:
        cuts = self._dual_rows.separate(lp.planning, lp.values(), self.run.budget)
        if len(cuts):
            lp.add_cuts(cuts)
        return bool(len(cuts))
