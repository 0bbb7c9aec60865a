"""From a yard to plans: choose its tasks, and fit them into their periods. It proves nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from random import Random

import numpy as np

from decomp.bnp.primal.dual_rows import DualRows
from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.solvers.highs import SOLVE_WORK
from heuristics.timing.retiming import Retimed, retime
from heuristics.timing.shortening import fitted_draft
from heuristics.timing.spares import with_spares
from instances.terminal import Ints, Terminal

# By effort: the sequencer's effort, the rounds of shortening, and how many re-timings may bring little. Below 120
# the sequencer stays in Python, so the first plans never wait for its compiled search to load.
_EFFORTS = ((100, 1, 1), (100, 4, 2), (500, 4, 4), (1000, 8, 6), (2000, 12, 8))
_CLOSE = 1e-7  # relatively, to the cost that a yard would have if its tasks fitted


class Fitter:
    """Turns yards into plans. With no deadline, a seed repeats everything."""

    def __init__(self, terminal: Terminal, seed: int, shortening: bool = True, spares: bool = True) -> None:
        self.terminal, self._shortening, self._spares = terminal, shortening, spares
        self._random, self._generator = Random(seed), np.random.default_rng(seed)
        self._dual_rows = DualRows(terminal)
        self.iterations = 0
        """Simplex iterations, with a charge for other effort. Solves of a `FixedYard` are on that LP's own count."""

    def fit(self, lp: FixedYard, allocation: Ints, budget: Budget, effort: int) -> Iterator[Retimed]:
        """Ever cheaper plans for this yard. An effort of 0 is the quickest, and a higher one tries harder."""
        sequencing, rounds, patience = _EFFORTS[min(effort, len(_EFFORTS) - 1)]
        rounds = rounds if self._shortening else 1
        plan = fitted_draft(
            lp, allocation, budget, self._random, lambda lp: self.tighten(lp, budget), sequencing, rounds
        )
        cost, ideal, prices = math.inf, math.inf, None
        while plan is not None and patience and not budget.expired():
            offered = plan if prices is None else with_spares(plan, lp.planning, prices, self._generator)
            self.iterations += SOLVE_WORK + 2 * len(offered.hours)
            if (timed := retime(self.terminal, offered, budget)) is None:
                return
            if timed.cost < cost:
                yield timed
            if prices is None:
                if not self._spares or (ideal := lp.cost(allocation, budget)) == math.inf:
                    return
                prices = lp.prices()
            if timed.cost <= ideal * (1 + _CLOSE):
                return
            patience -= cost - timed.cost < 0.1 * (timed.cost - ideal)
            plan, cost = timed.plan, timed.cost

    def tighten(self, lp: FixedYard, budget: Budget) -> bool:
        """Add rows that the hours of the LP's last solution break, and say whether there were any."""
        cuts = self._dual_rows.separate(lp.planning, lp.values(), budget)
        if len(cuts):
            lp.add_cuts(cuts)
        return bool(len(cuts))
