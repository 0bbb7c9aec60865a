"""From a yard, or from the master's mix of period plans, to schedules. It proves nothing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from random import Random
from typing import NamedTuple

import numpy as np

from formulations.budget import Budget, OutOfTime
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan
from heuristics.stable_sets.exact import heavy_stable_sets
from heuristics.timing.from_columns import SlotSearch
from heuristics.timing.retiming import Retimed, retime, solve_small_mip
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
    """These routes run together for so many hours, in a period plan of the master."""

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
    """Turns yards into plans for one scenario. With no deadline, a seed repeats everything."""

    def __init__(self, terminal: Terminal, seed: int, shortening: bool = True, spares: bool = True) -> None:
        self.terminal, self._shortening, self._spares = terminal, shortening, spares
        self._random, self._generator = Random(seed), np.random.default_rng(seed)
        self._pricing = SlotPricing(terminal, self._heaviest_set, self._generator)
        self._tightening = Tightening(terminal, self._search)
        self._improving: _Improving | None = None
        self._ideal = math.inf  # what the latest yard would cost if tasks could be interrupted

    @cached_property
    def lp(self) -> FixedYard:
        """The whole horizon's LP is built only when it is needed, which a first plan seldom makes it."""
        return FixedYard(self.terminal)

    def tighten(self, budget: Budget) -> bool:
        """Add rows that the hours of the LP's last solution break, and say whether there were any."""
        return self._tightening.tighten(self.lp, budget)

    def fit(self, allocation: Ints, budget: Budget, effort: int) -> Iterator[Retimed]:
        """Ever cheaper plans for this yard. An effort of 0 is the quickest, and a higher one tries harder.

        The LP's tasks are sequenced, shortened and re-timed with spares. If that loses much, columns take over.
        """
        lp = self.lp

        def tightened_cost() -> float:
            while (cost := lp.cost(allocation, budget)) < math.inf and effort and self.tighten(budget):
                pass
            return cost

        if (ideal := tightened_cost()) == math.inf or (integers := self._integers(budget)) is None:
            return
        prices = lp.prices()
        # Where columns are known to be needed, a harder search for an order would be wasted.
        sequencing, rounds, patience = _EFFORTS[0 if self._tightening.congested else min(effort, len(_EFFORTS) - 1)]
        with lp.trial(integers):
            self._ideal = ideal = lp.cost(allocation, budget) if integers else ideal
            draft = fitted_draft(
                lp, tightened_cost, budget, self._random, sequencing, rounds if self._shortening else 1
            )
        best = None if draft is None else self._retime(draft, budget)
        if best is not None:
            yield best
            if self._spares and (timed := self._with_spares(best, ideal, prices, patience, budget)) is not best:
                yield (best := timed)
        if effort and (best is None or best.cost > ideal * (1 + NOTABLE)):
            with suppress(OutOfTime):
                search = self._search(allocation, integers, None if best is None else best.plan, budget)
                self._tightening.relax(search, ideal, budget)
                yield from self._dive(search, math.inf if best is None else best.cost, budget)

    def from_mix(self, allocation: Ints, mix: Sequence[Mixed], budget: Budget) -> Iterator[Retimed]:
        """A plan for this yard, if one is found, from the sets of routes in a mix and others that pricing adds.

        The yard need not be the mix's own, so the sets are offered to every stretch and get new lengths and tasks.
        Any stored integers are chosen last, by re-timing.
        """
        self._pricing.remember(column.routes for column in sorted(mix, key=lambda column: -column.hours))
        with suppress(OutOfTime):
            search = self._search(allocation, {}, None, budget)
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
                search = self._search(plan.allocation, plan.variables, plan, budget)
                state = _Improving(search, search.cost, [plan])
                search.ideal = min(self._ideal, search.cost)
                search.descend()
            self._improving, search = state, state.search
            if search.cost < state.least * (1 - _CLOSE) and (timed := self._retime(search.plan(), budget)):
                state.least, state.plans[1:] = search.cost, [timed.plan]
                yield timed

    def _integers(self, budget: Budget) -> Mapping[str, Floats] | None:
        """Values for the stored integers that suit the LP's last yard, or None if a small MIP finds none."""
        planning = self.lp.planning
        if not any(block.integer for block in planning.stored):
            return {}
        matrix, free = self.lp.mip()
        if (found := solve_small_mip(matrix, budget)) is None:
            return None
        values = np.zeros(len(free))
        values[free] = found
        return planning.stored_values(values)

    def _with_spares(self, best: Retimed, ideal: float, prices: Floats, patience: int, budget: Budget) -> Retimed:
        """Re-time with spare tasks until `patience` times have brought little, or a notable loss stops halving."""
        while patience and (loss := best.cost - ideal) > _CLOSE * best.cost:
            padded = with_spares(best.plan, self.lp.planning, prices, self._generator)
            if (timed := retime(self.terminal, padded, budget)) is None:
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

    def _search(self, yard: Ints, variables: Mapping[str, Floats], start: Plan | None, budget: Budget) -> SlotSearch:
        lp = SlotLP(self.terminal, yard, variables, budget)
        return SlotSearch(lp, self._pricing, self._random.randrange(2**31), start, budget)

    def _retime(self, plan: Plan, budget: Budget) -> Retimed | None:
        """If these tasks make no plan with their stored integers, those are chosen anew."""
        timed = retime(self.terminal, plan, budget)
        if timed is None and plan.variables:
            return retime(self.terminal, replace(plan, variables={}), budget)
        return timed

    def _heaviest_set(self, weights: Floats, floor: float, budget: Budget) -> list[int]:
        conflicts, uses = self.terminal.conflicts, self.terminal.uses
        return heavy_stable_sets(weights, conflicts, budget, floor=floor, cliques=uses)[0][0]
