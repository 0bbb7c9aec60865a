"""From a yard, or from the master's mix of period plans, to schedules. It proves nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np

from formulations.budget import Budget, OutOfTime
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan
from formulations.solvers.highs import SOLVE_WORK
from heuristics.stable_sets.exact import heaviest_stable_set
from heuristics.timing.from_columns import SlotSearch
from heuristics.timing.retiming import Retimed, retime
from heuristics.timing.shortening import fitted_draft
from heuristics.timing.slot_lp import SlotLP
from heuristics.timing.slot_pricing import SlotPricing
from heuristics.timing.spares import with_spares
from heuristics.timing.tightening import NOTABLE, Tightening
from instances.terminal import Floats, Ints, Terminal

# By effort: the sequencer's effort, the rounds of shortening, and how many re-timings may bring little. Below 120
# the sequencer stays in Python, so the first plans never wait for its compiled search to load.
_EFFORTS = ((100, 1, 1), (100, 4, 2), (500, 4, 4), (1000, 8, 6), (2000, 12, 8))
_CLOSE = 1e-7  # costs that differ by this share count as equal


class Mixed(NamedTuple):
    """These routes may run together for so many hours, somewhere between `start` and `end` of the period."""

    period: int
    start: float
    end: float
    routes: Ints
    hours: float


@dataclass
class _Improving:
    """A local search under way, the least cost that it has reached, and the plans that it came from or gave."""

    search: SlotSearch
    least: float
    plans: list[Plan]

    def knows(self, plan: Plan) -> bool:
        return any(
            np.array_equal(plan.allocation, own.allocation) and np.array_equal(plan.hours, own.hours)
            for own in self.plans
        )


class Fitter:
    """Turns yards into plans. With no deadline, a seed repeats everything."""

    def __init__(self, terminal: Terminal, seed: int, shortening: bool = True, spares: bool = True) -> None:
        self.terminal, self._shortening, self._spares = terminal, shortening, spares
        self._random, self._generator = Random(seed), np.random.default_rng(seed)
        self._pricing = SlotPricing(terminal, self._heaviest_set, self._generator)
        self._tightening = Tightening(terminal, self._search)
        self._improving: _Improving | None = None
        self._ideal = math.inf  # what the latest yard would cost if tasks could be interrupted
        self._iterations = 0

    @property
    def iterations(self) -> int:
        """Simplex iterations, with a charge for other effort. Solves of a `FixedYard` are on that LP's own count."""
        return self._iterations + self._pricing.iterations + 3 * self._tightening.rows.searches

    def tighten(self, lp: FixedYard, budget: Budget) -> bool:
        """Add rows that the hours of the LP's last solution break, and say whether there were any."""
        return self._tightening.tighten(lp, budget)

    def fit(self, lp: FixedYard, allocation: Ints, budget: Budget, effort: int) -> Iterator[Retimed]:
        """Ever cheaper plans for this yard. An effort of 0 is the quickest, and a higher one tries harder.

        The LP's tasks are sequenced, shortened and re-timed with spares. If that loses much, columns take over.
        """

        def tighten(lp: FixedYard) -> bool:
            return effort > 0 and self.tighten(lp, budget)

        while (ideal := lp.cost(allocation, budget)) < math.inf and tighten(lp):
            pass
        if ideal == math.inf:
            return
        self._ideal, prices = ideal, lp.prices()
        # Where columns are known to be needed, a harder search for an order would be wasted.
        sequencing, rounds, patience = _EFFORTS[0 if self._tightening.congested else min(effort, len(_EFFORTS) - 1)]
        rounds = rounds if self._shortening else 1
        draft = fitted_draft(lp, allocation, budget, self._random, tighten, sequencing, rounds)
        best = None if draft is None else self._retime(draft, budget)
        if best is not None:
            yield best
            if self._spares and (timed := self._with_spares(best, lp, ideal, prices, patience, budget)) is not best:
                yield (best := timed)
        if effort and (best is None or best.cost > ideal * (1 + NOTABLE)):
            with suppress(OutOfTime):
                search = self._search(self.terminal, allocation, budget, None if best is None else best.plan)
                self._tightening.relax(search, ideal, budget)
                yield from self._dive(search, math.inf if best is None else best.cost, budget)

    def from_mix(self, allocation: Ints, mix: Sequence[Mixed], budget: Budget) -> Iterator[Retimed]:
        """A plan for this yard, if one is found, from the sets of routes in a mix and others that pricing adds.

        The yard need not be the mix's own, so the sets are offered to every stretch and get new lengths and tasks.
        """
        self._pricing.remember(column.routes for column in sorted(mix, key=lambda column: -column.hours))
        with suppress(OutOfTime):
            search = self._search(self.terminal, allocation, budget)
            search.relax()
            yield from self._dive(search, math.inf, budget)

    def improve(self, plan: Plan, budget: Budget) -> Iterator[Retimed]:
        """Take one short step of local search from a valid plan, which may give a cheaper one with the same yard.

        Called again with that plan or with one that it gave, it goes on where it stopped.
        """
        state, self._improving = self._improving, None  # A step that runs out of time leaves nothing to go on from.
        with suppress(OutOfTime):
            if state is not None and state.knows(plan):
                state.search.kick(budget)
            else:
                search = self._search(self.terminal, plan.allocation, budget, plan)
                state = _Improving(search, search.cost, [plan])
                search.ideal = min(self._ideal, search.cost)
                search.descend()
            self._improving, search = state, state.search
            if search.cost < state.least * (1 - _CLOSE) and (timed := self._retime(search.plan(), budget)):
                state.least, state.plans[1:] = search.cost, [timed.plan]
                yield timed

    def _with_spares(
        self, best: Retimed, lp: FixedYard, ideal: float, prices: Floats, patience: int, budget: Budget
    ) -> Retimed:
        """Re-time with spare tasks until `patience` times have brought little, or a notable loss stops halving."""
        while patience and (loss := best.cost - ideal) > _CLOSE * best.cost:
            if (timed := self._retime(with_spares(best.plan, lp.planning, prices, self._generator), budget)) is None:
                break
            left, best = timed.cost - ideal, timed if timed.cost < best.cost else best
            if left > max(loss / 2, NOTABLE * ideal):
                break
            patience -= left > 0.9 * loss
        return best

    def _dive(self, search: SlotSearch, below: float, budget: Budget) -> Iterator[Retimed]:
        self._ideal = search.ideal
        search.dive()
        if (timed := self._retime(search.plan(), budget)) is not None and timed.cost < below:
            yield timed

    def _search(self, terminal: Terminal, allocation: Ints, budget: Budget, plan: Plan | None = None) -> SlotSearch:
        lp = SlotLP(terminal, allocation, budget)
        self._iterations += 2 * SOLVE_WORK + len(lp.period) // 10
        return SlotSearch(lp, self._pricing, self._random.randrange(2**31), plan, budget)

    def _retime(self, plan: Plan, budget: Budget) -> Retimed | None:
        self._iterations += SOLVE_WORK + 2 * len(plan.hours)
        return retime(self.terminal, plan, budget)

    def _heaviest_set(self, weights: Floats, floor: float, budget: Budget) -> list[int]:
        conflicts, uses = self.terminal.conflicts, self.terminal.uses
        return heaviest_stable_set(weights, conflicts, floor=floor, stop=budget.expired, cliques=uses)[0]
